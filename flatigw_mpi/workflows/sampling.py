"""Run one task: start or resume it, and sample until it is done or is told to stop."""

import enum
import functools
from pathlib import Path

from flatigw_mpi.engine.crew import Crew, new_walkers
from flatigw_mpi.engine.worker import workers_of
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job.keys import is_unused
from flatigw_mpi.job.planning import in_words
from flatigw_mpi.job.reader import Settings
from flatigw_mpi.job.resuming import resumed_job, taken_from_file
from flatigw_mpi.job.run_data import RunData
from flatigw_mpi.job.spec import Job, new_job
from flatigw_mpi.methods.catalogue import AUTO
from flatigw_mpi.parallel.epochs import EpochLoop
from flatigw_mpi.parallel.signals import Stopped, StopSignals
from flatigw_mpi.parallel.world import World
from flatigw_mpi.plans import schedule
from flatigw_mpi.report.summary import way_on
from flatigw_mpi.store import reader
from flatigw_mpi.tables.state import Checkpoint
from flatigw_mpi.tables.sums import Increments
from flatigw_mpi.workflows.keeper import Keeper
from flatigw_mpi.workflows.listener import Listener
from flatigw_mpi.workflows.memory import check_memory
from flatigw_mpi.workflows.saving import claimed_by_root


class Outcome(enum.Enum):
    FINISHED = "finished"
    UNCHANGED = "finished, by an earlier start"
    STOPPED = "stopped early"
    IDLE = "stopped early, before anything was sampled"

    @property
    def heading(self) -> str:
        return str(Outcome.FINISHED.value if self is Outcome.UNCHANGED else self.value)


def run_task(
    world: World, task: Settings, signals: StopSignals, listener: Listener, extends: bool = True
) -> Outcome:
    """Collective. Without `extends`, a finished job that has only a walltime is left alone."""
    if not world.on_root(Path(task["output"]).exists):
        world.on_root(lambda: new_job(task))  # refuse a bad job before making its folder
    with claimed_by_root(world, task["output"], listener) as claim:
        job, is_new, is_done = world.on_root(
            lambda: _resolve(task, claim.path, world.size, extends)
        )
        for note in _notes(task, job, is_new, world.size):
            listener.say(note)
        if is_done:
            listener.say(f"{job.output} is finished; {way_on(job)} to extend it")
            return Outcome.UNCHANGED
        needed = check_memory(world, job)
        try:
            run, start, crew = _prepare(
                world, job, None if is_new else claim.path, signals, listener
            )
        except Stopped:
            return Outcome.IDLE
        listener.say(
            f"{'sampling' if is_new else 'resuming'} {job.lattice}, {job.steps} steps, "
            f"{job.sampler}: {job.walkers} walkers on {world.size} rank(s), seed {job.seed}, "
            f"up to {needed / 1e6:,.0f} MB a rank"
        )
        before = start.merged.attempts + start.pending.attempts_w.sum()
        keeper = Keeper(world, claim, run, crew, signals, listener)
        totals, checkpoint = EpochLoop(world, crew, start, keeper).run(job.attempts)
        listener.end_progress()
        signals.agree(world)
        is_finished = totals.attempts >= job.attempts if job.attempts else not signals.received
        is_finished |= keeper.is_precise
        keeper.save(totals, checkpoint, "finished" if is_finished else "stopped")
        if is_finished:
            return Outcome.FINISHED
        return Outcome.STOPPED if totals.attempts > before else Outcome.IDLE


def _notes(task: Settings, job: Job, is_new: bool, ranks: int) -> list[str]:
    notes = [
        f"note: {name} has no effect on sampler {job.sampler}"
        for name in task
        if is_unused(name, job.sampler)
    ]
    if not is_new and (taken := taken_from_file(task, job)):
        notes.append(f"note: taken from {job.output}: {taken}")
    if job.sampler == AUTO.name:
        notes.append(f"auto chose {in_words(job.plan)}")
    if job.walkers < ranks:
        notes.append(f"note: with {job.walkers} walkers, {ranks - job.walkers} rank(s) idle")
    least = job.walkers * (schedule.warm_up_attempts(job.plan) + 1)
    if job.attempts and job.attempts < least:
        notes.append(
            f"warning: {job.attempts:,} attempts are too few; {job.walkers:,} walkers need "
            f"{least:,} before each has tried a walk of {job.steps} steps"
        )
    return notes


def _resolve(task: Settings, path: Path, ranks: int, extends: bool) -> tuple[Job, bool, bool]:
    """The job, whether it is new, and whether there is nothing to do."""
    if not path.exists():
        return new_job(task, ranks), True, False
    with reader.opened(path) as file:
        stored, header = reader.read_job(file), file.header()
        attempts = int(file.array("totals/started_k")[0])
    if "epoch" not in header:
        kind = "an exact enumeration" if stored.is_exact else "a merged result"
        raise FlatigwError(
            f"{task['output']} is {kind} and cannot be resumed; choose another output"
        )
    job, status = resumed_job(task, stored), header.get("status", {})
    has_enough = bool(job.attempts and attempts >= job.attempts)
    if job.target_error and status.get("trusted_at_n") and header["state"] == "finished":
        has_enough |= status["error_at_n"] <= job.target_error
    if not (extends or job.attempts):
        has_enough |= header["state"] == "finished"
    if has_enough and job.attempts and attempts >= job.attempts:
        job = job.changed(attempts=attempts)
    return job, False, has_enough and header["state"] == "finished" and job.zeros == stored.zeros


def _prepare(
    world: World, job: Job, path: Path | None, signals: StopSignals, listener: Listener
) -> tuple[RunData, Checkpoint, Crew]:
    numbers = world.share(job.walkers)
    with world.together():
        if path:
            with reader.opened(path) as file:
                run = reader.read_run(file, job)
                start = reader.read_checkpoint(file, run)
                walkers = reader.read_walkers_to_resume(file, run, numbers)
            run.totals = start.merged
        else:
            run = RunData.empty(job, (job.stream,))
            start = Checkpoint(schedule.first_epoch(run.plan), run.totals, Increments(run.plan))
            walkers = new_walkers(run.plan, job.stream, numbers)

    listener.say("compiling the sampler; most of it is kept, so a later start is quicker")

    new_crew = functools.cache(lambda: Crew(run.plan, numbers, walkers, run.gallery))
    kinds = workers_of(run.plan)
    # One rank compiles each method first, so that the others find its kernels in the cache.
    for own in ([kinds[number] for number in world.share(len(kinds))], kinds):
        work = functools.partial(lambda some: new_crew().compiled(some), own)
        crew = signals.unless_stopped(world, work if own else None)
    assert crew
    return run, start, crew
