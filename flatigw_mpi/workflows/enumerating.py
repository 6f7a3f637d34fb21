"""Count a model exactly, by the first method that can serve it."""

import math
import time
from pathlib import Path
from typing import Protocol

import numpy as np

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job.reader import Settings
from flatigw_mpi.job.run_data import RunData
from flatigw_mpi.job.spec import Job, exact_job
from flatigw_mpi.keys.key import SAME_IN_MERGE
from flatigw_mpi.methods.exact import BACKTRACKING
from flatigw_mpi.methods.transfer import TRANSFER
from flatigw_mpi.parallel.world import World
from flatigw_mpi.report.wording import duration
from flatigw_mpi.store import reader, writer
from flatigw_mpi.store.claim import Claim, progress_file
from flatigw_mpi.store.draft import opened_draft
from flatigw_mpi.tables.state import WalkerArrays, walker_fields
from flatigw_mpi.workflows import backtracking, transferring
from flatigw_mpi.workflows.finishing import finish
from flatigw_mpi.workflows.listener import Listener
from flatigw_mpi.workflows.memory import check_memory
from flatigw_mpi.workflows.opening import model_lines
from flatigw_mpi.workflows.saving import claimed_by_root

_LONGEST_SECONDS = 30 * 86400


class Counter(Protocol):
    def expected_seconds(self, job: Job, ranks: int) -> float: ...
    def count(
        self, world: World, run: RunData, output: Path, listener: Listener
    ) -> WalkerArrays: ...


_COUNTERS: dict[str, Counter] = {TRANSFER.name: transferring, BACKTRACKING.name: backtracking}


def enumerate_task(world: World, task: Settings, listener: Listener) -> None:
    """Collective. An output that holds this very count is left as it is."""
    job = world.on_root(lambda: exact_job(task))
    counter = _COUNTERS[job.plan.growth.name]
    with claimed_by_root(world, job.output, listener) as claim:
        if world.on_root(lambda: _is_done(job, claim.path)):
            listener.say(f"{job.output} is finished")
            return
        check_memory(world, job)
        seconds = world.on_root(lambda: counter.expected_seconds(job, world.size))
        for line in world.on_root(lambda: _opening_lines(job, seconds, world.size)):
            listener.say(line)
        run, began = RunData.empty(job, ()), time.monotonic()
        measured = counter.count(world, run, claim.path, listener)
        listener.end_progress()
        run.sampling_seconds, run.ranks = time.monotonic() - began, world.size
        world.on_root(lambda: _write(claim, run, measured))


def _opening_lines(job: Job, seconds: float, ranks: int) -> list[str]:
    about = f"about {duration(max(seconds, 1))} on {ranks} rank(s)"
    if seconds > _LONGEST_SECONDS:
        raise FlatigwError(
            f"counting {job.steps} steps would take {about}; "
            "lower steps, or sample with `flatigw run`"
        )
    return [
        *model_lines(job),
        f"counting {job.lattice}, {job.steps} steps by {job.plan.growth.name}: {about}",
    ]


def _is_done(job: Job, path: Path) -> bool:
    if not path.exists():
        return False
    with reader.opened(path) as stored:
        for name in job.differences(reader.read_job(stored), SAME_IN_MERGE):
            raise FlatigwError(
                f"{job.output} already exists, with another {name}; choose another output"
            )
    return True


def _write(claim: Claim, run: RunData, measured: WalkerArrays) -> None:
    """As one walker that has seen every polymer once."""
    totals, counts = run.totals, run.counts.tolist()
    totals.visits[:] = [min(count, np.iinfo(np.int64).max) for count in counts]
    totals.ln_weight[:] = [math.log(count) if count else -math.inf for count in counts]
    totals.started_k[:] = 1
    run.counts = totals.visits if max(counts) == totals.visits.max() else run.counts
    walker: WalkerArrays = {
        name: np.zeros(*form) for name, form in walker_fields(run.plan).items()
    } | measured
    walker["started"][:], walker["ln_weight"] = 1, totals.ln_weight[run.plan.kept_places]
    with opened_draft(claim, "w") as file:
        writer.write_shared(file, run, None)
        writer.write_walkers(file, run, [{name: own[None] for name, own in walker.items()}])
    finish(claim, run, None)
    progress_file(claim.path).unlink(missing_ok=True)
