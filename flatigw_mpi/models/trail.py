"""Trails: walks that may revisit a site but use no bond twice. m counts the revisits."""

import bisect
import dataclasses
import math

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.keys import values
from flatigw_mpi.keys.key import Key, Keys, Role
from flatigw_mpi.models.model import Energy, Model

KEYS = {
    "walk": Key(
        Role.MODEL,
        values.choice("walk", ("saw", "trail"), {"trails": "trail", "self_avoiding": "saw"}),
        "saw, or trail: sites may be revisited, and m counts that (default: saw)",
        "saw",
        sweeps=True,
    ),
}


def apply(model: Model, job: Keys) -> Model:
    if job.walk != "trail":
        return model
    if job.sequence:
        raise FlatigwError("walk = trail is not supported with a sequence")
    lattice = model.lattice

    def most_revisits(steps: int) -> int:
        """Its sites must have room for its bonds, and each visit but the two ends takes two."""
        by_bonds = bisect.bisect_left(range(steps + 1), steps, lo=1, key=lattice.most_bonds)
        by_visits = math.ceil((steps - 1) / (lattice.coordination // 2))
        return steps + 1 - max(by_bonds, by_visits)

    trail = model.plus("trail")
    return dataclasses.replace(trail, energy=Energy.REVISITS, energy_bound=most_revisits)
