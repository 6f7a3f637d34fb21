"""Figures against temperature."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from flatigw_mpi.report.overlay import Overlay, Series
from flatigw_mpi.report.style import (
    HOW_TO_READ_CURVES,
    Data,
    Plot,
    add_legend,
    draw_curve,
    frame_the_reliable,
    new_figure,
)

_MOST_OBSERVABLES = 6


def curve_of(table: Any, x: str, name: str, per: Any = 1) -> Data:
    value, error = (getattr(table, name + end) / per for end in ("", "_error"))
    return Data(getattr(table, x), value, error, table.reliable)


def _temperature_axis(panel: Axes) -> None:
    panel.set_xlabel("temperature $T$")
    low, high = panel.dataLim.intervalx
    if high > 5 * low > 0:
        panel.set_xscale("log")
        panel.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        panel.xaxis.set_major_formatter(FormatStrFormatter("%g"))
        panel.xaxis.set_minor_formatter(NullFormatter())


def thermo_plot(overlay: Overlay) -> Plot | None:
    if not overlay.job.contacts:
        return None
    figure, panels = new_figure(2, 2)
    titles = {"specific_heat": "$C/N$", "energy": "$U/N$", "entropy": "$S/N$"}
    for series in overlay:
        table = series.result.thermo(series.steps, overlay.temperatures)
        for panel, name in zip(panels, titles, strict=False):
            draw_curve(panel, curve_of(table, "temperature", name, series.steps), series.look)
        slope = curve_of(series.result.microcanonical(series.steps), "contacts", "beta")
        draw_curve(panels[3], slope._replace(x=slope.x / series.steps), series.look)
    for panel, (name, symbol) in zip(panels, titles.items(), strict=False):
        panel.set_ylabel(f"{name.replace('_', ' ')} {symbol}")
        _temperature_axis(panel)
    panels[3].set(xlabel="$m/N$", ylabel=r"microcanonical $\beta(m)$")
    frame_the_reliable(figure)
    add_legend(figure, overlay.curve_legend())
    caption = (
        "Thermodynamics for each step. A peak of the specific heat that grows with N marks a "
        f"transition, and a β(m) that bends back marks a first-order one. {HOW_TO_READ_CURVES}"
    )
    return Plot("thermo", caption, figure)


def _kept(overlay: Overlay) -> list[Series]:
    return [series for series in overlay if series.steps in series.result.job.lengths]


def _against(overlay: Overlay, panels: list[Axes]) -> tuple[str, dict[str, Any]]:
    """The column on the x axis, and the table's options: T, or a field if m was left out."""
    if overlay.job.contacts:
        return "temperature", {"temperatures": overlay.temperatures}
    count = overlay.job.model.counts[0]
    for panel in panels:
        panel.set_xlabel(count.field_label)
    return "field", {"fields": overlay.choices.fields or np.linspace(*count.field_range, 121)}


def sizes_plot(overlay: Overlay) -> Plot | None:
    if not (kept := [series for series in _kept(overlay) if series.result.job.sizes]):
        return None
    titles = {
        "end_to_end_squared": r"$\langle R_e^2\rangle$",
        "gyration_squared": r"$\langle R_g^2\rangle$",
        "ratio": "size ratio",
        "nu": r"effective $\nu$",
    }
    if overlay.job.model.has_wall:
        titles |= {
            f"gyration_{way}": rf"$\langle R_g^2\rangle$ {way} the wall"
            for way in ("along", "across")
        }
    figure, panels = new_figure(len(titles) // 2, 2)
    x, options = _against(overlay, panels)
    for series in kept:
        table = series.result.sizes(series.steps, **options)
        for panel, name in zip(panels, titles, strict=True):
            draw_curve(panel, curve_of(table, x, name), series.look)
    for panel, title in zip(panels, titles.values(), strict=True):
        panel.set_ylabel(title)
        if overlay.job.contacts:
            _temperature_axis(panel)
    for panel in panels[:2]:
        panel.set_yscale("log")
    frame_the_reliable(figure)
    add_legend(figure, overlay.curve_legend())
    caption = (
        "The size of the walk, in bond lengths. The ratio is R_g² over R_e², and ν compares N with "
        f"N/2; curves of either cross near a transition. {HOW_TO_READ_CURVES}"
    )
    return Plot("sizes", caption, figure)


def observables_plot(overlay: Overlay) -> Plot | None:
    names = overlay.job.plugin.observables[:_MOST_OBSERVABLES] if overlay.job.plugin else ()
    if not (names and _kept(overlay)):
        return None
    figure, panels = new_figure(len(names), sharex=True)
    x, options = _against(overlay, panels)
    for series in _kept(overlay):
        table = series.result.observables(series.steps, **options)
        for panel, name in zip(panels, names, strict=True):
            own = (column[table.observable == name] for column in curve_of(table, x, "value")[:4])
            draw_curve(panel, Data(*own), series.look)
            panel.set_ylabel(f"mean {name}", parse_math=False)
    if overlay.job.contacts:
        _temperature_axis(panels[-1])
    frame_the_reliable(figure)
    add_legend(figure, overlay.curve_legend())
    return Plot("observables", f"The plug-in's observables. {HOW_TO_READ_CURVES}", figure)
