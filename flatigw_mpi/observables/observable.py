"""The declaration of a quantity that is averaged in each bin of the kept lengths."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from flatigw_mpi.models.parts import Hook


@dataclass(frozen=True)
class Observable:
    """`hook.function(walk, parameters)` returns a tuple with one float for each column."""

    name: str  # of the walkers' array
    columns: tuple[str, ...]
    hook: Hook
    is_reversible: bool = False  # a walk and its reverse have the same values


@dataclass(frozen=True)
class Measure:
    """An observable with many components, which only some of the walks are measured for.

    `hook.function(walk, parameters, found)` fills in `found`, which begins as zeros.
    """

    name: str
    hook: Hook
    size: Callable[[int], int]  # by length
    cost: Callable[[int], float]  # by length: about the nanoseconds that one walk takes
    # By length: the columns that tell its components apart, such as i and j.
    index: Callable[[int], dict[str, np.ndarray]]
    bounds: tuple[float, ...] | None = (0.0,)  # that no component passes; None if not known
    # By length: each row's component, or -1 for one that is 0 for certain. By default, one each.
    components: Callable[[int], np.ndarray] | None = None
