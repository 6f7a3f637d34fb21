"""Where bin (K, m, s) lies in a flat table. Rows are ragged: short walks have few bins."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flatigw_mpi.lattice.model import Model


@dataclass(frozen=True, eq=False)
class Layout:
    """Bin (K, m, s) is at start[K] + (s - s_low[K]) * width[K] + m, for K from 0 to N."""

    width: np.ndarray
    s_low: np.ndarray
    s_count: np.ndarray

    @classmethod
    def of(cls, model: Model) -> "Layout":
        lengths = range(model.steps + 1)
        most = np.maximum.accumulate([model.most_contacts(k) for k in lengths])
        s_low, s_high = np.array([model.s_range(k) for k in lengths]).T
        # One empty column more, because flatIGW reads H at m + 1.
        return cls(most + 1 + model.contacts, s_low.copy(), s_high - s_low + 1)

    def only(self, lengths: Iterable[int]) -> "Layout":
        """The same table with every other row empty."""
        chosen = np.isin(np.arange(len(self.width)), list(lengths))
        return Layout(self.width, self.s_low, self.s_count * chosen)

    @cached_property
    def start(self) -> np.ndarray:
        return np.concatenate([[0], np.cumsum(self.width * self.s_count)])

    @property
    def size(self) -> int:
        return int(self.start[-1])

    def row(self, steps: int) -> slice:
        return slice(int(self.start[steps]), int(self.start[steps + 1]))

    def labels(self, steps: int) -> tuple[np.ndarray, np.ndarray]:
        """m and s of each bin in a row."""
        s_index, m = np.divmod(
            np.arange(self.s_count[steps] * self.width[steps]), self.width[steps]
        )
        return m, s_index + self.s_low[steps]

    def per_bin(self, value_k: np.ndarray) -> np.ndarray:
        """Repeat one value a row over that row's bins."""
        return np.repeat(value_k, np.diff(self.start))
