"""The public functions that analyse several results at once. They need neither MPI nor Numba."""

import itertools
import os
import warnings
from collections.abc import Callable, Iterable
from typing import Any, cast

import numpy as np

from flatigw_mpi.analysis import arguments, many
from flatigw_mpi.analysis.catalogue import TABLES
from flatigw_mpi.analysis.critical.boundary import Boundary, boundary
from flatigw_mpi.analysis.docstrings import documented
from flatigw_mpi.analysis.folding import Designability, Folding
from flatigw_mpi.analysis.questions import Asked, Lengths, Numbers, Window
from flatigw_mpi.analysis.resampling import Jackknife
from flatigw_mpi.analysis.result import (
    Result,
    combination,
    estimates_of,
    jackknife_of,
    questions_to,
)
from flatigw_mpi.analysis.table import Table, stacked
from flatigw_mpi.analysis.thermo import disorder, force
from flatigw_mpi.analysis.thermo.disorder import Disorder
from flatigw_mpi.analysis.thermo.force import Force
from flatigw_mpi.analysis.thermo.mixture import check_sweep
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.store import screen
from flatigw_mpi.store.reader import load, location

Results = Iterable[Result | str | os.PathLike[str]]


def loaded(results: Results) -> Iterable[Result]:
    """One at a time, so that any number of files can be gone through."""
    if isinstance(results, str) or not isinstance(results, Iterable):
        raise FlatigwError("results must be a list of results, or of their paths")
    return (one if isinstance(one, Result) else load(one) for one in results)


@documented
def tabulate(table: str, results: Results, quenched: bool = False, **options: Any) -> Table:
    """Any table of `Result`, over many results, with a column for each key in which they differ.

    The results of one model that form a sweep over a held value are first combined, if the table
    is one of thermal averages.

    Gives the rows of one result after those of another.

    >>> by_width = flatigw_mpi.tabulate("peak", widths)
    """
    known = [name for name, one in TABLES.items() if hasattr(Result, name)]
    about, every = TABLES[arguments.choice("table", table, tuple(known))], list(loaded(results))
    if not every:
        raise FlatigwError("a table needs one or more results")

    def table_of(result: Result) -> Any:
        return getattr(result, table)(**options)

    if quenched:
        if "temperatures" not in about.options or not all(one.job.dilution for one in every):
            raise FlatigwError("a quenched average needs thermal averages, and dilution above 0")
        groups = many.grouped(every, ["realisation"])
        for group in groups:
            disorder.check([one.job for one in group])
        options = _with_shared_defaults(
            options, table_of(max(every, key=lambda one: len(one.counts())))
        )
        labels = many.labels_of([group[0] for group in groups], ["realisation"])
        return stacked([many.quenched_average(group, table_of) for group in groups], labels)
    members = []
    for group in many.grouped(every):
        members += [combine(group)] if about.combines and many.is_one_sweep(group) else group
    return stacked(list(map(table_of, members)), many.labels_of(members))


def _with_shared_defaults(options: dict[str, Any], first: Table) -> dict[str, Any]:
    """Default ranges follow the data, but all realisations need the same."""
    given = {arguments.PLURALS.get(name, name) for name, one in options.items() if one is not None}
    lacking = ["temperature", *["field"] * ("coupling" not in first)]
    own = (name for name in lacking if name in first and arguments.PLURALS[name] not in given)
    return options | {f"{name}s": list(dict.fromkeys(first[name])) for name in own}


@documented
@arguments.in_either_number
def average_disorder(
    results: Results, steps: Lengths = None, temperatures: Numbers = None, **conditions: Numbers
) -> Disorder:
    """Average over realisations of the disorder: the quenched ⟨ln Z⟩ and the annealed ln ⟨Z⟩.

    It takes a result for each `realisation`. The default is length N and T = inf.

    Gives one row for each length and temperature.

    >>> quenched = flatigw_mpi.average_disorder(realisations).quenched_ln_z
    """
    every, given = (
        iter(loaded(results)),
        Asked.by_name(conditions, np.inf if temperatures is None else temperatures),
    )
    if (first := next(every, None)) is None:
        raise FlatigwError("a disorder average needs one or more results")
    chosen, runs = (
        questions_to(first).conditions(given),
        map(estimates_of, itertools.chain([first], every)),
    )
    return disorder.disorder(runs, lambda job: arguments.lengths(steps, job) or [job.steps], chosen)


