"""Figures for further counts, for sweeps, for disorder and for slits."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from flatigw_mpi.analysis.critical.boundary import HELD_COLUMNS, Boundary
from flatigw_mpi.analysis.result import Result, estimates_of
from flatigw_mpi.analysis.thermo import disorder, force
from flatigw_mpi.analysis.thermo.conditions import Conditions
from flatigw_mpi.models.model import AXIS_COLUMNS
from flatigw_mpi.plans.ensemble import COUPLING_KEYS, HELD_KEYS
from flatigw_mpi.plans.plan import Plan
from flatigw_mpi.report.curves import curves, data_of
from flatigw_mpi.report.overlay import GRID_POINTS, Overlay, named
from flatigw_mpi.report.style import Data, Plot, Sheet, log_scale, looks


def response_plot(overlay: Overlay, axis: int) -> Plot:
    """A count and its variance against its field or coupling. `axis` is 1 for s and 2 for s2."""
    count, name, chosen = overlay.job.model.axes[axis], AXIS_COLUMNS[axis], overlay.couplings(axis)
    x, label = (
        (COUPLING_KEYS[axis], count.coupling_label)
        if chosen
        else (HELD_KEYS[axis], count.field_label)
    )
    at: Any = overlay.few_couplings[0] | {x: sorted(chosen) if chosen else overlay.fields(axis)}
    lines = (
        (one.result.fields(one.steps, t, **at), one.at(named(t), number))
        for one in overlay.best
        for number, t in enumerate(overlay.few_temperatures)
    )
    labels = {name: f"{count.label} / $N$", f"{name}_variance": "its variance / $N$"}
    label = "minus the " * (bool(chosen) and count.coupling_sign < 0) + label
    return curves((x, label), labels, lines).done(
        ("force_extension" if count.unit else "response") + "2" * (axis - 1),
        f"The mean and the variance of {count.label}, with other fields held or 0. "
        "A rise that sharpens with N marks a transition.",
    )


def profile_plot(overlay: Overlay, axis: int) -> Plot | None:
    """The free energy at each value of a count; and its slope beside the other ensemble's curve.

    Native contacts have only the first, since no experiment pulls on them.
    """
    count, series = overlay.job.model.axes[axis], overlay.longest
    if overlay.is_mixture or axis in overlay.plan.ensemble.held_axes:
        return None
    temperatures, name = (
        [t for t in overlay.profile_temperatures if np.isfinite(t)],
        AXIS_COLUMNS[axis or 1],
    )
    left, *right = (sheet := Sheet(1, 1 + (count.form != "pairs"))).panels
    for temperature, plain in zip(temperatures, looks(list(map(named, temperatures))), strict=True):
        table = series.result.profile(series.steps, temperature, AXIS_COLUMNS[axis])
        table = table[(table[name] >= 0) | (count.field_range[0] < 0)]  # pulled one way only
        free, slope = data_of(table, name, "free_energy"), data_of(table, name, "slope")
        look = plain._replace(meanings=(plain.name, f"fixed {count.label}" * len(right)))
        sheet.points(left, free._replace(y=free.y - free.y.min()), look)
        left.plot(free.x, free.y - free.y.min(), color=look.colour, lw=0.6)
        for panel in right:
            sheet.points(panel, slope._replace(y=count.coupling_sign * slope.y), look)
            ends = np.append(slope.y[np.isfinite(slope.y)], 0)
            couplings = sorted(
                overlay.couplings(axis) or np.linspace(ends.min(), ends.max(), GRID_POINTS)
            )
            at: Any = {COUPLING_KEYS[axis]: couplings}
            means = series.result.fields(series.steps, temperature, **at)
            data = Data(means[name], count.coupling_sign * np.array(couplings), 0, means.reliable)
            sheet.curve(
                panel, data, plain._replace(meanings=(plain.name, f"fixed {count.coupling_label}"))
            )
            panel.set(xlabel=count.label, ylabel=count.coupling_label)
    left.set(xlabel=count.label, ylabel="free energy, above its least")
    both = " Beside its slope, lines give the mean at a fixed coupling."
    caption = f"The free energy at each fixed value of {count.label}.{both * len(right)}"
    return sheet.done("profile" + "2" * (axis - 1), caption, [series.steps])


def boundary_plot(table: Boundary, plan: Plan, swept: int, along: int) -> Plot:
    """The critical field of one count against the held field of another."""
    held = table[HELD_COLUMNS[swept]] if swept else 1 / table["temperature"]
    sheet, (look,), counts = Sheet(), looks(["critical field"]), plan.model.axes
    (panel,) = sheet.panels
    sheet.points(panel, Data(held, table.field, table.field_total_error, table.reliable), look)
    panel.plot(held[table.reliable], table.field[table.reliable], color=look.colour, lw=0.8)
    panel.set(xlabel=counts[swept].field_label, ylabel=f"critical {counts[along].field_label}")
    caption = "The phase boundary, extrapolated to infinite length. Bars are one total error."
    return sheet.done("boundary", caption, [plan.steps])


def disorder_plot(results: Sequence[Result], temperature: float) -> Plot:
    kept = sorted(set.intersection(*(set(result.job.lengths) for result in results)))
    lengths = kept[:: max(len(kept) // 40, 1)]
    runs = map(estimates_of, results)
    table = disorder.disorder(runs, lambda job: lengths, Conditions.grid([temperature]))
    sheet, (quenched, annealed) = Sheet(), looks(["quenched, ⟨ln Z⟩", "annealed, ln ⟨Z⟩"])
    sheet.curve(sheet.panels[0], data_of(table, "steps", "quenched_ln_z", table.steps), quenched)
    data = data_of(table, "steps", "annealed_ln_z", table.steps)
    sheet.curve(sheet.panels[0], data._replace(reliable=table.annealed_reliable), annealed)
    sheet.panels[0].set(xlabel="steps $N$", ylabel=r"$\ln Z_N\,/\,N$")
    caption = (
        f"Averages over {len(results)} realisations at {named(temperature)}; the gap between them "
        f"measures the disorder. {table.shut_in[-1]} hold no walk of {table.steps[-1]} steps."
    )
    return sheet.done("disorder", caption, lengths)


def force_plot(results: Sequence[Result], overlay: Overlay) -> Plot | None:
    runs = force.by_width([estimates_of(result) for result in results])
    chosen, temperature = overlay.choices, overlay.few_temperatures[0]
    field = (
        chosen.fields[0]
        if chosen.fields and overlay.job.model.counts
        else overlay.plan.wanted.fields[1]
    )
    (panel,) = (sheet := Sheet()).panels
    for steps, look in zip(
        overlay.lengths, looks([f"N = {k}" for k in overlay.lengths]), strict=True
    ):
        if len(able := [run for run in runs if steps in run.reached()]) > 1:
            table = force.force(able, [steps], Conditions.grid([temperature], [field]))
            sheet.points(panel, data_of(table, "slit", "force"), look)
            panel.plot(table.slit, table.force, color=look.colour, lw=0.6)
    if not sheet.drawn:
        return None
    if all((data.y > 0).all() for _, _, data in sheet.drawn):
        log_scale(panel)
    panel.set(xlabel="width of the slit", ylabel="force on the walls / $T$")
    caption = (
        f"The change of ln Z with the width, at {named(temperature)} and a field of {field:g}."
    )
    return sheet.done("force", f"{caption} A positive force pushes the walls apart.")
