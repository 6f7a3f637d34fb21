"""The one way to join bins: into a chain's cells, bands of energy, or sums over a count."""

from typing import Any

import numpy as np


class Coarsening:
    """Fine bins b go into `size` coarse ones c. A bin whose `coarse_b` is -1 goes nowhere."""

    def __init__(self, coarse_b: np.ndarray, size: int) -> None:
        self.coarse_b, self.size = coarse_b, size
        self._order = np.argsort(coarse_b, kind="stable")
        self._used, self._firsts = np.unique(coarse_b[self._order], return_index=True)

    @classmethod
    def by_labels(cls, labels_ab: np.ndarray) -> tuple["Coarsening", np.ndarray]:
        """Bins with equal labels are joined. Also gives the coarse labels, in a table's order."""
        labels, coarse_b = np.unique(np.roll(labels_ab, -1, axis=0), axis=1, return_inverse=True)
        return cls(coarse_b.ravel(), labels.shape[1]), np.roll(labels, 1, axis=0)

    def total(self, values_b: np.ndarray, join: np.ufunc = np.add) -> np.ndarray:
        """Along the last axis."""
        totals = np.full((*values_b.shape[:-1], self.size + 1), join.identity or 0, values_b.dtype)
        with np.errstate(invalid="ignore"):
            totals[..., self._used] = join.reduceat(values_b[..., self._order], self._firsts, -1)
        return totals[..., :-1]

    def spread(self, values_c: np.ndarray, fill: Any = 0) -> np.ndarray:
        """Each bin gets the value of its coarse one."""
        return np.where(self.coarse_b >= 0, values_c[..., self.coarse_b], values_c.dtype.type(fill))

    def shares(self, ln_g_b: np.ndarray) -> np.ndarray:
        """Of each bin in its coarse one."""
        with np.errstate(invalid="ignore"):
            return np.nan_to_num(np.exp(ln_g_b - self.spread(self.total(ln_g_b, np.logaddexp))))
