"""The parts that a model is made of.

A part has a hook: a plain Python function that the engine compiles. Its argument `walk` is the
object that plug-ins see. `parameters` holds whole numbers, so that a sweep over them compiles once.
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
    confines: bool = False  # long walks have fewer dimensions to spread in, as in a slit
    is_random: bool = False  # one sample of disorder, which has no limit of long walks


@dataclass(frozen=True)
class Count:
    """A histogram axis. `hook.function(walk, parameters)` is what the newest monomer adds."""

    name: str
    hook: Hook | None  # None for an energy that the grid counts by itself
    step_range: tuple[int, int]  # of what one monomer adds, inclusive
    bounds: Callable[[int], tuple[int, int]]  # of the total by length, inclusive
    label: str
    field_label: str = "its field"
    field_range: tuple[float, float] = (-1, 2)  # where figures look
    unit: float | None = None  # in bonds, if it is a length
    stride: int = 1  # totals at one length differ by multiples of this


@dataclass(frozen=True)
class Energy(Count):
    """The count m = -E, whose field is 1/T."""

    field_label: str = "attraction of a contact $1/T$"
    letters: str = ""  # the sequence, if monomers differ
    sticky: tuple[bool, ...] = ()  # by monomer, if the grid counts only the contacts of some
