"""Figures against temperature."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from flatigw_mpi.analysis.result import estimates_of, questions_to
from flatigw_mpi.analysis.thermo import sizes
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

OBSERVABLES_A_FIGURE = 6


def curve_of(table: Any, x: str, name: str, per: Any = 1) -> Data:
    value, error = (getattr(table, name + end) / per for end in ("", "_error"))
    return Data(getattr(table, x), value, error, table.reliable)


def temperature_axis(panel: Axes) -> None:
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
    has_slope = not (
        overlay.is_mixture or overlay.plan.sums_over_held or overlay.plan.model.energy.scale > 1
    )
    figure, panels = new_figure(2, 2) if has_slope else new_figure(1, 3)
    titles = {"specific_heat": "$C/N$", "energy": "$U/N$", "entropy": "$S/N$"}
    for series in overlay:
        table = series.result.thermo(series.steps, overlay.temperatures)
        for panel, name in zip(panels, titles, strict=False):
            draw_curve(panel, curve_of(table, "temperature", name, series.steps), series.look)
        for panel in panels[3:]:
            slope = curve_of(series.result.microcanonical(series.steps), "contacts", "beta")
            draw_curve(panel, slope._replace(x=slope.x / series.steps), series.look)
            panel.set(xlabel="$m/N$", ylabel=r"microcanonical $\beta(m)$")
    for panel, (name, symbol) in zip(panels, titles.items(), strict=False):
        panel.set_ylabel(f"{name.replace('_', ' ')} {symbol}")
        temperature_axis(panel)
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
    return "field", {"fields": overlay.fields(1, 121)}


def sizes_plot(overlay: Overlay) -> Plot | None:
    if not (kept := [series for series in _kept(overlay) if series.result.job.sizes]):
        return None
    titles = {
        "end_to_end_squared": r"$\langle R_e^2\rangle$",
        "gyration_squared": r"$\langle R_g^2\rangle$",
        "ratio": "size ratio",
        "nu": r"effective $\nu$",
    }
    if overlay.plan.model.topology.is_closed:
        del titles["end_to_end_squared"], titles["ratio"]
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
            temperature_axis(panel)
    for panel, name in zip(panels, titles, strict=True):
        panel.set_yscale("log" if name.endswith("squared") else "linear")
    frame_the_reliable(figure)
    add_legend(figure, overlay.curve_legend())
    caption = (
        "The size of the walk, in bond lengths. The ratio is R_g² over R_e², and ν compares N with "
        f"N/2; curves of either cross near a transition. {HOW_TO_READ_CURVES}"
    )
    return Plot("sizes", caption, figure)


def observables_plot(overlay: Overlay, page: int = 0) -> Plot | None:
    names = overlay.job.plugin.observables[page * OBSERVABLES_A_FIGURE :][:OBSERVABLES_A_FIGURE]
    if not (names and _kept(overlay)):
        return None
    figure, panels = new_figure(len(names), sharex=True)
    x, options = _against(overlay, panels)
    for series in _kept(overlay):
        given = options.get("temperatures"), options.get("fields"), None
        conditions = questions_to(series.result).conditions(given)
        table = sizes.observables(estimates_of(series.result), [series.steps], conditions, False)
        for panel, name in zip(panels, names, strict=True):
            own = (column[table.observable == name] for column in curve_of(table, x, "value")[:4])
            draw_curve(panel, Data(*own), series.look)
            panel.set_ylabel(f"mean {name}", parse_math=False)
    if overlay.job.contacts:
        temperature_axis(panels[-1])
    frame_the_reliable(figure)
    add_legend(figure, overlay.curve_legend())
    return Plot(
        "observables" + f"_{page + 1}" * bool(page),
        f"The plug-in's observables. {HOW_TO_READ_CURVES}",
        figure,
    )
