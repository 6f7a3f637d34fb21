"""A user's own lattice, obstacle, energy and count, from the file that the key `plugin` names."""

import dataclasses
import math
from collections.abc import Callable

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.keys.key import Key, Role
from flatigw_mpi.models.lattices import LATTICES, Lattice, Point
from flatigw_mpi.models.model import MOST_COUNTS, Model
from flatigw_mpi.models.parts import Count, Energy, Hook, Obstacle
from flatigw_mpi.models.plugin import file
from flatigw_mpi.models.plugin.file import Plugin, UserFunction

OWN_LATTICE = "plugin"

PLUGIN_KEY = Key(
    Role.MODEL,
    file.read,
    "a Python file with your own obstacle, energy, count, observables or lattice",
    is_file=True,
    in_name=lambda plugin: plugin.name,
    essence=lambda plugin: plugin and plugin.text,
    differ=lambda one, other: one.differs_from(other),
    restore=file.restore,
    implies=lambda task: {"lattice": OWN_LATTICE} if task["plugin"].moves else {},
)
KEYS = {"plugin": PLUGIN_KEY}


def lattice_of(name: str, plugin: Plugin | None) -> Lattice:
    if not (plugin and (moves := plugin.moves)):
        if name == OWN_LATTICE:
            raise FlatigwError(f"lattice = {OWN_LATTICE} needs a plug-in that defines moves")
        return LATTICES[name]
    if name != OWN_LATTICE:
        raise FlatigwError(f"{plugin} defines moves, so leave out lattice = {name}")
    return Lattice(
        OWN_LATTICE,
        plugin.dimension,
        moves,
        (1.0, 1.0, 1.0),
        # The sites at the two ends of a line lack a bond, in each of its directions.
        lambda sites: min((sites - 1) * len(moves) // 2, math.comb(sites, 2)),
        bonds_cross=plugin.dimension == 2 and not _is_planar(moves),
    )


def _is_planar(moves: tuple[Point, ...]) -> bool:
    """Whether they make a square or a triangular lattice, however sheared."""
    sums = {(x + dx, y + dy, 0) for x, y, _ in moves for dx, dy, _ in moves if x * dy != y * dx}
    return len(moves) == 4 or (len(moves) == 6 and sums >= set(moves))


def hook_of(plugin: Plugin, name: str) -> Hook:
    return Hook(UserFunction(plugin, name), finds_monomers=name != "blocked")


def _bounds(low: int, high: int) -> Callable[[int], tuple[int, int]]:
    return lambda steps: (low * (steps + 1), high * (steps + 1))


def _with_energy(model: Model, plugin: Plugin, least: int, most: int) -> Model:
    if model.energy.letters or model.energy.form:
        other = "the sequence" if model.energy.letters else model.energy.name
        raise FlatigwError(f"{plugin} and {other} each define an energy; leave one out")
    hook, gains = hook_of(plugin, "energy"), (-most, -least)
    scale = math.ceil(max(-least, most) / (model.lattice.coordination - 1))
    energy = Energy(
        "energy",
        hook,
        gains,
        _bounds(*gains),
        "−E",
        "$1/T$",
        scale=scale,
        is_uniform=plugin.has_uniform_energy,
    )
    return dataclasses.replace(model, energy=energy)


def apply(model: Model, plugin: Plugin | None) -> Model:
    if not plugin:
        return model
    if plugin.fault:
        raise FlatigwError(f"{plugin}: {plugin.fault}")
    if not (plugin.has_obstacle or plugin.count_range or plugin.energy_range or plugin.moves):
        return model
    if plugin.energy_range:
        model = _with_energy(model, plugin, *plugin.energy_range)
    confines = model.lattice.dimension not in plugin.open_in
    blocked = Obstacle(hook_of(plugin, "blocked"), confines=confines)
    obstacle = blocked if plugin.has_obstacle else None
    if not (gains := plugin.count_range):
        return model.plus(plugin.name, obstacle)
    if len(model.counts) == MOST_COUNTS:
        raise FlatigwError(f"two counts in `axis` leave no room for the count of {plugin}")
    hook = hook_of(plugin, "count")
    count = Count("count", hook, gains, _bounds(*gains), "the plug-in's count", is_local=False)
    return model.plus(plugin.name, obstacle, count)
