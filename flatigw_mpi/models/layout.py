"""Where bin (K, m, s, s2) lies in a flat table. Rows are ragged: short walks have few bins."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flatigw_mpi.models.model import MOST_COUNTS, Model


@dataclass(frozen=True, eq=False)
class Layout:
    """Row K, from 0 to N, is a block of shape (s_count[K], s2_count[K], width[K])."""

    width: np.ndarray
    s_low: np.ndarray
    s_count: np.ndarray
    s2_low: np.ndarray
    s2_count: np.ndarray
    stride: np.ndarray  # the values of m in one bin; see tables/coarse.py

    @classmethod
    def of(cls, model: Model, full_rows: Iterable[int] | None = None) -> "Layout":
        """Any other row than `full_rows` has one bin, which sums over m."""
        lengths = range(model.steps + 1)
        most = np.maximum.accumulate([model.most_contacts(k) for k in lengths])
        bounds = np.zeros((MOST_COUNTS, len(lengths), 2), int)
        for axis, count in enumerate(model.counts):
            bounds[axis] = [count.bounds(k) for k in lengths]
        low, size = bounds[..., 0].copy(), bounds[..., 1] - bounds[..., 0] + 1
        # One empty column more, because flatIGW reads H at m + 1.
        width = most + 1 + model.contacts
        if full_rows is not None:
            width[~np.isin(lengths, list(full_rows))] = 1
        return cls(width, low[0], size[0], low[1], size[1], np.ones_like(width))

    def coarser(self, stride: np.ndarray) -> "Layout":
        return dataclasses.replace(self, width=-(-self.width // stride), stride=stride)

    def only(self, lengths: Iterable[int]) -> "Layout":
        """The same table with every other row empty."""
        chosen = np.isin(np.arange(len(self.width)), list(lengths))
        return dataclasses.replace(self, s_count=self.s_count * chosen)

    @cached_property
    def start(self) -> np.ndarray:
        return np.concatenate([[0], np.cumsum(self.width * self.s_count * self.s2_count)])

    @property
    def size(self) -> int:
        return int(self.start[-1])

    def row(self, steps: int) -> slice:
        return slice(int(self.start[steps]), int(self.start[steps + 1]))

    def shape(self, steps: int) -> tuple[int, int, int]:
        return int(self.s_count[steps]), int(self.s2_count[steps]), int(self.width[steps])

    def labels(self, steps: int, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """m, s and s2 of these places in a row that has a bin for every m."""
        *lines, width = self.shape(steps)
        s, s2, m = np.unravel_index(places, (*lines, width * self.stride[steps]))
        return m, s + self.s_low[steps], s2 + self.s2_low[steps]

    def per_bin(self, value_k: np.ndarray) -> np.ndarray:
        """Repeat one value a row over that row's bins."""
        return np.repeat(value_k, np.diff(self.start))
