"""`run`, for scripts and notebooks."""

import hashlib
import inspect
import operator
import os
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from flatigw_mpi.analysis.docstrings import documented
from flatigw_mpi.analysis.folding import Folding
from flatigw_mpi.analysis.result import Result
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job import sweep
from flatigw_mpi.job.keys import KEYS
from flatigw_mpi.job.outputs import for_exact
from flatigw_mpi.job.reader import Settings, read_file, read_mapping
from flatigw_mpi.job.resuming import settings_of
from flatigw_mpi.job.spec import Job
from flatigw_mpi.parallel.signals import Stopped, StopSignals
from flatigw_mpi.parallel.world import World, world_of
from flatigw_mpi.store.reader import load
from flatigw_mpi.store.screen import read as read_screen
from flatigw_mpi.workflows import screening
from flatigw_mpi.workflows.enumerating import enumerate_task
from flatigw_mpi.workflows.listener import Bar, Listener
from flatigw_mpi.workflows.sampling import run_task

AnyJob = str | os.PathLike[str] | Mapping[str, Any] | Job | None
_Value = TypeVar("_Value")


class _NotebookListener(Bar):
    def say(self, line: str) -> None:
        if line.startswith("warning"):
            print(line, file=sys.stderr)


@documented
def run(job: AnyJob = None, *, task: int | None = None, comm: Any = None, **keys: Any) -> Result:
    """Run a job, or resume it, and return its result.

    Ctrl-C or a stop signal saves a checkpoint, and then raises KeyboardInterrupt. In a notebook, a
    long run shows its progress.

    Gives the file `output`, opened.

    >>> short = flatigw_mpi.run(lattice="square", steps=12, output="short.h5")
    """
    world = world_of(comm)
    settings, signals = _one_task(world, job, task, keys), StopSignals()
    try:
        return _carried_out(
            world, settings, lambda listener: _sample(world, settings, signals, listener), _result
        )
    finally:
        signals.restore()


def _sample(world: World, task: Settings, signals: StopSignals, listener: Listener) -> None:
    run_task(world, task, signals, listener)
    if signals.received:
        raise Stopped


def _carried_out(
    world: World,
    task: Settings,
    work: Callable[[Listener], None],
    read: Callable[[Path, str], _Value],
) -> _Value:
    path = world.on_root(Path(task["output"]).absolute)  # the caller may change folder
    is_seen = world.is_root and "ipykernel" in sys.modules
    listener = _NotebookListener(delay=2, file=sys.stdout) if is_seen else Listener()
    try:
        # Ranks fill the cores already, and idle BLAS threads spin.
        with world.ending_together(), threadpool_limits(1):
            work(listener)
    except Stopped:
        raise KeyboardInterrupt(f"stopped; run again to resume {task['output']}") from None
    finally:
        listener.end_progress()
    with world.together():
        found = read(path, task["output"])
    return found


@documented
def exact(job: AnyJob = None, *, task: int | None = None, comm: Any = None, **keys: Any) -> Result:
    """Count a model exactly, as `flatigw exact` does. Keys that only sampling needs are ignored.

    Gives the result. Its counts are whole numbers of any size, and its errors are 0.

    >>> walks = sum(flatigw_mpi.exact(lattice="square", steps=12).dos(12).count)
    """
    world = world_of(comm)
    settings = _one_task(world, job, task, keys, is_exact=True)
    return _carried_out(
        world, settings, lambda listener: enumerate_task(world, settings, listener), _result
    )


@documented
def screen(job: AnyJob = None, *, comm: Any = None, **keys: Any) -> Folding:
    """The table `folding` for each sequence of `sequence_file`, or for `sequences="all"`.

    Short sequences are counted exactly, and longer ones are sampled. All go into the one file
    `output`, from which a stopped screen resumes.

    Gives one row for each sequence. The table's method `designability` gives that table.

    >>> table = flatigw_mpi.screen(lattice="square", steps=7, sequences="all")
    >>> designing = table[table.degeneracy == 1]
    """
    world, signals = world_of(comm), StopSignals()
    try:
        shared, sequences = world.on_root(
            lambda: screening.screen_task(_settings(job) | read_mapping(keys))
        )
        return _carried_out(
            world,
            shared,
            lambda listener: screening.screen(world, shared, sequences, signals, listener),
            _table_of_a_screen,
        )
    finally:
        signals.restore()


def _table_of_a_screen(path: Path, typed: str) -> Folding:
    return read_screen(path)[1]


def _result(path: Path, typed: str) -> Result:
    result = load(path)
    result.path = typed if Path(typed).absolute() == path else str(path)
    return result


run.__doc__ = (
    inspect.cleandoc(run.__doc__ or "")
    + "\n\nNotes\n-----\nThe keys are these.\n\n"
    + "\n".join(f"- `{name}`: {key.described}" for name, key in KEYS.items())
)


def _one_task(
    world: World, job: AnyJob, task: Any, keys: Mapping[str, Any], is_exact: bool = False
) -> Settings:
    with world.together():
        chosen = _chosen_task(job, task, keys, is_exact)
    _require_one_job(world, chosen)
    return world.broadcast(chosen)


def _settings(job: AnyJob) -> Settings:
    if isinstance(job, str | os.PathLike):
        return read_file(job)
    if isinstance(job, Job):
        return settings_of(job)
    if job is None or isinstance(job, Mapping):
        return read_mapping(job or {})
    raise FlatigwError("a job is the path of a job file, a mapping of keys, or a result's job")


def _chosen_task(job: AnyJob, task: Any, keys: Mapping[str, Any], is_exact: bool) -> Settings:
    settings = _settings(job)
    try:
        index = None if task is None else operator.index(task)
    except TypeError:
        raise FlatigwError("task must be a whole number") from None
    settings |= (own := read_mapping(keys))
    has_output = "output" in (settings if isinstance(job, Mapping) else own)
    tasks = sweep.expand(for_exact(settings, has_output) if is_exact else settings)
    tasks = sweep.select(tasks, index, os.environ)
    if len(tasks) > 1:
        raise FlatigwError(f"the job is a sweep; choose one with task=0 to {len(tasks) - 1}")
    return tasks[0]


def _require_one_job(world: World, task: Settings) -> None:
    digest = int.from_bytes(hashlib.sha256(repr(sorted(task.items())).encode()).digest()[:7])
    extremes = np.array([digest, -digest])
    world.max(extremes)
    with world.together():
        if extremes.sum():
            raise FlatigwError(
                "the ranks called run with different jobs; to give each rank or group its own, "
                "pass comm=MPI.COMM_SELF or a communicator from Split"
            )
