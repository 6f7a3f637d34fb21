"""The files that define observables. Each has KEYS, and `wanted(model, **those keys)`."""

import importlib
from collections.abc import Mapping
from typing import Any

from flatigw_mpi.keys.key import Key, Role
from flatigw_mpi.models.model import Model
from flatigw_mpi.observables.observable import Measure, Observable

_NAMES = (
    "sizes",
    "structure",
    "knots",
    "plugin",
)
_FILES = [importlib.import_module(f"flatigw_mpi.observables.{name}") for name in _NAMES]

KEYS: dict[str, Key] = {
    name: key for file in _FILES for name, key in file.KEYS.items() if key.role is not Role.MODEL
}


def observables_of(model: Model, keys: Mapping[str, Any]) -> tuple[Observable | Measure, ...]:
    return tuple(
        observable
        for file in _FILES
        for observable in file.wanted(model, **{name: keys[name] for name in file.KEYS})
    )