@documented
def slit_force(
    results: Results,
    steps: Lengths = None,
    temperatures: Numbers = None,
    fields: Numbers = None,
    fields2: Numbers = None,
    **conditions: Numbers,
) -> Force:
    """The force f on the walls of a slit: f/T = Δ ln Z / Δ width, from a result for each width.

    Gives one row for each pair of neighbouring widths. A positive force pushes the walls apart.

    >>> force = flatigw_mpi.slit_force(widths).force
    """
    every = list(loaded(results))
    runs = force.by_width([estimates_of(result) for result in every])
    lengths = arguments.lengths(steps, runs[0].job) or [runs[0].job.steps]
    given = Asked.by_name(conditions, temperatures, fields, fields2)
    return force.force(runs, lengths, questions_to(every[0]).conditions(given, ()))


@documented
def combine(results: Results) -> Result:
    """Join a sweep over a held temperature or field, by multi-histogram reweighting.

    A bin takes from each run a share in proportion to the visits that run is expected to pay it.
    Neighbouring runs that overlap too little cause a warning. The rows between them are flagged.

    Gives a result whose thermal averages, such as `thermo`, are smooth across the sweep.

    >>> heat = flatigw_mpi.combine(sweep).thermo(temperatures="2:4:21").specific_heat
    """
    combined, gaps = combination(list(loaded(results)))
    for gap in gaps:
        warnings.warn(str(gap), stacklevel=2)
    return combined


@documented
def phase_boundary(
    results: Results, variable: str | None = None, window: Window = None, parity: str = "all"
) -> Boundary:
    """The transition of each run in a sweep over a held temperature or field.

    Gives one row for each run: that of its most precise reliable estimator. The held values are in
    `temperature`, `held_field` and `held_field2`.

    >>> line = flatigw_mpi.phase_boundary(sweep)
    """
    every = list(loaded(results))
    check_sweep([estimates_of(result) for result in every])
    return boundary(
        [(one.job.plan, one.transition(variable, window=window, parity=parity)) for one in every]
    )


@documented
def jackknife(function: Callable[..., Any], results: Results) -> Jackknife:
    """The error of your own function of several independent results.

    Each result's walkers are left out in turn, and the covariances from the results add up.

    Gives a named tuple of `value`, `error`, `covariance` and `samples`.

    >>> def cost(free, confined):
    ...     return free.counts(10).ln_count - confined.counts(10).ln_count
    >>> entropy_lost = flatigw_mpi.jackknife(cost, [result, wall])
    """
    return jackknife_of(list(loaded(results)), function)


@documented
def folding(results: Results) -> Folding:
    """The table `folding` of several results, or of screens.

    Gives one row for each result, and for each sequence of a screen.

    >>> lowest = flatigw_mpi.folding([protein]).lowest_energy
    """
    every = (
        list(results)
        if isinstance(results, Iterable) and not isinstance(results, str)
        else [results]
    )
    screens, rest = [], []
    for one in every:
        if not isinstance(one, Result) and screen.is_a_screen(path := location(one)):
            screens.append(screen.read(path)[1])
        else:
            rest.append(one)
    tables: list[Any] = [*screens, *([tabulate("folding", rest)] if rest or not screens else [])]
    return cast(Folding, stacked(tables, [{}] * len(tables)))


@documented
def designability(results: Results) -> Designability:
    """For each structure, the number of sequences that have it as their one lowest structure.

    Gives one row for each such structure, with the most designable first.

    >>> table = flatigw_mpi.designability([protein])
    """
    return folding(results).designability()
