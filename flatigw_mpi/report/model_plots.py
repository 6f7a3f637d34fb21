"""Figures for further counts, for disorder and for slits."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from flatigw_mpi.analysis.result import Result, estimates_of
from flatigw_mpi.analysis.thermo import disorder, force
from flatigw_mpi.analysis.thermo.canonical import Fields
from flatigw_mpi.analysis.thermo.conditions import Conditions
from flatigw_mpi.report.overlay import GRID_POINTS, Overlay
from flatigw_mpi.report.style import (
    DASHES,
    HOW_TO_READ_CURVES,
    Data,
    Look,
    Plot,
    add_legend,
    colours,
    draw_curve,
    draw_points,
    frame_the_reliable,
    key,
    new_figure,
    note,
    unreliable_curves,
    unreliable_points,
)
from flatigw_mpi.report.thermo_plots import curve_of

_MAP_POINTS = 48
_MOST_MAPS = 4


def few_temperatures(overlay: Overlay) -> np.ndarray:
    """Those that get a curve each."""
    job, chosen = overlay.job, overlay.choices.temperatures
    if not job.contacts:
        return np.array([np.inf])
    if chosen:
        places = np.linspace(0, len(chosen) - 1, min(len(chosen), len(DASHES)))
        return np.array(chosen)[places.round().astype(int)]
    return (
        np.unique(1 / np.array(job.plan.wanted.windows[0]))
        if job.plan.wanted.windows[0]
        else np.array([np.inf, 2.0])
    )


def _named(temperature: float) -> str:
    return f"T = {temperature:.4g}".replace("inf", "∞")


def _fields(overlay: Overlay, axis: int, points: int) -> np.ndarray:
    chosen = (overlay.choices.fields, overlay.choices.fields2)[axis]
    return (
        np.sort(chosen)
        if chosen
        else np.linspace(*overlay.job.model.counts[axis].field_range, points)
    )


def response_plot(overlay: Overlay, axis: int) -> Plot:
    """A count and its variance against its field; for pulling, the force-extension curve."""
    count, temperatures = overlay.job.model.counts[axis], few_temperatures(overlay)
    name, field = ("s", "s2")[axis], ("field", "field2")[axis]
    strengths = [_fields(overlay, axis, GRID_POINTS) if own == axis else [0.0] for own in (0, 1)]
    figure, panels = new_figure(1, 2)
    for series in {one.steps: one for one in overlay}.values():
        for number, temperature in enumerate(temperatures):
            table = series.result.fields(series.steps, temperature, *strengths)
            look = Look(f"{series.look.name}, {_named(temperature)}", series.look.colour, number)
            for panel, column in zip(panels, (name, f"{name}_variance"), strict=True):
                draw_curve(panel, curve_of(table, field, column, series.steps), look)
    panels[0].set(xlabel=count.field_label, ylabel=f"{count.label}, over $N$")
    panels[1].set(xlabel=count.field_label, ylabel="its variance, over $N$")
    frame_the_reliable(figure)
    dashes = [(_named(t), key(ls=dash)) for t, dash in zip(temperatures, DASHES, strict=False)]
    add_legend(figure, [*overlay.length_keys(), *dashes, unreliable_curves()])
    caption = (
        f"The mean and the variance of {count.label} against its field, with any other field at 0. "
        f"A rise that sharpens with N marks a transition. {HOW_TO_READ_CURVES}"
    )
    return Plot(("force_extension" if count.unit else "response") + "2" * axis, caption, figure)


def _largest_fluctuation(table: Fields, has_two_counts: bool) -> np.ndarray:
    first, second, mixed = table.contacts_variance, table.s_variance, table.covariance
    if has_two_counts:
        assert table.s2_variance is not None and table.s_s2_covariance is not None
        first, mixed = table.s2_variance, table.s_s2_covariance
    return np.asarray((first + second) / 2 + np.hypot((first - second) / 2, mixed))


def phase_plot(overlay: Overlay) -> Plot | None:
    """Over the two counts' fields; or with one count, over its field and 1/T."""
    job, choices, counts = overlay.job, overlay.choices, overlay.job.model.counts
    has_two_counts, x = len(counts) > 1, _fields(overlay, 0, _MAP_POINTS)
    grid: tuple[Any, ...]
    if has_two_counts:
        y, temperature = _fields(overlay, 1, _MAP_POINTS), few_temperatures(overlay)[0]
        grid, y_label, means = (temperature, x, y), counts[1].field_label, ("s", "s2")
        names, held = (counts[0].label, counts[1].label), f" at {_named(temperature)}"
    else:
        y = np.linspace(*(job.plan.wanted.windows[0] or (0.01, 1.5)), _MAP_POINTS)
        y = np.sort(1 / np.array(choices.temperatures)) if choices.temperatures else y
        with np.errstate(divide="ignore"):
            grid, y_label, means = (1 / y, x, None), job.model.energy.field_label, ("contacts", "s")
        names, held = ("contacts", counts[0].label), ""
    if min(np.ptp(x), np.ptp(y)) == 0 or not (job.contacts or has_two_counts):
        return None
    every = list({one.steps: one for one in overlay}.values())
    shown = every[-_MOST_MAPS:] if choices.lengths else every[-1:]
    figure, panels = new_figure(len(shown), 3, sharex=True, sharey=True)
    for number, series in enumerate(shown):
        table, row = series.result.fields(series.steps, *grid), panels[3 * number : 3 * number + 3]
        maps = [
            *(getattr(table, name) for name in means),
            _largest_fluctuation(table, has_two_counts),
        ]
        reliable, *images = (
            values.reshape(len(x), -1).T if has_two_counts else values.reshape(-1, len(x))
            for values in (table.reliable, *(values / series.steps for values in maps))
        )
        for panel, title, image in zip(row, (*names, "largest fluctuation"), images, strict=True):
            note(
                panel,
                f"N = {series.steps}, {title} over N",
                Data(x, y[:, None], np.nan, reliable, image),
            )
            top = image[reliable].max() if reliable.any() else None
            mesh = panel.pcolormesh(x, y, image, cmap="cividis", rasterized=True, vmax=top)
            figure.colorbar(mesh)
            if not reliable.all():
                panel.contourf(x, y, ~reliable, [0.5, 2], colors="w", alpha=0.5, hatches=["//"])
            panel.set_title(f"{title} / N, N = {series.steps}", fontsize="medium")
            panel.grid(False)
        row[0].set_ylabel(y_label if not has_two_counts else f"{names[1]}: {y_label}")
    for panel in panels[-3:]:
        panel.set_xlabel(counts[0].field_label)
    caption = (
        f"The phase diagram{held}. The last panel is the largest eigenvalue of the covariance of "
        "the other two, and its ridges mark transitions. Hatched regions are unreliable."
    )
    return Plot("phase_diagram", caption, figure)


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
        f"Averages over {len(results)} realisations at {_named(temperature)}; the gap between them "
        f"measures the disorder. {table.shut_in[-1]} hold no walk of {table.steps[-1]} steps. "
        + HOW_TO_READ_CURVES
    )
    return Plot("disorder", caption, figure)


def force_plot(results: Sequence[Result], overlay: Overlay) -> Plot | None:
    runs = force.by_width([estimates_of(result) for result in results])
    chosen = overlay.choices
    field = chosen.fields[0] if chosen.fields and overlay.job.model.counts else 0.0
    temperature = few_temperatures(overlay)[0]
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
        f"The change of ln Z with the width, at {_named(temperature)} and a field of {field:g}. "
        "A positive force pushes the walls apart."
    )
    return Plot("force", caption, figure)
