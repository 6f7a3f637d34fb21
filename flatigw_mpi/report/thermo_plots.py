"""Figures against temperature, the Fisher zeros, and the fits for the θ point."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter

from flatigw_mpi.analysis import jackknife, zeros
from flatigw_mpi.analysis.result import source_of
from flatigw_mpi.analysis.theta import Fit, theta
from flatigw_mpi.report.overlay import Overlay
from flatigw_mpi.report.style import (
    MARKERS,
    UNRELIABLE_POINTS,
    Plot,
    add_legend,
    colours,
    draw_curve,
    draw_points,
    key,
    new_figure,
)
from flatigw_mpi.report.wording import measured


def _temperature_axis(panel: Axes) -> None:
    panel.set_xlabel("temperature $T$")
    low, high = panel.dataLim.intervalx
    if high > 5 * low > 0:
        panel.set_xscale("log")
        panel.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        panel.xaxis.set_major_formatter(ScalarFormatter())
        panel.xaxis.set_minor_formatter(NullFormatter())


def thermo_plot(overlay: Overlay) -> Plot | None:
    if not overlay.job.contacts:
        return None
    figure, panels = new_figure(2, 2)
    titles = {"specific_heat": "$C/N$", "energy": "$U/N$", "entropy": "$S/N$"}
    for series in overlay:
        table, look = series.result.thermo(series.steps), (series.colour, series.number)
        for panel, name in zip(panels, titles, strict=False):
            value, error = (getattr(table, name + end) / series.steps for end in ("", "_error"))
            draw_curve(panel, table.temperature, value, error, table.reliable, *look)
        slope = series.result.microcanonical(series.steps)
        density = slope.contacts / series.steps
        draw_curve(panels[3], density, slope.beta, slope.beta_error, slope.reliable, *look)
    for panel, (name, symbol) in zip(panels, titles.items(), strict=False):
        panel.set_ylabel(f"{name.replace('_', ' ')} {symbol}")
        _temperature_axis(panel)
    panels[3].set(xlabel="$m/N$", ylabel=r"microcanonical $\beta(m)$")
    add_legend(figure, overlay.curve_legend())
    return Plot("thermo", "Thermodynamics for each step. Bands are one standard error.", figure)


def sizes_plot(overlay: Overlay) -> Plot | None:
    kept = [s for s in overlay if s.result.job.sizes and s.steps in s.result.job.lengths]
    if not kept or not overlay.job.contacts:
        return None
    figure, panels = new_figure(2, 2)
    titles = {
        "end_to_end_squared": r"$\langle R_e^2\rangle$",
        "gyration_squared": r"$\langle R_g^2\rangle$",
        "ratio": "size ratio",
        "nu": r"effective $\nu$",
    }
    for series in kept:
        table, look = series.result.sizes(series.steps), (series.colour, series.number)
        for panel, name in zip(panels, titles, strict=True):
            value, error = getattr(table, name), getattr(table, name + "_error")
            draw_curve(panel, table.temperature, value, error, table.reliable, *look)
    for panel, title in zip(panels, titles.values(), strict=True):
        panel.set_ylabel(title)
        _temperature_axis(panel)
    for panel in panels[:2]:
        panel.set_yscale("log")
    add_legend(figure, overlay.curve_legend())
    return Plot("sizes", "The size of the walk, in bond lengths.", figure)


def zeros_plot(overlay: Overlay) -> Plot | None:
    figure, (panel,) = new_figure()
    reach = 0.0
    for series in overlay:
        if zeros.degree(source_of(series.result).row(series.steps)) > zeros.MAX_AUTOMATIC_DEGREE:
            continue
        table = series.result.zeros(series.steps)
        if series.is_exact:
            panel.plot(table.re, table.im, "+", color="black", ms=11, mew=0.7)
        else:
            look = (table.reliable, series.colour, series.marker)
            draw_points(panel, table.re, table.im, table.im_error, *look)
        radii = np.hypot(table.re, table.im)
        reach = max(reach, np.quantile(radii, 0.8) if len(radii) else 0, *radii[table.leading])
    if not reach:
        return None
    limits = (-1.25 * reach, 1.25 * reach)
    panel.set(xlabel="Re $x$", ylabel="Im $x$", xlim=limits, ylim=limits, aspect="equal")
    add_legend(figure, overlay.point_legend(colour="black", marker="+", ls="none", ms=9))
    return Plot("zeros", "Fisher zeros. A few far ones may lie outside the frame.", figure)


def theta_plot(fits: Sequence[Fit], is_exact: bool, source: str) -> Plot | None:
    fits = [fit for fit in fits if np.isfinite(fit.coefficients()[0, 0])]
    if not fits:
        return None
    figure, (panel,) = new_figure()
    table, entries = theta(fits, is_exact), []
    for number, (fit, colour) in enumerate(zip(fits, colours(len(fits)), strict=True)):
        error = jackknife.error(fit.x_jn, is_exact)
        look = (fit.trusted_n, colour, MARKERS[number])
        draw_points(panel, 1 / fit.lengths, fit.x_jn[0], error, *look)
        inverse = np.linspace(1e-6, fit.lengths.min() ** -0.5, 100) ** 2
        panel.plot(inverse, fit.design(1 / inverse) @ fit.coefficients()[0], color=colour, lw=0.8)
        text = f"{fit.estimator}:\n {measured(table.x_c[number], table.total_error[number])}"
        flag = "" if table.reliable[number] else "\n unreliable"
        entries.append((text + flag, key(colour, marker=MARKERS[number], ms=4)))
    panel.set(xlabel="$1/N$", ylabel=r"pseudo-critical $x = e^{1/T}$")
    add_legend(figure, [*entries, UNRELIABLE_POINTS])
    caption = f"The θ point from {source}. The legend gives x_c with its total error."
    return Plot("theta", caption, figure)
