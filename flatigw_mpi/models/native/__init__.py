"""A native structure: the count Q of its contacts, and the Gō model, in which only they attract."""

import dataclasses
import hashlib
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.keys import values
from flatigw_mpi.keys.key import Key, Role
from flatigw_mpi.models import topologies
from flatigw_mpi.models.energies.contacts import contacts
from flatigw_mpi.models.lattices import Point
from flatigw_mpi.models.model import MAX_STEPS, Model
from flatigw_mpi.models.native import coordinates, moves
from flatigw_mpi.models.parts import Count, Energy, Hook
from flatigw_mpi.models.plugin import lattice_of

GO = "go"


def _read(value: Any) -> str:
    text = re.sub(r"[\s,]", "", str(value)).upper()
    if not re.fullmatch(f"[A-Z]{{1,{MAX_STEPS}}}", text):
        raise FlatigwError(f"{values.shown(value)} is not a string of moves; a file is native_file")
    return text


def _as_moves(task: Mapping[str, Any]) -> str:
    """From a file's coordinates, now that the lattice is known."""
    if isinstance(task["native"], str):
        return str(task["native"])
    if "lattice" not in task and not task.get("plugin"):
        raise FlatigwError("lattice is not set; give it in the job file or as --lattice")
    lattice = lattice_of(task.get("lattice", "plugin"), task.get("plugin"))
    shape = topologies.shape_of(lattice, task.get("topology", "linear"), task.get("arms"))
    found = values.named(
        "native_file", lambda x: coordinates.directions_of(lattice, shape, x), task["native"]
    )
    return moves.as_letters(lattice, found)


def _steps_of(task: Mapping[str, Any]) -> dict[str, int]:
    steps = len(task["native"]) + (task.get("topology") == "ring")
    return {} if task.get("sequence") else {"steps": steps}


KEYS = {
    "native": Key(
        Role.MODEL,
        _read,
        "a native structure, as absolute moves such as RRULLURR; it sets steps",
        "",
        sweeps=True,
        in_name=lambda text: (
            text if len(text) < 24 else hashlib.sha256(text.encode()).hexdigest()[:8]
        ),
        in_view_of=_as_moves,
        implies=_steps_of,
    ),
    "native_file": Key(
        Role.MODEL,
        coordinates.read,
        "an XYZ, PDB or plain file of coordinates that gives `native`",
        is_file=True,
        stands_for="native",
    ),
    "go": Key(
        Role.MODEL,
        values.truth,
        "the Gō model: only native contacts attract",
        False,
        is_switch=True,
    ),
}


def _sites(model: Model, text: str) -> dict[Point, int]:
    """The number of each site's monomer, in the order of growth."""
    lattice, topology, count = model.lattice, model.topology, model.monomers
    if len(text) + 1 != count:
        other = "sequence" if model.energy.letters else "polymer"
        raise FlatigwError(
            f"it has {len(text) + 1} monomers, but the {other} has {count}; "
            f"monomer {min(len(text) + 1, count) + 1} has no partner"
        )
    order, parents, depths = topology.order(count), topology.parents(count), topology.depths(count)
    points, sites = {0: (0, 0, 0)}, {(0, 0, 0): 0}
    for listed, direction in enumerate(moves.as_directions(lattice, text), 1):
        k = order[listed]
        points[k] = lattice.step(points[parents[k]], depths[parents[k]], direction)
        if sites.setdefault(points[k], k) != k:
            hint = "; it may be a string of relative moves, but these are absolute"
            raise FlatigwError(
                f"it crosses itself at monomer {listed + 1}"
                + hint * moves.may_be_relative(lattice, text)
            )
    last = (lattice.step(points[count - 1], count - 1, way) for way in range(lattice.coordination))
    if topology.is_closed and (0, 0, 0) not in last:
        raise FlatigwError(f"monomer {count} does not touch monomer 1, as a ring's last must")
    return sites


def _contacts(model: Model, sites: dict[Point, int]) -> tuple[tuple[int, int], ...]:
    lattice, topology = model.lattice, model.topology
    parents, depths = topology.parents(len(sites)), topology.depths(len(sites))
    near = (
        (sites.get(lattice.step(site, depths[k], way), k), k)
        for site, k in sites.items()
        for way in range(lattice.coordination)
    )
    closing = (0, len(sites) - 1) if topology.is_closed else None
    return tuple(
        sorted((int(i), int(k)) for i, k in near if i < k and i != parents[k] and (i, k) != closing)
    )


def _native_gain(walk: Any, parameters: Any) -> int:
    """`parameters` holds z, the moves, and for each monomer z places for its earlier partners."""
    newest, ways, gain = walk.path[walk.steps], parameters[0], 0
    place, sign = 1 + ways * (3 + walk.steps), newest["sign"]
    while parameters[place] >= 0:
        other = walk.path[parameters[place]]
        x, y, z = other["x"] - newest["x"], other["y"] - newest["y"], other["z"] - newest["z"]
        for move in range(1, 1 + 3 * ways, 3):
            gain += (
                (sign * x == parameters[move])
                & (sign * y == parameters[move + 1])
                & (sign * z == parameters[move + 2])
            )
        place += 1
    return gain


def count_of(model: Model) -> Count:
    if model.native is None:
        raise FlatigwError("native contacts need a structure; set native or native_file")
    lattice, partners = model.lattice, np.full((model.monomers, model.lattice.coordination), -1)
    for earlier, later in model.native:
        partners[later, (partners[later] >= 0).sum()] = earlier
    gains = (partners >= 0).sum(axis=1)
    totals = gains.cumsum().tolist()
    numbers = lattice.coordination, *np.ravel(lattice.moves).tolist(), *partners.ravel().tolist()
    return Count(
        "native",
        Hook(_native_gain, numbers, ()),
        (0, max(int(gains.max()), 1)),
        lambda steps: (0, totals[min(steps, len(totals) - 1)]),
        "native contacts",
        "field on native contacts",
        "further attraction of a native contact",
        is_local=False,
        form="pairs",
    )


def apply(model: Model, native: str, native_file: None, go: bool) -> Model:
    if native:
        if model.is_trail:
            raise FlatigwError("a trail has revisits and no contacts, so it has no native ones")
        sites = values.named("native", lambda text: _sites(model, text), native)
        model = dataclasses.replace(model, native=_contacts(model, sites))
    if not go:
        return model
    if model.energy.name == "matrix":
        raise FlatigwError("go and the matrix each define an energy; leave one out")
    own: dict[str, Any] = vars(count_of(model)) | {"name": GO}
    own["field_label"] = contacts(model.lattice).field_label
    energy = Energy(**own, letters=model.energy.letters, is_uniform=False)
    return dataclasses.replace(model.plus(GO), energy=energy)
