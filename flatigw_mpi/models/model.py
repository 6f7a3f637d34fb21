"""A model: a lattice, a length, a topology, an energy, and any obstacles and further counts."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from flatigw_mpi.models.energies.contacts import CONTACTS
from flatigw_mpi.models.lattices import Lattice
from flatigw_mpi.models.parts import Count, Energy, Hook, Obstacle, Topology

MAX_STEPS = 1 << 17  # coordinates must fit in `site_hash.packed` and the hashed grid's strides
MOST_COUNTS = 2
AXES = 1 + MOST_COUNTS  # of a table: m, and then the further counts
AXIS_COLUMNS = ("contacts", "s", "s2")
NO_CEILING = 1 << 20


@dataclass(frozen=True)
class Model:
    lattice: Lattice
    steps: int
    energy: Energy
    topology: Topology = Topology()  # noqa: RUF009  (it is frozen)
    is_trail: bool = False  # it avoids the bonds that it has used, and not the sites
    has_energy: bool = True  # False leaves m out of the bins
    obstacles: tuple[Obstacle, ...] = ()
    counts: tuple[Count, ...] = ()
    native: tuple[tuple[int, int], ...] | None = None  # the contacts of a native structure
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
    def axes(self) -> tuple[Count, ...]:
        return self.energy, *self.counts

    @property
    def heights(self) -> range | None:
        """The layers that walls leave open; None without a wall."""
        ceilings = [one.heights.stop for one in self.obstacles if one.heights]
        return range(min(ceilings)) if ceilings else None

    @property
    def has_wall(self) -> bool:
        return self.heights is not None

    @property
    def counts_every_contact(self) -> bool:
        return self.energy.name == CONTACTS

    @property
    def is_uniform(self) -> bool:
        """Whether all monomers are alike, as those of a sequence or a native structure are not."""
        return self.energy.is_uniform and not any(count.form == "pairs" for count in self.counts)

    @property
    def hooks(self) -> list[Hook]:
        hooks = [one.hook for one in self.obstacles] + [one.hook for one in self.axes]
        return [hook for hook in hooks if hook]

    @property
    def needs_recount(self) -> bool:
        return any(count.needs_recount for count in self.axes)

    @property
    def units(self) -> tuple[float, ...]:
        """By axis: what one unit of it is, in bonds for a displacement."""
        return (*(count.unit or 1.0 for count in self.axes), 1.0, 1.0)[:AXES]

    def bounds(self, axis: int, steps: int) -> tuple[int, int]:
        """No walk of this length has a count outside these. Stored tables have this extent."""
        is_counted = axis < len(self.axes) and (axis > 0 or self.has_energy)
        if not is_counted:
            return 0, 0
        low, high = self.axes[axis].bounds(steps)
        if self.topology.is_closed and steps:  # the ring has one monomer less than the open walk
            low_before, high_before = self.axes[axis].bounds(steps - 1)
            return min(low, low_before), max(high, high_before)
        return low, high

    @property
    def monomers(self) -> int:
        return self.topology.monomers(self.steps)

    def signs(self, monomers: int) -> np.ndarray:
        """By monomer: -1 where the lattice's moves are negated, and otherwise 1."""
        return np.asarray(1 - 2 * (self.topology.depths(monomers) % 2) * self.lattice.alternates)

    def most_contacts(self, steps: int) -> int:
        return self.bounds(0, steps)[1]
