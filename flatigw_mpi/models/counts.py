"""The built-in further counts: monomers on a wall, bends, extension and height."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.keys import values
from flatigw_mpi.keys.key import Key, Role
from flatigw_mpi.models.lattices import Lattice
from flatigw_mpi.models.model import MOST_COUNTS, NO_CEILING, Model
from flatigw_mpi.models.parts import Count, Hook, Obstacle


def _below_wall(x: int, y: int, z: int, parameters: Any) -> bool:
    return bool((z if parameters[0] == 2 else y) < 0)


def _on_wall(walk: Any, parameters: Any) -> int:
    _, y, z = walk.site(-1)
    return int((z if parameters[0] == 2 else y) == 0)


def _bend(walk: Any, parameters: Any) -> int:
    earlier = walk.steps - parameters[0]
    if earlier < 1:
        return 0
    return int(walk.path[walk.steps]["direction"] != walk.path[earlier]["direction"])


def _advance(walk: Any, parameters: Any) -> int:
    if walk.steps == 0:
        return 0
    return int(walk.site(-1)[parameters[0]] - walk.site(-2)[parameters[0]])


def _wall_count(model: Model) -> Count:
    normal = (model.lattice.normal,)
    return Count(
        "wall",
        Hook(_on_wall, normal, normal),
        (0, 1),
        lambda steps: (1, steps + 1),
        "monomers on the wall",
        "attraction of the wall / $T$",
    )


def _bends(model: Model) -> Count:
    # Every step turns on the honeycomb lattice. Its straightest walk is a zigzag, which repeats
    # the step before the last.
    period = 2 if model.lattice.alternates else 1
    return Count(
        "bends",
        Hook(_bend, (period,), ()),
        (0, 1),
        lambda steps: (0, steps),
        "bends",
        "weight of a bend: −(bending energy) / $T$",
        (-3, 2),
    )


def _displacement(name: str, lattice: Lattice, coordinate: int) -> Count:
    reach, first = lattice.reach(coordinate), lattice.moves[0][coordinate]
    return Count(
        name,
        Hook(_advance, (coordinate,), (coordinate,)),
        (-reach, reach),
        lambda steps: (-reach * steps, reach * steps),
        name,
        "force / $T$",
        unit=lattice.units[coordinate],
        stride=math.gcd(*(move[coordinate] - first for move in lattice.moves)),
    )


def _extension(model: Model) -> Count:
    return dataclasses.replace(_displacement("extension", model.lattice, 0), field_range=(0, 2))


def _height(model: Model) -> Count:
    count = _displacement("height", model.lattice, model.lattice.normal)
    top = (model.heights or range(NO_CEILING))[-1]
    return dataclasses.replace(count, bounds=lambda steps: (0, min(count.bounds(steps)[1], top)))


_COUNTS: dict[str, Callable[[Model], Count]] = {
    "wall": _wall_count,
    "bends": _bends,
    "extension": _extension,
    "height": _height,
}
_NEED_A_WALL = ("wall", "height")


def _read_axes(value: Any) -> str:
    one = values.choice("axis", ("none", *_COUNTS), {})
    names = [one(part) for part in str(value).split("+")]
    if len(names) > MOST_COUNTS:
        raise FlatigwError(f"a run has at most {MOST_COUNTS} counts besides m")
    if len(names) > 1 and ("none" in names or names[0] == names[1]):
        raise FlatigwError(f"{values.shown(value)} does not name two different counts")
    return "+".join(names)


KEYS = {
    "axis": Key(
        Role.MODEL,
        _read_axes,
        f"further histogram axes: {', '.join(_COUNTS)}, or two as in wall+height",
        "none",
        sweeps=True,
    ),
    "contacts": Key(Role.MODEL, values.truth, "false leaves m out of the bins", True),
}


def apply(model: Model, axis: str, contacts: bool) -> Model:
    normal = (model.lattice.normal,)
    for name in axis.split("+") if axis != "none" else ():
        wall = Obstacle(Hook(_below_wall, normal, normal), range(NO_CEILING))
        lacks_wall = name in _NEED_A_WALL and not model.has_wall
        model = model.plus(name, wall if lacks_wall else None, _COUNTS[name](model))
    return model if contacts else dataclasses.replace(model.plus("no-contacts"), has_energy=False)
