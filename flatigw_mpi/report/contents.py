"""Which figures and tables a set of results gets."""

import functools
import itertools
import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from flatigw_mpi.analysis import many
from flatigw_mpi.analysis.critical import theta, transition
from flatigw_mpi.analysis.critical.boundary import boundary
from flatigw_mpi.analysis.critical.extrapolation import Fit, Range
from flatigw_mpi.analysis.health import trusted_steps
from flatigw_mpi.analysis.result import Result, combination, estimates_of
from flatigw_mpi.analysis.table import Table
from flatigw_mpi.analysis.thermo.line import Line
from flatigw_mpi.analysis.thermo.mixture import check_sweep
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job.spec import Job
from flatigw_mpi.models.model import AXIS_COLUMNS
from flatigw_mpi.models.plugin.file import OBSERVE
from flatigw_mpi.models.theory import has_a_limit
from flatigw_mpi.report import critical_plots, dos_plots, model_plots, structure_plots, thermo_plots
from flatigw_mpi.report.overlay import Choices, Overlay, has_length, label
from flatigw_mpi.report.phase_plot import phase_plot
from flatigw_mpi.report.protein_plots import landscape_plot
from flatigw_mpi.report.style import Plot
from flatigw_mpi.report.walk_plots import knotted_ring_plot, lowest_plot, walks_plot

MOST_OVERLAID = 8
_OF_ONE_RESULT = ("dos_map", "profile", "phase_diagram", "observables")
_ONE_GROUP_SPANS = ("steps", "realisation", "slit")


class Listing(NamedTuple):
    heading: str
    table: Table


class Part(NamedTuple):
    figure: str  # its name, if it is one
    make: Callable[[], Plot | Listing | str | None]


def _has_slit(result: Result) -> bool:
    return bool(result.job.slit)


def by_model(results: Sequence[Result]) -> dict[str, list[Result]]:
    """By a name that suits a file."""
    groups = [
        list(own)
        for group in many.grouped(results, _ONE_GROUP_SPANS)
        for _, own in itertools.groupby(sorted(group, key=_has_slit), _has_slit)
    ]
    named: dict[str, list[Result]] = {}
    for group in groups:
        job = group[0].job
        name = re.sub(r"slit-\d+", "slit", "_".join([job.lattice, *job.model.traits]))
        name = re.sub(r"[^\w.+-]", "-", name)
        named[f"{name}-{len(named)}" if name in named else name] = group
    return named


def title_of(job: Job, lengths: Sequence[int], across: str = "") -> str:
    """`across` is a trait that the figure varies."""
    traits = [trait for trait in job.model.traits if not (across and trait.startswith(across))]
    model = re.sub(r"\b(slit|dilution|star)-", r"\1 ", ", ".join(traits))
    shown = ", ".join(map(str, lengths)) if len(lengths) < 5 else f"{lengths[0]} to {lengths[-1]}"
    return f"{job.lattice} lattice, {model or 'interacting self-avoiding walk'}, N = {shown}"


def check_lengths(results: Sequence[Result], lengths: Sequence[int]) -> None:
    for steps in lengths:
        if not any(has_length(result, steps) for result in results):
            longest = max(result.job.steps for result in results)
            raise FlatigwError(f"no file holds length {steps}; the longest run has {longest} steps")


