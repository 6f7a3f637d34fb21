"""The built-in further counts: monomers on a wall, bends, extension, height and Q."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.keys import values
from flatigw_mpi.keys.key import Key, Role
from flatigw_mpi.models import native
from flatigw_mpi.models.model import MOST_COUNTS, NO_CEILING, Model
from flatigw_mpi.models.parts import Count, Hook, Obstacle


def _below_wall(x: int, y: int, z: int, parameters: Any) -> bool:
    return bool((z if parameters[0] == 2 else y) < 0)


def _on_wall(walk: Any, parameters: Any) -> int:
    newest = walk.path[walk.steps]
    return int((newest["z"] if parameters[0] == 2 else newest["y"]) == 0)


def _bend(walk: Any, parameters: Any) -> int:
    """1 if the newest bond differs from the one that lies `period` bonds before it."""
    path, last, period = walk.path, walk.steps, parameters[0]
    earlier = path[last]["parent"]
    earlier = path[earlier]["parent"] if period == 2 else earlier
    bends = int((earlier > 0) & (path[last]["direction"] != path[earlier]["direction"]))
    if walk.is_closed:  # the pairs of bonds that the closing one completes
        for bond in range(period + 1):
            before = (bond - period) % (last + 1)
            bends += path[bond]["direction"] != path[before]["direction"]
    return bends


def _advance(walk: Any, parameters: Any) -> int:
    return int(walk.site(-1)[parameters[0]] - walk.site(walk.parent(-1))[parameters[0]])


def _wall_count(model: Model) -> Count:
    normal = (model.lattice.normal,)
    return Count(
        "wall",
        Hook(_on_wall, normal, normal),
        (0, 1),
        lambda steps: (1, steps + 1),
        "monomers on the wall",
        "attraction of the wall / $T$",
        "attraction of the wall",
        form="wall",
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
        "field on bends: −(bending energy) / $T$",
        "bending energy",
        -1,
        (-3, 2),
        form="bends",
    )


def _displacement(name: str, model: Model, coordinate: int) -> Count:
    """Of the end. A star's is the sum over its arms, so a force pulls on each."""
    if model.topology.is_closed:
        raise FlatigwError(f"axis = {name} is that of the end, and a ring has no end")
    lattice = model.lattice
    reach, first = lattice.reach(coordinate), lattice.moves[0][coordinate]
    return Count(
        name,
        Hook(_advance, (coordinate,), (coordinate,)),
        (-reach, reach),
        lambda steps: (-reach * steps, reach * steps),
        name,
        "force / $T$",
        "force",
        unit=lattice.units[coordinate],
        form="xyz"[coordinate],
        stride=math.gcd(*(move[coordinate] - first for move in lattice.moves)),
    )


def _extension(model: Model) -> Count:
    return dataclasses.replace(_displacement("extension", model, 0), field_range=(0, 2))


def _height(model: Model) -> Count:
    count = _displacement("height", model, model.lattice.normal)
    top = (model.heights or range(NO_CEILING))[-1] * model.topology.arms
    return dataclasses.replace(count, bounds=lambda steps: (0, min(count.bounds(steps)[1], top)))


_COUNTS: dict[str, Callable[[Model], Count]] = {
    "wall": _wall_count,
    "bends": _bends,
    "extension": _extension,
    "height": _height,
    "native": native.count_of,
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
        f"a further count s: {', '.join(_COUNTS)}; or s and s2, as in wall+height",
        "none",
        sweeps=True,
    ),
    "contacts": Key(Role.MODEL, values.truth, "false stops counting m, which saves memory", True),
}


def apply(model: Model, axis: str, contacts: bool) -> Model:
    normal = (model.lattice.normal,)
    for name in axis.split("+") if axis != "none" else ():
        wall = Obstacle(Hook(_below_wall, normal, normal), range(NO_CEILING))
        lacks_wall = name in _NEED_A_WALL and not model.has_wall
        model = model.plus(name, wall if lacks_wall else None, _COUNTS[name](model))
    return model if contacts else dataclasses.replace(model.plus("no-contacts"), has_energy=False)
