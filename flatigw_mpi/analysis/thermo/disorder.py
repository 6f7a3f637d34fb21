"""Averages over realisations of the disorder."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from flatigw_mpi.analysis.estimate import jackknife, trust
from flatigw_mpi.analysis.estimate.estimates import Estimates
from flatigw_mpi.analysis.table import Table
from flatigw_mpi.analysis.thermo.conditions import Conditions
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job.spec import Job
from flatigw_mpi.keys.key import Role
from flatigw_mpi.models.disorder import is_shut_in

_NEEDS_DILUTION = "a disorder average needs results with dilution above 0"


class Disorder(Table):
    _columns = (
        "steps temperature quenched_ln_z± annealed_ln_z± realisations shut_in reliable "
        "annealed_reliable field? field2?"
    )


def check(jobs: list[Job]) -> None:
    for number, job in enumerate(jobs):
        _check(job, jobs[:number])


def _check(job: Job, earlier: list[Job]) -> None:
    if not job.dilution:
        raise FlatigwError(_NEEDS_DILUTION)
    if any(job.realisation == other.realisation for other in earlier):
        raise FlatigwError("a realisation is given twice; merge its runs first")
    for name in set(job.differences((earlier or [job])[0], [Role.MODEL])) - {"realisation"}:
        raise FlatigwError(f"the results differ in {name}, so they are not one model")


def _ln_z(estimates: Estimates, steps: int, at: Conditions) -> np.ndarray:
    """ln Z at each point, and below it the verdict on that."""
    if len(row := estimates.row(steps)):
        ensemble = at.ensemble(row)
        return np.array([ensemble.ln_z[0], ensemble.verdict_p])
    # A walk may exist that the sampler did not find.
    is_certain = row.is_exact or is_shut_in(estimates.job.model, steps)
    return np.outer([-np.inf, trust.unless(is_certain, "unseen")], np.ones(len(at.temperature)))


def disorder(
    runs: Iterable[Estimates], lengths_of: Callable[[Job], list[int]], at: Conditions
) -> Disorder:
    """A realisation with no walk of a length adds Z = 0 to ⟨Z⟩, and is left out of ⟨ln Z⟩."""
    jobs: list[Job] = []
    found = []
    for estimates in runs:
        _check(estimates.job, jobs)
        jobs.append(estimates.job)
        found.append([_ln_z(estimates, steps, at) for steps in lengths_of(jobs[0])])
    if not jobs:
        raise FlatigwError(_NEEDS_DILUTION)

    def columns(steps: int, by_run: np.ndarray) -> dict[str, Any]:
        ln_z = by_run[:, 0]
        is_open, scale = np.isfinite(ln_z[:, 0]), np.maximum(ln_z.max(axis=0), 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            annealed = np.log(jackknife.means(np.exp(ln_z - scale))) + scale
            means = jackknife.with_errors(
                False, quenched_ln_z=jackknife.means(ln_z[is_open]), annealed_ln_z=annealed
            )
        verdict = trust.worst(
            *by_run[:, 1].astype(int), trust.of_count(is_open.sum(), trust.MIN_WALKERS)
        )
        return means | {
            "steps": steps,
            **at.columns(jobs[0].plan),
            "realisations": len(jobs),
            "shut_in": (~is_open).sum(),
            "verdict": verdict,
            "annealed_reliable": trust.worst(verdict, trust.of_weights(annealed)) == 0,
        }

    return Disorder._of(map(columns, lengths_of(jobs[0]), np.swapaxes(found, 0, 1)))
