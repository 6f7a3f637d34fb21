"""A user's own lattice, obstacle and count, from the file that the key `plugin` names."""

import math

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.keys.key import Key, Keys, Role
from flatigw_mpi.models import plugin_file
from flatigw_mpi.models.hooks import Count, Hook, Obstacle
from flatigw_mpi.models.lattices import LATTICES, Lattice
from flatigw_mpi.models.model import MOST_COUNTS, Model
from flatigw_mpi.models.plugin_file import UserFunction

OWN_LATTICE = "plugin"

KEYS = {
    "plugin": Key(
        Role.MODEL,
        plugin_file.read,
        "a Python file with your own obstacle, count, observables or lattice",
        is_file=True,
        in_name=lambda plugin: plugin.name,
        essence=lambda plugin: plugin and plugin.text,
        restore=plugin_file.restore,
        implies=lambda plugin: {"lattice": OWN_LATTICE} if plugin.moves else {},
    ),
}


def lattice_of(job: Keys) -> Lattice:
    moves = job.plugin.moves if job.plugin else ()
    if not moves:
        if job.lattice == OWN_LATTICE:
            raise FlatigwError(f"lattice = {OWN_LATTICE} needs a plug-in that defines moves")
        return LATTICES[job.lattice]
    if job.lattice != OWN_LATTICE:
        raise FlatigwError(f"{job.plugin} defines moves, so leave out lattice = {job.lattice}")
    return Lattice(
        OWN_LATTICE,
        job.plugin.dimension,
        moves,
        (1.0, 1.0, 1.0),
        # The sites at the two ends of a line lack a bond, in each of its directions.
        lambda sites: min((sites - 1) * len(moves) // 2, math.comb(sites, 2)),
    )


def apply(model: Model, job: Keys) -> Model:
    plugin = job.plugin
    if not plugin or not (plugin.has_obstacle or plugin.count_range or plugin.moves):
        return model
    obstacle = Obstacle(Hook(UserFunction(plugin, "blocked"))) if plugin.has_obstacle else None
    if not plugin.count_range:
        return model.plus(plugin.name, obstacle)
    if len(model.counts) == MOST_COUNTS:
        raise FlatigwError(f"axis = {job.axis} leaves no room for the count of {plugin}")
    low, high = plugin.count_range
    count = Count(
        "count",
        Hook(UserFunction(plugin, "count")),
        (low, high),
        lambda steps: (low * (steps + 1), high * (steps + 1)),
        "the plug-in's count",
        "its field",
    )
    return model.plus(plugin.name, obstacle, count)
