"""A smooth ln g over length and m, for steering the chain of a plain walk.

Steered node by node, noise makes pits. A walker in one keeps its shape, its counts then describe
that shape alone, and the pit deepens. So this is the fit of tables/chain_fit.py with a prior on
second differences, along m and along the length: each is -_BEND·σ ± σ. The scale σ falls with the
shortfall from the largest m, since ln g bends sharply only there. The prior also carries the
surface on to the nodes that no walk has reached.
"""

import numpy as np
from scipy import sparse

from flatigw_mpi.models.theory import possible_top
from flatigw_mpi.plans.chain import Chain
from flatigw_mpi.plans.plan import Plan
from flatigw_mpi.tables.chain_fit import ChainFit, factorised

_SHARPEST, _POWER, _SMOOTHEST = 8.0, 1.5, 0.02  # σ, as measured on the square lattice
_BEND = 0.4  # less than the truth, so that walkers are not drawn on faster than they can relax
_OFFERS_A_SAMPLE = 10
# Time falls as a power of the distance from just past the densest bin, then levels off.
_TILT, _NEAREST, _LEVEL_FROM = 1.4, 1.5, 0.15
_FLOOR_SLOPE = 0.5  # in ln of the time spent, for each m below the floor
_GROWN_DENSITY = 0.8  # of m_max: above it a short run of growth is far too low
# Times N²: the moves in which a globule forgets its first shape. One that may melt takes longer,
# since it has to become round again.
_SETTLING, _SETTLING_IN_A_WINDOW = 14, 6
_WINDOW_SHARE, _NARROWEST_WINDOW = 0.08, 24  # of the range of m, and in m
_WALKERS_FOR_WINDOWS = 96  # so that 32 are left to give an error below the window
_FAR_BELOW, _SLOWEST_COLLAPSE = 10, 4  # in m under the floor, and in mean times spent there
_TIE = 1e-9  # to 0, which keeps the equations solvable with no anchor


def _second_differences(count: int) -> sparse.sparray:
    return sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(count - 2, count))


def _smooth_ln_g(
    chain: Chain, counts: np.ndarray, grown_km: np.ndarray, shortfall_km: np.ndarray
) -> np.ndarray:
    """`grown_km` anchors the surface where it is finite, each value to ±1."""
    fit, (lengths, width) = ChainFit(chain, chain.links(counts)), grown_km.shape
    incidence, is_anchor = fit.incidence, np.isfinite(grown_km).ravel()
    ratios, weights = fit.plain(counts)
    weighted = incidence.T * (weights / _OFFERS_A_SAMPLE)
    matrix = weighted @ incidence + sparse.diags_array(is_anchor + _TIE)
    pull = weighted @ ratios + np.where(is_anchor, grown_km.ravel(), 0)
    scale = _SHARPEST / (1 + np.maximum(shortfall_km, 0)) ** _POWER
    for differences, own in (
        (sparse.kron(sparse.eye_array(lengths), _second_differences(width)), scale[:, 1:-1]),
        (sparse.kron(_second_differences(lengths), sparse.eye_array(width)), scale[1:-1]),
    ):
        weighted = sparse.csr_array(differences).T * np.maximum(own.ravel(), _SMOOTHEST) ** -2
        matrix += weighted @ differences
        pull -= weighted @ (_BEND * own.ravel())
    return np.asarray(factorised(matrix).solve(pull)).reshape(lengths, width)


def has_settled(chain: Chain, samples_km: np.ndarray, walkers: int) -> bool:
    """Whether every walker has had the time to forget its start, were that a stretched walk."""
    collapsing = samples_km[chain.depths > _FAR_BELOW].sum()
    settling = _SETTLING_IN_A_WINDOW if _window(chain, walkers) else _SETTLING
    needed = max(settling * chain.lengths[-1] ** 2 * walkers, _SLOWEST_COLLAPSE * collapsing)
    return bool(samples_km.sum() >= needed)


def _window(chain: Chain, walkers: int) -> float:
    """How many of the densest bins two walkers in three keep to, if any do."""
    span = max(_WINDOW_SHARE * chain.width, _NARROWEST_WINDOW)
    return span * (walkers >= _WALKERS_FOR_WINDOWS and chain.floors[-1] < chain.width - 1.5 * span)


def odds(plan: Plan, chain: Chain, counts: np.ndarray, grown_km: np.ndarray) -> list[np.ndarray]:
    """For the walkers in turn, by node and Δm: the weight after adding a monomer, over that before.

    Offers are counted alike under any weights, so windows need no exchange and no joining.
    """
    width, gains, window = chain.width, chain.jumps.volume, _window(chain, plan.walkers)
    m, top = np.arange(width), np.array([[possible_top(plan.model, k)] for k in chain.lengths])
    grown = np.where(m <= _GROWN_DENSITY * top, grown_km, -np.inf)
    ln_g = _smooth_ln_g(chain, counts, grown, top - m)
    reached = top - (top - m)[(chain.samples(counts) > 0) | np.isfinite(grown)].min(initial=width)
    after = np.minimum(m[:, None] + np.arange(gains), width - 1)

    def between(floor: np.ndarray, level_above: np.ndarray) -> np.ndarray:
        """Most time goes to the densest bins so far, which change slowest; little below a floor."""
        falling = (_NEAREST + reached - np.minimum(m, level_above)) ** -_TILT
        ln_wanted = np.log(falling + (_LEVEL_FROM * width) ** -_TILT)
        ln_chance = ln_wanted - _FLOOR_SLOPE * np.maximum(floor - m, 0) - ln_g
        ln_odds = np.clip(ln_chance[1:, after] - ln_chance[:-1, :, None], -200, 200)
        return np.pad(np.exp(ln_odds).reshape(-1, gains), ((0, width), (0, 0)))

    wide = between(np.minimum(reached, np.array(chain.floors)[:, None]), reached - window)
    return [wide, *[between(reached - window, reached)] * 2] if window else [wide]
