"""The commands that read results. None of them loads MPI or Numba."""

import json
import os
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import flatigw_mpi
from flatigw_mpi.analysis import arguments as typed
from flatigw_mpi.analysis.result import combination
from flatigw_mpi.analysis.table import why_empty
from flatigw_mpi.cli.streams import log
from flatigw_mpi.cli.tables import TABLES
from flatigw_mpi.errors import FlatigwError, unknown
from flatigw_mpi.keys import values
from flatigw_mpi.report.export import write_csv, write_xyz
from flatigw_mpi.report.summary import health_lines, status_table
from flatigw_mpi.store.reader import load, read_status
from flatigw_mpi.workflows import merging

_FLAG_OF = {"temperature": "temperatures", "field": "fields", "field2": "fields2"}


_READERS: dict[str, values.Reader] = {
    "steps": str,
    "temperatures": typed.grid,
    "fields": typed.grid,
    "fields2": typed.grid,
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
    options, names = {}, {_FLAG_OF.get(name, name): name for name in TABLES[table].options}
    for flag, value in _given(arguments).items():
        if flag not in names:
            raise FlatigwError(f"the table {table} takes no --{flag}")
        if names[flag] != flag and len(value) > 1:
            raise FlatigwError(f"the table {table} takes one value of --{flag}")
        options[names[flag]] = value if names[flag] == flag else value[0]
    return options


def export(arguments: Namespace) -> int:
    name = values.normal_name(arguments.table)
    if name not in TABLES:
        raise unknown("table", name, TABLES)
    options, function = _options(arguments, name), TABLES[name].function
    if function:
        table = getattr(flatigw_mpi, function)(arguments.files, **options)
    elif len(arguments.files) > 1 and name == "transition":
        for flag in options.keys() & _FLAG_OF.keys():
            raise FlatigwError(f"a phase boundary takes no --{flag}; each run has its held values")
        table = flatigw_mpi.phase_boundary(arguments.files, **options)
    elif len(arguments.files) > 1 and TABLES[name].combines:
        combined, gaps = combination([load(path) for path in arguments.files])
        for gap in gaps:
            log(f"flatigw: warning: {gap}", sys.stderr)
        table = getattr(combined, name)(**options)
    elif len(arguments.files) > 1:
        raise FlatigwError(f"the table {name} takes one file")
    elif name == "xyz":
        result = load(arguments.files[0])
        lengths: Any = typed.lengths(options.get("steps"), result.job) or [None]
        write_xyz([walk for k in lengths for walk in result.conformations(k)], sys.stdout)
        return 0
    else:
        table = getattr(load(arguments.files[0]), name)(**options)
    write_csv(table, sys.stdout)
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
    *inputs, output = (
        Path(os.path.expanduser(path)) for path in (*arguments.files, arguments.output)
    )
    merging.merge(inputs, output)
    lines = health_lines(load(output), read_status(output))
    log("\n  ".join([f"{output}: merged", *lines]), sys.stdout)
    return 0
