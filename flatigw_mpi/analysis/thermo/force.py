"""The force on the walls of a slit, from runs at several widths."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from flatigw_mpi.analysis.estimate import jackknife, trust
from flatigw_mpi.analysis.estimate.estimates import Estimates
from flatigw_mpi.analysis.table import Table
from flatigw_mpi.analysis.thermo.conditions import Conditions
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.keys.key import Role


class Force(Table):
    _columns = "steps slit temperature force± reliable field? field2?"


def by_width(runs: Sequence[Estimates]) -> list[Estimates]:
    widths = [run.job.slit for run in runs]
    if len(runs) < 2 or not all(widths) or len(set(widths)) < len(runs):
        raise FlatigwError("a force needs results at two or more widths of `slit`, one for each")
    for run in runs:
        for name in set(run.job.differences(runs[0].job, [Role.MODEL])) - {"slit"}:
            raise FlatigwError(f"the results differ in {name}, so they are not one model")
    return sorted(runs, key=lambda run: run.job.slit)


def force(runs: Sequence[Estimates], lengths: Iterable[int], conditions: Conditions) -> Force:
    """f/T = Δ ln Z/Δ width between neighbouring widths, whose runs are independent.

    The row's `slit` lies midway between the two.
    """

    def columns(steps: int, narrow: Estimates, wide: Estimates) -> dict[str, Any]:
        lattice, pair = wide.job.model.lattice, (narrow, wide)
        for run in pair:
            if not len(run.row(steps)):
                raise FlatigwError(f"no walk of {steps} steps was found at slit = {run.job.slit}")
        below, above = ensembles = [conditions.ensemble(run.row(steps)) for run in pair]
        errors = [
            jackknife.error(ensemble.ln_z, run.job.is_exact)
            for ensemble, run in zip(ensembles, pair, strict=True)
        ]
        distance = (wide.job.slit - narrow.job.slit) * lattice.units[lattice.normal]
        return conditions.columns(wide.plan) | {
            "steps": steps,
            "slit": (narrow.job.slit + wide.job.slit) / 2,
            "force": (above.ln_z[0] - below.ln_z[0]) / distance,
            "force_error": np.hypot(*errors) / distance,
            "verdict": trust.worst(below.verdict_p, above.verdict_p),
        }

    return Force._of(columns(k, *pair) for k in lengths for pair in itertools.pairwise(runs))
