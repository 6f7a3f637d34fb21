"""How the monomers are joined: in a line, a ring or a star. Each other shape has one file."""

import dataclasses

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.keys import values
from flatigw_mpi.keys.key import Key, Role
from flatigw_mpi.models.lattices import Lattice
from flatigw_mpi.models.model import Model
from flatigw_mpi.models.parts import Topology
from flatigw_mpi.models.topologies.ring import ring
from flatigw_mpi.models.topologies.star import star

KEYS = {
    "topology": Key(
        Role.MODEL,
        values.choice(
            "topology",
            ("linear", "ring", "star"),
            {"rings": "ring", "polygon": "ring", "stars": "star"},
        ),
        "the polymer's shape: linear, ring or star",
        "linear",
        sweeps=True,
    ),
    "arms": Key(
        Role.MODEL,
        values.whole(1, 1000),
        "the number of a star's arms; `steps` counts all of them together",
        sweeps=True,
    ),
}


def shape_of(lattice: Lattice, topology: str, arms: int | None) -> Topology:
    if topology == "star":
        return star(lattice, arms)
    if arms:
        raise FlatigwError("arms needs topology = star")
    return ring(lattice) if topology == "ring" else Topology()


def apply(model: Model, topology: str, arms: int | None) -> Model:
    (shape := shape_of(model.lattice, topology, arms)).require(model.steps)
    if topology == "linear":
        return model
    return dataclasses.replace(model.plus(f"star-{arms}" if arms else topology), topology=shape)
