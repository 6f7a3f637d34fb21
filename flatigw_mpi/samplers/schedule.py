"""How long epochs are. Only work done decides, never a clock or the `attempts` limit."""

from flatigw_mpi.job.spec import Job
from flatigw_mpi.lattice.layout import Layout
from flatigw_mpi.samplers.compact import moves_per_attempt
from flatigw_mpi.tables.state import Epoch
from flatigw_mpi.tables.sums import Totals

_LONGEST_TURN = 1 << 25  # placements: about a second, which is what a stop may have to wait for


def first_epoch(job: Job) -> Epoch:
    return Epoch(quota=1, limit=min(4, job.steps) if job.is_branching else job.steps)


def next_epoch(job: Job, layout: Layout, last: Epoch, placements: int, merged: Totals) -> Epoch:
    """The epoch after `last`, in which all walkers together made `placements`."""
    if last.limit < job.steps:
        # Tours lengthen gently, since a target is learnt from the rows before it.
        return Epoch(1, min(job.steps, last.limit + max(2, last.limit // 8)))
    cost = 4 + placements / (job.walkers * last.quota) + 3 * moves_per_attempt(job, layout)
    # A turn ends with a pass over all bins, and systematic resampling needs long turns to pay.
    per_bin, growth = (4000, 5) if job.sampler == "stratified" else (400, 0.25)
    if job.compact:  # the chain is steered only between epochs
        growth = 0.25
    longest = min(max(per_bin * layout.size, 1 << 20), _LONGEST_TURN) / cost
    too_short = min(4 * last.quota, 8 * layout.size / cost)
    so_far = int(merged.started_k[-1]) / job.walkers
    quota = max(1, int(min(max(so_far * growth, too_short), longest)))
    return Epoch(min(quota, job.sync_attempts or quota), job.steps, last.full_length_before + 1)
