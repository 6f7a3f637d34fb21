"""The state of a run: each walker's arrays, and what all of them share."""

import math
from dataclasses import dataclass, field

import numpy as np

from flatigw_mpi.job.spec import Job
from flatigw_mpi.models.layout import Layout
from flatigw_mpi.observables.conformations import Gallery
from flatigw_mpi.samplers.schedule import Epoch
from flatigw_mpi.tables.sums import Increments, Totals

# Arrays by name, with the walker as first axis, or one walker's entries of them.
WalkerArrays = dict[str, np.ndarray]


def walker_fields(job: Job, layout: Layout) -> dict[str, tuple[tuple[int, ...], type]]:
    """Shape and type of each array that a walker owns; docs/format.md explains them."""
    kept_bins, observables = layout.only(job.lengths).size, job.observables
    fields: dict[str, tuple[tuple[int, ...], type]] = {
        "random_state": ((4,), np.uint64),
        "started": ((len(job.lengths),), np.int64),
        "ln_weight": ((kept_bins,), np.float64),
    }
    fields |= {one.name: ((kept_bins, len(one.columns)), np.float64) for one in observables}
    if chain := job.chain:
        nodes = chain.shape[:2]
        fields |= {"transitions": (chain.shape, np.int64), "chain": ((job.steps,), np.int8)}
        if observables:
            columns = sum(len(one.columns) for one in observables)
            fields["chain_sums"] = ((*nodes, 1 + columns), np.float64)
        if chain.counts_trips:
            fields |= {"trips": (nodes, np.int64), "seen_on_this_trip": (nodes, np.int8)}
    return fields


def walker_bytes(job: Job, layout: Layout) -> int:
    fields = walker_fields(job, layout).values()
    return sum(math.prod(shape) * np.dtype(kind).itemsize for shape, kind in fields)


@dataclass
class Checkpoint:
    """With the walkers' arrays, all that a run needs to go on as if it had never stopped."""

    epoch: Epoch
    merged: Totals  # as at the start of the epoch
    pending: Increments  # whole turns since then
    # `attempts` can end a run inside a turn. The result counts that part, and a longer run
    # repeats the turn from the walker's arrays as they were before it.
    rewind: dict[int, WalkerArrays] = field(default_factory=dict)


@dataclass
class RunData:
    """A result without its walkers' arrays, which can be too large to hold in one place."""

    job: Job
    layout: Layout
    totals: Totals  # after an enumeration, its visits are the counts themselves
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


def kinds_of(parts: tuple[Job, ...]) -> list[int]:
    """A number for each run, from 0. Runs whose sampler has the same settings share one."""
    numbers: dict[tuple[object, ...], int] = {}
    settings = (tuple(getattr(job, name) for name in job.method.keys) for job in parts)
    return [numbers.setdefault(setting, len(numbers)) for setting in settings]
