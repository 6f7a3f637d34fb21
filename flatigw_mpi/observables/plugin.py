"""The observables of a user's plug-in."""

from flatigw_mpi.keys.key import Key, Keys
from flatigw_mpi.models.hooks import Hook
from flatigw_mpi.models.plugin_file import OBSERVE, UserFunction
from flatigw_mpi.observables.observable import Observable

KEYS: dict[str, Key] = {}  # `plugin` is the model's


def wanted(job: Keys) -> list[Observable]:
    names = [OBSERVE + name for name in job.plugin.observables] if job.plugin else []
    return [Observable(name, (name,), Hook(UserFunction(job.plugin, name))) for name in names]
