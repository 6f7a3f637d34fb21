"""The maxima of the specific heat."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from flatigw_mpi.analysis.estimate import jackknife, trust
from flatigw_mpi.analysis.estimate.rows import DosRow
from flatigw_mpi.analysis.table import Table
from flatigw_mpi.analysis.thermo.boltzmann import Boltzmann
from flatigw_mpi.analysis.thermo.canonical import specific_heat
from flatigw_mpi.analysis.thermo.line import Scan
from flatigw_mpi.models.theory import contact_energy

_LEVEL = 1e-12


class Peak(Table):
    _columns = "steps temperature± specific_heat± reliable"
    _why_empty = "the specific heat has no maximum between 0.1 and 100 times a contact's energy"


class Maximum(NamedTuple):
    beta_j: np.ndarray
    heat_j: np.ndarray
    of_bins: int  # the verdict on the bins that matter there
    is_distinct: bool  # noise could neither have made it nor move it beyond its error

    @property
    def verdict(self) -> int:
        return int(trust.worst(self.of_bins, trust.unless(self.is_distinct, "noisy")))


def maxima(row: DosRow) -> list[Maximum]:
    """From hot to cold."""

    def slope(beta: Any) -> np.ndarray:
        ensemble = Boltzmann(row, beta)
        rise = 2 * ensemble.cumulant(0, 0) + beta * ensemble.cumulant(0, 0, 0)
        return np.asarray(rise / contact_energy(row.plan.model) ** 2)

    def significance(samples: np.ndarray) -> np.ndarray:
        return np.asarray(samples[0] / np.maximum(jackknife.error(samples, row.is_exact), 1e-300))

    betas = Scan(row).everywhere
    slopes_jp, heat_jp = slope(betas), specific_heat(Boltzmann(row, betas))
    slopes, rise = slopes_jp[0], significance(slopes_jp)
    found = []
    for i in np.flatnonzero((slopes[:-1] > _LEVEL) & (slopes[1:] < -_LEVEL)):
        beta = jackknife.root(lambda b: slope(b)[:, 0], *betas[i : i + 2])
        ensemble = Boltzmann(row, beta[0])
        heat = specific_heat(ensemble)
        # Its flanks run to the next minimum on either side, and each must clearly slope.
        first = max(np.flatnonzero(slopes[:i] <= 0), default=-1) + 1
        end = i + 1 + min(np.flatnonzero(slopes[i + 1 :] >= 0), default=len(slopes))
        has_flanks = min(rise[first : i + 1].max(), -rise[i + 1 : end].min()) > trust.CLEARLY
        # A shoulder is a place beyond the error bar that could be as high and as level.
        is_far = np.abs(betas - beta[0]) > trust.CLEARLY * jackknife.error(beta, row.is_exact)
        is_alike = np.maximum(np.abs(significance(heat - heat_jp)), np.abs(rise)) < trust.UNLIKELY
        has_shoulder = (is_far & is_alike)[first:end].any()
        is_distinct = bool(has_flanks and not has_shoulder)
        found.append(Maximum(beta, heat[:, 0], int(ensemble.verdict_p[0]), is_distinct))
    return found


def _highest(row: DosRow) -> list[Maximum]:
    if not (found := maxima(row)):
        return []
    best = max(found, key=lambda one: (not one.of_bins, one.heat_j[0]))
    # With other noise a rival of about the same height would win, and no error bar covers that.
    leads = [best.heat_j - rival.heat_j for rival in found if rival is not best]
    is_clear = all(lead[0] >= trust.CLEARLY * jackknife.error(lead, row.is_exact) for lead in leads)
    return [best._replace(is_distinct=best.is_distinct and is_clear)]


def peaks(rows: Iterable[DosRow], only_highest: bool) -> Peak:
    return Peak._of(
        jackknife.with_errors(row.is_exact, temperature=1 / one.beta_j, specific_heat=one.heat_j)
        | {"steps": row.steps, "verdict": one.verdict}
        for row in rows
        for one in (_highest(row) if only_highest else maxima(row))
    )
