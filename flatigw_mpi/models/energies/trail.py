"""Trails: walks that may revisit a site but use no bond twice. m counts the revisits."""

import bisect
import dataclasses
import math

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.keys import values
from flatigw_mpi.keys.key import Key, Role
from flatigw_mpi.models.lattices import Lattice
from flatigw_mpi.models.model import Model
from flatigw_mpi.models.parts import Energy

REVISITS = "revisits"

KEYS = {
    "walk": Key(
        Role.MODEL,
        values.choice("walk", ("saw", "trail"), {"trails": "trail", "self_avoiding": "saw"}),
        "saw, the self-avoiding walk; or trail, which may revisit sites, and m counts that",
        "saw",
        sweeps=True,
    ),
}


def apply(model: Model, walk: str) -> Model:
    if walk != "trail":
        return model
    if model.energy.letters:
        raise FlatigwError("walk = trail is not supported with a sequence")
    energy = Energy(
        REVISITS, None, (0, 1), lambda k: (0, most_revisits(model.lattice, k)), "revisits"
    )
    return dataclasses.replace(model.plus("trail"), energy=energy, is_trail=True)


def most_revisits(lattice: Lattice, steps: int) -> int:
    """Its sites must have room for its bonds, and each visit but the two ends takes two."""
    by_bonds = bisect.bisect_left(range(steps + 1), steps, lo=1, key=lattice.most_bonds)
    by_visits = math.ceil((steps - 1) / (lattice.coordination // 2))
    return steps + 1 - max(by_bonds, by_visits)
