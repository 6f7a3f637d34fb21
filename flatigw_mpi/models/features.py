"""The files that shape a model. Each has KEYS, and `apply(model, **values of those keys)`."""

import importlib
from collections.abc import Mapping
from typing import Any

from flatigw_mpi.keys.key import Key
from flatigw_mpi.models.energies.contacts import contacts
from flatigw_mpi.models.energies.matrix import require_hp
from flatigw_mpi.models.model import Model
from flatigw_mpi.models.plugin import lattice_of

# In the order in which they are applied.
_NAMES = (
    "topologies",
    "energies.sequence",
    "energies.matrix",
    "energies.trail",
    "native",
    "slit",
    "counts",
    "disorder",
    "plugin",
)
_FEATURES = [importlib.import_module(f"flatigw_mpi.models.{name}") for name in _NAMES]

KEYS: dict[str, Key] = {name: key for feature in _FEATURES for name, key in feature.KEYS.items()}


def model_of(keys: Mapping[str, Any]) -> Model:
    """Raises for a combination that makes no sense."""
    lattice = lattice_of(keys["lattice"], keys["plugin"])
    model = Model(lattice, keys["steps"], contacts(lattice))
    for feature in _FEATURES:
        model = feature.apply(model, **{name: keys[name] for name in feature.KEYS})
    require_hp(model)
    return model
