"""One saved walk for each m at chosen lengths."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flatigw_mpi.keys import values
from flatigw_mpi.keys.key import Key, Role
from flatigw_mpi.models.model import MAX_STEPS, MOST_COUNTS, Model

KEYS = {
    "conformations": Key(
        Role.STORAGE, values.lengths(MAX_STEPS), "lengths at which one walk is kept for each m", ()
    ),
}


class Gallery(NamedTuple):
    """Axes: (chosen length, m from its least). A slot keeps the walk of highest priority.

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

    @classmethod
    def best_of(cls, galleries: Sequence["Gallery"]) -> "Gallery":
        best = cls(*(array.copy() for array in galleries[0]))
        for other in galleries[1:]:
            better = other.priority > best.priority
            for kept, offered in zip(best, other, strict=True):
                kept[better] = offered[better]
        return best


def gallery_shape(model: Model, lengths: Sequence[int]) -> tuple[int, int, int]:
    longest = max(lengths, default=0)
    low, high = model.bounds(0, longest)
    return len(lengths), high - low + 1, longest
