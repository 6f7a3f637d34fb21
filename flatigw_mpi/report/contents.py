"""Which figures and tables a set of results gets."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from flatigw_mpi.analysis.critical import theta, transition
from flatigw_mpi.analysis.critical.extrapolation import Range
from flatigw_mpi.analysis.health import trusted_steps
from flatigw_mpi.analysis.result import Result, estimates_of
from flatigw_mpi.analysis.table import Table
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job.keys import KEYS, MODEL_KEYS
from flatigw_mpi.job.spec import Job
from flatigw_mpi.models.model import AXIS_COLUMNS
from flatigw_mpi.models.theory import has_a_limit
from flatigw_mpi.report import critical_plots, dos_plots, model_plots, thermo_plots
from flatigw_mpi.report.overlay import Choices, Overlay, has_length, label
from flatigw_mpi.report.style import Plot
from flatigw_mpi.report.walk_plots import walks_plot

MOST_OVERLAID = 8
_ONE_GROUP_SPANS = ("steps", "realisation", "slit")


class Listing(NamedTuple):
    heading: str
    table: Table


def by_model(results: Sequence[Result]) -> dict[str, list[Result]]:
    """By a name that suits a file."""
    groups = defaultdict(list)
    for result in results:
        job = result.job
        own = (KEYS[k].essence(getattr(job, k)) for k in MODEL_KEYS if k not in _ONE_GROUP_SPANS)
        groups[*own, bool(job.slit)].append(result)
    named: dict[str, list[Result]] = {}
    for group in groups.values():
        job = group[0].job
        name = re.sub(r"slit-\d+", "slit", "_".join([job.lattice, *job.model.traits]))
        name = re.sub(r"[^\w.+-]", "-", name)
        named[f"{name}-{len(named)}" if name in named else name] = group
    return named


def title_of(job: Job, lengths: Sequence[int], across: str = "") -> str:
    """`across` is a trait that the figure varies."""
    traits = [trait for trait in job.model.traits if not (across and trait.startswith(across))]
    model = ", ".join(traits).replace("slit-", "slit ").replace("dilution-", "dilution ")
    shown = ", ".join(map(str, lengths)) if len(lengths) < 5 else f"{lengths[0]} to {lengths[-1]}"
    return f"{job.lattice} lattice, {model or 'interacting self-avoiding walk'}, N = {shown}"


def check_lengths(results: Sequence[Result], lengths: Sequence[int]) -> None:
    for steps in lengths:
        if not any(has_length(result, steps) for result in results):
            longest = max(result.job.steps for result in results)
            raise FlatigwError(f"no file holds length {steps}; the longest run has {longest} steps")


def parts_of_model(results: Sequence[Result], choices: Choices) -> Iterator[Plot | Listing]:
    longest = max(result.job.steps for result in results)
    # Realisations and widths have different tables, so most of this is about one with long walks.
    chosen = max(results, key=lambda r: (has_length(r, longest), r.job.slit or 0)).job
    alike = [
        r for r in results if (r.job.realisation, r.job.slit) == (chosen.realisation, chosen.slit)
    ]
    overlay = Overlay(sorted(alike, key=lambda r: not r.job.is_exact)[:MOST_OVERLAID], choices)
    full = [r for r in results if r.job.steps == longest]
    realisations = {r.job.realisation: r for r in full if r.job.slit == chosen.slit}
    if len(realisations) > 1:
        temperature = model_plots.few_temperatures(overlay)[0]
        plot = model_plots.disorder_plot(list(realisations.values()), temperature)
        yield plot.titled(title_of(chosen, range(1, longest + 1)))
    if not overlay.lengths:
        return
    widths = {r.job.slit: r for r in full if r.job.realisation == chosen.realisation}
    if len(widths) > 1 and (forces := model_plots.force_plot(list(widths.values()), overlay)):
        yield forces.titled(title_of(chosen, overlay.lengths, across="slit-"))
    for drawn in filter(None, _overlaid(overlay)):
        lengths = range(1, longest + 1) if drawn.name == "counts" else overlay.lengths
        yield drawn.titled(title_of(chosen, lengths))
    yield from _fitted(overlay)
    pictured = {steps: result for result in overlay.results for steps in result.job.conformations}
    for steps in sorted(pictured)[-MOST_OVERLAID:]:
        if walks := walks_plot(pictured[steps], steps):
            yield walks.titled(title_of(chosen, [steps]))


def _overlaid(overlay: Overlay) -> Iterator[Plot | None]:
    yield dos_plots.dos_plot(overlay)
    yield dos_plots.histogram_plot(overlay)
    yield dos_plots.counts_plot(overlay)
    yield thermo_plots.thermo_plot(overlay)
    yield thermo_plots.sizes_plot(overlay)
    yield thermo_plots.observables_plot(overlay)
    yield critical_plots.zeros_plot(overlay)
    for axis in range(len(overlay.job.model.counts)):
        yield model_plots.response_plot(overlay, axis)
    if overlay.job.model.counts:
        yield model_plots.phase_plot(overlay)


def _fitted(overlay: Overlay) -> Iterator[Plot | Listing]:
    """From the file that reaches furthest."""
    best = max(overlay.results, key=lambda r: (trusted_steps(estimates_of(r)), r.job.steps))
    job, estimates, source = best.job, estimates_of(best), f"from {label(best)}"
    title = title_of(job, [job.steps]).replace("N =", "N up to")
    if job.contacts:
        lengths = [steps for steps in overlay.lengths if has_length(best, steps)]
        yield Listing(f"Peaks of the specific heat, {source}", best.peaks(lengths))
    if not has_a_limit(job.model):
        return
    if job.contacts and not job.model.obstacles:
        fits = theta.fits(estimates, Range())
        found = theta.theta(fits, job.plan)
        yield Listing(f"The θ point, {source}", found)
        if plot := critical_plots.fits_plot("theta", fits, found, job.is_exact):
            yield plot.titled(title)
    temperature = model_plots.few_temperatures(overlay)[0] if job.model.counts else np.inf
    for along, count in enumerate(job.model.counts, 1):
        pairs = transition.fits(estimates, along, (1 / temperature, 0, 0), Range())
        table = transition.transition(pairs, job.plan)
        yield Listing(f"A transition in {count.label} at T = {temperature:g}, {source}", table)
        name = f"transition_{AXIS_COLUMNS[along]}"
        if plot := critical_plots.fits_plot(name, [pair.x for pair in pairs], table, job.is_exact):
            yield plot.titled(title)
    temperature = job.temperature or temperature
    yield Listing(f"Exponents at T = {temperature:g}, {source}", best.exponents(temperature))
