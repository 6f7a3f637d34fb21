"""Which figures a set of results gets."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from flatigw_mpi.analysis.health import trusted_steps
from flatigw_mpi.analysis.result import Result, source_of
from flatigw_mpi.analysis.theta import fits
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job.spec import Job
from flatigw_mpi.report import dos_plots, model_plots, thermo_plots
from flatigw_mpi.report.overlay import Overlay, has_length, label, usual_lengths
from flatigw_mpi.report.style import Plot
from flatigw_mpi.report.walk_plots import walks_plot

MOST_OVERLAID = 8


def _model_name(job: Job) -> str:
    parts = [job.lattice]
    parts += [job.axis] * job.model.has_axis + ["no-contacts"] * (not job.contacts)
    return "_".join(parts + [f"dilution-{job.dilution}"] * bool(job.dilution))


def by_model(results: Sequence[Result]) -> dict[str, list[Result]]:
    groups = defaultdict(list)
    for result in results:
        groups[_model_name(result.job)].append(result)
    return groups


def check_lengths(results: Sequence[Result], lengths: Sequence[int]) -> None:
    for steps in lengths:
        if not any(has_length(result, steps) for result in results):
            longest = max(result.job.steps for result in results)
            raise FlatigwError(f"no file holds length {steps}; the longest run has {longest} steps")


def plots_of_model(results: Sequence[Result], lengths: Sequence[int] | None) -> Iterator[Plot]:
    return (plot for plot in _candidates(results, lengths) if plot)


def _candidates(results: Sequence[Result], lengths: Sequence[int] | None) -> Iterator[Plot | None]:
    longest = max(result.job.steps for result in results)
    realisations = {r.job.realisation: r for r in results if r.job.steps == longest}
    if results[0].job.dilution and len(realisations) > 1:
        yield model_plots.disorder_plot(list(realisations.values()))
    # Realisations have different tables, so the rest is about one: the first that has long walks.
    first = max(results, key=lambda result: has_length(result, longest)).job.realisation
    results = [result for result in results if result.job.realisation == first]
    results = sorted(results, key=lambda result: result.job.sampler != "exact")[:MOST_OVERLAID]
    overlay = Overlay(results, lengths or usual_lengths(results))
    if not overlay.lengths:
        return
    yield dos_plots.dos_plot(overlay)
    yield dos_plots.histogram_plot(overlay)
    yield dos_plots.counts_plot(overlay)
    yield thermo_plots.thermo_plot(overlay)
    yield thermo_plots.sizes_plot(overlay)
    yield thermo_plots.zeros_plot(overlay)
    best = max(results, key=lambda result: trusted_steps(source_of(result)))
    if best.job.model.is_plain:
        is_exact = best.job.sampler == "exact"
        yield thermo_plots.theta_plot(fits(source_of(best)), is_exact, label(best))
    if best.job.model.has_axis:
        last = list(overlay)[-1]
        yield model_plots.response_plot(last.result, last.steps)
        yield model_plots.phase_plot(last.result, last.steps)
    pictured = {steps: result for result in results for steps in result.job.conformations}
    for steps in sorted(pictured)[-MOST_OVERLAID:]:
        yield walks_plot(pictured[steps], steps)
