"""Figures of the measures: structure from coil to globule, knots, and users' arrays."""

import numpy as np

from flatigw_mpi.analysis.critical.extrapolation import spread_out
from flatigw_mpi.analysis.result import estimates_of
from flatigw_mpi.analysis.table import Table, columns_of
from flatigw_mpi.observables.knots import KNOTS
from flatigw_mpi.report.curves import curves, data_of
from flatigw_mpi.report.overlay import Overlay, has_length, named
from flatigw_mpi.report.style import Data, Look, Plot, Sheet, log_scale, looks

_POINTS = 41
# By measure: the labels of its index and of its value, and whether both axes are logarithmic.
PROFILES = {
    "end_distribution": ("end-to-end distance $r$", "probability of $r$ to $r + 1$", False),
    "internal_distances": ("separation along the polymer", r"$\langle r^2\rangle$", True),
    "density": ("distance $r$ from the centre of mass", "monomers", False),
    "structure_factor": ("wave number $q$", "$S(q)$", True),
}


def _by_temperature(table: Table, against: tuple[str, str], label: str) -> Sheet:
    temperatures = list(dict.fromkeys(table.temperature))
    parts = (table[table.temperature == temperature] for temperature in temperatures)
    lines = zip(parts, looks(list(map(named, temperatures))), strict=True)
    return curves(against, {"value": label}, lines)


def profile_plot(overlay: Overlay, name: str) -> Plot:
    series, temperatures = overlay.longest, overlay.coil_to_globule
    table = getattr(series.result, name)(series.steps, temperatures, **overlay.few_couplings[0])
    index, (x_label, y_label, is_logarithmic) = list(columns_of(table))[2], PROFILES[name]
    if not is_logarithmic:  # most shells are empty
        table = table[table[index] <= table[index][table.value > 1e-4 * table.value.max()].max()]
    x_label = "layer above the wall" if index == "layer" else x_label
    sheet = _by_temperature(table, (index, x_label), y_label)
    if is_logarithmic:
        sheet.panels[0].set(xscale="log", yscale="log")
    return sheet.done(name, f"The {name.replace('_', ' ')}, from coil to globule.", [series.steps])


def array_plot(overlay: Overlay, name: str) -> Plot:
    series, temperatures = overlay.longest, overlay.coil_to_globule
    table = series.result.observables(series.steps, temperatures, **overlay.few_couplings[0])
    sheet = _by_temperature(table[table.observable == name], ("component", "component"), "")
    sheet.panels[0].set_ylabel(f"mean {name}", parse_math=False)
    number = overlay.job.plugin.arrays.index(name) + 1
    return sheet.done(f"array_{number}", "An array of the plug-in's.", [series.steps])


def contact_map_plot(overlay: Overlay) -> Plot:
    series, temperatures = overlay.longest, overlay.coil_to_globule
    sheet = Sheet(1, len(temperatures), subplot_kw={"aspect": "equal"})
    monomers = np.arange(overlay.plan.model.topology.monomers(series.steps))
    for panel, temperature in zip(sheet.panels, temperatures, strict=True):
        table = series.result.contact_map(series.steps, temperature, **overlay.few_couplings[0])
        value, reliable = np.full((2, len(monomers), len(monomers)), np.nan)
        for pair in ((table.i, table.j), (table.j, table.i)):
            value[pair], reliable[pair] = np.where(table.value, table.value, np.nan), table.reliable
        data = Data(monomers, monomers[:, None], np.nan, reliable == 1, value)
        sheet.map(panel, named(temperature), data, "probability", is_log=True)
        panel.set(xlabel="monomer $i$", ylabel="monomer $j$", title=named(temperature))
    caption = "The probability that two monomers touch. White pairs were never seen to."
    return sheet.done("contact_map", caption, [series.steps])


def _temperatures(overlay: Overlay) -> np.ndarray:
    if not overlay.job.contacts or overlay.plan.wanted.held[0] == 0:
        return overlay.few_temperatures
    return overlay.temperatures[:: max(len(overlay.temperatures) // _POINTS, 1)]


def _draw_against_beta(sheet: Sheet, panel: int, table: Table, name: str, look: Look) -> None:
    data = data_of(table, "temperature", name)
    draw = sheet.curve if len(table) > 1 else sheet.points
    draw(sheet.panels[panel], data._replace(x=1 / data.x), look)
    sheet.panels[panel].set_xlabel("attraction $1/T$")


def shape_plot(overlay: Overlay) -> Plot:
    series, sheet = overlay.longest, Sheet(1, 2)
    table = series.result.shape(series.steps, _temperatures(overlay), **overlay.few_couplings[0])
    for look in looks(list(dict.fromkeys(table.quantity))):
        own, shown = table[table.quantity == look.name], look.name.replace("lambda_", "λ")
        _draw_against_beta(
            sheet, look.name == "asphericity", own, "value", look._replace(name=shown)
        )
    sheet.panels[0].set(ylabel="eigenvalues of the gyration tensor", yscale="log")
    sheet.panels[1].set_ylabel("asphericity")
    return sheet.done("shape", "The asphericity is 1 for a rod and 0 for a ball.", [series.steps])


def knots_plot(overlay: Overlay) -> Plot:
    """A run aims its rings at N. So of several runs, each gives only that length."""
    series, coldest = overlay.longest, overlay.coil_to_globule.min()
    (left, right) = (sheet := Sheet(1, 2, sharey=True)).panels
    by_temperature = series.result.knots(series.steps, _temperatures(overlay))
    runs = [one for one in overlay.results if one.job.knots and has_length(one, one.job.steps)]
    kept = spread_out(estimates_of(series.result).reached(series.result.job.lengths))
    tables = (
        [one.knots(one.job.steps, coldest) for one in runs]
        if len({one.job.steps for one in runs}) > 1
        else [series.result.knots(kept, coldest)]
    )
    for look in looks(KNOTS[1:]):
        for table in tables:
            sheet.points(
                right, data_of(table[table.knot == look.name], "steps", "probability"), look
            )
        _draw_against_beta(
            sheet, 0, by_temperature[by_temperature.knot == look.name], "probability", look
        )
    left.set(ylabel="probability of the knot", title=f"N = {series.steps}")
    right.set(xlabel="steps $N$", title=named(coldest))
    every = [by_temperature, *tables]
    if any((one.probability[one.knot != KNOTS[0]] > 0).any() for one in every):
        log_scale(left)
        sound = np.concatenate([one.probability[one.reliable] for one in every])
        left.set_ylim(bottom=sound[sound > 0].min(initial=0.01) / 3)
    lengths = sorted({int(k) for table in tables for k in table.steps})
    return sheet.done(
        "knots", "Knotting against attraction and length. The rest are unknots.", lengths
    )
