"""The size of a walk, and any other observable, against temperature and fields."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from flatigw_mpi.analysis.estimate import jackknife, trust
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

END_TO_END, GYRATION = "end_to_end_squared", "gyration_squared"


class Sizes(Table):
    _columns = (
        "steps temperature end_to_end_squared± gyration_squared± ratio± nu± reliable field? "
        "field2? end_to_end_along±? end_to_end_across±? gyration_along±? gyration_across±?"
    )


class Observables(Table):
    _columns = "steps temperature observable value± reliable field? field2? component?"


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
        verdict = ensemble.verdict_p
        if half := half_length(estimates, row.steps):
            short = some.ensemble(estimates.row(half))
            short_size = mean_size(estimates.row(half), short, GYRATION)
            nu = effective_exponent(means[GYRATION], short_size, row.steps / half)
            # So that the sizes at N can be reliable before those at N/2 are.
            nu = np.where((verdict == 0) & (short.verdict_p > 0), np.nan, nu)
        for size in ("end_to_end", "gyration") if row.plan.model.has_wall else ():
            means[f"{size}_across"] = mean_size(row, ensemble, f"{size}_across")
            means[f"{size}_along"] = means[f"{size}_squared"] - means[f"{size}_across"]
        with np.errstate(invalid="ignore", divide="ignore"):
            ratio = means[GYRATION] / means[END_TO_END]
        labels = {"steps": row.steps, "verdict": verdict} | some.columns(row.plan)
        return jackknife.with_errors(row.is_exact, **means, ratio=ratio, nu=nu) | labels

    rows = map(estimates.row, lengths)
    return Sizes._of(columns(row, some) for row in rows for some in conditions.blocks(row))


def _near_bounds(row: DosRow, name: str, at: Boltzmann) -> Iterable[np.ndarray]:
    """Verdicts on a user's observable. One that never varied is at its bound, and is flagged."""
    for bound in row.bounds[name] if name.startswith(OBSERVE) and not row.is_exact else ():
        distance_jb = np.abs(row.means_jb[name] - bound)
        yield trust.of_distance(at.mean(distance_jb), at.mean(distance_jb * at.doubtful_b)[0])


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
                verdict = trust.worst(ensemble.verdict_p, *_near_bounds(row, name, ensemble))
                labels = {"steps": row.steps, "observable": label, "verdict": verdict}
                values = jackknife.with_errors(row.is_exact, value=ensemble.mean(means_jb))
                yield (
                    values | labels | some.columns(row.plan) | ({"component": 0} if arrays else {})
                )
        for array in arrays:
            columns = measured_columns(estimates, array, row.steps, conditions)
            yield columns | {"observable": array.name.removeprefix(OBSERVE)}

    return Observables._of(block for row in map(estimates.row, lengths) for block in blocks(row))
