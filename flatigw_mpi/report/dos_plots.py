"""Figures of the density of states and of how it was sampled."""

import numpy as np

from flatigw_mpi.analysis.estimate import jackknife
from flatigw_mpi.analysis.result import Result, estimates_of
from flatigw_mpi.analysis.thermo.dos import summed
from flatigw_mpi.plans.plan import Plan
from flatigw_mpi.report.curves import curves
from flatigw_mpi.report.overlay import Overlay, label
from flatigw_mpi.report.style import GREY, Data, Look, Plot, Sheet, colours, even_grid, log_scale


def _shown_axis(plan: Plan) -> int:
    return next(iter(plan.ensemble.flattened(plan.model)), 0)


def _marginal(result: Result, steps: int) -> tuple[np.ndarray, ...]:
    """Bin, ln g, error and flag along the first flattened count."""
    row = estimates_of(result).row(steps).shown
    if not row.plan.model.counts:
        return row.contacts_b, row.ln_g_jb[0], row.error_b, row.reliable_b
    bins, ln_g_jb, _, verdict = summed(row, row.labels[_shown_axis(row.plan)], np.zeros(len(row)))
    return bins, ln_g_jb[0], jackknife.error(ln_g_jb, row.is_exact), verdict == 0


def _bin_name(overlay: Overlay, axis: int | None = None) -> str:
    axis = _shown_axis(overlay.plan) if axis is None else axis
    name, symbol = overlay.plan.model.axes[axis].label, f"${('m', 's', 's_2')[axis]}$"
    return f"{symbol} = {name}" if name.startswith("−E") else f"{name} {symbol}"


def dos_map(overlay: Overlay) -> Plot | None:
    """ln g over the first two flattened counts, at the greatest length."""
    axes, series = overlay.plan.ensemble.flattened(overlay.plan.model), overlay.longest
    if len(axes) < 2:
        return None
    row = estimates_of(series.result).row(series.steps).shown
    labels = row.contacts_b // row.band * row.band, *row.labels[1:]
    (x, x_places), (y, y_places) = (even_grid(labels[axis]) for axis in axes[:2])
    cells, ln_g_jb, _, verdict = summed(row, y_places * len(x) + x_places)
    ln_g, reliable = np.full((len(y), len(x)), np.nan), np.zeros((len(y), len(x)), bool)
    ln_g.flat[cells], reliable.flat[cells] = ln_g_jb[0], verdict == 0
    sheet, data = Sheet(), Data(x, y[:, None], np.nan, reliable, ln_g)
    sheet.map(sheet.panels[0], f"N = {series.steps}, ln g", data, r"$\ln g_N$")
    sheet.panels[0].set(xlabel=_bin_name(overlay, axes[0]), ylabel=_bin_name(overlay, axes[1]))
    caption = "The density of states over two counts. No polymer was found in the white bins."
    return sheet.done("dos_map", caption, [series.steps])


def dos_plot(overlay: Overlay) -> Plot | None:
    """ln g, its errors, and, where an exact table is among the files, the deviation from it."""
    if overlay.plan.sums_over_held and not overlay.plan.ensemble.flattened(overlay.plan.model):
        return None
    sampled = [series for series in overlay if not series.is_exact]
    compared = [
        s for s in sampled if overlay.exact(s.steps) and not s.result.job.plan.sums_over_held
    ]
    sheet = Sheet(1 + bool(sampled) + bool(compared), sharex=not compared)
    panels = sheet.panels
    for series in overlay:
        m, ln_g, error, reliable = _marginal(series.result, series.steps)
        if series.is_exact:
            sheet.curve(panels[0], Data(m, ln_g), series.look)
            continue
        sheet.points(panels[0], Data(m, ln_g, error, reliable), series.look)
        noise = np.where(error > 1e-9 * np.abs(ln_g) + 1e-9, error, np.nan)
        sheet.points(panels[1], Data(m, noise, 0, reliable), series.look)
        if series in compared and (exact := overlay.exact(series.steps)):
            exact_m, exact_ln_g, *_ = _marginal(exact, series.steps)
            excess = np.expm1(ln_g - exact_ln_g[np.searchsorted(exact_m, m)])
            sheet.points(panels[2], Data(m, 100 * excess, 100 * error, reliable), series.look)
    panels[0].set_ylabel(r"$\ln g_N$")
    if sampled:
        panels[1].set_ylabel("relative error of $g_N$")
        log_scale(panels[1])
    if compared:
        panels[2].set_ylabel("sampled / exact − 1  (%)")
        panels[2].axhline(0, color=GREY, lw=0.8)
    for panel in panels if compared else panels[-1:]:
        panel.set_xlabel(_bin_name(overlay))
    is_summed = len(overlay.job.model.counts) + overlay.job.contacts > 1
    caption = f"The number of walks in each bin{', summed over the other counts' * is_summed}."
    return sheet.done("dos", f"{caption} Hollow points are unreliable, and usually too low.")


def histogram_plot(overlay: Overlay) -> Plot | None:
    sampled = [series for series in overlay if not series.is_exact]
    if not sampled or overlay.job.model.counts or overlay.plan.sums_over_held:
        return None
    lines = ((series.result.histogram(series.steps), series.look) for series in sampled)
    sheet = curves(("contacts", _bin_name(overlay)), {"reduced": r"$H_N(m)\,/\,\max H_N$"}, lines)
    sheet.panels[0].set_ylim(0, 1.05)
    caption = "Where the sampler spent its time. A flat histogram does not show that g is right."
    return sheet.done("histogram", caption)


def counts_plot(overlay: Overlay) -> Plot | None:
    """The connective constant and the attrition, each where some file has it."""
    tables, shades = [result.counts() for result in overlay.results], colours(len(overlay.results))
    titles = {
        "connective_constant": r"connective constant $\mu$",
        "alive": "share of attempts alive",
    }
    shown = {n: titles[n] for n in titles if any(np.isfinite(t[n]).any() for t in tables)}
    if not shown or (overlay.plan.wanted.aims and not tables[0].reliable[-1:].any()):
        return None
    looks = map(Look, (f"file {label(result)}" for result in overlay.results), shades)
    sheet = curves(("steps", "steps $N$"), shown, zip(tables, looks, strict=True))
    if "alive" in shown:
        log_scale(sheet.panels[-1])
    caption = "Without attraction, at each length. μ settles as N grows."
    return sheet.done("counts", caption, range(1, overlay.lengths[-1] + 1))
