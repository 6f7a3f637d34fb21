"""Polymers are counted by their bounding box. One *sweep* gives all boxes of one width."""

import itertools
import math
from typing import NamedTuple

from flatigw_mpi.models.model import Model

EVERY_BOND, UPRIGHTS_ALTERNATE, LEVELS_ALTERNATE = range(3)


class _Cost(NamedTuple):
    steps: int
    seconds: float
    slower: float  # for each further step
    size: float  # in bytes
    larger: float
    dearest: float  # width, over the monomers


# By lattice and whether it is a ring. They are fitted to runs of benchmarks/transfer.py.
_COSTS = {
    ("square", False): _Cost(32, 12, 1.55, 1.3e8, 1.5, 0.31),
    ("square", True): _Cost(60, 140, 1.32, 4.5e9, 1.32, 0.21),
    ("honeycomb", False): _Cost(34, 5.2, 1.42, 7e7, 1.4, 0.28),
    ("honeycomb", True): _Cost(70, 140, 1.27, 4e9, 1.27, 0.19),
}
_SPREAD = 0.17  # of the cost's peak, as a share of the dearest width


class Sweep(NamedTuple):
    """The honeycomb lattice is a brick wall: the square one with every other upright left out.

    Boxes that are taller than long are swept on their side, where the level bonds alternate.
    """

    width: int
    bonds: int = EVERY_BOND
    parity: int = 0  # of the sites that have the alternating bond, counted from the box's corner

    @property
    def folds(self) -> bool:
        """Whether turning the box upside down keeps its bonds. Otherwise it swaps the parities."""
        return self.bonds == EVERY_BOND or self.width % 2 == (self.bonds == LEVELS_ALTERNATE)

    @property
    def shortest(self) -> int:
        """In columns. A square box belongs to the upright sweep."""
        return self.width + (self.bonds == LEVELS_ALTERNATE)

    def has_bond(self, column: int, row: int, is_upright: bool) -> bool:
        """From that site upwards, or to the right."""
        if row < 0 or row + is_upright >= self.width:
            return False
        alternates = self.bonds == (UPRIGHTS_ALTERNATE if is_upright else LEVELS_ALTERNATE)
        return not alternates or (column + row) % 2 == self.parity

    def weight(self, columns: int) -> int:
        """Twice the shapes, for each lattice site, that one in a box this long stands for."""
        if self.bonds == EVERY_BOND:
            return 4 if columns > self.width else 2
        return 1 if self.folds else 2


def sweeps_of(model: Model) -> list[Sweep]:
    """The dearest first."""
    is_ring = model.topology.is_closed
    widths = range(1 + is_ring, model.monomers // 4 + 2 if is_ring else (model.monomers + 3) // 2)
    kinds = list(itertools.product((UPRIGHTS_ALTERNATE, LEVELS_ALTERNATE), (0, 1)))
    every = [
        Sweep(w, *kind) for w in widths for kind in (kinds if model.lattice.alternates else [()])
    ]
    return sorted(
        (one for one in every if one.folds or not one.parity), key=lambda one: -cost(model, one)
    )


def cost(model: Model, sweep: Sweep) -> float:
    """Roughly, in units that are the same for all sweeps of a model."""
    dearest = _COSTS[model.lattice.name, model.topology.is_closed].dearest * (model.monomers + 2)
    return math.exp(-(((sweep.width / dearest - 1) / _SPREAD) ** 2) / 2) + 1e-6


def expected(model: Model) -> tuple[float, float]:
    """The CPU seconds of all sweeps, and the bytes of the largest."""
    known = _COSTS[model.lattice.name, model.topology.is_closed]
    more = model.steps - known.steps
    return known.seconds * known.slower**more, known.size * known.larger**more
