"""Where a bin lies in a flat table. Rows are ragged: short walks have few bins."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flatigw_mpi.models.model import AXES, Model


@dataclass(frozen=True, eq=False)
class Layout:
    """Arrays are by axis a and length k. In row k, m varies fastest and the first count slowest."""

    low_ak: np.ndarray
    size_ak: np.ndarray  # in bins
    stride: np.ndarray  # by length: the values of m in one bin; see tables/coarse.py

    @classmethod
    def of(cls, model: Model, full_rows: Iterable[int] | None = None) -> "Layout":
        """Any other row than `full_rows` has one bin, which sums over m."""
        lengths = range(model.steps + 1)
        low, high = np.array([[model.bounds(a, k) for k in lengths] for a in range(AXES)]).T.copy()
        size = (high - low + 1).T.copy()
        # One empty column more, because flatIGW reads H at m + 1.
        size[0] = np.maximum.accumulate(size[0]) + model.has_energy
        if full_rows is not None:
            size[0, ~np.isin(lengths, list(full_rows))] = 1
        return cls(low.T.copy(), size, np.ones_like(size[0]))

    def coarser(self, stride: np.ndarray) -> "Layout":
        size = np.vstack([-(-self.width // stride), self.size_ak[1:]])
        return Layout(self.low_ak, size, stride)

    def only(self, lengths: Iterable[int]) -> "Layout":
        """The same table with every other row empty."""
        chosen = np.isin(np.arange(len(self.width)), list(lengths))
        return dataclasses.replace(self, size_ak=self.size_ak * chosen)

    @property
    def width(self) -> np.ndarray:
        """By length: the bins along m, which make one line."""
        return np.asarray(self.size_ak[0])

    @cached_property
    def start(self) -> np.ndarray:
        return np.concatenate([[0], np.cumsum(self.size_ak.prod(axis=0))])

    @property
    def pitch_ak(self) -> np.ndarray:
        """How far apart two neighbouring bins lie."""
        return np.array([np.ones_like(self.width), self.width * self.size_ak[2], self.width])

    @property
    def size(self) -> int:
        return int(self.start[-1])

    def row(self, steps: int) -> slice:
        return slice(int(self.start[steps]), int(self.start[steps + 1]))

    def shape(self, steps: int) -> tuple[int, ...]:
        return tuple(np.roll(self.size_ak[:, steps], -1).tolist())

    def labels(self, steps: int, places: np.ndarray) -> np.ndarray:
        """By axis: the counts at these places, in a row that has a bin for every m."""
        *lines, width = self.shape(steps)
        indices = np.unravel_index(places, (*lines, width * self.stride[steps]))
        return np.asarray(np.roll(indices, 1, axis=0) + self.low_ak[:, [steps]])

    def per_bin(self, value_k: np.ndarray) -> np.ndarray:
        """Repeat one value a row over that row's bins."""
        return np.repeat(value_k, np.diff(self.start))
