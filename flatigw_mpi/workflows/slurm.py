"""The SLURM script for a job or a sweep."""

import math
import os
import re
import shlex
from dataclasses import dataclass

from flatigw_mpi.errors import FlatigwError

LAUNCHERS = {
    "pmi2": "srun --mpi=pmi2",
    "pmix": "srun --mpi=pmix",
    "srun": "srun",
    "mpiexec": 'mpiexec -n "$SLURM_NTASKS"',
}
MAX_ARRAY_SIZE = 1001  # SLURM's default
_WARNING_SECONDS = 120

_UNDER_SRUN = """\
# SLURM sends USR1 to the ranks shortly before the time is up. They write a checkpoint and exit
# with 75, and the task goes back into the queue. This shell must outlive the signals to see that.
trap : USR1 TERM

{command}
status=$?
"""

_UNDER_MPIEXEC = """\
# SLURM sends USR1 to this shell shortly before the time is up, and mpiexec passes it to the ranks.
# They write a checkpoint and exit with 75, and the task goes back into the queue.
trap 'interrupted=1; kill -USR1 "$launcher"' USR1 TERM

{command} &
launcher=$!
interrupted=1
while [ -n "$interrupted" ]; do
    interrupted=
    wait "$launcher"
    status=$?
done
"""

_REQUEUE = """
if [ "$status" -eq 75 ]; then
    # A cancelled or already requeued task is no longer RUNNING, and must be left alone.
    task={task}
    if [ "$(squeue -h -j "$task" -o %T)" = RUNNING ]; then
        scontrol requeue "$task"
    fi
fi
exit "$status"
"""


@dataclass(frozen=True)
class Request:
    """What each task of the array asks for."""

    ranks: int
    seconds: float
    rank_bytes: float
    launcher: str
    site: dict[str, str]  # the account, partition and nodes, where given


def tasks_in_turn(tasks: int) -> int:
    """How many of a sweep's tasks one task of the array runs."""
    return math.ceil(tasks / MAX_ARRAY_SIZE)


def _options(request: Request, array_size: int) -> list[str]:
    minutes = math.ceil(request.seconds / 60)
    if minutes < 2:
        raise FlatigwError("--time must be at least 2 minutes, to leave room for the early warning")
    for name, value in request.site.items():
        if not re.fullmatch(r"[\w.,@:+-]+", value):
            raise FlatigwError(f"--{name}: {value!r:.60} has a character that SLURM's names lack")
    # Sent to a step, the signal reaches every process in it. mpiexec may start no step, or a
    # proxy that dies of it. SLURM may send it up to a minute early.
    receiver = "B:" if request.launcher == "mpiexec" else ""
    return [
        "--job-name=flatigw",
        *(f"--{name}={value}" for name, value in request.site.items()),
        f"--ntasks={request.ranks}",
        f"--mem-per-cpu={100 * math.ceil(request.rank_bytes / 2**20 / 100)}M",
        f"--time={minutes // 60}:{minutes % 60:02}:00",
        f"--signal={receiver}USR1@{min(_WARNING_SECONDS, 15 * minutes)}",
        *([f"--array=0-{array_size - 1}"] if array_size > 1 else []),
        "--requeue",
        "--open-mode=append",
    ]


def script(job_file: str, tasks: int, request: Request, program: list[str]) -> str:
    """The job file's name appears only quoted, and never in an #SBATCH line."""
    size = math.ceil(tasks / tasks_in_turn(tasks))
    chosen = f' --task "$SLURM_ARRAY_TASK_ID-{tasks - 1}:{size}"' if size < tasks else ""
    name = os.path.join(".", job_file) if job_file.startswith("-") else job_file
    start = f"{LAUNCHERS[request.launcher]} {shlex.join(program)} run --requeue{chosen}"
    body = _UNDER_MPIEXEC if request.launcher == "mpiexec" else _UNDER_SRUN
    task = '"${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"' if tasks > 1 else '"$SLURM_JOB_ID"'
    header = "".join(f"#SBATCH {option}\n" for option in _options(request, size))
    command = f"{start} {shlex.quote(name)}"
    return f"#!/bin/bash\n{header}\n{body.format(command=command)}{_REQUEUE.format(task=task)}"
