"""The report: figures as PNG and PDF, and one HTML page that needs no other file."""

import base64
import dataclasses
import os
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from pathlib import Path
from typing import Any

import matplotlib.style

from flatigw_mpi.analysis.result import Result
from flatigw_mpi.analysis.table import as_html
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.report import contents, sweep
from flatigw_mpi.report.overlay import Choices
from flatigw_mpi.report.style import Plot
from flatigw_mpi.report.summary import finding_lines, health_lines, status_table
from flatigw_mpi.version import VERSION

_HEAD = """<!DOCTYPE html>
<html lang="en"><meta charset="utf-8"><title>flatigw report</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body { font: 16px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
img { max-width: 100% } figure { margin: 2rem 0 } figcaption, footer { color: #555 }
pre { overflow-x: auto; background: #f4f4f4; padding: .6rem } summary { cursor: pointer }
div { overflow-x: auto } table { border-collapse: collapse; font-size: 13px }
th, td { padding: .15rem .5rem; text-align: right; border-bottom: 1px solid #ddd }
</style>
<h1>flatigw report</h1>"""
_TITLE = "<title>flatigw report</title>"
_MOST_UNFOLDED = 3
_MOST_ROWS = 30


def write_report(results: Sequence[Result], folder: Path, choices: Choices) -> list[str]:
    """Returns the lines to print."""
    contents.check_lengths(results, choices.lengths or [])
    scans = sweep.scans(results)
    verdicts = [scan.verdict() for scan in scans]
    shared = os.path.commonpath([Path(result.path).absolute().parent for result in results])
    statuses = [one.status() | {"file": os.path.relpath(one.path, shared)} for one in results]
    table = "\n".join(status_table(statuses))
    parts = [_HEAD, "<h2>Health</h2>", f"<pre>{escape(table)}</pre>"]
    is_unfolded = len(results) <= _MOST_UNFOLDED
    parts += [_about(*pair, is_unfolded) for pair in zip(results, statuses, strict=True)]
    page = folder / "index.html"
    try:
        if page.exists() and _TITLE.encode() not in page.read_bytes()[: len(_HEAD)]:
            raise FlatigwError(f"{page} is not a report of ours; choose another --output")
        folder.mkdir(parents=True, exist_ok=True)
        with matplotlib.style.context("default"):  # the user's settings may ask for LaTeX
            if scans:
                parts += ["<h2>The best β<sub>max</sub></h2>", _items(verdicts)]
            if plot := sweep.sweep_plot(scans):
                parts.append(_figure(plot, folder))
            for model, group in contents.by_model(results).items():
                parts += _section(model, group, folder, choices)
        parts.append(f"<footer>flatigw-mpi {VERSION}</footer></html>")
        page.write_text("\n".join(parts), encoding="utf-8", errors="replace")
    except OSError as error:
        raise FlatigwError(f"cannot write the report in {folder}: {error.strerror}") from error
    return [*verdicts, f"wrote {page}, and its figures as PNG, PDF and CSV"]


def _section(model: str, group: Sequence[Result], folder: Path, choices: Choices) -> Iterator[str]:
    yield f"<h2>{escape(model.replace('_', ', '))}</h2>"
    if len({(result.job.realisation, result.job.slit) for result in group}) > 1:
        yield "<p>After the first, the figures show one realisation or one width.</p>"
    elif len(group) > contents.MOST_OVERLAID and not group[0].job.plan.wanted.held_axes:
        yield f"<p>{contents.MOST_OVERLAID} of {len(group)} files are drawn.</p>"
    for part in (one.make() for one in contents.parts_of_model(group, choices)):
        if isinstance(part, Plot):
            yield _figure(dataclasses.replace(part, name=f"{model}_{part.name}"), folder)
        elif isinstance(part, str):
            yield f"<p>{escape(part)}</p>"
        elif part:
            yield f"<h3>{escape(part.heading)}</h3><div>{as_html(part.table, _MOST_ROWS)}</div>"


def _items(lines: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(line)}</li>" for line in lines) + "</ul>"


def _about(result: Result, status: dict[str, Any], is_unfolded: bool) -> str:
    keys = result.job.by_key.items()
    job = "\n".join(
        f"{name} = {_shortened(value)}" for name, value in keys if value not in (None, "")
    )
    return (
        f"<details{' open' * is_unfolded}><summary>{escape(status['file'])}</summary>"
        f"{_items(health_lines(result, status) + finding_lines(result))}"
        f"<details><summary>The job</summary><pre>{escape(job)}</pre></details></details>"
    )


def _shortened(value: object) -> str:
    if not isinstance(value, tuple):
        return os.path.basename(str(value))  # people publish the page
    shown = value if len(value) <= 8 else (*value[:3], "…", *value[-3:])
    return ", ".join(map(str, shown)) or "none"


def _figure(plot: Plot, folder: Path) -> str:
    image, caption = base64.b64encode(plot.save(folder).read_bytes()).decode(), escape(plot.caption)
    return (
        f'<figure><img alt="{caption}" src="data:image/png;base64,{image}">'
        f"<figcaption>{caption} Data: {escape(plot.name)}.csv</figcaption></figure>"
    )
