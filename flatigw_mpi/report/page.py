"""The report: figures as PNG and PDF, and one HTML page that needs no other file."""

import base64
import dataclasses
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from flatigw_mpi.analysis.result import Result
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.report import contents, sweep
from flatigw_mpi.report.style import Plot
from flatigw_mpi.report.summary import health_lines, leading_zero_lines, status_table
from flatigw_mpi.version import VERSION

_HEAD = """<!DOCTYPE html>
<html lang="en"><meta charset="utf-8"><title>flatigw report</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body { font: 16px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
img { max-width: 100% } figure { margin: 2rem 0 } figcaption, footer { color: #555 }
pre { overflow-x: auto; background: #f4f4f4; padding: .6rem } summary { cursor: pointer }
</style>
<h1>flatigw report</h1>"""
_MOST_UNFOLDED = 3


def write_report(results: Sequence[Result], folder: Path, lengths: list[int] | None) -> list[str]:
    """Returns the lines to print."""
    contents.check_lengths(results, lengths or [])
    scans = sweep.scans(results)
    verdicts = [scan.verdict() for scan in scans]
    table = "\n".join(status_table([result.status() for result in results]))
    parts = [_HEAD, "<h2>Health</h2>", f"<pre>{escape(table)}</pre>"]
    parts += [_about(result, len(results) <= _MOST_UNFOLDED) for result in results]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if scans:
            parts += ["<h2>The best β<sub>max</sub></h2>", _items(verdicts)]
        if plot := sweep.sweep_plot(scans):
            parts.append(_figure(plot, folder))
        for model, group in contents.by_model(results).items():
            parts.append(f"<h2>{escape(model.replace('_', ', '))}</h2>")
            if len({result.job.realisation for result in group}) > 1:
                parts.append("<p>After the average, the figures show one realisation.</p>")
            elif len(group) > contents.MOST_OVERLAID:
                parts.append(f"<p>{contents.MOST_OVERLAID} of {len(group)} files are drawn.</p>")
            for plot in contents.plots_of_model(group, lengths):
                parts.append(
                    _figure(dataclasses.replace(plot, name=f"{model}_{plot.name}"), folder)
                )
        parts.append(f"<footer>flatigw-mpi {VERSION}</footer></html>")
        page = folder / "index.html"
        page.write_text("\n".join(parts), encoding="utf-8", errors="replace")
    except OSError as error:
        raise FlatigwError(f"cannot write the report in {folder}: {error.strerror}") from error
    return [*verdicts, f"wrote {page}, and its figures as PNG and PDF"]


def _items(lines: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(line)}</li>" for line in lines) + "</ul>"


def _about(result: Result, is_unfolded: bool) -> str:
    keys = dataclasses.asdict(result.job).items()
    job = "\n".join(f"{name} = {_shortened(value)}" for name, value in keys if value is not None)
    return (
        f"<details{' open' * is_unfolded}><summary>{escape(result.path)}</summary>"
        f"{_items(health_lines(result) + leading_zero_lines(result))}"
        f"<details><summary>The job</summary><pre>{escape(job)}</pre></details></details>"
    )


def _shortened(value: object) -> str:
    if not isinstance(value, tuple):
        return str(value)
    shown = value if len(value) <= 8 else (*value[:3], "…", *value[-3:])
    return ", ".join(map(str, shown)) or "none"


def _figure(plot: Plot, folder: Path) -> str:
    image, caption = base64.b64encode(plot.save(folder).read_bytes()).decode(), escape(plot.caption)
    return (
        f'<figure><img alt="{caption}" src="data:image/png;base64,{image}">'
        f"<figcaption>{caption}</figcaption></figure>"
    )
