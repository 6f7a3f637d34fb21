"""How many walks a tour of `stratified` should bring to each bin."""

import functools

import numpy as np

from flatigw_mpi.engine.grid import CONTACTS, TAKEN, cells_of
from flatigw_mpi.models.model import Model
from flatigw_mpi.plans import tuning
from flatigw_mpi.plans.layout import Layout
from flatigw_mpi.plans.plan import Plan
from flatigw_mpi.tables.sums import Totals

# Irrational. With a whole number of walks a tour, a residual would come back to the same value
# after each, and a turn would follow the same few children throughout.
_LEVEL = 5**0.5 / 2

_LONG_TOUR = 3.0  # walks a bin. Where tours are few, fuller ones learn their targets sooner.
_FEW_WALKERS = 128  # beside a Markov chain, more than these get lighter tours
_LOSS_BY_SHUT_WAYS = 0.8  # as a power

_HOPELESS_DENSITY, _HOPELESS_SHARE = 0.91, 0.1

_RESOLVED_STEPS = 40  # a zero stands out here even in a short run, and its modulus moves little
_DAMPING = 6.0
_DIFFICULTY = 4  # the power of the length that a zero's share of the effort grows with
_FIRST_WALKS = 2.0  # of a tour, at the first lengths
_BREADTH = 0.6  # a power of the Boltzmann weights, which widens them
_TAIL_SHARE = 0.003
_FREE_SHARE, _FREE_BREADTH = 0.5, 0.04


def open_ways(model: Model, cells: np.ndarray) -> np.ndarray:
    """Of a child in each of these cells."""
    z = model.lattice.coordination
    if cells_of(model) != CONTACTS or model.topology.arms > 1:  # cells do not tell who goes on
        return np.full(len(cells), z - 1)
    return np.asarray(np.maximum(z - cells, 0))


def by_cell(plan: Plan) -> np.ndarray:
    """A factor for a child that shares its residual: less where its contacts shut its ways on."""
    share = open_ways(plan.model, np.arange(TAKEN)) / (plan.model.lattice.coordination - 1)
    lighter = min(_FEW_WALKERS / plan.walkers, 1) if plan.chain else 1
    # Below one walk a bin, tours die out and flood by turns.
    return np.asarray(max(_LONG_TOUR * lighter, 1) * share**_LOSS_BY_SHUT_WAYS)


def shares(plan: Plan, merged: Totals) -> np.ndarray:
    """By steering bin: about 1 each, or 1 for each m of a coarse bin.

    With some counts held, rows are long, and without a field Z lies in very few of their bins.
    Those and the next, where the count sets in, get a further _FREE_SHARE of
    their row's effort.
    """
    layout = plan.layout.steering
    if not plan.layout.apart:
        return layout.per_bin(layout.stride)
    if not plan.ensemble.held_axes or any(plan.ensemble.windows):
        return np.ones(layout.size)
    starts, ln_weight = layout.start[:-1], np.maximum(merged.ln_weight, 0)
    shape = np.exp(
        _FREE_BREADTH * (ln_weight - layout.per_bin(np.maximum.reduceat(ln_weight, starts)))
    )
    seen_k, total_k = np.add.reduceat([merged.visits > 0, shape], starts, axis=1)
    return np.asarray(1 + _FREE_SHARE * shape * layout.per_bin(seen_k / total_k))


def of_stratified(plan: Plan, merged: Totals) -> np.ndarray:
    if plan.is_smooth:
        return _for_every_m(plan.layout)
    level = _LEVEL * shares(plan, merged)
    return _for_leading_zeros(plan, merged, level) if plan.ensemble.focus else level


@functools.lru_cache(1)
def _for_every_m(layout: Layout) -> np.ndarray:
    """More where the variance is: in open coils, and in dense walks that are nearly complete."""
    contacts = np.arange(layout.size) - layout.per_bin(layout.start[:-1])
    density = (contacts + 0.5) / layout.per_bin(layout.width)
    progress = layout.per_bin(np.linspace(0, 1, len(layout.width)))
    effort = density**-0.25 + progress**6 * np.exp(-(((density - 0.85) / 0.12) ** 2))
    is_long = layout.per_bin(np.arange(len(layout.width)) > tuning.DENSEST_BINS_STEPS)
    return np.where(is_long & (density > _HOPELESS_DENSITY), _HOPELESS_SHARE * effort, effort)


def _for_leading_zeros(plan: Plan, merged: Totals, effort: np.ndarray) -> np.ndarray:
    """A zero at |x| = e^β is a Fourier component of g·e^(βm), so only the bins near its peak count.

    Later steps blur the noise of earlier ones, by e^(-_DAMPING) over the whole walk. So effort
    rises by that factor towards each length in `zeros`.
    """
    layout, along = plan.layout.steering, plan.ensemble.flattened(plan.model)[0]

    def lines(values: np.ndarray, k: int) -> np.ndarray:
        """A view of a row, with the zeros' count as its last axis."""
        return np.moveaxis(values[layout.row(k)].reshape(layout.shape(k)), along - 1, -1)

    resolved = lines(merged.ln_weight, min(plan.model.monomers - 1, _RESOLVED_STEPS))
    beta = _leading_modulus(np.logaddexp.reduce(resolved, axis=(0, 1)))
    if beta is None or not merged.started_k[-1]:
        return effort
    lengths, walks_k = np.arange(plan.steps + 1), np.full(plan.steps + 1, _FIRST_WALKS)
    for steps in plan.ensemble.focus:
        rising = (
            np.exp(_DAMPING * lengths[: steps + 1] / steps) * (steps / plan.steps) ** _DIFFICULTY
        )
        walks_k[: steps + 1] = np.maximum(walks_k[: steps + 1], _FIRST_WALKS * rising)
    for k in range(1, plan.steps + 1):
        ln_terms = lines(merged.ln_weight, k) + beta * np.arange(layout.size_ak[along, k])
        if np.isfinite(ln_terms).any():
            shape = np.exp(_BREADTH * (ln_terms - ln_terms.max())) + _TAIL_SHARE
            lines(effort, k)[:] = walks_k[k] * shape / shape.sum()
    return effort


def _leading_modulus(ln_g: np.ndarray) -> float | None:
    """ln |x| of the root with the smallest positive argument."""
    if not np.isfinite(ln_g).any():
        return None
    roots = np.roots(np.trim_zeros(np.exp(ln_g - ln_g.max()))[::-1])
    upper = roots[roots.imag > 0]
    return float(np.log(np.abs(upper[np.angle(upper).argmin()]))) if len(upper) else None
