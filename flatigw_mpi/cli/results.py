"""The commands that read results. None of them loads MPI or Numba."""

import json
import os
import sys
import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

import flatigw_mpi
from flatigw_mpi.analysis import arguments as typed
from flatigw_mpi.analysis import many
from flatigw_mpi.analysis.catalogue import TABLES
from flatigw_mpi.analysis.table import why_empty
from flatigw_mpi.cli.streams import log
from flatigw_mpi.errors import FlatigwError, unknown
from flatigw_mpi.keys import values
from flatigw_mpi.report import export as writers
from flatigw_mpi.report.summary import health_lines, status_table
from flatigw_mpi.store.reader import load, read_status
from flatigw_mpi.workflows import merging

_READERS: dict[str, values.Reader] = {
    "steps": str,
    **dict.fromkeys(typed.PLURALS.values(), typed.grid),
    "window": typed.window,
    "parity": values.normal_name,
    "variable": values.normal_name,
}


def _given(arguments: Namespace) -> dict[str, Any]:
    texts = {flag: getattr(arguments, flag, None) for flag in _READERS}
    return {
        flag: values.named(f"--{flag}", _READERS[flag], text)
        for flag, text in texts.items()
        if text is not None
    }


def _options(arguments: Namespace, table: str) -> dict[str, Any]:
    names = {typed.PLURALS.get(name, name): name for name in TABLES[table].options}
    for flag in (given := _given(arguments)).keys() - names:
        raise FlatigwError(f"the table {table} takes no --{flag}")
    return {names[flag]: value for flag, value in given.items()}


def _write_polymers(name: str, files: list[str], steps: str | None = None, **at: Any) -> None:
    walks = []
    for result in map(load, files):
        lengths: Any = typed.lengths(steps, result.job) or [None]
        walks += [walk for k in lengths for walk in result.conformations(k, **at)]
    getattr(writers, f"write_{name}")(walks, sys.stdout)


def export(arguments: Namespace) -> int:
    name = values.normal_name(arguments.table)
    if name not in TABLES:
        raise unknown("table", name, TABLES)
    options, about = _options(arguments, name), TABLES[name]
    if about.writes:
        _write_polymers(about.writes, arguments.files, **options)
        return 0
    if about.function:
        table = getattr(flatigw_mpi, about.function)(arguments.files, **options)
    elif many.is_one_sweep(results := list(map(load, arguments.files))) and name == "transition":
        for flag in options.keys() & typed.PLURALS.keys():
            raise FlatigwError(f"a phase boundary takes no --{flag}; each run has its held values")
        table = flatigw_mpi.phase_boundary(results, **options)
    else:
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as gaps:
            table = flatigw_mpi.tabulate(name, results, arguments.quenched, **options)
        for gap in gaps:
            log(f"flatigw: warning: {gap.message}", sys.stderr)
    writers.write_csv(table, sys.stdout)
    if reason := why_empty(table):
        log(f"flatigw: note: no rows: {reason}", sys.stderr)
    return 0


def status(arguments: Namespace) -> int:
    """A file that cannot be read does not hide the others."""
    statuses = []
    for path in arguments.files:
        try:
            statuses.append(read_status(path))
        except FlatigwError as error:
            log(f"flatigw: error: {error}", sys.stderr)
    if statuses:
        print(*(map(json.dumps, statuses) if arguments.json else status_table(statuses)), sep="\n")
    return int(len(statuses) < len(arguments.files))


def report(arguments: Namespace) -> int:
    results = [load(path) for path in arguments.files]
    given, longest = _given(arguments), max((r.job for r in results), key=lambda job: job.steps)
    lengths = typed.lengths(given.pop("steps", None), longest)
    os.environ.pop(
        "MPLBACKEND", None
    )  # figures need no backend, and matplotlib may reject this one
    from flatigw_mpi.report.overlay import Choices  # matplotlib is slow to import
    from flatigw_mpi.report.page import write_report

    folder = Path(os.path.expanduser(arguments.output))
    log("\n".join(write_report(results, folder, Choices(lengths, **given))), sys.stdout)
    return 0


def merge(arguments: Namespace) -> int:
    output = arguments.output
    lines = health_lines(merging.merge(arguments.files, output), read_status(output))
    log("\n  ".join([f"{output}: merged", *lines]), sys.stdout)
    return 0
