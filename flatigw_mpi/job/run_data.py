"""A run as it is stored: its job, the plan made from that, and its sums."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from flatigw_mpi.job.spec import Job
from flatigw_mpi.observables.conformations import Gallery
from flatigw_mpi.plans.plan import Plan
from flatigw_mpi.tables.sums import Totals


@dataclass
class RunData:
    """A result without its walkers' arrays, which can be too large to hold in one place."""

    job: Job
    plan: Plan  # the job's, with the layout that the run began with
    totals: Totals
    gallery: Gallery
    streams: tuple[str, ...]  # one for a run, several after a merge, none for an enumeration
    state: str = "finished"  # or "running", "stopped", "merged"
    sampling_cpu_seconds: float = 0.0
    sampling_seconds: float = 0.0
    ranks: int = 1
    walltime_used: float = 0.0  # by the starts since the run last finished
    parts: tuple[Job, ...] = ()  # after a merge: each run, in the order of their walkers
    # After a merge of runs that were steered differently: the visits of each kind of run.
    visits_by_kind: np.ndarray = field(default_factory=lambda: np.zeros((0, 0), np.int64))
    # After an exact count, by bin. They are Python's integers if any is too large for numpy's.
    counts: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    symmetric: np.ndarray | None = None  # for an exact protein; see workflows/backtracking.py

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"plan": self.plan.layout}  # a plan holds functions, but is made again

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, plan=state["job"].plan.on(state["plan"]))

    @classmethod
    def empty(cls, job: Job, streams: tuple[str, ...]) -> "RunData":
        plan = job.plan
        return cls(
            job, plan, Totals.empty(plan), Gallery.empty(plan.model, plan.conformations), streams
        )


def kinds_of(parts: tuple[Job, ...]) -> list[int]:
    """A number for each run, from 0. Runs whose sampler has the same settings share one."""
    numbers: dict[tuple[object, ...], int] = {}
    settings = (tuple(job.plan.settings.values()) for job in parts)
    return [numbers.setdefault(setting, len(numbers)) for setting in settings]
