"""Expand settings into numbered tasks, each with an output of its own."""

import itertools
import math
import os
import re
from collections.abc import Mapping

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job.keys import KEYS
from flatigw_mpi.job.reader import MAX_TASKS, Settings
from flatigw_mpi.job.spec import default_of

DEFAULT_OUTPUT = "results/{lattice}_{steps}_{sampler}.h5"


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
            task = {k: v for k, v in task.items() if KEYS[k].sampler in (None, task["sampler"])}
        task["output"] = _output_name(task, swept)
        if by_output.setdefault(os.path.realpath(task["output"]), task) != task:
            raise FlatigwError(f"output: two tasks would both write {task['output']}")
    return list(by_output.values())


def select(tasks: list[Settings], index: int | None, environ: Mapping[str, str]) -> list[Settings]:
    """The task that `index` or a SLURM array names, or else all of them."""
    source = "--task"
    # A single job inside someone's own array is that array's business.
    if index is None and len(tasks) > 1 and environ.get("SLURM_ARRAY_TASK_ID", "").isdigit():
        source, index = "SLURM_ARRAY_TASK_ID", int(environ["SLURM_ARRAY_TASK_ID"])
    if index is None:
        return tasks
    if not 0 <= index < len(tasks):
        raise FlatigwError(f"{source} is {index}, but the tasks are 0 to {len(tasks) - 1}")
    return [tasks[index]]


def _output_name(task: Settings, swept: list[str]) -> str:
    template = task.get("output", DEFAULT_OUTPUT)

    def fill(match: re.Match[str]) -> str:
        value = task.get(match[1], default_of(match[1]))
        if value is None:
            raise FlatigwError(f"{match[1]} is not set; give it in the job file or as --{match[1]}")
        return str(value)

    placeholders = "|".join(name for name, key in KEYS.items() if key.sweeps)
    name = re.sub(r"\{(" + placeholders + r")\}", fill, template)
    if not os.path.basename(name):
        raise FlatigwError(f"output: {name} is a folder; name a file in it")
    stem, suffix = os.path.splitext(name) if name.endswith((".h5", ".hdf5")) else (name, "")
    for key in swept:
        if key in task and f"{{{key}}}" not in template:
            stem += f"_{key}-{task[key]}"
    return stem + suffix