def parts_of_model(results: Sequence[Result], choices: Choices) -> Iterator[Part]:
    """Nothing is computed until a part is made."""
    longest = max(result.job.steps for result in results)
    # Realisations and widths have different tables, so most of this is about one with long walks.
    chosen = max(results, key=lambda r: (has_length(r, longest), r.job.slit or 0)).job
    alike = [
        r for r in results if (r.job.realisation, r.job.slit) == (chosen.realisation, chosen.slit)
    ]
    if len(sweep := _sweep_among(alike)) > 1:
        yield from _of_a_sweep(sweep, choices)
        return
    overlay = Overlay(sorted(alike, key=lambda r: not r.job.is_exact)[:MOST_OVERLAID], choices)
    full = [r for r in results if r.job.steps == longest]
    realisations = list({r.job.realisation: r for r in full if r.job.slit == chosen.slit}.values())
    if len(realisations) > 1:
        temperature = overlay.few_temperatures[0]
        yield _figure("disorder", overlay, model_plots.disorder_plot, realisations, temperature)
    if not overlay.lengths:
        return
    widths = list({r.job.slit: r for r in full if r.job.realisation == chosen.realisation}.values())
    if len(widths) > 1:
        yield _figure("force", overlay, model_plots.force_plot, widths, overlay)
    if overlay.is_mixture:
        yield from _of_averages(overlay)
        return
    yield from _of_the_bins(overlay)
    yield from _of_averages(overlay)
    yield from _of_a_protein(overlay)
    yield from _of_measures(overlay)
    yield from _fitted(overlay)
    pictured = {
        steps: result for result in overlay.results for steps in result.job.plan.conformations
    }
    for steps in sorted(pictured)[-MOST_OVERLAID:][::-1]:
        yield _figure("walks", overlay, walks_plot, pictured[steps], steps, overlay)


def parts_of_models(results: Sequence[Result], choices: Choices) -> Iterator[Part]:
    """The figures that overlay results of different models."""
    overlay = Overlay(results, choices)
    if len({(one.job.contacts, len(one.job.model.counts)) for one in results}) > 1:
        raise FlatigwError(
            "a figure shows results that have the same counts; these differ in `axis` or `contacts`"
        )
    for part in itertools.chain(_of_the_bins(overlay), _of_averages(overlay)):
        if part.figure.rstrip("2") not in _OF_ONE_RESULT:
            yield Part(part.figure, lambda part=part: _untitled(part.make()))  # type: ignore[misc]


def _untitled(plot: Any) -> Any:
    return plot and plot.titled("")


def _figure(name: str, overlay: Overlay, draw: Callable[..., Plot | None], *arguments: Any) -> Part:
    def make() -> Plot | None:
        plot, across = draw(*(arguments or [overlay])), "slit-" * (name == "force")
        return plot and plot.titled(title_of(overlay.job, plot.lengths or overlay.lengths, across))

    return Part(name, make)


def _listing(heading: str, table: Callable[[], Table]) -> Part:
    return Part("", lambda: Listing(heading, table()))


def _sweep_among(results: Sequence[Result]) -> list[Result]:
    """One for each held value, of those that hold the same counts as the first that holds any."""
    held = [result for result in results if estimates_of(result).plan.wanted.held_axes]
    kinds = [(one.job.steps, one.job.plan.wanted.held_axes) for one in held]
    alike = (one for one, kind in zip(held, kinds, strict=True) if kind == kinds[0])
    return list({one.job.plan.wanted.fields: one for one in alike}.values())


def _of_a_sweep(results: Sequence[Result], choices: Choices) -> Iterator[Part]:
    plan, overlay = results[0].job.plan, Overlay(results[:1], choices)
    swept, along = check_sweep(list(map(estimates_of, results))), transition.usual_variable(plan)
    if along not in swept and has_a_limit(plan.model):
        table = functools.cache(lambda: boundary([(r.job.plan, r.transition()) for r in results]))
        yield _figure(
            "boundary", overlay, lambda _: model_plots.boundary_plot(table(), plan, swept[0], along)
        )
        yield _listing("The phase boundary", table)
    try:
        combined, gaps = combination(results)
    except FlatigwError as error:
        yield Part("", functools.partial(str, f"These runs are not drawn together: {error}."))
        return
    for gap in gaps:
        yield Part("", functools.partial(str, f"Warning: {gap}."))
    if (overlay := Overlay([combined], choices)).lengths:
        yield from _of_averages(overlay)


def _of_the_bins(overlay: Overlay) -> Iterator[Part]:
    yield _figure("dos", overlay, dos_plots.dos_plot)
    yield _figure("dos_map", overlay, dos_plots.dos_map)
    yield _figure("histogram", overlay, dos_plots.histogram_plot)
    yield _figure("counts", overlay, dos_plots.counts_plot)
    yield _figure("zeros", overlay, critical_plots.zeros_plot)


