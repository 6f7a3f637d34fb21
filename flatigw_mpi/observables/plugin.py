"""The observables of a user's plug-in."""

from flatigw_mpi.models.model import Model
from flatigw_mpi.models.parts import Hook
from flatigw_mpi.models.plugin import PLUGIN_KEY
from flatigw_mpi.models.plugin.file import OBSERVE, Plugin, UserFunction
from flatigw_mpi.observables.observable import Observable

KEYS = {"plugin": PLUGIN_KEY}


def wanted(model: Model, plugin: Plugin | None) -> list[Observable]:
    if not plugin:
        return []
    names = [OBSERVE + name for name in plugin.observables]
    return [Observable(name, (name,), Hook(UserFunction(plugin, name))) for name in names]
