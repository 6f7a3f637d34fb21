"""One estimate from growth and a chain, fitted over their whole overlap.

The chain links bins, and growth anchors them at length N. The fit is linear with fixed weights, so
the jackknife gives its true error whatever they are. Good weights only make that error small.
"""

import numpy as np

from flatigw_mpi.analysis.estimate import jackknife
from flatigw_mpi.analysis.estimate.pooling import Groups, Sampled
from flatigw_mpi.plans.plan import Plan
from flatigw_mpi.plans.tuning import MAX_LEVEL_ERROR, MIN_VISITS, MIN_WALKERS
from flatigw_mpi.tables.chain_fit import ChainFit

TRIPS_A_WALKER = 3
MIN_TRIPS = 96
_WALKERS_FOR_THE_DENSEST_BIN = 16  # the chain mixes worst there, and 8 walkers can agree by chance
_SMALLEST_ERROR = 1e-7  # keeps the equations well conditioned
_CORRELATED_SHARE = 0.15  # of the range of m: about how far growth's errors move together
_SMOOTHING_SHARE = 0.04


class JointFit:
    def __init__(self, plan: Plan, groups: Groups, grown: Sampled) -> None:
        assert plan.chain
        self._plan, self._chain, self._groups = plan, plan.chain, groups
        counts_g = groups.total("transitions")
        counts = counts_g.sum(axis=0)
        self._samples_gkb = self._chain.samples(counts_g)
        self._fit = fit = ChainFit(self._chain, counts)
        left_out = (counts - own for own in counts_g) if len(groups) > 1 else ()
        self._ratios_jl = np.array([fit.ln_ratios(counts), *map(fit.ln_ratios, left_out)])
        self._m_n = np.arange(fit.nodes) % self._chain.width
        self._anchor_weights, self._anchors_jn = self._anchors(grown)
        self._link_weights = fit.link_weights / self._slowness()[self._m_n[fit.links.a]]
        self._ln_g_jkb = self._solved(self._ratios_jl, self._anchors_jn)

    def _solved(self, ratios_jl: np.ndarray, anchors_jn: np.ndarray) -> np.ndarray:
        ln_g = self._fit.solve(ratios_jl, self._link_weights, self._anchor_weights, anchors_jn)
        return ln_g.reshape(-1, *self._chain.shape[:2])

    def _anchors(self, grown: Sampled) -> tuple[np.ndarray, np.ndarray]:
        places, width = self._chain.shape[1], self._chain.width
        ln_g = grown.ln_g_jb[:, :places]
        error = np.maximum(jackknife.error(ln_g), _SMALLEST_ERROR)
        is_good = grown.reliable_b[:places]
        if not is_good.any():  # all will be flagged, but the values should still be near
            is_good = grown.visits_b[:places] == grown.visits_b[:places].max()
            error = np.ones(places)
        # A dense bin that has missed its rare, heavy walks is low and looks precise. So past the
        # best bin of a line, no bin counts for more than those before it.
        lines = np.where(is_good, error, np.inf).reshape(-1, width)
        is_past_best = np.arange(width) >= lines.argmin(axis=1, keepdims=True)
        envelope = np.maximum.accumulate(np.where(is_past_best, lines, 0), axis=1)
        variance = np.where(is_past_best, envelope, lines).ravel() ** 2
        weights, anchors = np.zeros(self._fit.nodes), np.zeros((len(ln_g), self._fit.nodes))
        weights[-places:] = 1 / (variance * max(_CORRELATED_SHARE * width * len(lines), 1))
        anchors[:, -places:] = np.where(np.isfinite(ln_g), ln_g, ln_g[0])
        return weights, anchors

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

    def improved(self, steps: int, grown: Sampled) -> Sampled:
        """A row of growth, with what the chain knows of that length."""
        k, size = self._chain.lengths.index(steps), len(grown.visits_b)

        def as_row(by_place: np.ndarray, fill: float = 0) -> np.ndarray:
            row = np.full((*by_place.shape[:-1], size), fill, by_place.dtype)
            row[..., : by_place.shape[-1]] = by_place[..., :size]
            return row

        fitted, samples_gb = as_row(self._ln_g_jkb[:, k], -np.inf), as_row(self._samples_gkb[:, k])
        is_mixed = np.count_nonzero(samples_gb, axis=0) >= MIN_WALKERS
        is_mixed &= np.isfinite(fitted[0]) & (samples_gb.sum(axis=0) >= MIN_VISITS)
        is_mixed &= self._anchor_weights.max() > 1
        is_sound = is_mixed | grown.reliable_b
        if not len(self._fit.links.a):  # with one bin there is nothing for a chain to add
            is_sound = grown.reliable_b.copy()
        elif self._chain.counts_trips:
            wanted = max(MIN_TRIPS, TRIPS_A_WALKER * self._plan.walkers)
            is_sound = is_mixed & as_row(self._groups.total("trips").sum(axis=0)[k] >= wanted)
        elif self._plan.walkers < _WALKERS_FOR_THE_DENSEST_BIN:
            is_sound[np.flatnonzero(np.isfinite(fitted[0]))[-1:]] = False
        share = 1.0 * np.isfinite(fitted[0])
        if steps < self._plan.steps:  # at N the fit holds growth's values already
            share = _chain_share(grown.ln_g_jb, fitted, grown.reliable_b, is_mixed)
        ln_g = _blend(grown.ln_g_jb, fitted, share)
        means = dict(grown.means_jb)
        if means:
            sums = jackknife.sums(self._groups.total("chain_sums")[:, k])
            measured, *columns = (as_row(column) for column in np.moveaxis(sums, 2, 0))
            is_measured = (measured > 0).all(axis=0)
            for name, column in zip(grown.means_jb, columns, strict=True):
                own = np.where(measured[0] > 0, column / np.maximum(measured, 1), -np.inf)
                weight = _chain_share(means[name], own, grown.reliable_b, is_mixed & is_measured)
                means[name] = _blend(means[name], own, weight)
            is_sound &= is_measured | grown.reliable_b
        reliable = is_sound & (jackknife.error(ln_g) < MAX_LEVEL_ERROR)
        return Sampled(ln_g, means, grown.visits_b + samples_gb.sum(axis=0), reliable)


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
