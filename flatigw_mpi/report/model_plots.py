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
from flatigw_mpi.report.overlay import Overlay, named
from flatigw_mpi.report.style import (
    DASHES,
    HOW_TO_READ_CURVES,
    Data,
    Look,
    Plot,
    add_legend,
    colours,
    draw_curve,
    draw_map,
    draw_points,
    frame_the_reliable,
    key,
    new_figure,
    unreliable_cells,
    unreliable_curves,
    unreliable_points,
)
from flatigw_mpi.report.thermo_plots import curve_of

_MAP_POINTS = 48
_MOST_MAPS = 4


def response_plot(overlay: Overlay, axis: int) -> Plot:
    """A count and its variance against its field; for pulling, the force-extension curve."""
    count, temperatures = overlay.job.model.counts[axis], overlay.few_temperatures
    name, field = ("s", "s2")[axis], ("field", "field2")[axis]
    strengths = [overlay.fields(own + 1) if own == axis else None for own in (0, 1)]
    figure, panels = new_figure(1, 2)
    for series in {one.steps: one for one in overlay}.values():
        for number, temperature in enumerate(temperatures):
            table = series.result.fields(series.steps, temperature, *strengths)
            look = Look(f"{series.look.name}, {named(temperature)}", series.look.colour, number)
            for panel, column in zip(panels, (name, f"{name}_variance"), strict=True):
                draw_curve(panel, curve_of(table, field, column, series.steps), look)
    panels[0].set(xlabel=count.field_label, ylabel=f"{count.label}, over $N$")
    panels[1].set(xlabel=count.field_label, ylabel="its variance, over $N$")
    frame_the_reliable(figure)
    dashes = [(named(t), key(ls=dash)) for t, dash in zip(temperatures, DASHES, strict=False)]
    add_legend(figure, [*overlay.length_keys(), *dashes, unreliable_curves()])
    caption = (
        f"The mean and the variance of {count.label} against its field, with others held or 0. "
        f"A rise that sharpens with N marks a transition. {HOW_TO_READ_CURVES}"
    )
    return Plot(("force_extension" if count.unit else "response") + "2" * axis, caption, figure)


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
    figure, panels = new_figure(len(shown), 3, sharex=True, sharey=True)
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
            draw_map(panel, name, data, f"{title} / $N$", is_logarithmic=title == titles[-1])
            panel.set_title(f"N = {series.steps}" * (len(shown) > 1), fontsize="medium")
        row[0].set_ylabel(counts[0].field_label)
    for panel in panels[-3:]:
        panel.set_xlabel(counts[1].field_label)
    add_legend(figure, [unreliable_cells()])
    caption = (
        f"The phase diagram{f' at {named(temperature)}' if axes[0] else ''}. The first two panels "
        "tell the phases apart: a globule has many contacts, and a coil few. The last is the "
        "variance of whichever mix of the two counts varies most. Its ridges mark transitions."
    )
    return Plot("phase_diagram", caption, figure, [series.steps for series in shown])


def boundary_plot(table: Boundary, plan: Plan, swept: int, along: int) -> Plot:
    """The critical field of one count against the held field of another."""
    held = table[HELD_COLUMNS[swept]] if swept else 1 / table["temperature"]
    figure, (panel,) = new_figure()
    data = Data(held, table.field, table.field_total_error, table.reliable)
    draw_points(panel, data, Look("critical field", colours(1)[0]))
    panel.plot(held[table.reliable], table.field[table.reliable], color=colours(1)[0], lw=0.8)
    counts = plan.model.axes
    panel.set(xlabel=counts[swept].field_label, ylabel=f"critical {counts[along].field_label}")
    frame_the_reliable(figure)
    add_legend(figure, [("reliable", key(colours(1)[0], marker="o", ms=4)), unreliable_points()])
    caption = "The phase boundary, extrapolated to infinite length. Bars are one total error."
    return Plot("boundary", caption, figure, [plan.steps])


def disorder_plot(results: Sequence[Result], temperature: float) -> Plot:
    kept = sorted(set.intersection(*(set(result.job.lengths) for result in results)))
    lengths = kept[:: max(len(kept) // 40, 1)]
    runs = map(estimates_of, results)
    table = disorder.disorder(runs, lambda job: lengths, np.array([temperature]))
    figure, (panel,) = new_figure()
    averages = {
        "quenched, ⟨ln Z⟩": curve_of(table, "steps", "quenched_ln_z", table.steps),
        "annealed, ln ⟨Z⟩": curve_of(table, "steps", "annealed_ln_z", table.steps)._replace(
            reliable=table.annealed_reliable
        ),
    }
    looks = [Look(name, colour) for name, colour in zip(averages, colours(2), strict=True)]
    for look in looks:
        draw_curve(panel, averages[look.name], look)
    panel.set(xlabel="steps $N$", ylabel=r"$\ln Z_N\,/\,N$")
    add_legend(figure, [*((look.name, key(look.colour)) for look in looks), unreliable_curves()])
    caption = (
        f"Averages over {len(results)} realisations at {named(temperature)}; the gap between them "
        f"measures the disorder. {table.shut_in[-1]} hold no walk of {table.steps[-1]} steps. "
        + HOW_TO_READ_CURVES
    )
    return Plot("disorder", caption, figure, lengths)


def force_plot(results: Sequence[Result], overlay: Overlay) -> Plot | None:
    runs = force.by_width([estimates_of(result) for result in results])
    chosen = overlay.choices
    field = (
        chosen.fields[0]
        if chosen.fields and overlay.job.model.counts
        else overlay.plan.wanted.fields[1]
    )
    temperature = overlay.few_temperatures[0]
    figure, (panel,) = new_figure()
    for steps, colour in zip(overlay.lengths, colours(len(overlay.lengths)), strict=True):
        if len(able := [run for run in runs if steps in run.reached()]) > 1:
            table = force.force(able, [steps], Conditions.grid([temperature], [field]))
            draw_points(panel, curve_of(table, "slit", "force"), Look(f"N = {steps}", colour))
            panel.plot(table.slit, table.force, color=colour, lw=0.6)
    if not figure.drawn:
        return None
    if all((data.y > 0).all() for _, _, data in figure.drawn):
        panel.set_yscale("log")
    panel.set(xlabel="width of the slit", ylabel="force on the walls / $T$")
    add_legend(figure, [*overlay.length_keys(), unreliable_points()])
    caption = (
        f"The change of ln Z with the width, at {named(temperature)} and a field of {field:g}. "
        "A positive force pushes the walls apart."
    )
    return Plot("force", caption, figure)
