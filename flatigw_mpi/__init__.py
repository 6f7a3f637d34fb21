"""The density of states of lattice polymers. The names in __all__ are the whole public surface."""

import importlib
from typing import TYPE_CHECKING, Any

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.parallel import launcher
from flatigw_mpi.version import VERSION as __version__

if TYPE_CHECKING:
    from flatigw_mpi.analysis.result import Result
    from flatigw_mpi.store.reader import load
    from flatigw_mpi.workflows.collections import (
        average_disorder,
        combine,
        designability,
        folding,
        jackknife,
        phase_boundary,
        slit_force,
        tabulate,
    )
    from flatigw_mpi.workflows.drawing import plot
    from flatigw_mpi.workflows.library import exact, run, screen
    from flatigw_mpi.workflows.merging import merge

__all__ = [
    "FlatigwError",
    "Result",
    "__version__",
    "average_disorder",
    "combine",
    "designability",
    "exact",
    "folding",
    "jackknife",
    "load",
    "merge",
    "phase_boundary",
    "plot",
    "run",
    "screen",
    "slit_force",
    "tabulate",
]

if launcher.launched()[0] != 1:
    launcher.limit_threads()

# Imported on first use, so that `--help` is instant and analysis never loads Numba or MPI.
_HOMES = {
    "Result": "analysis.result",
    "average_disorder": "workflows.collections",
    "jackknife": "workflows.collections",
    "slit_force": "workflows.collections",
    "tabulate": "workflows.collections",
    "combine": "workflows.collections",
    "phase_boundary": "workflows.collections",
    "plot": "workflows.drawing",
    "load": "store.reader",
    "run": "workflows.library",
    "exact": "workflows.library",
    "screen": "workflows.library",
    "folding": "workflows.collections",
    "designability": "workflows.collections",
    "merge": "workflows.merging",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
