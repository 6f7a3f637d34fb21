#!/bin/bash
#SBATCH --job-name=flatigw
#SBATCH --ntasks=4
#SBATCH --mem-per-cpu=400M
#SBATCH --time=0:06:00
#SBATCH --signal=USR1@90
#SBATCH --requeue
#SBATCH --open-mode=append

# SLURM sends USR1 to the ranks shortly before the time is up. They write a checkpoint and exit
# with 75, and the task goes back into the queue. This shell must outlive the signals to see that.
trap : USR1 TERM

srun --mpi=pmi2 flatigw run --requeue jobs/stratified.toml
status=$?

if [ "$status" -eq 75 ]; then
    # A cancelled or already requeued task is no longer RUNNING, and must be left alone.
    task="$SLURM_JOB_ID"
    if [ "$(squeue -h -j "$task" -o %T)" = RUNNING ]; then
        scontrol requeue "$task"
    fi
fi
exit "$status"
