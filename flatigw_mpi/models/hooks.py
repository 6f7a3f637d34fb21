"""Plain Python functions that the engine compiles, and what must be known about each.

`walk` is the object of docs/plugins.md. `parameters` holds a hook's whole numbers, so that a sweep
over them compiles once.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

MOST_PARAMETERS = 4
EVERY_COORDINATE = (0, 1, 2)
WIDEST_STEP_RANGE = 14  # flatIGW's table of Boltzmann factors has no more columns


@dataclass(frozen=True)
class Hook:
    function: Any
    parameters: tuple[int, ...] = ()
    # Enumeration uses only the rotations and reflections that leave these coordinates alone.
    coordinates: tuple[int, ...] = EVERY_COORDINATE


@dataclass(frozen=True)
class Obstacle:
    """`hook.function(x, y, z, parameters)` is true where no monomer may sit."""

    hook: Hook
    heights: range | None = None  # if it is nothing but walls: the layers between them


@dataclass(frozen=True)
class Count:
    """A histogram axis. `hook.function(walk, parameters)` is what the newest monomer adds."""

    name: str
    hook: Hook
    step_range: tuple[int, int]  # of what one monomer adds, inclusive
    bounds: Callable[[int], tuple[int, int]]  # of the total by length, inclusive
    label: str
    field_label: str
    field_range: tuple[float, float] = (-1, 2)  # where figures look
    unit: float | None = None  # in bonds, if it is a length
    stride: int = 1  # totals at one length differ by multiples of this
