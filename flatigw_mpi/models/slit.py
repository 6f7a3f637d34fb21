"""A slit: two parallel walls, with the walk starting on the lower one."""

from typing import Any

from flatigw_mpi.keys import values
from flatigw_mpi.keys.key import Key, Role
from flatigw_mpi.models.model import NO_CEILING, Model
from flatigw_mpi.models.parts import Hook, Obstacle

KEYS = {
    "slit": Key(
        Role.MODEL,
        values.word_or({"none": None}, values.whole(1, NO_CEILING)),
        "the number of layers between two walls; the walk starts in the lowest",
        sweeps=True,
    ),
}


def _is_outside(x: int, y: int, z: int, parameters: Any) -> bool:
    return not 0 <= (z if parameters[0] == 2 else y) < parameters[1]


def apply(model: Model, slit: int | None) -> Model:
    if not slit:
        return model
    normal = model.lattice.normal
    walls = Obstacle(Hook(_is_outside, (normal, slit), (normal,)), range(slit), confines=True)
    return model.plus(f"slit-{slit}", walls)
