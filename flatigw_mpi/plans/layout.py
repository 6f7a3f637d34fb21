"""Where a bin lies in a flat table. Rows are ragged: short walks have few bins.

Usually the same bins record the result and steer the growth. Where they cannot, each row of the
record is followed by a row of a second table, which only steers. Held counts need that, since they
are recorded but do not steer; and so do rings, which are steered while they are still open.
"""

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
    spacing_ak: np.ndarray  # between the bins of a held count; see engine/recording.py
    apart: "Layout | None" = None  # the table that steers, if it is not this one

    @classmethod
    def of(cls, model: Model, spare: int = 1) -> "Layout":
        """With a bin for every value of every count, and `spare` ones: flatIGW reads H at m + 1."""
        lengths = range(model.steps + 1)
        bounds = np.array([[model.bounds(axis, k) for k in lengths] for axis in range(AXES)])
        low, size = bounds[..., 0].copy(), bounds[..., 1] - bounds[..., 0] + 1
        size[0] = np.maximum.accumulate(size[0]) + spare * model.has_energy
        return cls(low, size, np.ones_like(size[0]), np.ones_like(size))

    def coarser(self, stride: np.ndarray) -> "Layout":
        size = np.vstack([-(-self.width // stride), self.size_ak[1:]])
        return dataclasses.replace(self, size_ak=size, stride=stride)

    def spaced(self, spacing_ak: np.ndarray) -> "Layout":
        """With room on both sides for a value that was moved at random by up to a spacing."""
        size = np.where(spacing_ak > 1, self.size_ak // spacing_ak + 4, self.size_ak)
        low = self.low_ak - spacing_ak * (spacing_ak > 1)
        return dataclasses.replace(self, low_ak=low, size_ak=size, spacing_ak=spacing_ak)

    def without(self, axes: Iterable[int]) -> "Layout":
        """With one bin for all values of these counts."""
        is_summed = np.isin(np.arange(AXES), list(axes))[:, None]
        return dataclasses.replace(self, size_ak=np.where(is_summed, 1, self.size_ak))

    def only(self, lengths: Iterable[int]) -> "Layout":
        """The same table with every other row empty."""
        lengths = list(lengths)
        size = self.size_ak.copy()
        size[0] *= np.isin(np.arange(len(self.width)), lengths)
        return dataclasses.replace(
            self, size_ak=size, apart=self.apart and self.apart.only(lengths)
        )

    @property
    def steering(self) -> "Layout":
        return self.apart or self

    @cached_property
    def steering_places(self) -> np.ndarray | slice:
        """Where the bins of `steering` lie in the flat table."""
        if not self.apart:
            return slice(None)
        return np.arange(self.apart.size) + self.apart.per_bin(self.bins_k.cumsum())

    @property
    def width(self) -> np.ndarray:
        """By length: the bins along m, which make one line."""
        return np.asarray(self.size_ak[0])

    @cached_property
    def bins_k(self) -> np.ndarray:
        return np.asarray(self.size_ak.prod(axis=0))

    @cached_property
    def start(self) -> np.ndarray:
        return np.concatenate(
            [[0], np.cumsum(self.bins_k + (self.apart.bins_k if self.apart else 0))]
        )

    @property
    def pitch_ak(self) -> np.ndarray:
        """How far apart two neighbouring bins lie; 0 along a count that has only one."""
        pitch = np.array([np.ones_like(self.width), self.width * self.size_ak[2], self.width])
        return np.asarray(pitch * (self.size_ak > 1))

    @property
    def size(self) -> int:
        return int(self.start[-1])

    def row(self, steps: int) -> slice:
        return slice(int(self.start[steps]), int(self.start[steps] + self.bins_k[steps]))

    def shape(self, steps: int) -> tuple[int, ...]:
        return tuple(np.roll(self.size_ak[:, steps], -1).tolist())

    def labels(self, steps: int, places: np.ndarray) -> np.ndarray:
        """By axis: the counts at these places, in a row whose coarse bins were made fine."""
        *lines, width = self.shape(steps)
        indices = np.roll(np.unravel_index(places, (*lines, width * self.stride[steps])), 1, axis=0)
        return np.asarray(indices * self.spacing_ak[:, [steps]] + self.low_ak[:, [steps]])

    def centres(self, steps: int, axis: int = 0) -> np.ndarray:
        """The middle value of a flattened count in each of its bins."""
        stride = 1 if axis else self.stride[steps]
        middle = self.low_ak[axis, steps] + (stride - 1) / 2
        return np.asarray(middle + stride * np.arange(self.size_ak[axis, steps]))

    def per_bin(self, value_k: np.ndarray) -> np.ndarray:
        """Repeat one value a row over that row's bins."""
        return np.repeat(value_k, np.diff(self.start))
