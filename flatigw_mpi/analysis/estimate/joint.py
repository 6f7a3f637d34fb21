"""One estimate from growth and a chain, fitted over their whole overlap.

The chain links bins, and growth anchors them. The fit is linear with fixed weights, so
the jackknife gives its true error whatever they are. Good weights only make that error small.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from flatigw_mpi.analysis.estimate import jackknife
from flatigw_mpi.analysis.estimate.cells import CellMap
from flatigw_mpi.analysis.estimate.pooling import Groups, Sampled, Vouched
from flatigw_mpi.plans.plan import Plan
from flatigw_mpi.plans.tuning import MAX_LEVEL_ERROR, MIN_VISITS, MIN_WALKERS
from flatigw_mpi.tables.chain_fit import ChainFit

TRIPS_A_WALKER = 3
MIN_TRIPS = 96
# A finely divided energy spreads its moves over many links. With fewer on the average link, its
# dense bins come out too high by an error or more.
_MIN_OFFERS_A_FINE_LINK = 800
_WALKERS_FOR_THE_DENSEST_BIN = 16  # the chain mixes worst there, and 8 walkers can agree by chance
_DEEPEST = 6  # in m, below the chain's floor
_SMALLEST_ERROR = 1e-7  # keeps the equations well conditioned
_CORRELATED_SHARE = 0.15  # of the range of m: about how far growth's errors move together
_SMOOTHING_SHARE = 0.04
_CONFLICT = 6  # errors by which growth must exceed the fit, to show that the chain is shut in


class JointFit:
    def __init__(self, plan: Plan, groups: Groups, grown: Callable[[int], Sampled]) -> None:
        """`grown` gives growth's row of a kept length."""
        assert plan.chain
        self._plan, self._chain, self._groups = plan, plan.chain, groups
        self._grown = CellMap(plan, plan.steps).summed(grown(plan.steps))
        # Far below its floor a walker is only passing, and its counts are out of equilibrium.
        counts_g = groups.total("transitions") * (self._chain.depths <= _DEEPEST)[..., None, None]
        counts = counts_g.sum(axis=0)
        self._samples_gkb = self._chain.samples(counts_g)
        self._fit = fit = ChainFit(self._chain, counts)
        left_out = (counts - own for own in counts_g) if len(groups) > 1 else ()
        self._ratios_jl = np.array([fit.ln_ratios(counts), *map(fit.ln_ratios, left_out)])
        self._m_n = np.arange(fit.nodes) % self._chain.width
        self._anchor_weights, self._anchors_jn = self._all_anchors(grown)
        self._link_weights = fit.link_weights / self._slowness()[self._m_n[fit.links.a]]
        self._ln_g_jkb = self._solved(self._ratios_jl, self._anchors_jn)

    def _solved(self, ratios_jl: np.ndarray, anchors_jn: np.ndarray) -> np.ndarray:
        ln_g = self._fit.solve(ratios_jl, self._link_weights, self._anchor_weights, anchors_jn)
        return ln_g.reshape(-1, *self._chain.shape[:2])

    def _all_anchors(self, grown: Callable[[int], Sampled]) -> tuple[np.ndarray, np.ndarray]:
        """By node. Where a walk can fill its space, growth knows shorter ones best."""
        plan, chain = self._plan, self._chain
        is_line = chain.resizes and plan.model.topology.is_linear
        shorter = (
            range(plan.steps + 1 - chain.layers, plan.steps)
            if is_line and plan.model.obstacles
            else ()
        )
        rows = {k: CellMap(plan, k).summed(grown(k)) for k in shorter if k in plan.lengths}
        rows = {k: row for k, row in rows.items() if row.reliable_b.any()}
        if self._grown.reliable_b.any() or not rows:
            rows[plan.steps] = self._grown
        weights, anchors = (
            np.zeros(chain.shape[:2]),
            np.zeros((len(self._ratios_jl), *chain.shape[:2])),
        )
        a_step = np.multiply(plan.ensemble.fields, plan.model.units) @ plan.least_gains
        for k, row in rows.items():
            layer = k - plan.steps - 1
            weights[layer], anchors[:, layer] = self._anchors(row)
            anchors[:, layer] += (k - plan.steps) * a_step
        return weights.ravel() / len(rows), anchors.reshape(len(anchors), -1)

    def _anchors(self, grown: Sampled) -> tuple[np.ndarray, np.ndarray]:
        places, width = self._chain.shape[1], self._chain.width
        ln_g = grown.ln_g_jb
        error = np.maximum(jackknife.error(ln_g), _SMALLEST_ERROR)
        is_good = grown.reliable_b
        if not is_good.any():  # all will be flagged, but the values should still be near
            is_good = grown.visits_b == grown.visits_b.max()
            error = np.ones(places)
        # A dense bin that has missed its rare, heavy walks is low and looks precise. So past the
        # best bin of a line, no bin counts for more than those before it.
        lines = np.where(is_good, error, np.inf).reshape(-1, width)
        is_past_best = np.arange(width) >= lines.argmin(axis=1, keepdims=True)
        envelope = np.maximum.accumulate(np.where(is_past_best, lines, 0), axis=1)
        variance = np.where(is_past_best, envelope, lines).ravel() ** 2
        weights = 1 / (variance * max(_CORRELATED_SHARE * width * len(lines), 1))
        return weights, np.where(np.isfinite(ln_g), ln_g, ln_g[0])

    def _slowness(self) -> np.ndarray:
        """By m: the chain's true variance over what it would be with independent moves."""
        fit, width, m = self._fit, self._chain.width, self._m_n
        samples = self._samples_gkb.sum(axis=0).ravel()
        gauge = np.arange(fit.nodes) == samples.argmax()
        alone = fit.solve(self._ratios_jl, fit.link_weights, 1.0 * gauge, np.zeros((1, fit.nodes)))
        known = np.flatnonzero(np.isfinite(alone[0]))
        if len(known) < 2 or len(alone) < 3:
            return np.ones(width)
        weight, seen = samples[known], np.unique(m[known])
        sums = [np.bincount(m[known], weight * (x[known] - alone[0, known]), width) for x in alone]
        shift_jm = np.array(sums)[:, seen] / np.bincount(m[known], weight, width)[seen]
        jump = m[fit.links.b] - m[fit.links.a]
        conductance = np.bincount(m[fit.links.a], fit.link_weights * jump**2, width)
        resistance = np.concatenate([[0], np.cumsum(1 / np.maximum(conductance, 1))])[seen]
        index, reach = np.arange(len(seen)), max(round(_SMOOTHING_SHARE * width), 2)
        low, high = np.maximum(index - reach, 0), np.minimum(index + reach, len(seen) - 1)
        variance = jackknife.error(shift_jm[:, high] - shift_jm[:, low]) ** 2
        ratio = variance / np.maximum(resistance[high] - resistance[low], 1e-300)
        return np.asarray(np.interp(np.arange(width), seen, np.maximum(ratio, 1)))

    def variances(self) -> tuple[float, float]:
        """What growth and the chain add to the variance of ln g at N, mostly in the worst bins."""
        still = np.zeros(len(self._ratios_jl), int)
        parts = (
            self._solved(self._ratios_jl[still], self._anchors_jn),
            self._solved(self._ratios_jl, self._anchors_jn[still]),
        )
        variances = np.array([jackknife.error(ln_g[:, -1]) ** 2 for ln_g in parts])
        variances = variances[:, np.isfinite(variances).all(axis=0)]
        growth, chain = variances @ variances.sum(axis=0) ** 2
        return float(growth), float(chain)

    @cached_property
    def _misses_states(self) -> bool:
        """Whether growth, which can reach every polymer, finds clearly more than the chain does."""
        grown, fitted = self._grown.ln_g_jb, self._ln_g_jkb[:, -1]
        is_both = np.isfinite(grown[0] + fitted[0]) & self._is_mixed(self._chain.layers - 1)
        excess = grown[:, is_both] - fitted[:, is_both]
        error = np.hypot(jackknife.error(excess), jackknife.error(fitted[:, is_both]))
        return bool((excess[0] > _CONFLICT * error).any())

    def _is_mixed(self, layer: int) -> np.ndarray:
        """By cell: whether the chain has been there often enough to vouch for it."""
        samples_gc = self._samples_gkb[:, layer]
        is_mixed = np.count_nonzero(samples_gc, axis=0) >= MIN_WALKERS
        is_mixed &= np.isfinite(self._ln_g_jkb[0, layer]) & (samples_gc.sum(axis=0) >= MIN_VISITS)
        if self._chain.counts_trips:
            wanted = max(MIN_TRIPS, TRIPS_A_WALKER * self._plan.walkers)
            is_mixed &= self._groups.total("trips").sum(axis=0)[layer] >= wanted
        if self._chain.coarseness:
            offers = self._fit.link_weights
            is_mixed &= offers.sum() >= _MIN_OFFERS_A_FINE_LINK * len(offers)
        return np.asarray(is_mixed & (self._anchor_weights.max() > 1))

    def _cells(self, steps: int, grown: Sampled) -> tuple[Sampled, np.ndarray]:
        """By cell: the best of growth and the fit, and whether the chain vouches for it."""
        chain, layer = self._chain, self._chain.layers - 1 - (self._plan.steps - steps)
        fitted, is_mixed = (
            self._ln_g_jkb[:, layer],
            self._is_mixed(layer) & (not self._misses_states),
        )
        share, is_sound = 1.0 * np.isfinite(fitted[0]), is_mixed | grown.reliable_b
        if not len(self._fit.links.a):  # with one bin there is nothing for a chain to add
            is_sound = grown.reliable_b.copy()
        elif self._plan.model.energy.letters:
            is_sound = is_mixed  # growth can miss whole families of a sequence's folds
        elif chain.counts_trips:
            share *= is_mixed | ~grown.reliable_b
        elif self._plan.walkers < _WALKERS_FOR_THE_DENSEST_BIN:
            is_sound[np.flatnonzero(np.isfinite(fitted[0]))[-1:]] = False
        if steps < self._plan.steps:  # at N the fit holds growth's values already
            share = _chain_share(grown.ln_g_jb, fitted, grown.reliable_b, is_mixed)
        visits = grown.visits_b + self._samples_gkb[:, layer].sum(axis=0)
        return Sampled(_blend(grown.ln_g_jb, fitted, share), {}, visits, is_sound), is_mixed

    def improved(self, steps: int, grown: Sampled) -> Sampled:
        """A row of growth, with what the chain knows of that length."""
        cells = CellMap(self._plan, steps)
        summed = cells.summed(grown)
        best, is_mixed_c = self._cells(steps, summed)
        ln_g, visits = cells.spread(best.ln_g_jb, -np.inf), cells.spread(best.visits_b)
        is_sound, is_mixed = cells.spread(best.reliable_b), cells.spread(is_mixed_c)
        if self._chain.shares_cells:
            visits_gb = self._groups.total("chain_visits")
            ln_g = ln_g + cells.ln_shares(grown, visits_gb, summed.reliable_b, is_mixed_c)
            visits = grown.visits_b + visits_gb.sum(axis=0)
        means = dict(grown.means_jb)
        if means:
            sums = jackknife.sums(
                self._groups.total("chain_sums")[:, self._chain.lengths.index(steps)]
            )
            sums = np.pad(sums, ((0, 0), (0, max(len(visits) - sums.shape[1], 0)), (0, 0)))
            measured, *columns = np.moveaxis(sums[:, : len(visits)], 2, 0)
            is_measured = (measured > 0).all(axis=0)
            for name, column in zip(grown.means_jb, columns, strict=True):
                own = np.where(measured[0] > 0, column / np.maximum(measured, 1), -np.inf)
                weight = _chain_share(means[name], own, grown.reliable_b, is_mixed & is_measured)
                means[name] = _blend(means[name], own, weight)
            is_sound &= cells.spread(summed.reliable_b | (cells.total(measured) > 0).all(axis=0))
        reliable = is_sound & (jackknife.error(ln_g) < MAX_LEVEL_ERROR)
        return Sampled(ln_g, means, visits, reliable, vouched=Vouched(is_sound, is_mixed))


def _chain_share(
    grown_jb: np.ndarray, chained_jb: np.ndarray, is_grown_b: np.ndarray, is_chained_b: np.ndarray
) -> np.ndarray:
    """By inverse variance where both are sound; otherwise all goes to the one that is."""
    growth, chain = jackknife.error(grown_jb) ** 2, jackknife.error(chained_jb) ** 2
    with np.errstate(invalid="ignore"):
        both = np.nan_to_num(growth / (growth + chain))
    return np.where(is_grown_b, both * is_chained_b, np.isfinite(chained_jb[0]))


def _blend(grown_jb: np.ndarray, chained_jb: np.ndarray, share_b: np.ndarray) -> np.ndarray:
    grown, chained = np.where(share_b < 1, grown_jb, 0), np.where(share_b > 0, chained_jb, 0)
    return np.asarray((1 - share_b) * grown + share_b * chained)
