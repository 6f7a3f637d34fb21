"""`run`, for scripts and notebooks."""

import hashlib
import inspect
import operator
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from flatigw_mpi.analysis.docstrings import documented
from flatigw_mpi.analysis.result import Result
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job import sweep
from flatigw_mpi.job.keys import KEYS
from flatigw_mpi.job.reader import Settings, read_file, read_mapping
from flatigw_mpi.job.resuming import settings_of
from flatigw_mpi.job.spec import Job
from flatigw_mpi.parallel.signals import StopSignals
from flatigw_mpi.parallel.world import World, world_of
from flatigw_mpi.store.reader import load
from flatigw_mpi.workflows.listener import Bar, Listener
from flatigw_mpi.workflows.sampling import run_task

AnyJob = str | os.PathLike[str] | Mapping[str, Any] | Job | None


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
    with world.together():
        chosen = _chosen_task(job, task, keys)
    _require_one_job(world, chosen)
    settings, signals = world.broadcast(chosen), StopSignals()
    path = world.on_root(Path(settings["output"]).absolute)  # the caller may change folder
    is_seen = world.is_root and "ipykernel" in sys.modules
    listener = _NotebookListener(delay=2, file=sys.stdout) if is_seen else Listener()
    try:
        # Ranks fill the cores already, and idle BLAS threads spin.
        with world.ending_together(), threadpool_limits(1):
            run_task(world, settings, signals, listener)
    finally:
        signals.restore()
        listener.end_progress()
    if signals.received:
        raise KeyboardInterrupt(f"stopped; run again to resume {settings['output']}")
    with world.together():
        result = load(path)
    result.path = settings["output"] if Path(settings["output"]).absolute() == path else str(path)
    return result


run.__doc__ = (
    inspect.cleandoc(run.__doc__ or "")
    + "\n\nNotes\n-----\nThe keys are these.\n\n"
    + "\n".join(f"- `{name}`: {key.described}" for name, key in KEYS.items())
)


def _chosen_task(job: AnyJob, task: Any, keys: Mapping[str, Any]) -> Settings:
    if isinstance(job, str | os.PathLike):
        settings = read_file(job)
    elif isinstance(job, Job):
        settings = settings_of(job)
    elif job is None or isinstance(job, Mapping):
        settings = read_mapping(job or {})
    else:
        raise FlatigwError("a job is the path of a job file, a mapping of keys, or a result's job")
    try:
        index = None if task is None else operator.index(task)
    except TypeError:
        raise FlatigwError("task must be a whole number") from None
    tasks = sweep.select(sweep.expand(settings | read_mapping(keys)), index, os.environ)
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
