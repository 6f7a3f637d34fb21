"""The squared end-to-end distance and radius of gyration, and their parts across a wall.

A star's end-to-end distance runs from its centre, and is averaged over its arms. A ring has none.
"""

from typing import Any

from flatigw_mpi.keys import values
from flatigw_mpi.keys.key import Key, Role
from flatigw_mpi.models.model import Model
from flatigw_mpi.models.parts import Hook
from flatigw_mpi.observables.observable import Observable

KEYS = {
    "sizes": Key(
        Role.STORAGE, values.truth, "measure the sizes R_e² and R_g²", False, is_switch=True
    ),
}


def _gyration(walk: Any, parameters: Any) -> tuple[float]:
    tip, monomers = walk.path[walk.steps], walk.steps + 1
    centre = (tip["sum_x"] ** 2 + tip["sum_y"] ** 2 + tip["sum_z"] ** 2) / monomers
    return ((tip["sum_squares"] - centre) / monomers,)


def _gyration_across(walk: Any, parameters: Any) -> tuple[float]:
    tip, monomers = walk.path[walk.steps], walk.steps + 1
    if parameters[1] == 2:
        total, squares = tip["sum_z"], tip["sum_z_squares"]
    else:
        total, squares = tip["sum_y"], tip["sum_y_squares"]
    return ((squares - total * total / monomers) / monomers,)


def _sizes(walk: Any, parameters: Any) -> tuple[float, float]:
    arms, total = parameters[0], 0.0
    for arm in range(arms):
        end = walk.path[walk.steps - arm]
        total += end["real_x"] ** 2 + end["real_y"] ** 2 + end["real_z"] ** 2
    return total / arms, _gyration(walk, parameters)[0]


def _sizes_across(walk: Any, parameters: Any) -> tuple[float, float]:
    arms, total = parameters[0], 0.0
    for arm in range(arms):
        end = walk.path[walk.steps - arm]
        total += (end["real_z"] if parameters[1] == 2 else end["real_y"]) ** 2
    return total / arms, _gyration_across(walk, parameters)[0]


def wanted(model: Model, sizes: bool) -> list[Observable]:
    if not sizes:
        return []
    normal, is_ring = model.lattice.normal, model.topology.is_closed
    kinds, parameters = ("end_to_end", "gyration")[is_ring:], (model.topology.arms, normal)
    whole = Observable(
        "sizes",
        tuple(f"{kind}_squared" for kind in kinds),
        Hook(_gyration if is_ring else _sizes, parameters, ()),
        is_reversible=True,
    )
    across = Observable(
        "sizes_across",
        tuple(f"{kind}_across" for kind in kinds),
        Hook(_gyration_across if is_ring else _sizes_across, parameters, (normal,)),
    )
    return [whole, across] if model.has_wall else [whole]
