"""`run`, for scripts and notebooks."""

import os
from collections.abc import Mapping
from typing import Any

from flatigw_mpi.analysis.result import Result
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job import sweep
from flatigw_mpi.job.reader import read_file, read_mapping
from flatigw_mpi.parallel.signals import StopSignals
from flatigw_mpi.parallel.world import the_world
from flatigw_mpi.store.reader import load
from flatigw_mpi.workflows.listener import Listener
from flatigw_mpi.workflows.sampling import run_task


def run(
    job: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    *,
    task: int | None = None,
    **keys: Any,
) -> Result:
    """Sample, or resume, and return the result. `keys` override a job file or a mapping.

    A sweep needs `task`. Under an MPI launcher every rank must call this, and each gets the
    result. Ctrl-C or a stop signal saves a checkpoint and then raises KeyboardInterrupt.
    """
    world = the_world()

    def chosen_task() -> dict[str, Any]:
        settings = read_file(job) if isinstance(job, str | os.PathLike) else read_mapping(job or {})
        tasks = sweep.select(sweep.expand(settings | read_mapping(keys)), task, os.environ)
        if len(tasks) > 1:
            raise FlatigwError(f"the job is a sweep; choose one with task=0 to {len(tasks) - 1}")
        return tasks[0]

    settings, signals = world.on_root(chosen_task), StopSignals()
    try:
        with world.ending_together():
            run_task(world, settings, signals, Listener())
    finally:
        signals.restore()
    if signals.received:
        raise KeyboardInterrupt(f"stopped; run again to resume {settings['output']}")
    return load(settings["output"])
