"""The public functions that analyse several results at once. They need neither MPI nor Numba."""

import os
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from flatigw_mpi.analysis import arguments
from flatigw_mpi.analysis.resampling import Jackknife
from flatigw_mpi.analysis.result import (
    Lengths,
    Numbers,
    Result,
    conditions_for,
    estimates_of,
    jackknife_of,
)
from flatigw_mpi.analysis.thermo import disorder, force
from flatigw_mpi.analysis.thermo.disorder import Disorder
from flatigw_mpi.analysis.thermo.force import Force
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.store.reader import load

Results = Iterable[Result | str | os.PathLike[str]]


def _loaded(results: Results) -> Iterable[Result]:
    """One at a time, so that any number of files can be gone through."""
    if isinstance(results, str) or not isinstance(results, Iterable):
        raise FlatigwError("results must be a list of results, or of their paths")
    return (one if isinstance(one, Result) else load(one) for one in results)


def average_disorder(
    results: Results, steps: Lengths = None, temperatures: Numbers = None
) -> Disorder:
    """Quenched and annealed ln Z over realisations; by default at length N and T = inf."""
    chosen = arguments.temperatures(np.inf if temperatures is None else temperatures)
    runs = map(estimates_of, _loaded(results))
    return disorder.disorder(runs, lambda job: arguments.lengths(steps, job) or [job.steps], chosen)


def slit_force(
    results: Results,
    steps: Lengths = None,
    temperatures: Numbers = None,
    fields: Numbers = None,
    fields2: Numbers = None,
) -> Force:
    """The force on the walls, over T, between neighbouring widths; by default at N and T = inf."""
    loaded = list(_loaded(results))
    runs = force.by_width([estimates_of(result) for result in loaded])
    chosen = np.inf if temperatures is None else temperatures
    lengths = arguments.lengths(steps, runs[0].job) or [runs[0].job.steps]
    return force.force(runs, lengths, conditions_for(loaded[0], chosen, fields, fields2))


def jackknife(function: Callable[..., Any], results: Results) -> Jackknife:
    """As `Result.jackknife`, where `function` takes one sample of each independent result."""
    return jackknife_of(list(_loaded(results)), function)
