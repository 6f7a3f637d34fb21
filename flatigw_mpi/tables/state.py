"""The state of a run: each walker's arrays, and what all of them share."""

from dataclasses import dataclass, field

import numpy as np

from flatigw_mpi.job.spec import Job
from flatigw_mpi.lattice.layout import Layout
from flatigw_mpi.tables.gallery import Gallery
from flatigw_mpi.tables.sums import Increments, Totals
from flatigw_mpi.tables.transitions import transitions_shape

# Arrays by name, with the walker as first axis, or one walker's entries of them.
WalkerArrays = dict[str, np.ndarray]


def walker_bytes(job: Job, layout: Layout) -> int:
    fields = walker_fields(job, layout).values()
    return sum(int(np.prod(shape)) * np.dtype(kind).itemsize for shape, kind in fields)


def walker_fields(job: Job, layout: Layout) -> dict[str, tuple[tuple[int, ...], type]]:
    """Shape and type of each array that a walker owns; docs/format.md explains them."""
    kept_bins = layout.only(job.lengths).size
    fields: dict[str, tuple[tuple[int, ...], type]] = {
        "random_state": ((4,), np.uint64),
        "started": ((len(job.lengths),), np.int64),
        "ln_weight": ((kept_bins,), np.float64),
    }
    if job.sizes:
        fields["sizes"] = ((kept_bins, 2), np.float64)
    if job.compact:
        fields["transitions"] = (transitions_shape(job), np.int64)
        fields["chain"] = ((job.steps,), np.int8)
    return fields


@dataclass(frozen=True)
class Epoch:
    """Every walker takes one turn of `quota` attempts, with walks of up to `limit` steps."""

    quota: int
    limit: int
    full_length_before: int = 0  # earlier epochs whose limit was N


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
class Record:
    """A result without its walkers' arrays, which can be too large to hold in one place."""

    job: Job
    layout: Layout
    totals: Totals
    gallery: Gallery
    streams: tuple[str, ...]  # one for a run, several after a merge, none for an enumeration
    state: str = "finished"  # or "running", "stopped", "merged"
    sampling_cpu_seconds: float = 0.0
    sampling_seconds: float = 0.0
    ranks: int = 1

    @property
    def is_exact(self) -> bool:
        """Then `totals.visits` holds the counts themselves, and one walker holds the sizes."""
        return self.job.sampler == "exact"
