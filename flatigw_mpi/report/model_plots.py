"""Figures for further counts, for sweeps, for disorder and for slits."""

from collections.abc import Sequence

import numpy as np

from flatigw_mpi.analysis.critical.boundary import HELD_COLUMNS, Boundary
from flatigw_mpi.analysis.result import Result, estimates_of
from flatigw_mpi.analysis.thermo import disorder, force
from flatigw_mpi.analysis.thermo.canonical import Fields
from flatigw_mpi.analysis.thermo.conditions import Conditions
from flatigw_mpi.models.model import AXIS_COLUMNS
from flatigw_mpi.models.theory import contact_energy
from flatigw_mpi.plans.plan import Plan
from flatigw_mpi.report.curves import curves, data_of
from flatigw_mpi.report.overlay import Overlay, named
from flatigw_mpi.report.style import Data, Plot, Sheet, log_scale, looks

_MAP_POINTS = 48
_MOST_MAPS = 4


def response_plot(overlay: Overlay, axis: int) -> Plot:
    """A count and its variance against its field; for pulling, the force-extension curve."""
    count, temperatures = overlay.job.model.counts[axis], overlay.few_temperatures
    name, field = ("s", "s2")[axis], ("field", "field2")[axis]
    strengths = [overlay.fields(own + 1) if own == axis else None for own in (0, 1)]
    lines = (
        (one.result.fields(one.steps, t, *strengths), one.at(named(t), number))
        for one in {series.steps: series for series in overlay}.values()
        for number, t in enumerate(temperatures)
    )
    labels = {name: f"{count.label} / $N$", f"{name}_variance": "its variance / $N$"}
    return curves((field, count.field_label), labels, lines).done(
        ("force_extension" if count.unit else "response") + "2" * axis,
        f"The mean and the variance of {count.label} against its field, with others held or 0. "
        "A rise that sharpens with N marks a transition.",
    )


def _largest_fluctuation(table: Fields, axes: Sequence[int]) -> np.ndarray:
    one, other = (AXIS_COLUMNS[axis] for axis in axes)
    first, second = table[f"{one}_variance"], table[f"{other}_variance"]
    mixed = table["covariance" if other == "s" else f"{one}_s2_covariance"]
    return np.asarray((first + second) / 2 + np.hypot((first - second) / 2, mixed))


def phase_plot(overlay: Overlay) -> Plot | None:
    """Over the fields of the last two counts that vary."""
    plan, choices = overlay.plan, overlay.choices
    axes, names = plan.wanted.flattened(plan.model)[-2:], ("temperatures", "fields", "fields2")
    if len(axes) < 2:
        return None
    hot, cold = plan.wanted.windows[0] or (0.01, 1.5 / contact_energy(plan.model))
    betas = np.linspace(hot, cold, _MAP_POINTS)
    betas = np.sort(1 / np.array(choices.temperatures)) if choices.temperatures else betas
    y, x = (overlay.fields(axis, _MAP_POINTS) if axis else betas for axis in axes)
    if min(np.ptp(x), np.ptp(y)) == 0:
        return None
    temperature = overlay.few_temperatures[0]
    with np.errstate(divide="ignore"):
        grid = {
            "temperatures": temperature,
            names[axes[0]]: y if axes[0] else 1 / y,
            names[axes[1]]: x,
        }
    every = list({one.steps: one for one in overlay}.values())
    shown = every[-_MOST_MAPS:] if choices.lengths else every[-1:]
    sheet = Sheet(len(shown), 3, sharex=True, sharey=True)
    panels = sheet.panels
    counts = [plan.model.axes[axis] for axis in axes]
    titles = (*(count.label for count in counts), "largest fluctuation")
    for number, series in enumerate(shown):
        table, row = series.result.fields(series.steps, **grid), panels[3 * number : 3 * number + 3]
        maps = [(table[AXIS_COLUMNS[axis]], table[f"{AXIS_COLUMNS[axis]}_error"]) for axis in axes]
        maps.append((_largest_fluctuation(table, axes), np.full(len(table), np.nan)))
        reliable = table.reliable.reshape(len(y), -1)
        for panel, title, one in zip(row, titles, maps, strict=True):
            values, errors = np.reshape(one, (2, len(y), -1)) / series.steps
            data = Data(x, y[:, None], errors, reliable, values)
            name = f"N = {series.steps}, {title} over N"
            sheet.map(panel, name, data, f"{title} / $N$", is_log=title == titles[-1])
            panel.set_title(f"N = {series.steps}" * (len(shown) > 1), fontsize="medium")
        row[0].set_ylabel(counts[0].field_label)
    for panel in panels[-3:]:
        panel.set_xlabel(counts[1].field_label)
    caption = (
        f"The phase diagram{f' at {named(temperature)}' if axes[0] else ''}. The first two panels "
        "tell the phases apart: a globule has many contacts, and a coil few. The last is the "
        "variance of whichever mix of the two counts varies most. Its ridges mark transitions."
    )
    return sheet.done("phase_diagram", caption, [series.steps for series in shown])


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
    table = disorder.disorder(runs, lambda job: lengths, np.array([temperature]))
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
