"""Expand settings into numbered tasks, each with an output of its own."""

import itertools
import math
import os
from collections.abc import Mapping

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job.keys import KEYS, is_unused
from flatigw_mpi.job.outputs import output_name
from flatigw_mpi.job.reader import MAX_TASKS, Settings


def swept_keys(settings: Settings) -> list[str]:
    return [name for name in KEYS if isinstance(settings.get(name), list)]


def expand(settings: Settings) -> list[Settings]:
    """One task for each combination. The order is that of KEYS, the last varying fastest."""
    swept = swept_keys(settings)
    count = math.prod(len(settings[name]) for name in swept)
    if count > MAX_TASKS:
        raise FlatigwError(f"the sweep has {count:,} tasks; at most {MAX_TASKS:,} are allowed")
    by_output: dict[str, Settings] = {}
    for combination in itertools.product(*(settings[name] for name in swept)):
        task = settings | dict(zip(swept, combination, strict=True))
        if "sampler" in swept:
            task = {k: v for k, v in task.items() if not is_unused(k, task["sampler"])}
        for name, value in list(task.items()):
            if value and (in_view_of := KEYS[name].in_view_of):
                task[name] = in_view_of(task)
            if value and (implies := KEYS[name].implies):
                task = implies(task) | task
        task["output"] = output_name(task, swept)
        if by_output.setdefault(os.path.realpath(task["output"]), task) != task:
            raise FlatigwError(f"output: two tasks would both write {task['output']}")
    return list(by_output.values())


def select(
    tasks: list[Settings],
    chosen: int | range | None,
    environ: Mapping[str, str],
    is_our_array: bool = False,
) -> list[Settings]:
    """The tasks that `chosen` or a SLURM array names, or else all of them.

    Part of an array from `flatigw slurm` may be submitted again. Any other must fit the sweep.
    """
    source = "--task"
    # A single job inside someone's own array is that array's business.
    if chosen is None and len(tasks) > 1 and environ.get("SLURM_ARRAY_TASK_ID", "").isdigit():
        source, chosen = "SLURM_ARRAY_TASK_ID", int(environ["SLURM_ARRAY_TASK_ID"])
        jobs = int(environ.get("SLURM_ARRAY_TASK_COUNT", len(tasks)))
        if jobs < len(tasks) and not is_our_array:
            raise FlatigwError(
                f"the array has {jobs} jobs, so {len(tasks) - jobs} of the sweep's {len(tasks)} "
                f"tasks would be left out; use --array=0-{len(tasks) - 1}, or choose with --task"
            )
    if chosen is None:
        return tasks
    numbers = range(chosen, chosen + 1) if isinstance(chosen, int) else chosen
    for index in (numbers[0], numbers[-1]):
        if not 0 <= index < len(tasks):
            raise FlatigwError(f"{source} is {index}, but the tasks are 0 to {len(tasks) - 1}")
    return [tasks[index] for index in numbers]
