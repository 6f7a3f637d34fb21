"""The maxima of the specific heat."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from flatigw_mpi.analysis.estimate import jackknife, trust
from flatigw_mpi.analysis.estimate.rows import DosRow
from flatigw_mpi.analysis.table import Table
from flatigw_mpi.analysis.thermo.canonical import specific_heat
from flatigw_mpi.analysis.thermo.line import Line, Scan
from flatigw_mpi.models.theory import contact_energy
from flatigw_mpi.plans.ensemble import COUPLING_KEYS

_LEVEL = 1e-12


class Peak(Table):
    _columns = "steps temperature± specific_heat± reliable coupling±? coupling2±?"
    _why_empty = "the specific heat has no maximum between 0.1 and 100 times a contact's energy"


class Maximum(NamedTuple):
    t_j: np.ndarray
    heat_j: np.ndarray
    of_bins: int  # the verdict on the bins that matter there
    is_distinct: bool  # noise could neither have made it nor move it beyond its error

    @property
    def verdict(self) -> int:
        return int(trust.worst(self.of_bins, trust.unless(self.is_distinct, "noisy")))


def maxima(row: DosRow, line: Line | None = None) -> list[Maximum]:
    """From hot to cold, or as a coupling rises."""
    scan = Scan(row, line)
    scale = 1 if scan.line.axis else contact_energy(row.plan.model)

    def slope(t: Any) -> np.ndarray:
        """With F the energy over -T, and X = dF/dt: dC/dt = 2 Cov(F, X) + ⟨δF² δX⟩."""
        ensemble, along = scan.at(t), scan.line.direction
        over_t = ensemble.fields_ap
        rise = 2 * ensemble.cumulant(over_t, along) + ensemble.cumulant(over_t, over_t, along)
        return np.asarray(rise / scale)

    def significance(samples: np.ndarray) -> np.ndarray:
        return np.asarray(samples[0] / np.maximum(jackknife.error(samples, row.is_exact), 1e-300))

    grid = scan.everywhere
    slopes_jp, heat_jp = slope(grid), specific_heat(scan.at(grid))
    slopes, rise = slopes_jp[0], significance(slopes_jp)
    found = []
    for i in np.flatnonzero((slopes[:-1] > _LEVEL) & (slopes[1:] < -_LEVEL)):
        t_j = jackknife.root(lambda b: slope(b)[:, 0], *grid[i : i + 2])
        ensemble = scan.at(t_j[0])
        heat = specific_heat(ensemble)
        # Its flanks run to the next minimum on either side, and each must clearly slope.
        first = max(np.flatnonzero(slopes[:i] <= 0), default=-1) + 1
        end = i + 1 + min(np.flatnonzero(slopes[i + 1 :] >= 0), default=len(slopes))
        has_flanks = min(rise[first : i + 1].max(), -rise[i + 1 : end].min()) > trust.CLEARLY
        # A shoulder is a place beyond the error bar that could be as high and as level.
        is_far = np.abs(grid - t_j[0]) > trust.CLEARLY * jackknife.error(t_j, row.is_exact)
        is_alike = np.maximum(np.abs(significance(heat - heat_jp)), np.abs(rise)) < trust.UNLIKELY
        has_shoulder = (is_far & is_alike)[first:end].any()
        is_distinct = bool(has_flanks and not has_shoulder)
        found.append(Maximum(t_j, heat[:, 0], int(ensemble.verdict_p[0]), is_distinct))
    return found


def highest(row: DosRow, line: Line) -> list[Maximum]:
    if not (found := maxima(row, line)):
        return []
    best = max(found, key=lambda one: (not one.of_bins, one.heat_j[0]))
    # With other noise a rival of about the same height would win, and no error bar covers that.
    leads = [best.heat_j - rival.heat_j for rival in found if rival is not best]
    is_clear = all(lead[0] >= trust.CLEARLY * jackknife.error(lead, row.is_exact) for lead in leads)
    return [best._replace(is_distinct=best.is_distinct and is_clear)]


def peaks(rows: Iterable[DosRow], line: Line, only_highest: bool) -> Peak:
    def columns(row: DosRow, one: Maximum) -> dict[str, Any]:
        place = {"temperature": 1 / one.t_j}
        if line.axis:
            place = {COUPLING_KEYS[line.axis]: one.t_j / line.base[0]}
        held = {"temperature": 1 / line.base[0], "temperature_error": 0.0} if line.axis else {}
        found = jackknife.with_errors(row.is_exact, **place, specific_heat=one.heat_j)
        return found | held | {"steps": row.steps, "verdict": one.verdict}

    find = highest if only_highest else maxima
    return Peak._of(columns(row, one) for row in rows for one in find(row, line))
