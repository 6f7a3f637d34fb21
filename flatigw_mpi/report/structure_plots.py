"""Figures of the measures: structure from coil to globule, knots, and users' arrays."""

import numpy as np
from matplotlib.axes import Axes

from flatigw_mpi.analysis.critical.extrapolation import spread_out
from flatigw_mpi.analysis.result import estimates_of
from flatigw_mpi.analysis.table import Table, columns_of
from flatigw_mpi.observables.knots import KNOTS
from flatigw_mpi.report.overlay import Overlay, named
from flatigw_mpi.report.style import (
    HOW_TO_READ_CURVES,
    Data,
    Look,
    Plot,
    Sheet,
    add_legend,
    colours,
    draw_curve,
    draw_map,
    draw_points,
    key,
    new_figure,
    unreliable_cells,
    unreliable_curves,
    unreliable_points,
)
from flatigw_mpi.report.thermo_plots import curve_of

_POINTS = 41
# By measure: the labels of its index and of its value, and whether both axes are logarithmic.
PROFILES = {
    "end_distribution": ("end-to-end distance $r$", "probability of $r$ to $r + 1$", False),
    "internal_distances": ("separation along the polymer", r"$\langle r^2\rangle$", True),
    "density": ("distance $r$ from the centre of mass", "monomers", False),
    "structure_factor": ("wave number $q$", "$S(q)$", True),
}


def _by_temperature(figure: Sheet, table: Table, index: str, temperatures: np.ndarray) -> None:
    looks = [
        Look(named(t), c) for t, c in zip(temperatures, colours(len(temperatures)), strict=True)
    ]
    for temperature, look in zip(temperatures, looks, strict=True):
        own = table[table["temperature"] == temperature]
        draw_curve(figure.panels[0], curve_of(own, index, "value"), look)
    add_legend(figure, [*((look.name, key(look.colour)) for look in looks), unreliable_curves()])


def profile_plot(overlay: Overlay, name: str) -> Plot:
    series, temperatures = overlay.longest, overlay.coil_to_globule
    table = getattr(series.result, name)(series.steps, temperatures)
    index, (x_label, y_label, is_logarithmic) = list(columns_of(table))[2], PROFILES[name]
    if not is_logarithmic:  # most shells are empty
        table = table[table[index] <= table[index][table.value > 1e-4 * table.value.max()].max()]
    figure, (panel,) = new_figure()
    _by_temperature(figure, table, index, temperatures)
    panel.set(xlabel="layer above the wall" if index == "layer" else x_label, ylabel=y_label)
    if is_logarithmic:
        panel.set(xscale="log", yscale="log")
    caption = f"The {name.replace('_', ' ')}, from coil to globule. {HOW_TO_READ_CURVES}"
    return Plot(name, caption, figure, [series.steps])


def array_plot(overlay: Overlay, name: str) -> Plot:
    series, temperatures = overlay.longest, overlay.coil_to_globule
    table = series.result.observables(series.steps, temperatures)
    figure, (panel,) = new_figure()
    _by_temperature(figure, table[table.observable == name], "component", temperatures)
    panel.set_xlabel("component")
    panel.set_ylabel(f"mean {name}", parse_math=False)
    number = overlay.job.plugin.arrays.index(name) + 1
    return Plot(
        f"array_{number}",
        f"An array of the plug-in's. {HOW_TO_READ_CURVES}",
        figure,
        [series.steps],
    )


def contact_map_plot(overlay: Overlay) -> Plot:
    series, temperatures = overlay.longest, overlay.coil_to_globule
    figure, panels = new_figure(1, len(temperatures), subplot_kw={"aspect": "equal"})
    monomers = np.arange(overlay.plan.model.topology.monomers(series.steps))
    for panel, temperature in zip(panels, temperatures, strict=True):
        table = series.result.contact_map(series.steps, temperature)
        value, reliable = np.full((2, len(monomers), len(monomers)), np.nan)
        for pair in ((table.i, table.j), (table.j, table.i)):
            value[pair], reliable[pair] = np.where(table.value, table.value, np.nan), table.reliable
        data = Data(monomers, monomers[:, None], np.nan, reliable == 1, value)
        draw_map(panel, named(temperature), data, "probability", is_logarithmic=True)
        panel.set(xlabel="monomer $i$", ylabel="monomer $j$", title=named(temperature))
    add_legend(figure, [unreliable_cells()])
    caption = (
        "The probability that two monomers are in contact. White pairs were never seen to touch."
    )
    return Plot("contact_map", caption, figure, [series.steps])


def _temperatures(overlay: Overlay) -> np.ndarray:
    if not overlay.job.contacts or overlay.plan.wanted.held[0] == 0:
        return overlay.few_temperatures
    return overlay.temperatures[:: max(len(overlay.temperatures) // _POINTS, 1)]


def shape_plot(overlay: Overlay) -> Plot:
    series, (figure, panels) = overlay.longest, new_figure(1, 2)
    table = series.result.shape(series.steps, _temperatures(overlay))
    quantities, entries = list(dict.fromkeys(table["quantity"])), []
    for quantity, colour in zip(quantities, colours(len(quantities)), strict=True):
        own = table[table["quantity"] == quantity]
        _draw_against_beta(panels[quantity == "asphericity"], own, "value", Look(quantity, colour))
        entries.append((quantity.replace("lambda_", "λ"), key(colour)))
    panels[0].set(ylabel="eigenvalues of the gyration tensor", yscale="log")
    panels[1].set_ylabel("asphericity")
    add_legend(figure, [*entries, unreliable_curves()])
    caption = f"The shape. The asphericity is 1 for a rod and 0 for a ball. {HOW_TO_READ_CURVES}"
    return Plot("shape", caption, figure, [series.steps])


def _draw_against_beta(panel: Axes, table: Table, name: str, look: Look) -> None:
    data = curve_of(table, "temperature", name)
    (draw_curve if len(table) > 1 else draw_points)(panel, data._replace(x=1 / data.x), look)
    panel.set_xlabel("attraction $1/T$")


def knots_plot(overlay: Overlay) -> Plot:
    series, (figure, panels) = overlay.longest, new_figure(1, 2, sharey=True)
    coldest, kept = (
        overlay.coil_to_globule.min(),
        estimates_of(series.result).reached(series.result.job.lengths),
    )
    by_temperature = series.result.knots(series.steps, _temperatures(overlay))
    by_length = series.result.knots(spread_out(kept), coldest)
    looks = [
        Look(knot, colour) for knot, colour in zip(KNOTS[1:], colours(len(KNOTS) - 1), strict=True)
    ]
    for look in looks:
        _draw_against_beta(
            panels[0], by_temperature[by_temperature.knot == look.name], "probability", look
        )
        draw_points(
            panels[1],
            curve_of(by_length[by_length.knot == look.name], "steps", "probability"),
            look,
        )
    panels[0].set(ylabel="probability of the knot", title=f"N = {series.steps}")
    panels[1].set(xlabel="steps $N$", title=named(coldest))
    if (by_length.probability[by_length.knot != KNOTS[0]] > 0).any():
        panels[0].set_yscale("log", nonpositive="mask")
        panels[0].set_ylim(bottom=1e-5)
    entries = [(look.name, key(look.colour)) for look in looks]
    add_legend(figure, [*entries, unreliable_curves(), unreliable_points()])
    caption = f"Knotting against attraction and length. The rest are unknots. {HOW_TO_READ_CURVES}"
    return Plot("knots", caption, figure, kept)
