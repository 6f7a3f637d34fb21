"""Rows from growth and a Markov chain together, and which of the two vouches for each cell."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from flatigw_mpi.analysis.estimate import jackknife, trust
from flatigw_mpi.analysis.estimate.coarsening import Coarsening
from flatigw_mpi.analysis.estimate.fit import Fit, anchors_of, settled
from flatigw_mpi.analysis.estimate.pooling import Groups, Sampled, Vouched
from flatigw_mpi.plans.plan import Plan
from flatigw_mpi.tables.sums import Totals

_NO_CELL = trust.of_count(0)


class Joint:
    """Axis b runs over the bins of a row, and c over the chain's cells, which may hold several."""

    def __init__(
        self, plan: Plan, groups: Groups, grown: Callable[[int], Sampled], totals: Totals
    ) -> None:
        """`grown` gives growth's row of a kept length."""
        assert plan.chain
        self._plan, self._chain, self._groups, self._totals = plan, plan.chain, groups, totals
        self._grown = self._summed(plan.steps, grown(plan.steps))
        counts_g = settled(self._chain, groups.total("transitions"))
        self._samples_gkc = self._chain.samples(counts_g)
        weights, anchors = self._anchors(grown)
        self._is_anchored = weights.max() > 1
        self.fit = Fit(self._chain, counts_g, weights, anchors)

    def _cells(self, steps: int) -> Coarsening:
        labels = self._plan.layout.labels(steps, np.arange(self._plan.layout.bins_k[steps]))
        return Coarsening(self._chain.cells_of(labels), self._chain.cells.volume)

    def _summed(self, steps: int, grown: Sampled) -> Sampled:
        cells = self._cells(steps)
        ln_g, visits = cells.total(grown.ln_g_jb, np.logaddexp), cells.total(grown.visits_b)
        verdict, seen = trust.of_count(0 * visits), np.flatnonzero(visits)
        verdict[seen] = trust.of_growth(self._plan, ln_g[:, seen], visits[seen])
        return Sampled(ln_g, {}, visits, verdict)

    def _anchors(self, grown: Callable[[int], Sampled]) -> tuple[np.ndarray, np.ndarray]:
        """By node. Growth knows shorter walks best, above all where a walk can fill its space."""
        plan, chain = self._plan, self._chain
        is_tight = chain.resizes and plan.model.topology.is_linear and plan.model.obstacles
        in_chain = range(plan.steps + 1 - chain.layers, plan.steps)
        shorter = in_chain if is_tight else [k for k in plan.goals[:-1] if k in chain.lengths]
        rows = {k: self._summed(k, grown(k)) for k in shorter if k in plan.lengths}
        rows = {k: row for k, row in rows.items() if not row.verdict_b.all()}
        if not (self._grown.verdict_b.all() and rows):
            rows[plan.steps] = self._grown
        weights = np.zeros(chain.shape[:2])
        anchors = np.zeros((len(self._grown.ln_g_jb), *weights.shape))
        a_step = np.multiply(plan.ensemble.fields, plan.model.units) @ plan.least_gains
        for k, row in rows.items():
            layer = k - plan.steps - 1
            weights[layer], anchors[:, layer] = anchors_of(row, chain.width)
            anchors[:, layer] += (k - plan.steps) * a_step
        return weights.ravel() / len(rows), anchors.reshape(len(anchors), -1)

    @cached_property
    def _trips_kc(self) -> np.ndarray:
        return np.asarray(self._groups.total("trips").sum(axis=0))

    def _mixing(self, layer: int) -> np.ndarray:
        """By cell. A chain that has no later half to compare with must have done more."""
        chain, samples_gc = self._chain, self._samples_gkc[:, layer]
        caution = 1 if self._totals.earlier_transitions[0].any() else trust.CAUTION
        trips = self._trips_kc[layer] / caution if chain.counts_trips else None
        return trust.worst(
            trust.of_plan(self._plan, len(samples_gc)),
            trust.of_mixing(samples_gc, trips, self._plan.walkers),
            trust.unless(np.isfinite(self.fit.ln_g_jkc[0, layer]) & self._is_anchored, "scarce"),
        )

    @cached_property
    def _agreement(self) -> np.ndarray:
        """By cell: of the chain with its own later half, and with growth, which can reach all."""
        totals, fitted = self._totals, self.fit.ln_g_jkc[:, -1]
        error = np.where(self._mixing(-1), np.inf, jackknife.error(fitted))
        later = settled(self._chain, totals.transitions - totals.earlier_transitions[0])
        with np.errstate(invalid="ignore"):
            change = (
                np.abs(self.fit.of_part(later)[-1] - fitted[0])
                * totals.earlier_transitions[0].any()
            )
            excess = self._grown.ln_g_jb - fitted
        drift = trust.of_agreement(change, error, "drift").reshape(-1, self._chain.width)
        conflict = trust.of_agreement(
            excess[0], np.hypot(jackknife.error(excess), error), "conflict"
        )
        # Denser cells rest on those before them. A chain that is shut in vouches for none.
        return trust.worst(np.maximum.accumulate(drift, axis=1).ravel(), conflict.max())

    def _best(self, steps: int, grown: Sampled) -> tuple[Sampled, np.ndarray]:
        """By cell: the best of growth and the fit, and the verdict on the chain alone."""
        layer = steps - self._plan.steps - 1
        fitted = self.fit.ln_g_jkc[:, layer]
        by_chain = trust.worst(self._mixing(layer), self._agreement)
        share, verdict = 1.0 * np.isfinite(fitted[0]), np.minimum(by_chain, grown.verdict_b)
        if not self.fit.has_links:  # with one bin there is nothing for a chain to add
            verdict = grown.verdict_b
        elif not self._plan.model.is_uniform:
            verdict = by_chain  # growth can miss whole families of folds
        elif self._chain.counts_trips:
            share *= (by_chain == 0) | (grown.verdict_b > 0)
        else:  # with no trips counted, only walkers tell of the densest cell, where it mixes worst
            has_enough = self._plan.walkers >= 2 * trust.MIN_WALKERS
            last = np.flatnonzero(np.isfinite(fitted[0]))[-1:]
            verdict[last] = trust.worst(
                verdict[last], trust.unless(has_enough, "walkers") * (grown.verdict_b[last] > 0)
            )
        if steps < self._plan.steps:  # at N the fit holds growth's values already
            share = _chain_share(grown.ln_g_jb, fitted, grown.verdict_b == 0, by_chain == 0)
        visits = grown.visits_b + self._samples_gkc[:, layer].sum(axis=0)
        return Sampled(_blend(grown.ln_g_jb, fitted, share), {}, visits, verdict), by_chain

    def improved(self, steps: int, grown: Sampled) -> Sampled:
        """A row of growth, with what the chain knows of that length."""
        cells, summed = self._cells(steps), self._summed(steps, grown)
        best, by_chain_c = self._best(steps, summed)
        ln_g, visits = cells.spread(best.ln_g_jb, -np.inf), cells.spread(best.visits_b)
        by_any, by_chain = (cells.spread(one, _NO_CELL) for one in (best.verdict_b, by_chain_c))
        if self._chain.shares_cells:
            visits_gb = self._groups.total("chain_visits")
            ln_g = ln_g + _ln_shares(
                cells, grown, visits_gb, summed.verdict_b == 0, by_chain_c == 0
            )
            visits = grown.visits_b + visits_gb.sum(axis=0)
        means = dict(grown.means_jb)
        if means:
            sums = jackknife.sums(
                self._groups.total("chain_sums")[:, self._chain.lengths.index(steps)]
            )
            sums = np.pad(sums, ((0, 0), (0, max(len(visits) - sums.shape[1], 0)), (0, 0)))
            measured, *columns = np.moveaxis(sums[:, : len(visits)], 2, 0)
            is_measured = (measured > 0).all(axis=0) & (by_chain == 0)
            for name, column in zip(grown.means_jb, columns, strict=True):
                own = np.where(measured[0] > 0, column / np.maximum(measured, 1), -np.inf)
                weight = _chain_share(means[name], own, grown.verdict_b == 0, is_measured)
                means[name] = _blend(means[name], own, weight)
            has_means = (summed.verdict_b == 0) | (cells.total(measured) > 0).all(axis=0)
            by_any = trust.worst(by_any, trust.unless(cells.spread(has_means), "scarce"))
        verdict = trust.of_fit(by_any, jackknife.error(ln_g))
        return Sampled(ln_g, means, visits, verdict, vouched=Vouched(by_any, by_chain))


def _ln_shares(
    cells: Coarsening,
    grown: Sampled,
    visits_gb: np.ndarray,
    is_grown_c: np.ndarray,
    is_chained_c: np.ndarray,
) -> np.ndarray:
    """By sample and bin: its share of its cell.

    The chain's weight is the same throughout a cell, so its visits give that share. They are
    joined with growth's by inverse variance, or else the one that is sound stands alone.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = cells.shares(grown.ln_g_jb), cells.shares(np.log(jackknife.sums(visits_gb)))
        growth, chain = (cells.total(one.var(axis=0)) for one in shares)
        weight = np.where(is_chained_c, np.nan_to_num(growth / (growth + chain), nan=1), 0)
        weight = cells.spread(np.where(is_grown_c, weight, cells.total(visits_gb.sum(axis=0)) > 0))
        return np.asarray(np.log((1 - weight) * shares[0] + weight * shares[1]))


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
