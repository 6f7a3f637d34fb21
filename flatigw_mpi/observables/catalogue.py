"""The files that define observables. Each has KEYS, and `wanted(job)`, which lists its own."""

import importlib

from flatigw_mpi.keys.key import Key, Keys
from flatigw_mpi.observables.observable import Observable

_NAMES = (
    "sizes",
    "plugin",
)
_FILES = [importlib.import_module(f"flatigw_mpi.observables.{name}") for name in _NAMES]

KEYS: dict[str, Key] = {name: key for file in _FILES for name, key in file.KEYS.items()}


def observables_of(job: Keys) -> tuple[Observable, ...]:
    return tuple(observable for file in _FILES for observable in file.wanted(job))
