"""The commands that only read job files."""

import functools
import os
import re
import shlex
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from flatigw_mpi.cli.streams import log
from flatigw_mpi.errors import FlatigwError, unknown
from flatigw_mpi.job import sweep
from flatigw_mpi.job.keys import KEYS, MAX_WALKERS
from flatigw_mpi.job.planning import in_words
from flatigw_mpi.job.reader import Settings, read_file, read_mapping
from flatigw_mpi.job.spec import Job, exact_job, new_job
from flatigw_mpi.keys import values
from flatigw_mpi.keys.key import Role
from flatigw_mpi.methods.transfer import TRANSFER, sweeps
from flatigw_mpi.models.theory import rough_count
from flatigw_mpi.parallel.launcher import slurm_plugin
from flatigw_mpi.report.wording import duration, memory_size
from flatigw_mpi.workflows.opening import checked_job
from flatigw_mpi.workflows.slurm import Request, script, tasks_in_turn

_SHAPING = (Role.MODEL, Role.METHOD, Role.STORAGE, Role.SCHEDULE)
_WALKS_A_SECOND = 1e9  # that backtracking counts, roughly
_PACKAGE = Path(__file__).parent.parent


def settings_of(arguments: Namespace) -> Settings:
    flags = read_mapping({name: getattr(arguments, name, None) for name in KEYS})
    return (read_file(arguments.job) if arguments.job else {}) | flags


def checked_tasks(settings: Settings) -> list[Settings]:
    """A bad task is refused before the first one runs. A resumed one gets keys from its file."""
    tasks = sweep.expand(settings)
    for task in tasks:
        if not os.path.exists(task["output"]):
            checked_job(task)
    return tasks


def tasks(arguments: Namespace) -> int:
    settings, about = settings_of(arguments), functools.cache(_about)
    every = checked_tasks(settings)
    chosen = sweep.select(every, arguments.task, {})
    for number, task in zip(arguments.task or range(len(every)), chosen, strict=True):
        swept = " ".join(
            f"{name}={task[name]}" for name in sweep.swept_keys(settings) if name in task
        )
        print(number, swept, task["output"], sep="\t", flush=True)
        log(f"  task {number}: {about(_shape_of(task))}", sys.stderr)  # scripts read the list
    return 0


def _about(shape: tuple[tuple[str, Any], ...]) -> str:
    from flatigw_mpi.workflows.memory import available_bytes, bytes_per_rank

    job = _job_of(shape, 1)
    needed, free = sum(bytes_per_rank(job, 1).values()), available_bytes()
    warning = f"; WARNING: this machine has {memory_size(free)} free" if needed > free else ""
    return f"{in_words(job.plan)}; up to {memory_size(needed)} a rank{warning}{_if_exact(job)}"


def _if_exact(job: Job) -> str:
    from flatigw_mpi.workflows.memory import bytes_per_rank

    try:
        twin = exact_job({name: value for name, value in job.by_key.items() if value is not None})
    except FlatigwError:
        return ""
    is_swept = twin.plan.growth is TRANSFER
    seconds = (
        sweeps.expected(job.model)[0] if is_swept else rough_count(job.model) / _WALKS_A_SECOND
    )
    if seconds > 1e8:
        return "; too long for `exact`"
    size = memory_size(sum(bytes_per_rank(twin, 1).values()))
    cost = f"about {duration(max(seconds, 1))} of CPU and {size}"
    return f"; `exact` would use {twin.plan.growth.name}, {cost}"


def _shape_of(task: Settings) -> tuple[tuple[str, Any], ...]:
    """What decides the methods and the sizes of tables. Seeds and steering do not."""
    if os.path.exists(task["output"]):
        return (("output", task["output"]),)
    return tuple((k, v) for k, v in task.items() if KEYS[k].role in _SHAPING and k != "realisation")


def _job_of(shape: tuple[tuple[str, Any], ...], ranks: int) -> Job:
    from flatigw_mpi.store import reader

    task = dict(shape)
    if "output" not in task:
        return new_job(task, ranks)
    with reader.opened(Path(task["output"])) as stored:
        return reader.read_job(stored)


def _rank_bytes(tasks: list[Settings], ranks: int) -> float:
    """The most that a rank of any task needs."""
    from flatigw_mpi.workflows.memory import bytes_per_rank

    jobs = (_job_of(shape, ranks) for shape in set(map(_shape_of, tasks)))
    return max(sum(bytes_per_rank(job, ranks).values()) for job in jobs)


def slurm(arguments: Namespace) -> int:
    settings = settings_of(arguments)
    every, walltime = checked_tasks(settings), settings.get("walltime")
    usual = walltime * tasks_in_turn(len(every)) + 300 if walltime else 4 * 3600
    if re.fullmatch(r"[\d._eE+\s]+", arguments.time or ""):
        bare = arguments.time.strip()
        raise FlatigwError(f"--time: {bare} needs a unit; write {bare}m for minutes, as sbatch has")
    seconds = values.named("--time", values.duration, arguments.time or usual)
    ranks = values.named("--ranks", values.whole(1, MAX_WALKERS), arguments.ranks)
    try:
        program = shlex.split(arguments.program or "") or [sys.executable, "-m", "flatigw_mpi"]
    except ValueError as error:
        raise FlatigwError(f"--program: {error}") from None
    site = {name: getattr(arguments, name) for name in ("account", "partition", "nodes")}
    site = {name: value for name, value in site.items() if value is not None}
    launcher = arguments.launcher or slurm_plugin()
    request = Request(ranks, seconds, _rank_bytes(every, ranks), launcher, site)
    print(script(os.path.expanduser(arguments.job), len(every), request, program), end="")
    return 0


def example(arguments: Namespace) -> int:
    # A wheel carries a copy of the checkout's jobs/.
    folder = _PACKAGE / "examples" if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent / "jobs"
    texts = {
        path.relative_to(folder).as_posix().removesuffix(".toml"): path.read_text("utf-8")
        for path in sorted([*folder.rglob("*.toml"), *folder.rglob("*.py"), *folder.rglob("*.txt")])
    }
    if arguments.name is None:
        for name, text in texts.items():
            print(f"{name:28}{text.splitlines()[0].lstrip('# ')}")
    elif (name := arguments.name.removesuffix(".toml")) in texts:
        print(texts[name], end="")
    else:
        raise unknown("example", name, texts)
    return 0
