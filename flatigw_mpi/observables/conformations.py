"""One saved walk for each m, and each value of the further counts, at chosen lengths."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flatigw_mpi.keys import values
from flatigw_mpi.keys.key import Key, Role
from flatigw_mpi.models.model import MAX_STEPS, MOST_COUNTS, Model

KEYS = {
    "conformations": Key(
        Role.STORAGE,
        values.lengths(MAX_STEPS),
        "lengths at which one walk is kept for each bin",
        (),
    ),
}

_MOST_DIRECTIONS = 1 << 23  # at one length; beyond that, neighbouring values of s share a slot


class Gallery(NamedTuple):
    """Axes: (chosen length, slot). m varies fastest. A slot keeps the walk of highest priority.

    Priority is ln weight plus Gumbel noise hashed from the walk, so the choice favours typical
    walks and does not depend on who offered them or in what order.
    """

    priority: np.ndarray
    counts: np.ndarray  # a third axis runs over the further counts
    directions: np.ndarray  # a third axis runs over the steps

    @classmethod
    def empty(cls, model: Model, lengths: Sequence[int]) -> "Gallery":
        shape = gallery_shape(model, lengths)
        counts = np.zeros((*shape[:2], MOST_COUNTS), int)
        return cls(np.full(shape[:2], -np.inf), counts, np.zeros(shape, np.int8))

    def in_slots(self, model: Model, lengths: Sequence[int]) -> "Gallery":
        """The same walks in today's slots. Earlier formats had one for each m."""
        moved, (shelf, slot) = Gallery.empty(model, lengths), np.nonzero(self.priority > -np.inf)
        low, stride, pitch, _ = slot_grid(model, lengths).T
        further = np.maximum(self.counts[shelf, slot] - low, 0) // stride @ pitch
        for new, old in zip(moved, self, strict=True):
            new[shelf, slot + further] = old[shelf, slot]
        return moved

    @classmethod
    def best_of(cls, galleries: Sequence["Gallery"]) -> "Gallery":
        best = cls(*(array.copy() for array in galleries[0]))
        for other in galleries[1:]:
            better = other.priority > best.priority
            for kept, offered in zip(best, other, strict=True):
                kept[better] = offered[better]
        return best


def slots_of_m(model: Model, lengths: Sequence[int]) -> range:
    low, high = model.bounds(0, max(lengths, default=0))
    return range(low, high + 1)


def slot_grid(model: Model, lengths: Sequence[int]) -> np.ndarray:
    """By further count: its least value, its values to a slot, the slots' pitch and number."""
    longest, width = max(lengths, default=0), len(slots_of_m(model, lengths))
    low, high = np.transpose([model.bounds(1 + axis, longest) for axis in range(MOST_COUNTS)])
    stride = np.ones(MOST_COUNTS, int)
    while (
        size := (high - low) // stride + 1
    ).max() > 1 and size.prod() * width * longest > _MOST_DIRECTIONS:
        stride[size.argmax()] *= 2
    return np.column_stack([low, stride, width * np.array([1, size[0]]) * (size > 1), size])


def gallery_shape(model: Model, lengths: Sequence[int]) -> tuple[int, int, int]:
    slots = len(slots_of_m(model, lengths)) * slot_grid(model, lengths)[:, -1].prod()
    return len(lengths), int(slots), max(lengths, default=0)
