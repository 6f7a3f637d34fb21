"""The paper's seven figures."""

from collections.abc import Iterator
from dataclasses import replace

from flatigw_mpi.analysis.result import Result, estimates_of
from flatigw_mpi.analysis.theta import fits
from flatigw_mpi.report.dos_plots import dos_plot, histogram_plot
from flatigw_mpi.report.overlay import Overlay
from flatigw_mpi.report.style import Plot
from flatigw_mpi.report.thermo_plots import theta_plot, zeros_plot


def seven_figures(square: Result, triangular: Result, exact: Result) -> Iterator[Plot]:
    plots = {
        "1": histogram_plot(Overlay([square], range(25, 301, 25))),
        "2": dos_plot(Overlay([square, exact], range(5, 26, 5))),
        "3": dos_plot(Overlay([square], range(10, 121, 10))),
        "4a": histogram_plot(Overlay([triangular], range(20, 101, 20))),
        "4b": dos_plot(Overlay([triangular], range(20, 101, 20))),
        "5": zeros_plot(Overlay([square, exact], [24])),
        "6": zeros_plot(Overlay([square], [25, 55, 95, 125])),
        "7": theta_plot(fits(estimates_of(square))[:1], False, "square"),
    }
    for number, plot in plots.items():
        yield replace(plot, name=f"figure{number}")
