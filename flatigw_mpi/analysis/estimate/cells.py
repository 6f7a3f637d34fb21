"""Between the bins of the record and the chain's cells, which may each hold several."""

import numpy as np

from flatigw_mpi.analysis.estimate import jackknife
from flatigw_mpi.analysis.estimate.pooling import Sampled
from flatigw_mpi.analysis.estimate.reliability import reliable_bins
from flatigw_mpi.plans.plan import Plan


class CellMap:
    """Of one length. Axis b runs over its bins, and c over the cells."""

    def __init__(self, plan: Plan, steps: int) -> None:
        assert plan.chain
        self._plan, self._chain = plan, plan.chain
        self._cell_b = plan.chain.cells_of(
            plan.layout.labels(steps, np.arange(plan.layout.bins_k[steps]))
        )

    def total(self, values_b: np.ndarray, join: np.ufunc = np.add) -> np.ndarray:
        """Along the last axis."""
        order = np.argsort(self._cell_b, kind="stable")
        cells, firsts = np.unique(self._cell_b[order], return_index=True)
        totals = np.full(
            (*values_b.shape[:-1], self._chain.cells.volume + 1), join.identity, values_b.dtype
        )
        totals[..., cells] = join.reduceat(values_b[..., order], firsts, axis=-1)
        return totals[..., :-1]

    def spread(self, values_c: np.ndarray, fill: float = 0) -> np.ndarray:
        """Each bin gets the value of its cell."""
        return np.where(self._cell_b >= 0, values_c[..., self._cell_b], values_c.dtype.type(fill))

    def summed(self, grown: Sampled) -> Sampled:
        ln_g, visits = self.total(grown.ln_g_jb, np.logaddexp), self.total(grown.visits_b)
        reliable = self.total(1 * grown.reliable_b) > 0
        if self._chain.shares_cells:
            seen = np.flatnonzero(visits)
            error, line = jackknife.error(ln_g[:, seen]), seen // self._chain.width
            reliable[seen] = reliable_bins(self._plan, error, visits[seen], line, len(ln_g) - 1)
        return Sampled(ln_g, {}, visits, reliable)

    def ln_shares(
        self,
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
            both = grown.ln_g_jb, np.log(jackknife.sums(visits_gb))
            shares = [
                np.nan_to_num(np.exp(x - self.spread(self.total(x, np.logaddexp)))) for x in both
            ]
            growth, chain = (self.total(one.var(axis=0)) for one in shares)
            weight = np.where(is_chained_c, np.nan_to_num(growth / (growth + chain), nan=1), 0)
            weight = self.spread(
                np.where(is_grown_c, weight, self.total(visits_gb.sum(axis=0)) > 0)
            )
            return np.asarray(np.log((1 - weight) * shares[0] + weight * shares[1]))
