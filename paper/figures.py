"""The paper's seven figures, and two of them with the zeros resolved."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from flatigw_mpi.analysis.critical.extrapolation import Range
from flatigw_mpi.analysis.critical.theta import fits, theta
from flatigw_mpi.analysis.result import Result, estimates_of
from flatigw_mpi.report.critical_plots import fits_plot, zeros_plot
from flatigw_mpi.report.dos_plots import dos_plot, histogram_plot
from flatigw_mpi.report.overlay import Choices, Overlay
from flatigw_mpi.report.style import Plot


def _overlay(lengths: Iterable[int], *results: Result) -> Overlay:
    return Overlay(results, Choices(list(lengths)))


def _ring(result: Result) -> Plot:
    return zeros_plot(_overlay([25, 55, 95, 125], result), with_noise=True)


def _line(result: Result, lengths: Range) -> Plot:
    line = fits(estimates_of(result), lengths)[:1]
    return fits_plot("paper", line, theta(line, result.job.plan), False)


def resolved_figures(focused: Result) -> Iterator[Plot]:
    """Figures 6 and 7 from a run that was aimed at the leading zeros."""
    yield replace(_ring(focused), name="figure6b")
    yield replace(_line(focused, Range((11, focused.job.steps))), name="figure7b")


def exact_figure(exact: Result) -> Plot:
    return replace(_line(exact, Range()), name="figure7c")


def seven_figures(square: Result, triangular: Result, exact: Result) -> Iterator[Plot]:
    plots = {
        "1": histogram_plot(_overlay(range(25, 301, 25), square)),
        "2": dos_plot(_overlay(range(5, 26, 5), square, exact)),
        "3": dos_plot(_overlay(range(10, 121, 10), square)),
        "4a": histogram_plot(_overlay(range(20, 101, 20), triangular)),
        "4b": dos_plot(_overlay(range(20, 101, 20), triangular)),
        "5": zeros_plot(_overlay([24], square, exact), with_noise=True),
        "6": _ring(square),
        "7": _line(square, Range()),
    }
    for number, plot in plots.items():
        yield replace(plot, name=f"figure{number}")
