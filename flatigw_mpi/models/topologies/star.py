"""A star: labelled arms of equal length, which meet at the origin."""

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.models.lattices import Lattice
from flatigw_mpi.models.parts import Topology


def star(lattice: Lattice, arms: int | None) -> Topology:
    if not arms:
        raise FlatigwError("topology = star needs arms, such as arms = 3")
    if arms > lattice.coordination:
        raise FlatigwError(
            f"arms = {arms} is too many: a site of the {lattice.name} lattice has "
            f"{lattice.coordination} neighbours"
        )
    return Topology("star", arms=arms, period=arms)
