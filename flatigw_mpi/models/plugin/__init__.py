"""A user's own lattice, obstacle and count, from the file that the key `plugin` names."""

import math

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.keys.key import Key, Role
from flatigw_mpi.models.lattices import LATTICES, Lattice, Point
from flatigw_mpi.models.model import MOST_COUNTS, Model
from flatigw_mpi.models.parts import Count, Hook, Obstacle
from flatigw_mpi.models.plugin import file
from flatigw_mpi.models.plugin.file import Plugin, UserFunction

OWN_LATTICE = "plugin"

PLUGIN_KEY = Key(
    Role.MODEL,
    file.read,
    "a Python file with your own obstacle, count, observables or lattice",
    is_file=True,
    in_name=lambda plugin: plugin.name,
    essence=lambda plugin: plugin and plugin.text,
    differ=lambda one, other: one.differs_from(other),
    restore=file.restore,
    implies=lambda plugin: {"lattice": OWN_LATTICE} if plugin.moves else {},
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


def apply(model: Model, plugin: Plugin | None) -> Model:
    if not plugin or not (plugin.has_obstacle or plugin.count_range or plugin.moves):
        return model
    confines = model.lattice.dimension not in plugin.open_in
    blocked = Obstacle(Hook(UserFunction(plugin, "blocked")), confines=confines)
    obstacle = blocked if plugin.has_obstacle else None
    if not plugin.count_range:
        return model.plus(plugin.name, obstacle)
    if len(model.counts) == MOST_COUNTS:
        raise FlatigwError(f"two counts in `axis` leave no room for the count of {plugin}")
    low, high = plugin.count_range
    count = Count(
        "count",
        Hook(UserFunction(plugin, "count")),
        (low, high),
        lambda steps: (low * (steps + 1), high * (steps + 1)),
        "the plug-in's count",
    )
    return model.plus(plugin.name, obstacle, count)
