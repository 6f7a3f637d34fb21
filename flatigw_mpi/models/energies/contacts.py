"""The usual energy: m counts the pairs of neighbouring monomers with no bond between them."""

from flatigw_mpi.models.lattices import Lattice
from flatigw_mpi.models.parts import Energy

CONTACTS = "contacts"


def contacts(lattice: Lattice) -> Energy:
    step_range = 0, lattice.coordination - 1
    return Energy(CONTACTS, None, step_range, lambda k: (0, lattice.most_contacts(k)), "contacts")
