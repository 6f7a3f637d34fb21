"""The observables of a user's plug-in."""

import numpy as np

from flatigw_mpi.models.model import Model
from flatigw_mpi.models.plugin import PLUGIN_KEY, hook_of
from flatigw_mpi.models.plugin.file import OBSERVE, Plugin
from flatigw_mpi.observables.observable import Measure, Observable

_NANOSECONDS_A_MONOMER = 30  # a guess, which decides only how often an array is measured

KEYS = {"plugin": PLUGIN_KEY}


def _array(plugin: Plugin, name: str, sizes: dict[int, int]) -> Measure:
    return Measure(
        name,
        hook_of(plugin, name),
        sizes.__getitem__,
        lambda steps: _NANOSECONDS_A_MONOMER * steps + 2 * sizes[steps],
        lambda steps: {"component": np.arange(sizes[steps])},
        bounds=None,
    )


def wanted(model: Model, plugin: Plugin | None) -> list[Observable | Measure]:
    if not plugin:
        return []
    names = [OBSERVE + name for name in plugin.observables]
    arrays = [
        _array(plugin, OBSERVE + name, dict(sizes))
        for name, sizes in zip(plugin.arrays, plugin.components, strict=True)
    ]
    return [*(Observable(name, (name,), hook_of(plugin, name)) for name in names), *arrays]
