"""The six lattices. A new lattice is one more entry in LATTICES."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

Point = tuple[int, int, int]


@dataclass(frozen=True)
class Lattice:
    """Integer moves along orthogonal axes, whose `units` make every bond one long."""

    name: str
    dimension: int
    moves: tuple[Point, ...]
    units: tuple[float, float, float]
    most_bonds: Callable[[int], int]  # among n sites: an upper bound
    bound_is_reached: bool = False  # some walk of every length has that many
    alternates: bool = False  # odd monomers sit on a second sublattice, with the moves negated
    has_wall: bool = True  # the plane through the origin, normal to the last axis

    @property
    def coordination(self) -> int:
        return len(self.moves)

    def most_contacts(self, steps: int) -> int:
        """No walk of this length has more contacts."""
        return max(0, self.most_bonds(steps + 1) - steps)

    def reach(self, axis: int) -> int:
        """The most that one step can change a coordinate."""
        return max(abs(move[axis]) for move in self.moves)

    def step(self, point: Point, monomer: int, direction: int) -> Point:
        """The neighbour of `point`, where that monomer of a walk sits."""
        sign = -1 if self.alternates and monomer % 2 else 1
        dx, dy, dz = self.moves[direction]
        return point[0] + sign * dx, point[1] + sign * dy, point[2] + sign * dz


def _cube_moves(nonzero: int) -> tuple[Point, ...]:
    signs = itertools.product((1, 0, -1), repeat=3)
    return tuple((x, y, z) for x, y, z in signs if abs(x) + abs(y) + abs(z) == nonzero)


def _loomis_whitney(directions: int) -> Callable[[int], int]:
    # Each line of sites loses one bond, and n sites lie on n^(2/3) lines a direction or more.
    return lambda n: math.floor(directions * (n - n ** (2 / 3)) + 1e-6)


_HEXAGONAL_UNITS = (0.5, math.sqrt(3) / 2, 1.0)

# The planar bounds are those of Harary and Harborth, "Extremal animals" (1976).
LATTICES = {
    lattice.name: lattice
    for lattice in (
        Lattice(
            "square",
            2,
            ((1, 0, 0), (0, 1, 0), (-1, 0, 0), (0, -1, 0)),
            (1.0, 1.0, 1.0),
            lambda n: 2 * n - math.ceil(2 * math.sqrt(n)),
            bound_is_reached=True,
        ),
        Lattice(
            "triangular",
            2,
            ((2, 0, 0), (1, 1, 0), (-1, 1, 0), (-2, 0, 0), (-1, -1, 0), (1, -1, 0)),
            _HEXAGONAL_UNITS,
            lambda n: math.floor(3 * n - math.sqrt(12 * n - 3)),
            bound_is_reached=True,
        ),
        Lattice(
            "honeycomb",
            2,
            ((2, 0, 0), (-1, 1, 0), (-1, -1, 0)),
            _HEXAGONAL_UNITS,
            lambda n: 2 * n - math.ceil((n + math.sqrt(6 * n)) / 2),
            alternates=True,
            has_wall=False,
        ),
        Lattice("cubic", 3, _cube_moves(1), (1.0, 1.0, 1.0), _loomis_whitney(3)),
        Lattice("bcc", 3, _cube_moves(3), (3**-0.5, 3**-0.5, 3**-0.5), _loomis_whitney(4)),
        Lattice("fcc", 3, _cube_moves(2), (2**-0.5, 2**-0.5, 2**-0.5), _loomis_whitney(6)),
    )
}
