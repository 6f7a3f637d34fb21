"""The SLURM script for a job or a sweep."""

import os
import shlex

from flatigw_mpi.errors import FlatigwError

LAUNCHERS = {
    "pmi2": "srun --mpi=pmi2",
    "pmix": "srun --mpi=pmix",
    "mpiexec": 'mpiexec -n "$SLURM_NTASKS"',
}
_WARNING_SECONDS = 120

_BODY = """\
#SBATCH --requeue
#SBATCH --open-mode=append

# SLURM sends USR1 to the ranks shortly before the time is up. They write a checkpoint and exit
# with 75, and the task goes back into the queue. This shell must outlive the signals to see that.
trap : USR1 TERM

{command}
status=$?

if [ "$status" -eq 75 ]; then
    # A cancelled or already requeued task is no longer RUNNING, and must be left alone.
    task={task}
    if [ "$(squeue -h -j "$task" -o %T)" = RUNNING ]; then
        scontrol requeue "$task"
    fi
fi
exit "$status"
"""


def script(
    job_file: str, tasks: int, ranks: int, seconds: float, launcher: str, program: list[str]
) -> str:
    """The job file's name appears only quoted, and never in an #SBATCH line."""
    minutes = -int(-seconds // 60)
    if minutes < 2:
        raise FlatigwError("--time must be at least 2 minutes, to leave room for the early warning")
    options = [
        "--job-name=flatigw",
        f"--ntasks={ranks}",
        f"--time={minutes // 60}:{minutes % 60:02}:00",
    ]
    # SLURM may send the signal up to a minute early.
    options.append(f"--signal=USR1@{min(_WARNING_SECONDS, 15 * minutes)}")
    if tasks > 1:
        options.append(f"--array=0-{tasks - 1}")
    name = os.path.join(".", job_file) if job_file.startswith("-") else job_file
    body = _BODY.format(
        command=f"{LAUNCHERS[launcher]} {shlex.join([*program, 'run', name])}",
        task='"${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"' if tasks > 1 else '"$SLURM_JOB_ID"',
    )
    return "#!/bin/bash\n" + "".join(f"#SBATCH {option}\n" for option in options) + body
