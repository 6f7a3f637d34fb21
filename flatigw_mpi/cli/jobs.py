"""The commands that only read job files."""

import os
import shlex
import sys
from argparse import Namespace
from pathlib import Path

from flatigw_mpi.errors import FlatigwError, unknown
from flatigw_mpi.job import sweep, values
from flatigw_mpi.job.keys import KEYS, MAX_WALKERS
from flatigw_mpi.job.reader import Settings, read_file, read_mapping
from flatigw_mpi.job.spec import new_job
from flatigw_mpi.workflows.slurm import script

_PACKAGE = Path(__file__).parent.parent


def settings_of(arguments: Namespace) -> Settings:
    flags = read_mapping({name: getattr(arguments, name, None) for name in KEYS})
    return (read_file(arguments.job) if arguments.job else {}) | flags


def checked_tasks(settings: Settings) -> list[Settings]:
    """A bad task is refused before the first one runs. A resumed one gets keys from its file."""
    tasks = sweep.expand(settings)
    for task in tasks:
        if not os.path.exists(task["output"]):
            new_job(task)
    return tasks


def tasks(arguments: Namespace) -> int:
    settings = settings_of(arguments)
    every = checked_tasks(settings)
    first = arguments.task or 0
    for number, task in enumerate(sweep.select(every, arguments.task, {}), first):
        swept = " ".join(
            f"{name}={task[name]}" for name in sweep.swept_keys(settings) if name in task
        )
        print(number, swept, task["output"], sep="\t")
    return 0


def slurm(arguments: Namespace) -> int:
    settings = settings_of(arguments)
    usual = settings["walltime"] + 300 if settings.get("walltime") else 4 * 3600
    seconds = values.named("--time", values.duration, arguments.time or usual)
    ranks = values.named("--ranks", values.whole(1, MAX_WALKERS), arguments.ranks)
    try:
        program = shlex.split(arguments.program or "") or [sys.executable, "-m", "flatigw_mpi"]
    except ValueError as error:
        raise FlatigwError(f"--program: {error}") from None
    count, job_file = len(checked_tasks(settings)), os.path.expanduser(arguments.job)
    print(script(job_file, count, ranks, seconds, arguments.launcher, program), end="")
    return 0


def example(arguments: Namespace) -> int:
    # A wheel carries a copy of the checkout's jobs/.
    folder = _PACKAGE / "examples" if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent / "jobs"
    texts = {
        path.relative_to(folder).with_suffix("").as_posix(): path.read_text("utf-8")
        for path in sorted(folder.rglob("*.toml"))
    }
    if arguments.name is None:
        for name, text in texts.items():
            print(f"{name:24}{text.splitlines()[0].lstrip('# ')}")
    elif (name := arguments.name.removesuffix(".toml")) in texts:
        print(texts[name], end="")
    else:
        raise unknown("example", name, texts)
    return 0
