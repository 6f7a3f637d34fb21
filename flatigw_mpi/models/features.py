"""The files that shape a model. Each has KEYS, and `apply(model, job)`, which returns a model."""

import importlib

from flatigw_mpi.keys.key import Key, Keys
from flatigw_mpi.models.model import Model
from flatigw_mpi.models.plugin import lattice_of

# In the order in which they are applied.
_NAMES = (
    "sequence",
    "trail",
    "slit",
    "axes",
    "disorder",
    "plugin",
)
_FEATURES = [importlib.import_module(f"flatigw_mpi.models.{name}") for name in _NAMES]

KEYS: dict[str, Key] = {name: key for feature in _FEATURES for name, key in feature.KEYS.items()}


def model_of(job: Keys) -> Model:
    """Raises for a combination that makes no sense."""
    model = Model(lattice_of(job), job.steps)
    for feature in _FEATURES:
        model = feature.apply(model, job)
    return model
