"""Figures against temperature."""

from typing import Any

from flatigw_mpi.analysis.questions import Asked
from flatigw_mpi.analysis.result import estimates_of, questions_to
from flatigw_mpi.analysis.thermo import sizes
from flatigw_mpi.report.curves import TEMPERATURE, curves, data_of
from flatigw_mpi.report.overlay import Overlay
from flatigw_mpi.report.style import Plot, Sheet, log_scale

OBSERVABLES_A_FIGURE = 6
_THERMO = {
    "specific_heat": "specific heat / $N$",
    "energy": "energy / $N$",
    "entropy": "entropy / $N$",
}
_SIZES = {
    "end_to_end_squared": r"$\langle R_e^2\rangle$",
    "gyration_squared": r"$\langle R_g^2\rangle$",
    "ratio": r"$\langle R_g^2\rangle / \langle R_e^2\rangle$",
    "nu": r"effective $\nu$",
    "gyration_along": r"$\langle R_g^2\rangle$ along the wall",
    "gyration_across": r"$\langle R_g^2\rangle$ across the wall",
}


def thermo_plot(overlay: Overlay) -> Plot | None:
    plan = overlay.plan
    if not overlay.has_temperature:
        return None
    has_slope = not overlay.is_coupled and not (
        overlay.is_mixture or plan.sums_over_held or plan.model.energy.scale > 1
    )
    lines = (
        (one.result.thermo(one.steps, overlay.temperatures, **at), look)
        for one, look, at in overlay.at_couplings(overlay)
    )
    sheet = curves(TEMPERATURE, _THERMO, lines, Sheet(2, 2) if has_slope else None)
    for series in overlay if has_slope else ():
        slope = data_of(series.result.microcanonical(series.steps), "contacts", "beta")
        sheet.curve(sheet.panels[3], slope._replace(x=slope.x / series.steps), series.look)
        sheet.panels[3].set(xlabel="$m/N$", ylabel=r"microcanonical $\beta(m)$")
    return sheet.done(
        "thermo",
        "Thermodynamics for each step. A peak of the specific heat that grows with N marks a "
        "transition, and a β(m) that bends back marks a first-order one.",
    )


def _against(overlay: Overlay) -> tuple[tuple[str, str], tuple[Any, ...]]:
    """The x axis, and the conditions: T, or a field if m was left out."""
    if overlay.has_temperature:
        return TEMPERATURE, (overlay.temperatures, None, None)
    return ("field", overlay.job.model.counts[0].field_label), (None, overlay.fields(1, 121), None)


def sizes_plot(overlay: Overlay) -> Plot | None:
    against, given = _against(overlay)
    kept = overlay.at_couplings(one for one in overlay.kept if one.result.job.sizes)
    if not (lines := [(one.result.sizes(one.steps, *given, **at), look) for one, look, at in kept]):
        return None
    needs_ends = ("end_to_end_squared", "ratio") * overlay.plan.model.topology.is_closed
    labels = {
        name: _SIZES[name] for name in _SIZES if name in lines[0][0] and name not in needs_ends
    }
    sheet = curves(against, labels, lines)
    for panel in sheet.panels[: 1 if needs_ends else 2]:
        log_scale(panel)
    return sheet.done(
        "sizes",
        "The size of the walk, in bond lengths. ν compares N with N/2. Curves of ν, and of the "
        "ratio, cross near a transition.",
    )


def observables_plot(overlay: Overlay, page: int = 0) -> Plot | None:
    names = overlay.job.plugin.observables[page * OBSERVABLES_A_FIGURE :][:OBSERVABLES_A_FIGURE]
    if not (names and overlay.kept):
        return None
    sheet, ((x, x_label), given) = Sheet(len(names), sharex=True), _against(overlay)
    for series, look, at in overlay.at_couplings(overlay.kept):
        conditions = questions_to(series.result).conditions(Asked.by_name(at, *given))
        table = sizes.observables(estimates_of(series.result), [series.steps], conditions, False)
        for panel, name in zip(sheet.panels, names, strict=True):
            sheet.curve(panel, data_of(table[table.observable == name], x, "value"), look)
            panel.set_ylabel(f"mean {name}", parse_math=False)
    sheet.panels[-1].set_xlabel(x_label)
    return sheet.done("observables" + f"_{page + 1}" * bool(page), "The plug-in's observables.")
