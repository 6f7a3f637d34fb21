"""A model: a lattice, a length, what m counts, and any obstacles and further counts."""

import dataclasses
import enum
from collections.abc import Callable
from dataclasses import dataclass

from flatigw_mpi.models.hooks import Count, Obstacle
from flatigw_mpi.models.lattices import Lattice

MAX_STEPS = 1 << 17  # coordinates must fit in `site_hash.packed` and the hashed grid's strides
MOST_COUNTS = 2
NO_CEILING = 1 << 20


class Energy(enum.IntEnum):
    """What m counts. It decides how the grid works, so it is compiled into the kernels."""

    CONTACTS = 0
    STICKY_CONTACTS = 1  # between the monomers that `Model.sticky` marks
    REVISITS = 2  # of sites, by a walk that uses no bond twice


@dataclass(frozen=True)
class Model:
    lattice: Lattice
    steps: int
    energy: Energy = Energy.CONTACTS
    energy_bound: Callable[[int], int] | None = None  # on m by length, if not the lattice's
    sticky: tuple[bool, ...] = ()  # by monomer
    contacts: bool = True  # False leaves m out of the bins
    obstacles: tuple[Obstacle, ...] = ()
    counts: tuple[Count, ...] = ()
    traits: tuple[str, ...] = ()  # what sets it apart, for titles and file names

    def plus(
        self, trait: str, obstacle: Obstacle | None = None, count: Count | None = None
    ) -> "Model":
        return dataclasses.replace(
            self,
            obstacles=(*self.obstacles, obstacle) if obstacle else self.obstacles,
            counts=(*self.counts, count) if count else self.counts,
            traits=(*self.traits, trait),
        )

    @property
    def heights(self) -> range | None:
        """The layers that walls leave open; None without a wall."""
        ceilings = [one.heights.stop for one in self.obstacles if one.heights]
        return range(min(ceilings)) if ceilings else None

    @property
    def has_wall(self) -> bool:
        return self.heights is not None

    @property
    def has_axis(self) -> bool:
        return bool(self.counts)

    @property
    def is_bulk_walk(self) -> bool:
        """Self-avoiding walks of like monomers in empty space, which most theory is about."""
        return self.energy == Energy.CONTACTS and not self.obstacles

    @property
    def is_plain(self) -> bool:
        return self.is_bulk_walk and not self.counts

    @property
    def units(self) -> tuple[float, ...]:
        """One unit of s and of s2: a length in bonds for a displacement, and otherwise 1."""
        return (*(count.unit or 1.0 for count in self.counts), 1.0, 1.0)[:MOST_COUNTS]

    def most_contacts(self, steps: int) -> int:
        """No walk of this length has a larger m. Stored tables have this width."""
        return (self.energy_bound or self.lattice.most_contacts)(steps) if self.contacts else 0

    def known_top(self, steps: int) -> int | None:
        """The largest m that a walk of this length has, where a formula gives it."""
        is_known = self.lattice.bound_is_reached and self.is_bulk_walk
        return self.most_contacts(steps) if is_known else None

    def possible_top(self, steps: int) -> int:
        """The best bound that we have on m."""
        most = self.most_contacts(steps)
        if self.energy == Energy.REVISITS or not self.lattice.tight_bonds:
            return most
        return min(most, self.lattice.tight_bonds(steps + 1) - steps)

    def most_revisits(self, steps: int) -> int:
        is_trail = self.energy == Energy.REVISITS
        return self.energy_bound(steps) if is_trail and self.energy_bound else 0
