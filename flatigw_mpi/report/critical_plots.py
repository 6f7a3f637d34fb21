"""The Fisher zeros, and the fits for the θ point and for other transitions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from flatigw_mpi.analysis.critical import zeros
from flatigw_mpi.analysis.critical.extrapolation import Fit
from flatigw_mpi.analysis.critical.theta import EXTRAPOLATED, Theta
from flatigw_mpi.analysis.critical.transition import Transition
from flatigw_mpi.analysis.estimate import jackknife
from flatigw_mpi.analysis.result import estimates_of
from flatigw_mpi.report.overlay import Overlay
from flatigw_mpi.report.style import Data, Look, Plot, Sheet, colours
from flatigw_mpi.report.wording import measured


def zeros_plot(overlay: Overlay, with_noise: bool = False) -> Plot | None:
    """Noisy coefficients put their roots on a ring, so only `with_noise` shows unreliable ones."""
    (panel,) = (sheet := Sheet()).panels
    reach, hidden, seen = 0.0, [], set()
    for series in overlay:
        if zeros.degree(estimates_of(series.result).row(series.steps)) > zeros.MAX_AUTOMATIC_DEGREE:
            continue
        table = series.result.zeros(series.steps)
        shown = table.reliable | with_noise
        data = Data(*(c[shown] for c in (table.re, table.im, table.im_error, table.reliable)))
        if series.is_exact:
            cross: Any = {"marker": "+", "ls": "none", "ms": 11, "mew": 0.7}
            panel.plot(*sheet.note(panel, series.look.name, data)[:2], color="black", **cross)
            sheet.key("exact", "black", 1, **cross)
        elif shown.any():
            sheet.points(panel, data, series.look)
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
    caption = (
        "Zeros of the partition function. As N grows they close in on the positive real axis at a "
        "transition. A few far ones may lie outside the frame."
    )
    if hidden:
        caption += f" Those that noise could have made are not drawn: {', '.join(hidden)}."
    return sheet.done("zeros", caption, sorted(seen))


def fits_plot(
    name: str, fits: Sequence[Fit], table: Theta | Transition, is_exact: bool
) -> Plot | None:
    """`table` has a row for each fit. Only a reliable fit has its curve drawn, if there is one."""
    rows = [row for row, fit in enumerate(fits) if np.isfinite(table.x_c[row])]
    if not rows:
        return None
    (panel,) = (sheet := Sheet()).panels
    framed, starts = [], []
    for row, colour in zip(rows, colours(len(rows)), strict=True):
        fit, is_drawn = fits[row], table.reliable[row] or len(fits) == 1
        text = measured(table.x_c[row], table.total_error[row]) if is_drawn else "no reliable fit"
        points = Data(
            1 / fit.lengths, fit.x_jn[0], jackknife.error(fit.x_jn, is_exact), fit.verdict_n == 0
        )
        sheet.points(
            panel, points, Look(fit.estimator, colour, row, (f"{fit.estimator}:\n {text}", ""))
        )
        if is_drawn and fit.estimator != EXTRAPOLATED:
            inverse = np.linspace(1e-6, fit.lengths.min() ** -0.5, 100) ** 2
            curve = Data(
                inverse, fit.design(1 / inverse) @ fit.coefficients()[0], 0, table.reliable[row]
            )
            panel.plot(*sheet.note(panel, f"{fit.estimator} fit", curve)[:2], color=colour, lw=0.8)
            framed += [*points.y, *(table.x_c[row] + np.array([-2, 2]) * table.total_error[row])]
            starts.append(fit.lengths[0])
    trusted = np.concatenate([fits[row].x_jn[0, fits[row].verdict_n == 0] for row in rows])
    shown = np.array(framed or trusted)
    if np.isfinite(shown).all() and len(shown) and np.ptp(shown):
        panel.set_ylim(shown.min() - 0.2 * np.ptp(shown), shown.max() + 0.2 * np.ptp(shown))
    if framed:
        panel.set_xlim(0, 1.05 / min(starts))
    panel.set(xlabel="$1/N$", ylabel="estimate of $x_c$ at length $N$")
    caption = (
        "Each estimator's point at length N, against 1/N. A reliable fit is drawn to its limit "
        "x_c, which the legend gives with its total error; other points may lie outside the frame."
    )
    return sheet.done(name, caption, sorted({int(k) for row in rows for k in fits[row].lengths}))
