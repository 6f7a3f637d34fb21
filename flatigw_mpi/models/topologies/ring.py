"""A ring: N bonds and N monomers. It starts at the origin and has a direction, as a walk does."""

import itertools

import numpy as np

from flatigw_mpi.models.lattices import Lattice
from flatigw_mpi.models.parts import Topology


def ring(lattice: Lattice) -> Topology:
    if lattice.alternates:  # one hexagon has 6 sides, and two have 10
        return Topology("ring", is_closed=True, period=2, missing=(2, 4, 8))
    # If every move changes the parity of some sum of coordinates, a way home is even.
    sums = np.array(lattice.moves) @ np.array(list(itertools.product((0, 1), repeat=3))).T
    period = 2 if (sums % 2).all(axis=0).any() else 1
    return Topology("ring", is_closed=True, period=period, missing=(1, 2))
