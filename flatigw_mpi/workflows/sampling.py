"""Run one task: start or resume it, and sample until it is done or is told to stop."""

import enum
import functools
import math
from pathlib import Path

from flatigw_mpi.engine.crew import Crew, new_walkers
from flatigw_mpi.engine.worker import workers_of
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job.reader import Settings
from flatigw_mpi.job.resuming import resumed_job
from flatigw_mpi.job.run_data import RunData
from flatigw_mpi.job.spec import Job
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
from flatigw_mpi.workflows.opening import checked_job, opening_lines, require_an_end
from flatigw_mpi.workflows.saving import claimed_by_root


class Outcome(enum.Enum):
    FINISHED = "finished"
    UNCHANGED = "finished, by an earlier start"
    STOPPED = "stopped early"
    SPENT = "stopped early, since its walltime is used up"
    IDLE = "stopped early, before anything was sampled"

    @property
    def heading(self) -> str:
        return str(Outcome.FINISHED.value if self is Outcome.UNCHANGED else self.value)


def run_task(
    world: World, task: Settings, signals: StopSignals, listener: Listener, extends: bool = True
) -> Outcome:
    """Collective. Without `extends`, a job that has used up its walltime is left alone."""
    if not world.on_root(Path(task["output"]).exists):
        world.on_root(lambda: checked_job(task))  # refuse a bad job before making its folder
    with claimed_by_root(world, task["output"], listener) as claim:
        job, is_new, is_done = world.on_root(
            lambda: _resolve(task, claim.path, world.size, extends)
        )
        needed = 0.0 if is_done else check_memory(world, job)
        for note in opening_lines(task, job, is_new, world.size) if world.is_root else ():
            listener.say(note)
        if is_done:
            listener.say(f"{job.output} is finished; {way_on(job)} to extend it")
            return Outcome.UNCHANGED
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
        has_ended = totals.attempts >= job.attempts if job.attempts else not signals.received
        has_ended |= keeper.is_done
        keeper.save(totals, checkpoint, "finished" if has_ended else "stopped")
        if has_ended:
            return Outcome.FINISHED
        if not signals.received:
            return Outcome.SPENT
        return Outcome.STOPPED if totals.attempts > before else Outcome.IDLE


def is_finished(task: Settings) -> bool:
    """Whether its output has reached its budget, or used up its walltime."""
    if not Path(task["output"]).exists():
        return False
    with reader.opened(Path(task["output"])) as file:
        header = file.header()
    return bool(
        header["state"] == "finished"
        or header.get("walltime_used", 0) >= (task.get("walltime") or math.inf)
    )


def _resolve(task: Settings, path: Path, ranks: int, extends: bool) -> tuple[Job, bool, bool]:
    """The job, whether it is new, and whether there is nothing to do."""
    if not path.exists():
        return checked_job(task, ranks), True, False
    with reader.opened(path) as file:
        stored, header = reader.read_job(file), file.header()
    if "epoch" not in header:
        kind = "an exact enumeration" if stored.is_exact else "a merged result"
        raise FlatigwError(
            f"{task['output']} is {kind} and cannot be resumed; choose another output"
        )
    job, status = resumed_job(task, stored), reader.read_status(path)  # by today's rule of trust
    require_an_end(job)
    has_enough = not (extends or job.attempts) or (status["shut_in"] and not job.attempts)
    target = job.budget.target_error
    if job.attempts and status["attempts"] >= job.attempts:
        job, has_enough = job.changed(attempts=status["attempts"]), True
    if target and status["trusted"]:
        has_enough |= status["error"] <= target
    is_spent = not extends and header.get("walltime_used", 0) >= (job.walltime or math.inf)
    return (
        job,
        False,
        is_spent or (has_enough and header["state"] == "finished" and job.zeros == stored.zeros),
    )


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