def _of_averages(overlay: Overlay) -> Iterator[Part]:
    yield _figure("thermo", overlay, thermo_plots.thermo_plot)
    yield _figure("sizes", overlay, thermo_plots.sizes_plot)
    names = overlay.job.plugin.observables if overlay.job.plugin else ()
    for page in range(math.ceil(len(names) / thermo_plots.OBSERVABLES_A_FIGURE)):
        name = "observables" + f"_{page + 1}" * bool(page)
        yield _figure(name, overlay, thermo_plots.observables_plot, overlay, page)
    for axis, count in enumerate(overlay.job.model.counts, 1):
        name, suffix = "force_extension" if count.unit else "response", "2" * (axis - 1)
        yield _figure(name + suffix, overlay, model_plots.response_plot, overlay, axis)
        yield _figure("profile" + suffix, overlay, model_plots.profile_plot, overlay, axis)
    yield _figure("phase_diagram", overlay, phase_plot)


def _of_a_protein(overlay: Overlay) -> Iterator[Part]:
    result, plan = overlay.longest.result, overlay.longest.result.job.plan
    if not (
        plan.is_protein
        and plan.model.has_energy
        and plan.wanted.held[0] is None
        and has_length(result, plan.steps)
    ):
        return
    yield _listing("Folding", result.folding)
    if plan.steps in plan.conformations:
        yield _figure("lowest", overlay, lowest_plot, result)
    if result.job.go and not plan.model.counts:
        yield _figure("profile", overlay, model_plots.profile_plot, overlay, 0)
    for axis, count in enumerate(plan.model.counts, 1):
        if count.name == "native":
            yield _figure("landscape", overlay, landscape_plot, overlay, axis)


def _of_measures(overlay: Overlay) -> Iterator[Part]:
    series = overlay.longest
    measures = series.result.job.plan.measures if series.steps in series.result.job.lengths else ()
    for name in (measure.name for measure in measures):
        if name in structure_plots.PROFILES:
            yield _figure(name, overlay, structure_plots.profile_plot, overlay, name)
        elif name.startswith(OBSERVE):
            own = name.removeprefix(OBSERVE)
            yield _figure(own, overlay, structure_plots.array_plot, overlay, own)
        else:
            yield _figure(name, overlay, getattr(structure_plots, f"{name}_plot"))
    if series.result.job.knots:
        yield _figure("knotted_ring", overlay, knotted_ring_plot, series.result)


def _fitted(overlay: Overlay) -> Iterator[Part]:
    """From the file that reaches furthest."""
    best = max(overlay.results, key=lambda r: (trusted_steps(estimates_of(r)), r.job.steps))
    job, estimates, source = best.job, estimates_of(best), f"from {label(best)}"

    def fit(name: str, heading: str, find: Callable[[], tuple[list[Fit], Any]]) -> Iterator[Part]:
        found = functools.cache(find)
        yield _listing(f"{heading}, {source}", lambda: found()[1])
        yield _figure(
            name, overlay, lambda _: critical_plots.fits_plot(name, *found(), job.is_exact)
        )

    def collapse() -> tuple[list[Fit], Any]:
        fits = theta.fits(estimates, Range())
        return fits, theta.theta(fits, job.plan)

    def along(axis: int) -> tuple[list[Fit], Any]:
        line = Line.through((1 / temperature, *job.plan.wanted.fields[1:]), axis)
        pairs = transition.fits(estimates, line, Range())
        return [pair.x for pair in pairs], transition.transition(pairs, job.plan, line)

    if job.contacts:
        lengths = [steps for steps in overlay.lengths if has_length(best, steps)]
        yield _listing(f"Peaks of the specific heat, {source}", lambda: best.peaks(lengths))
    if not has_a_limit(job.model):
        return
    if job.contacts and not job.model.obstacles:
        yield from fit("theta", "The θ point", collapse)
    temperature = job.temperature or (overlay.few_temperatures[0] if job.model.counts else np.inf)
    for axis, count in enumerate(job.model.counts, 1):
        heading = f"A transition in {count.label} at T = {temperature:g}"
        yield from fit(f"transition_{AXIS_COLUMNS[axis]}", heading, functools.partial(along, axis))
    yield _listing(
        f"Exponents at T = {temperature:g}, {source}", lambda: best.exponents(temperature)
    )
