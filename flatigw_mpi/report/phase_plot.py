"""The phase diagram: two counts and their fluctuations, over a plane of fields or couplings."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from flatigw_mpi.analysis.thermo.canonical import Fields
from flatigw_mpi.models.model import AXIS_COLUMNS
from flatigw_mpi.models.theory import contact_energy
from flatigw_mpi.plans.ensemble import COUPLING_KEYS, HELD_KEYS
from flatigw_mpi.report.overlay import Overlay, named
from flatigw_mpi.report.style import Data, Plot, Sheet

_POINTS, _MOST_MAPS = 72, 4
_FAINTEST_RIDGE = 0.05  # of the highest


class _Side(NamedTuple):
    """One side of the plane."""

    argument: str  # of the table `fields`
    values: np.ndarray
    shown: np.ndarray
    label: str


def _between(values: Any) -> np.ndarray:
    """Those that the user chose give only the ends, so that no cell is wider than it is true."""
    return np.linspace(np.min(values), np.max(values), _POINTS)


def _side(overlay: Overlay, axis: int, is_coupled: bool) -> _Side:
    count, plan, chosen = overlay.plan.model.axes[axis], overlay.plan, overlay.choices.temperatures
    if axis and (couplings := overlay.couplings(axis)):
        values = _between(couplings)
        return _Side(
            COUPLING_KEYS[axis], values, count.coupling_sign * values, count.coupling_label
        )
    if axis:
        values = _between(overlay.fields(axis))
        return _Side(HELD_KEYS[axis], values, values, count.field_label)
    if is_coupled:
        usual = contact_energy(plan.model) * np.array([0.3, 4])
        window = plan.wanted.windows[0]
        values = _between(chosen or (1 / np.array(window) if window else usual))
        return _Side("temperature", values, values, "temperature $T$")
    usual = np.array([0.01, 1.5]) / contact_energy(plan.model)
    betas = _between(1 / np.array(chosen) if chosen else plan.wanted.windows[0] or usual)
    with np.errstate(divide="ignore"):
        return _Side("temperature", 1 / betas, betas, count.field_label)


def _largest_fluctuation(table: Fields, axes: Sequence[int]) -> np.ndarray:
    one, other = (AXIS_COLUMNS[axis] for axis in axes)
    first, second = table[f"{one}_variance"], table[f"{other}_variance"]
    mixed = table["covariance" if other == "s" else f"{one}_s2_covariance"]
    return np.asarray((first + second) / 2 + np.hypot((first - second) / 2, mixed))


def ridge(heights: np.ndarray, is_known: np.ndarray) -> np.ndarray:
    """By axis and point: where the height peaks across a ridge, in fractions of the grid's steps.

    A cell counts if it tops its neighbours along the axis on which it bends down more.
    """
    ln = np.where(is_known, np.log(np.maximum(heights, 1e-300)), np.nan)
    middle, places = ln[1:-1, 1:-1], np.indices(ln.shape)[:, 1:-1, 1:-1].astype(float)
    before, after = np.array([ln[:-2, 1:-1], ln[1:-1, :-2]]), np.array([ln[2:, 1:-1], ln[1:-1, 2:]])
    bend, is_high = (
        before + after - 2 * middle,
        heights[1:-1, 1:-1] > _FAINTEST_RIDGE * heights.max(),
    )
    is_top = (middle > np.maximum(before, after)) & (bend <= bend[::-1]) & is_high
    with np.errstate(invalid="ignore", divide="ignore"):
        places += np.where(is_top, (before - after) / (2 * bend), 0)
    return np.asarray(places[:, is_top.any(axis=0)])


def phase_plot(overlay: Overlay) -> Plot | None:
    """Over the last two counts that vary. With couplings, T takes the place of 1/T."""
    plan, axes = overlay.plan, overlay.plan.wanted.flattened(overlay.plan.model)[-2:]
    if len(axes) < 2:
        return None
    y, x = (_side(overlay, axis, bool(overlay.couplings(axes[1]))) for axis in axes)
    if min(np.ptp(x.shown), np.ptp(y.shown)) == 0:
        return None
    temperature = overlay.few_temperatures[0]
    grid: Any = {"temperature": temperature} | {side.argument: side.values for side in (y, x)}
    shown = overlay.best[-_MOST_MAPS:] if overlay.choices.lengths else overlay.best[-1:]
    sheet = Sheet(len(shown), 3, sharex=True, sharey=True)
    titles = (*(plan.model.axes[axis].label for axis in axes), "largest fluctuation")
    for number, series in enumerate(shown):
        table = series.result.fields(series.steps, **grid)
        maps = [(table[AXIS_COLUMNS[axis]], table[f"{AXIS_COLUMNS[axis]}_error"]) for axis in axes]
        maps.append((_largest_fluctuation(table, axes), np.full(len(table), np.nan)))
        values_p, reliable = (
            np.reshape(maps, (3, 2, _POINTS, -1)),
            table.reliable.reshape(_POINTS, -1),
        )
        rows, columns = ridge(values_p[2, 0], reliable)
        crest = Data(
            *(np.interp(at, range(_POINTS), side.shown) for at, side in ((columns, x), (rows, y)))
        )
        for panel, title, one in zip(sheet.panels[3 * number :], titles, values_p, strict=False):
            values, errors = one / series.steps
            data, name = (
                Data(x.shown, y.shown[:, None], errors, reliable, values),
                f"N = {series.steps}",
            )
            sheet.map(panel, f"{name}, {title} over N", data, f"{title} / $N$", title == titles[-1])
            dots: Any = {"marker": "o", "ls": "none", "ms": 3, "mew": 0.4, "mec": "black"}
            panel.plot(*sheet.note(panel, f"{name}, ridge", crest)[:2], color="white", **dots)
            sheet.key("ridge", "white", **dots)
            panel.set(xlabel=x.label, ylabel=y.label, title=name * (len(shown) > 1))
    caption = (
        f"The phase diagram{f' at {named(temperature)}' if axes[0] else ''}. The first two panels "
        "tell the phases apart: a globule has many contacts, and a coil few. The last is the "
        "variance of whichever mix of the two counts varies most. Its ridges mark transitions."
    )
    return sheet.done("phase_diagram", caption, [series.steps for series in shown])
