"""The Fisher zeros, and the fits for the θ point and for other transitions."""

from collections.abc import Sequence

import numpy as np

from flatigw_mpi.analysis.critical import zeros
from flatigw_mpi.analysis.critical.extrapolation import Fit
from flatigw_mpi.analysis.critical.theta import Theta
from flatigw_mpi.analysis.critical.transition import Transition
from flatigw_mpi.analysis.estimate import jackknife
from flatigw_mpi.analysis.result import estimates_of
from flatigw_mpi.report.overlay import Overlay
from flatigw_mpi.report.style import (
    Data,
    Look,
    Plot,
    add_legend,
    colours,
    draw_points,
    key,
    new_figure,
    note,
    unreliable_points,
)
from flatigw_mpi.report.wording import measured


def zeros_plot(overlay: Overlay, with_noise: bool = False) -> Plot | None:
    """Noisy coefficients put their roots on a ring, so only `with_noise` shows unreliable ones."""
    figure, (panel,) = new_figure()
    reach, hidden, seen = 0.0, [], set()
    for series in overlay:
        if zeros.degree(estimates_of(series.result).row(series.steps)) > zeros.MAX_AUTOMATIC_DEGREE:
            continue
        table = series.result.zeros(series.steps)
        shown = table.reliable | with_noise
        data = Data(*(c[shown] for c in (table.re, table.im, table.im_error, table.reliable)))
        if series.is_exact:
            panel.plot(*note(panel, series.look.name, data)[:2], "+", color="black", ms=11, mew=0.7)
        else:
            draw_points(panel, data, series.look)
        seen |= {series.steps} if shown.any() else set()
        if not shown.all():
            hidden.append(f"{(~shown).sum()} of {len(shown)} at N = {series.steps}")
        radii = np.hypot(table.re, table.im)
        reach = max(
            reach, np.quantile(radii[shown], 0.8) if shown.any() else 0, *radii[table.leading]
        )
    if not reach:
        return None
    limits = (-1.25 * reach, 1.25 * reach)
    panel.set(xlabel="Re $x$", ylabel="Im $x$", xlim=limits, ylim=limits, aspect="equal")
    entries = overlay.point_legend(colour="black", marker="+", ls="none", ms=9)
    unseen = {f"N = {steps}" for steps in overlay.lengths if steps not in seen}
    entries = [entry for entry in entries if entry[0] not in unseen]
    add_legend(figure, entries if with_noise else entries[:-1])
    caption = (
        "Zeros of the partition function. As N grows they close in on the positive real axis at a "
        "transition. A few far ones may lie outside the frame."
    )
    if hidden:
        caption += f" Those that noise could have made are not drawn: {', '.join(hidden)}."
    return Plot("zeros", caption, figure, sorted(seen))


def fits_plot(
    name: str, fits: Sequence[Fit], table: Theta | Transition, is_exact: bool
) -> Plot | None:
    """`table` has a row for each fit. Only a reliable fit has its curve drawn, if there is one."""
    rows = [row for row, fit in enumerate(fits) if np.isfinite(table.x_c[row])]
    if not rows:
        return None
    figure, (panel,) = new_figure()
    entries, framed = [], []
    for row, colour in zip(rows, colours(len(rows)), strict=True):
        fit, look = fits[row], Look(fits[row].estimator, colour, row)
        points = Data(
            1 / fit.lengths, fit.x_jn[0], jackknife.error(fit.x_jn, is_exact), (fit.verdict_n == 0)
        )
        draw_points(panel, points, look)
        text = f"{measured(table.x_c[row], table.total_error[row])}"
        if table.reliable[row] or len(fits) == 1:
            inverse = np.linspace(1e-6, fit.lengths.min() ** -0.5, 100) ** 2
            curve = Data(
                inverse, fit.design(1 / inverse) @ fit.coefficients()[0], 0, table.reliable[row]
            )
            panel.plot(*note(panel, f"{fit.estimator} fit", curve)[:2], color=colour, lw=0.8)
            framed += [*points.y, *(table.x_c[row] + np.array([-2, 2]) * table.total_error[row])]
        else:
            text = "no reliable fit"
        entries.append((f"{fit.estimator}:\n {text}", key(colour, marker=look.marker, ms=4)))
    trusted = np.concatenate([fits[row].x_jn[0, fits[row].verdict_n == 0] for row in rows])
    shown = np.array(framed or trusted)
    if np.isfinite(shown).all() and len(shown) and np.ptp(shown):
        panel.set_ylim(shown.min() - 0.2 * np.ptp(shown), shown.max() + 0.2 * np.ptp(shown))
    if framed:
        panel.set_xlim(
            0,
            1.05
            / min(fits[row].lengths[0] for row in rows if table.reliable[row] or len(fits) == 1),
        )
    panel.set(xlabel="$1/N$", ylabel="estimate of $x_c$ at length $N$")
    add_legend(figure, [*entries, unreliable_points()])
    caption = (
        "Each estimator's point at length N, against 1/N. A reliable fit is drawn to its limit "
        "x_c, which the legend gives with its total error; other points may lie outside the frame."
    )
    return Plot(name, caption, figure, sorted({int(k) for row in rows for k in fits[row].lengths}))
