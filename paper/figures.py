"""The paper's seven figures."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from flatigw_mpi.analysis.extrapolation import Range
from flatigw_mpi.analysis.result import Result, estimates_of
from flatigw_mpi.analysis.theta import fits, theta
from flatigw_mpi.report.critical_plots import fits_plot, zeros_plot
from flatigw_mpi.report.dos_plots import dos_plot, histogram_plot
from flatigw_mpi.report.overlay import Choices, Overlay
from flatigw_mpi.report.style import Plot


def _overlay(lengths: Iterable[int], *results: Result) -> Overlay:
    return Overlay(results, Choices(list(lengths)))


def seven_figures(square: Result, triangular: Result, exact: Result) -> Iterator[Plot]:
    line = fits(estimates_of(square), Range())[:1]
    plots = {
        "1": histogram_plot(_overlay(range(25, 301, 25), square)),
        "2": dos_plot(_overlay(range(5, 26, 5), square, exact)),
        "3": dos_plot(_overlay(range(10, 121, 10), square)),
        "4a": histogram_plot(_overlay(range(20, 101, 20), triangular)),
        "4b": dos_plot(_overlay(range(20, 101, 20), triangular)),
        "5": zeros_plot(_overlay([24], square, exact), with_noise=True),
        "6": zeros_plot(_overlay([25, 55, 95, 125], square), with_noise=True),
        "7": fits_plot("paper", line, theta(line, square.job), False),
    }
    for number, plot in plots.items():
        yield replace(plot, name=f"figure{number}")
