"""Run one task: start or resume it, keep checkpoints, and stop when asked."""

import dataclasses
import math
import time
from collections.abc import Callable
from pathlib import Path

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job.reader import Settings
from flatigw_mpi.job.spec import Job, new_job, resumed_job, unused_keys
from flatigw_mpi.lattice.layout import Layout
from flatigw_mpi.parallel.epochs import EpochLoop
from flatigw_mpi.parallel.signals import StopSignals
from flatigw_mpi.parallel.world import World
from flatigw_mpi.samplers.crew import Crew, new_walkers
from flatigw_mpi.samplers.schedule import first_epoch
from flatigw_mpi.store import reader
from flatigw_mpi.tables.gallery import Gallery
from flatigw_mpi.tables.state import Checkpoint, Record
from flatigw_mpi.tables.sums import Increments, Totals
from flatigw_mpi.workflows.listener import Listener
from flatigw_mpi.workflows.memory import check_memory
from flatigw_mpi.workflows.saving import claimed_by_root, save

_FIRST_CHECKPOINT_SECONDS = 10.0
_USUAL_CHECKPOINT_SECONDS = 300.0
_SAMPLING_PER_WRITING = 100  # keeps automatic checkpoints near 1% of the run


def run_task(world: World, task: Settings, signals: StopSignals, listener: Listener) -> bool:
    """Collective. True if the task is finished, False if it wants resuming."""
    if not world.on_root(Path(task["output"]).exists):
        world.on_root(lambda: new_job(task))  # refuse a bad job before making its folder
    with claimed_by_root(world, task["output"]) as path:
        job, is_new, is_done = world.on_root(lambda: _resolve(task, path, world.size))
        for name in unused_keys(task, job.sampler):
            listener.say(f"note: {name} has no effect on sampler {job.sampler}")
        if is_done:
            listener.say(f"{job.output} is finished; raise attempts to extend it")
            return True
        layout = Layout.of(job.model)
        needed = check_memory(world, job, layout)
        record, start, crew = _prepare(world, job, layout, None if is_new else path)
        listener.say(
            f"{'sampling' if is_new else 'resuming'} {job.lattice}, {job.steps} steps, "
            f"{job.sampler}: {job.walkers} walkers on {world.size} rank(s), seed {job.seed}, "
            f"up to {needed / 1e6:,.0f} MB a rank"
        )
        if job.walkers < world.size:
            listener.say(
                f"note: with {job.walkers} walkers, {world.size - job.walkers} rank(s) idle"
            )
        keeper = _Keeper(
            world, record, signals, listener, lambda r, c: save(world, path, r, c, crew)
        )
        totals, checkpoint = EpochLoop(world, crew, start, keeper).run(job.attempts)
        listener.end_progress()
        was_signalled = any(world.everyones(signals.received))
        signals.received = was_signalled
        is_finished = totals.attempts >= job.attempts if job.attempts else not was_signalled
        keeper.save(totals, checkpoint, "finished" if is_finished else "stopped")
        return is_finished


def _resolve(task: Settings, path: Path, ranks: int) -> tuple[Job, bool, bool]:
    """The job, whether it is new, and whether there is nothing to do."""
    if not path.exists():
        return new_job(task, ranks), True, False
    with reader.opened(path) as file:
        stored, state = reader.read_job(file), file.attrs["state"]
        attempts, can_resume = int(file["totals/started_k"][0]), "checkpoint" in file
    if not can_resume:
        kind = "an exact enumeration" if stored.sampler == "exact" else "a merged result"
        raise FlatigwError(
            f"{task['output']} is {kind} and cannot be resumed; choose another output"
        )
    job = resumed_job(task, stored)
    has_enough = job.attempts is not None and attempts >= job.attempts
    if has_enough:
        job = dataclasses.replace(job, attempts=attempts)
    return job, False, has_enough and state == "finished" and job.zeros == stored.zeros


def _prepare(
    world: World, job: Job, layout: Layout, path: Path | None
) -> tuple[Record, Checkpoint, Crew]:
    numbers = world.share(job.walkers)
    with world.together():
        if path:
            with reader.opened(path) as file:
                record = dataclasses.replace(reader.read_record(file), job=job)
                start = reader.read_checkpoint(file, record)
                walkers = reader.read_walkers_to_resume(file, numbers)
            record.totals = start.merged
        else:
            record = Record(
                job, layout, Totals.empty(job, layout), Gallery.empty(job), (job.stream,)
            )
            start = Checkpoint(first_epoch(job), record.totals, Increments(job, layout))
            walkers = new_walkers(job, layout, numbers)
    # The root compiles first, so that the others find the kernels in the cache.
    for has_turn in (world.is_root, not world.is_root):
        with world.together():
            if has_turn:
                crew = Crew(job, record.layout, numbers, walkers, record.gallery)
    return record, start, crew


class _Keeper:
    """Watches the clock and the signals for the epoch loop. The root's clock decides for all."""

    def __init__(
        self,
        world: World,
        record: Record,
        signals: StopSignals,
        listener: Listener,
        write: Callable[[Record, Checkpoint], None],
    ) -> None:
        self._world, self._record, self._write = world, record, write
        self._signals, self._listener = signals, listener
        self._began, self._cpu_began = time.monotonic(), time.process_time()
        self._deadline = self._began + (record.job.walltime or math.inf)
        self._save_at = self._began + (record.job.checkpoint_interval or _FIRST_CHECKPOINT_SECONDS)

    def wants_stop(self) -> bool:
        return self._signals.received or (
            self._world.is_root and time.monotonic() >= self._deadline
        )

    def wants_checkpoint(self) -> bool:
        return self._world.is_root and time.monotonic() >= self._save_at

    def note_progress(self, attempts: int) -> None:
        left = self._deadline - time.monotonic() if self._record.job.walltime else None
        self._listener.progress(attempts, self._record.job.attempts, "attempts", left)

    def save_checkpoint(self, totals: Totals, checkpoint: Checkpoint) -> None:
        before = time.monotonic()
        self.save(totals, checkpoint, "running")
        now = time.monotonic()
        usual = min(now - self._began, _USUAL_CHECKPOINT_SECONDS)
        automatic = max(usual, _SAMPLING_PER_WRITING * (now - before))
        self._save_at = now + (self._record.job.checkpoint_interval or automatic)

    def save(self, totals: Totals, checkpoint: Checkpoint, state: str) -> None:
        world, earlier = self._world, self._record
        cpu_seconds = sum(world.gather(time.process_time() - self._cpu_began))
        record = dataclasses.replace(
            earlier,
            totals=totals,
            gallery=Gallery.best_of(world.gather(earlier.gallery)),
            state=state,
            sampling_cpu_seconds=earlier.sampling_cpu_seconds + cpu_seconds,
            sampling_seconds=earlier.sampling_seconds + time.monotonic() - self._began,
            ranks=world.size,
        )
        self._write(record, checkpoint)
