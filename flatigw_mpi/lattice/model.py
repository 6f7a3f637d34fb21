"""What is counted: a lattice, a length, and the optional wall, disorder and second axis."""

from dataclasses import dataclass

from flatigw_mpi.lattice.geometry import Lattice

AXES = ("none", "wall", "bends", "extension", "height")


@dataclass(frozen=True)
class Model:
    lattice: Lattice
    steps: int
    axis: str = "none"
    contacts: bool = True
    dilution: float = 0.0
    realisation: int = 0

    @property
    def has_wall(self) -> bool:
        return self.axis in ("wall", "height")

    @property
    def has_axis(self) -> bool:
        return self.axis != "none"

    @property
    def is_plain(self) -> bool:
        return not (self.has_axis or self.dilution)

    @property
    def coordinate(self) -> int:
        """The coordinate that the second axis looks at."""
        return self.lattice.dimension - 1 if self.has_wall else 0

    @property
    def s_unit(self) -> float:
        """One unit of s: a length in bonds for a displacement, 1 for a count."""
        is_length = self.axis in ("extension", "height")
        return self.lattice.units[self.coordinate] if is_length else 1.0

    def s_range(self, steps: int) -> tuple[int, int]:
        """Inclusive bounds on s for walks of this length."""
        reach = steps * self.lattice.reach(self.coordinate)
        return {
            "none": (0, 0),
            "wall": (1, steps + 1),
            "bends": (0, steps),
            "extension": (-reach, reach),
            "height": (0, reach),
        }[self.axis]

    def most_contacts(self, steps: int) -> int:
        return self.lattice.most_contacts(steps) if self.contacts else 0
