"""The size of a walk, and any other observable, against temperature and fields."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from flatigw_mpi.analysis.estimate import jackknife
from flatigw_mpi.analysis.estimate.estimates import Estimates
from flatigw_mpi.analysis.estimate.rows import DosRow
from flatigw_mpi.analysis.table import Table
from flatigw_mpi.analysis.thermo.boltzmann import Boltzmann
from flatigw_mpi.analysis.thermo.conditions import Conditions
from flatigw_mpi.analysis.thermo.dos import half_length
from flatigw_mpi.analysis.thermo.structure import measured_columns
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.models.plugin.file import OBSERVE
from flatigw_mpi.plans.plan import Plan
from flatigw_mpi.plans.tuning import MAX_DOUBT, MAX_RELATIVE_ERROR

END_TO_END, GYRATION = "end_to_end_squared", "gyration_squared"


@dataclass(frozen=True)
class Sizes(Table):
    steps: np.ndarray
    temperature: np.ndarray
    end_to_end_squared: np.ndarray
    end_to_end_squared_error: np.ndarray
    gyration_squared: np.ndarray
    gyration_squared_error: np.ndarray
    ratio: np.ndarray
    ratio_error: np.ndarray
    nu: np.ndarray
    nu_error: np.ndarray
    reliable: np.ndarray
    field: np.ndarray | None = None
    field2: np.ndarray | None = None
    end_to_end_along: np.ndarray | None = None
    end_to_end_along_error: np.ndarray | None = None
    end_to_end_across: np.ndarray | None = None
    end_to_end_across_error: np.ndarray | None = None
    gyration_along: np.ndarray | None = None
    gyration_along_error: np.ndarray | None = None
    gyration_across: np.ndarray | None = None
    gyration_across_error: np.ndarray | None = None


@dataclass(frozen=True)
class Observables(Table):
    steps: np.ndarray
    temperature: np.ndarray
    observable: np.ndarray
    value: np.ndarray
    value_error: np.ndarray
    reliable: np.ndarray
    field: np.ndarray | None = None
    field2: np.ndarray | None = None
    component: np.ndarray | None = None


def has_sizes(plan: Plan) -> bool:
    return any(GYRATION in observable.columns for observable in plan.observables)


def mean_size(row: DosRow, ensemble: Boltzmann, name: str) -> np.ndarray:
    if name.startswith("end_to_end") and row.plan.model.topology.is_closed:
        return np.full_like(ensemble.ln_z, np.nan)
    if name not in row.means_jb:
        raise FlatigwError(
            f"no sizes at length {row.steps}; a run needs sizes = true, and it among `lengths`"
        )
    return ensemble.mean(row.means_jb[name])


def effective_exponent(long_jp: np.ndarray, short_jp: np.ndarray, ratio: float) -> np.ndarray:
    """Half the slope of ln y against ln N, between two lengths in this ratio."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.log(long_jp / short_jp) / (2 * np.log(ratio)))


def sizes(estimates: Estimates, lengths: Iterable[int], conditions: Conditions) -> Sizes:
    def columns(row: DosRow, some: Conditions) -> dict[str, Any]:
        ensemble, nu = some.ensemble(row), np.full((1, 1), np.nan)
        means = {name: mean_size(row, ensemble, name) for name in (GYRATION, END_TO_END)}
        is_trusted = ensemble.is_trusted_p
        if half := half_length(estimates, row.steps):
            short = some.ensemble(estimates.row(half))
            short_size = mean_size(estimates.row(half), short, GYRATION)
            nu = effective_exponent(means[GYRATION], short_size, row.steps / half)
            # So that the sizes at N can be reliable before those at N/2 are.
            nu = np.where(is_trusted & ~short.is_trusted_p, np.nan, nu)
        for size in ("end_to_end", "gyration") if row.plan.model.has_wall else ():
            means[f"{size}_across"] = mean_size(row, ensemble, f"{size}_across")
            means[f"{size}_along"] = means[f"{size}_squared"] - means[f"{size}_across"]
        with np.errstate(invalid="ignore", divide="ignore"):
            ratio = means[GYRATION] / means[END_TO_END]
        labels = {"steps": row.steps, "reliable": is_trusted} | some.columns(row.plan)
        return jackknife.with_errors(row.is_exact, **means, ratio=ratio, nu=nu) | labels

    rows = map(estimates.row, lengths)
    return Sizes._of(columns(row, some) for row in rows for some in conditions.blocks(row))


def _is_well_sampled(row: DosRow, name: str, at: Boltzmann, mean_jp: np.ndarray) -> Any:
    """A mean close to a bound is made by rare walks, which Z does not need and may not have met.

    So its distance from each bound is judged as a bin is: by its relative error, and by how much of
    it lies in unreliable bins. An observable that never varied is at its bound, and is flagged.
    """
    if row.is_exact or not name.startswith(OBSERVE):
        return True
    error, is_sound = jackknife.error(mean_jp), np.ones(mean_jp.shape[1], bool)
    for bound in row.bounds[name]:
        distance = np.abs(mean_jp[0] - bound)
        doubtful = at.mean(np.abs(row.means_jb[name] - bound) * at.doubtful_b)[0]
        is_sound &= (error < MAX_RELATIVE_ERROR * distance) & (doubtful < MAX_DOUBT * distance)
    return is_sound


def observables(
    estimates: Estimates, lengths: Iterable[int], conditions: Conditions, with_arrays: bool = True
) -> Observables:
    arrays = [
        one for one in estimates.plan.measures if with_arrays and one.name.startswith(OBSERVE)
    ]

    def blocks(row: DosRow) -> Iterable[dict[str, Any]]:
        if not (row.means_jb or arrays):
            raise FlatigwError(
                f"no observables at length {row.steps}; a run needs sizes = true or a plug-in "
                "that defines some, and that length among `lengths`"
            )
        for name, means_jb in row.means_jb.items():
            label = name.removeprefix(OBSERVE)
            for some in conditions.blocks(row):
                ensemble = some.ensemble(row)
                mean_jp = ensemble.mean(means_jb)
                is_trusted = ensemble.is_trusted_p & _is_well_sampled(row, name, ensemble, mean_jp)
                labels = {"steps": row.steps, "observable": label, "reliable": is_trusted}
                values = jackknife.with_errors(row.is_exact, value=mean_jp)
                yield (
                    values | labels | some.columns(row.plan) | ({"component": 0} if arrays else {})
                )
        for array in arrays:
            columns = measured_columns(estimates, array, row.steps, conditions)
            yield columns | {"observable": array.name.removeprefix(OBSERVE)}

    return Observables._of(block for row in map(estimates.row, lengths) for block in blocks(row))
