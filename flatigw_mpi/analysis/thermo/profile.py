"""The free energy at each fixed value of a count, and its slope."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from flatigw_mpi.analysis.estimate import jackknife, trust
from flatigw_mpi.analysis.estimate.rows import DosRow
from flatigw_mpi.analysis.table import Table
from flatigw_mpi.analysis.thermo.boltzmann import Boltzmann
from flatigw_mpi.analysis.thermo.conditions import Conditions
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.models.model import AXIS_COLUMNS
from flatigw_mpi.models.native import GO
from flatigw_mpi.plans.ensemble import HELD_KEYS


class Profile(Table):
    _columns = (
        "steps temperature s? s2? contacts? free_energy± probability± slope± reliable "
        "field? field2?"
    )


def _at_one_value(part: DosRow, axis: int, at: Conditions) -> tuple[np.ndarray, np.ndarray]:
    """ln Z by sample and point, and its verdict."""
    ensemble, aims = at.ensemble(part), part.plan.wanted
    # The count's own field is only a factor here, so it is judged where the run had it.
    fields = ensemble.fields_ap.copy()
    fields[axis] = np.clip(fields[axis], *aims.span(axis) or (-np.inf, np.inf))
    verdict = Boltzmann(part, *fields).verdict_p
    if axis in part.plan.ensemble.held_axes:  # its bins have no flags of their own
        own = trust.of_weights(ensemble.ln_z), trust.of_count(part.visits_b.sum())
        verdict = trust.worst(verdict, *own)
    return ensemble.ln_z, verdict


def profile(rows: Iterable[DosRow], axis: int, at: Conditions) -> Profile:
    """A row's slope runs from the value before it to that after it, or to itself at either end.

    A probability or a slope that would rest on more than is reliable is NaN in a reliable row.
    """

    def columns(row: DosRow) -> dict[str, Any]:
        if row.blur_a[axis] or row.parts:
            raise FlatigwError(
                f"a profile needs a bin for each value; run one job without `{HELD_KEYS[axis]}`"
            )
        values = np.unique(row.labels[axis])
        each = [_at_one_value(row.where(axis, value), axis, at) for value in values]
        ln_z_jpv, verdict_pv = (np.stack(part, axis=-1) for part in zip(*each, strict=True))
        s, whole = values * (row.plan.model.units[axis] if axis else 1), at.ensemble(row)
        before, after = (np.clip(np.arange(len(s)) + step, 0, len(s) - 1) for step in (-1, 1))

        def unless_worse(samples_jpv: np.ndarray, needed_pv: np.ndarray) -> np.ndarray:
            return np.where((needed_pv > 0) & (verdict_pv == 0), np.nan, samples_jpv)

        with np.errstate(invalid="ignore", divide="ignore"):
            free = -at.temperature[:, None] * ln_z_jpv
            slope = (free[..., after] - free[..., before]) / (s[after] - s[before])
            found = jackknife.with_errors(
                row.is_exact,
                ln_z=ln_z_jpv,
                free_energy=free,
                probability=unless_worse(
                    np.exp(ln_z_jpv - whole.ln_z[..., None]), whole.verdict_p[:, None]
                ),
                slope=unless_worse(slope, verdict_pv[:, before] + verdict_pv[:, after]),
            )
        found |= {name: own[:, None] for name, own in at.columns(row.plan).items()}
        found |= {
            "steps": np.array(row.steps),
            AXIS_COLUMNS[axis or row.plan.model.energy.name == GO]: s,
            "verdict": verdict_pv,
        }
        return {name: np.broadcast_to(own, verdict_pv.shape).ravel() for name, own in found.items()}

    return Profile._of(map(columns, rows))
