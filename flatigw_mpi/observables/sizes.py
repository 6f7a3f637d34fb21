"""The squared end-to-end distance and radius of gyration, and their parts across a wall."""

from typing import Any

from flatigw_mpi.keys import values
from flatigw_mpi.keys.key import Key, Role
from flatigw_mpi.models.model import Model
from flatigw_mpi.models.parts import Hook
from flatigw_mpi.observables.observable import Observable

KEYS = {
    "sizes": Key(Role.STORAGE, values.truth, "accumulate R_e² and R_g²", False, is_switch=True),
}


def _sizes(walk: Any, parameters: Any) -> tuple[float, float]:
    tip, monomers = walk.path[walk.steps], walk.steps + 1
    x, y, z = tip["real_x"], tip["real_y"], tip["real_z"]
    centre = (tip["sum_x"] ** 2 + tip["sum_y"] ** 2 + tip["sum_z"] ** 2) / monomers
    return x * x + y * y + z * z, (tip["sum_squares"] - centre) / monomers


def _sizes_across(walk: Any, parameters: Any) -> tuple[float, float]:
    tip, monomers = walk.path[walk.steps], walk.steps + 1
    if parameters[0] == 2:
        height, total, squares = tip["real_z"], tip["sum_z"], tip["sum_z_squares"]
    else:
        height, total, squares = tip["real_y"], tip["sum_y"], tip["sum_y_squares"]
    return height * height, (squares - total * total / monomers) / monomers


def wanted(model: Model, sizes: bool) -> list[Observable]:
    if not sizes:
        return []
    normal = (model.lattice.normal,)
    whole = Observable(
        "sizes", ("end_to_end_squared", "gyration_squared"), Hook(_sizes, (), ()), True
    )
    across = Observable(
        "sizes_across",
        ("end_to_end_across", "gyration_across"),
        Hook(_sizes_across, normal, normal),
    )
    return [whole, across] if model.has_wall else [whole]
