"""The parts that a model is made of.

A part has a hook: a plain Python function that the engine compiles. Its argument `walk` is the
object that plug-ins see. `parameters` holds whole numbers, so that a sweep over them compiles once.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from flatigw_mpi.errors import FlatigwError

EVERY_COORDINATE = (0, 1, 2)
WIDEST_STEP_RANGE = 14  # flatIGW's table of Boltzmann factors has no more columns


@dataclass(frozen=True)
class Hook:
    function: Any
    parameters: tuple[int, ...] = ()
    # Enumeration uses only the rotations and reflections that leave these coordinates alone.
    coordinates: tuple[int, ...] = EVERY_COORDINATE
    finds_monomers: bool = False  # it calls `walk.monomer_at`, so the sites must be indexed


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
    field_label: str = "field on the count"
    coupling_label: str = "coupling to the count"
    coupling_sign: int = 1  # -1 where people speak of a cost
    field_range: tuple[float, float] = (-1, 2)  # where figures look
    unit: float | None = None  # in bonds, if it is a length
    stride: int = 1  # totals at one length differ by multiples of this
    is_local: bool = True  # a step's gain does not depend on steps long before it
    # How the Markov chain can follow it without the hook: see methods/markov/scoring.py.
    form: str | None = None

    @property
    def needs_recount(self) -> bool:
        """Whether only its hook can tell it, by going over the whole polymer."""
        return self.hook is not None and self.form is None


@dataclass(frozen=True)
class Energy(Count):
    """The count m = -E/unit, whose field is 1/T."""

    field_label: str = "attraction of a contact $1/T$"
    is_local: bool = False
    letters: str = ""  # the sequence in the order of growth, if monomers differ
    is_uniform: bool = True  # the same all along the polymer, as a sequence's is not
    scale: int = 1  # the most that one contact changes m by
    needs_contact: bool = False  # its hook gives 0 for a monomer that touches nothing
    rounding: float = 0.0  # the most that an entry of a matrix was moved to fit the unit
    sticky: tuple[bool, ...] = ()  # by monomer, if the grid counts only the contacts of some
    pairs: tuple[tuple[int, ...], ...] = ()  # a contact's gain, by letters in alphabetical order


@dataclass(frozen=True)
class Topology:
    """How the monomers are joined. They are numbered in the order in which they grow."""

    name: str = "linear"
    arms: int = 1  # they take turns to grow by one monomer
    is_closed: bool = False  # a last bond leads back to monomer 0
    period: int = 1  # its number of bonds is a multiple of this
    missing: tuple[int, ...] = ()  # and is none of these

    @property
    def is_linear(self) -> bool:
        return self.arms == 1 and not self.is_closed

    def has(self, steps: int) -> bool:
        """Whether there are polymers of this shape with that many bonds."""
        return steps > 0 and steps % self.period == 0 and steps not in self.missing

    def require(self, steps: int, key: str = "steps") -> None:
        if not self.has(steps):
            near = sorted(
                filter(self.has, range(steps - 12, steps + 13)), key=lambda k: abs(k - steps)
            )
            raise FlatigwError(
                f"{key}: no {self.name} here has {steps} steps; the nearest lengths that have some "
                f"are {min(near[:2])} and {max(near[:2])}"
            )

    def monomers(self, steps: int) -> int:
        return steps + 1 - self.is_closed

    def parents(self, monomers: int) -> np.ndarray:
        """By monomer: the one that it grew from. Monomer 0 has itself."""
        return np.maximum(np.arange(monomers) - self.arms, 0)

    def depths(self, monomers: int) -> np.ndarray:
        """By monomer: the bonds between it and monomer 0."""
        return -(-np.arange(monomers) // self.arms)

    def order(self, monomers: int) -> np.ndarray:
        """The monomers as people list them: the first, and then arm after arm."""
        return np.append(0, np.arange(1, monomers).reshape(-1, self.arms).T)

    def bonds(self, steps: int) -> np.ndarray:
        """Pairs of monomers, numbered as people list them."""
        count = self.monomers(steps)
        listed = np.argsort(self.order(count))
        pairs = np.column_stack([listed[self.parents(count)], listed])[self.order(count)[1:]]
        return np.vstack([pairs, [count - 1, 0]]) if self.is_closed else pairs
