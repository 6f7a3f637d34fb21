"""Analyse a draft's sums, add the tables that people read, and publish it.

The walkers' sums are read back from the draft a row at a time, since no rank can hold them all.
"""

import functools
from collections.abc import Callable

from flatigw_mpi.analysis import health
from flatigw_mpi.analysis.critical import zeros
from flatigw_mpi.analysis.critical.zeros import Zeros
from flatigw_mpi.analysis.estimate.estimates import Estimates
from flatigw_mpi.analysis.questions import chosen_for_zeros
from flatigw_mpi.job.run_data import RunData
from flatigw_mpi.store import fitted, schema, views, writer
from flatigw_mpi.store.claim import Claim
from flatigw_mpi.store.draft import explaining_failure, opened_draft
from flatigw_mpi.tables.state import Checkpoint


def add_tables(
    claim: Claim, run: RunData, checkpoint: Checkpoint | None
) -> Callable[[], Zeros] | None:
    """Returns what will find a finished run's zeros, which can take long and needs no file."""
    with opened_draft(claim, "r+") as file:
        estimates = Estimates(run, dict(file["walkers"].items()))
        views.write_dos(file, estimates)
        writer.write_header(file, claim.path, run, checkpoint, health.status(estimates))
        if run.state in ("running", "stopped"):
            return None
        if sum(array.nbytes for array in file["walkers"].values()) > schema.HELD_IN_MEMORY:
            fitted.write(file, estimates)
        rows = chosen_for_zeros(estimates)
    return functools.partial(zeros.zeros, rows, zeros.usual_line(run.plan))


def publish(claim: Claim, found: Zeros | None) -> None:
    """Without zeros in the file, they are computed when they are asked for."""
    if found is not None:
        with opened_draft(claim, "r+") as file:
            views.write_zeros(file, found)
    with explaining_failure(claim):
        claim.publish()


def finish(claim: Claim, run: RunData, checkpoint: Checkpoint | None) -> None:
    find_zeros = add_tables(claim, run, checkpoint)
    publish(claim, find_zeros() if find_zeros else None)
