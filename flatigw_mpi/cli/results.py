"""The commands that read results. None of them loads MPI or Numba."""

import json
import os
import re
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from flatigw_mpi.analysis.result import Result, average_disorder
from flatigw_mpi.cli.parser import TABLES
from flatigw_mpi.errors import FlatigwError, unknown
from flatigw_mpi.job import values
from flatigw_mpi.job.keys import MAX_STEPS
from flatigw_mpi.report.export import write_csv, write_xyz
from flatigw_mpi.report.summary import health_lines, status_table
from flatigw_mpi.store import merge as merging
from flatigw_mpi.store.reader import load

_MOST_VALUES = 10_000


def _numbers(text: str) -> list[float]:
    if len(parts := text.split(":")) == 3:
        first, last = map(values.real(-1e9, 1e9), parts[:2])
        return np.linspace(first, last, values.whole(1, _MOST_VALUES)(parts[2])).tolist()
    number = values.word_or({"inf": np.inf}, values.real(-1e9, 1e9))
    return [number(part) for part in text.split(",")]


def _window(text: str) -> tuple[int, int]:
    span = values.whole_range(re.sub("[:,]", "-", text))
    if span is None:
        raise FlatigwError(f"write the first and last length, such as 11-51, not {text!r}")
    return span[0], span[-1]


def _lengths(text: str | None, result: Result) -> list[int] | None:
    chosen = values.named("--steps", values.lengths(MAX_STEPS), text or "auto")
    if chosen == "all":
        return list(result.job.lengths)
    return (
        {"auto": None, "last": [result.job.steps]}[chosen]
        if isinstance(chosen, str)
        else list(chosen)
    )


def _options(arguments: Namespace, table: str, result: Result) -> dict[str, Any]:
    readers: dict[str, values.Reader] = {
        "temperatures": _numbers,
        "fields": _numbers,
        "window": _window,
        "parity": values.normal_name,
        "variable": values.normal_name,
    }
    options: dict[str, Any] = {}
    for name in ("steps", *readers):
        if (text := getattr(arguments, name)) is None:
            continue
        if name not in TABLES[table][1]:
            raise FlatigwError(f"the table {table} takes no --{name}")
        options[name] = (
            _lengths(text, result)
            if name == "steps"
            else values.named(f"--{name}", readers[name], text)
        )
    if table == "zeros":
        for name in options.keys() & {"temperatures", "fields"}:
            if len(options[name]) > 1:
                raise FlatigwError(f"zeros take one value of --{name}")
            options[name[:-1]] = options.pop(name)[0]
    return options


def export(arguments: Namespace) -> int:
    table = values.normal_name(arguments.table)
    if table not in TABLES:
        raise unknown("table", table, TABLES)
    if len(arguments.files) > 1 and table != "disorder":
        raise FlatigwError(f"the table {table} takes one file")
    results = [load(path) for path in arguments.files]
    options = _options(arguments, table, results[0])
    if table == "xyz":
        lengths = options.get("steps") or [None]
        write_xyz([walk for k in lengths for walk in results[0].conformations(k)], sys.stdout)
    elif table == "disorder":
        write_csv(average_disorder(results, **options), sys.stdout)
    else:
        write_csv(getattr(results[0], table)(**options), sys.stdout)
    return 0


def status(arguments: Namespace) -> int:
    """A file that cannot be read does not hide the others."""
    statuses = []
    for path in arguments.files:
        try:
            statuses.append(load(path).status())
        except FlatigwError as error:
            print(f"flatigw: error: {error}", file=sys.stderr)
    if statuses:
        print(*(map(json.dumps, statuses) if arguments.json else status_table(statuses)), sep="\n")
    return int(len(statuses) < len(arguments.files))


def report(arguments: Namespace) -> int:
    results = [load(path) for path in arguments.files]
    lengths = _lengths(arguments.steps, max(results, key=lambda result: result.job.steps))
    from flatigw_mpi.report.page import write_report  # matplotlib is slow to import

    print(*write_report(results, Path(os.path.expanduser(arguments.output)), lengths), sep="\n")
    return 0


def merge(arguments: Namespace) -> int:
    *inputs, output = (
        Path(os.path.expanduser(path)) for path in (*arguments.files, arguments.output)
    )
    merging.merge(inputs, output)
    print(f"{output}: merged", *health_lines(load(output)), sep="\n  ")
    return 0
