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
    is_bipartite: bool = False  # only monomers of unlike parity can touch
    tight_bonds: Callable[[int], int] | None = None  # a better bound than `most_bonds`
    bonds_cross: bool = False  # in two dimensions, one bond can pass over another

    @property
    def coordination(self) -> int:
        return len(self.moves)

    @property
    def normal(self) -> int:
        """The coordinate that is the height above a wall."""
        return self.dimension - 1

    def opposite(self, direction: int) -> int:
        """The direction of the step back."""
        x, y, z = self.moves[direction]
        return direction if self.alternates else self.moves.index((-x, -y, -z))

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


def _square_bonds(sites: int) -> int:
    return 2 * sites - math.ceil(2 * math.sqrt(sites))


def _cubic_bonds(sites: int) -> int:
    """The best shape is a near cube with a near square on one face (Alonso and Cerf, 1996)."""
    short = middle = long = 1
    while (short + 1) * middle * long <= sites:
        short, middle, long = sorted((short + 1, middle, long))
    box = short * middle * long
    rest = sites - box
    return 3 * box - (short * middle + middle * long + long * short) + rest + _square_bonds(rest)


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
            _square_bonds,
            bound_is_reached=True,
            is_bipartite=True,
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
            is_bipartite=True,
        ),
        Lattice(
            "cubic",
            3,
            _cube_moves(1),
            (1.0, 1.0, 1.0),
            _loomis_whitney(3),
            is_bipartite=True,
            tight_bonds=_cubic_bonds,
        ),
        Lattice(
            "bcc",
            3,
            _cube_moves(3),
            (3**-0.5, 3**-0.5, 3**-0.5),
            _loomis_whitney(4),
            is_bipartite=True,
        ),
        Lattice("fcc", 3, _cube_moves(2), (2**-0.5, 2**-0.5, 2**-0.5), _loomis_whitney(6)),
    )
}
