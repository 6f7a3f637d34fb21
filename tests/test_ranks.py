"""The same numbers on any number of ranks, whole or in parts, and one message when it fails."""

import os
import sys
from pathlib import Path

import pytest
from support import (
    FLATIGW,
    MPIEXEC,
    ROOT,
    assert_same_numbers,
    attempts_for,
    flags,
    flatigw,
    shell,
    slow_except,
)

import flatigw_mpi
from flatigw_mpi.methods.catalogue import SAMPLERS
from flatigw_mpi.parallel.launcher import launched
from flatigw_mpi.plans import schedule
from flatigw_mpi.store import reader

JOB = {"lattice": "square", "steps": 20, "seed": 5}
PLAIN = [{"sampler": name} for name in SAMPLERS]
FEATURES_TOGETHER = [
    {
        "sampler": "auto",
        "topology": "ring",
        "axis": "wall",
        "field": 0.3,
        "measure": "density",
        "conformations": 20,
    },
    {
        "sampler": "auto",
        "topology": "star",
        "arms": 2,
        "plugin": ROOT / "jobs/plugins/repulsion.py",
    },
    {"sampler": "auto", "steps": 40, "measure": "contact_map"},
    {"sampler": "auto", "steps": 400, "axis": "wall", "temperature": 2, "field": 0.5},
]
FEATURES = [
    {"gain": "auto", "sizes": True, "conformations": 20},
    {"sampler": "stratified", "axis": "wall", "sizes": True, "conformations": 20},
    {"sampler": "auto"},
    {"sampler": "flatperm", "temperature_min": 1, "temperature_max": 2},
    {"walkers": 2},
    {"sampler": "auto", "sizes": True, "conformations": 20},
    {"sampler": "auto", "sequence": "(HPH)7", "axis": "wall", "conformations": 20},
    {"sampler": "auto", "temperature": 2, "sizes": True},
    {"sampler": "flatperm", "walk": "trail"},
    {"axis": "wall+height", "slit": 4, "conformations": 20},
    {"sampler": "stratified", "plugin": ROOT / "jobs/plugins/stripes.py", "sizes": True},
]


@pytest.mark.parametrize("ranks", slow_except([2, 3, 4], 4))
def test_the_rank_count_changes_no_bit(ranks):
    flatigw_mpi.run(JOB, attempts=200_001, output="one.h5")
    flatigw("run", *flags(**JOB, attempts=200_001, output="many.h5"), ranks=ranks)
    assert_same_numbers("one.h5", "many.h5")
    assert flatigw_mpi.load("many.h5").status()["ranks"] == ranks


@pytest.mark.parametrize(
    "keys",
    slow_except(PLAIN + FEATURES + FEATURES_TOGETHER, {"sampler": "stratified"}, FEATURES[0]),
    ids=str,
)
@pytest.mark.cases_in_ci(5)
def test_a_run_extended_on_other_ranks_equals_the_whole(keys):
    job = JOB | keys
    total = attempts_for(job.get("sampler", "flatigw"), 100_003, 3001)
    flatigw_mpi.run(job, attempts=total, output="whole.h5")
    flatigw_mpi.run(job, attempts=7, output="parts.h5")
    flatigw("run", *flags(**job, attempts=total // 2, output="parts.h5"), ranks=3)
    flatigw_mpi.run(job, attempts=total, output="parts.h5")
    assert_same_numbers("whole.h5", "parts.h5")


def test_bad_input_is_reported_once():
    done = flatigw("run", "--lattice=sqare", "--steps=5", ranks=3, status=1)
    assert done.stderr.count("flatigw: error") == 1
    assert "square" in done.stderr


def test_an_exception_on_one_rank_ends_all_with_one_message():
    sabotage = """
import os, sys
from flatigw_mpi.cli import main
from flatigw_mpi.engine.crew import Crew
if os.environ["PMI_RANK"] == "1":
    Crew.take_turn = lambda *arguments: 1 / 0
sys.exit(main())
"""
    done = shell([MPIEXEC, "-n", 3, sys.executable, "-c", sabotage, "run", *flags(**JOB)], 1)
    assert done.stderr.count("ZeroDivisionError") == 1
    assert "rank 1" in done.stderr
    assert "Traceback" not in done.stderr


def test_a_launcher_that_the_library_cannot_see_is_refused():
    lone_rank = os.environ | {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}
    done = flatigw("run", *flags(**JOB), status=1, env=lone_rank)
    assert "started 4 ranks" in done.stderr
    assert not os.listdir()


@pytest.mark.slow
def test_validate_passes_under_a_launcher_and_leaves_nothing():
    done = shell([MPIEXEC, "-n", 2, FLATIGW, "validate"])
    assert done.stdout.count("ok  ") == 1 + len(SAMPLERS)
    assert not os.listdir()


def test_epochs_of_several_turns_give_the_same_bits_in_parts(monkeypatch):
    monkeypatch.setattr(schedule, "_LONGEST_TURN", 2000)
    job = JOB | {"sampler": "stratified"}
    flatigw_mpi.run(job, attempts=20_001, output="whole.h5")
    for attempts in (9000, 12_345, 12_346, 20_001):
        flatigw_mpi.run(job, attempts=attempts, output="parts.h5")
    assert_same_numbers("whole.h5", "parts.h5")
    with reader.opened(Path("whole.h5")) as stored:
        assert stored.header()["epoch"]["turns"] > 2


@pytest.mark.slow
def test_many_walkers_in_blocks_and_in_long_epochs_give_the_same_bits():
    job = JOB | {"sampler": "stratified", "steps": 12, "walkers": 1000, "attempts": 1_000_003}
    small = "from flatigw_mpi.plans import schedule; schedule._LONGEST_TURN = 5000\n"
    small += "from flatigw_mpi.store import schema; schema.BLOCK_BYTES = 5000\n"
    script = f"{small}import sys, flatigw_mpi; flatigw_mpi.run({job}, output=sys.argv[1])"
    for ranks in (1, 3):
        shell([MPIEXEC, "-n", ranks, sys.executable, "-c", script, f"{ranks}.h5"])
    assert_same_numbers("1.h5", "3.h5")


def test_too_few_attempts_for_the_walkers_get_a_warning(cli):
    job = ("run", "--lattice=square", "--steps=32", "--sampler=stratified", "--walkers=1024")
    cli(*job, "--attempts=1e4", "--output=few.h5")
    assert "attempts are too few" in cli.log


@pytest.mark.slow
def test_each_rank_runs_its_own_job_or_is_refused():
    script = """
from mpi4py import MPI
import flatigw_mpi, threadpoolctl
rank = MPI.COMM_WORLD.rank
job = dict(lattice="square", steps=8, attempts=1e4)
try:
    flatigw_mpi.run(job, seed=rank)
except flatigw_mpi.FlatigwError as error:
    assert "different jobs" in str(error)
else:
    raise SystemExit("not refused")
group = MPI.COMM_WORLD.Split(rank // 2)
pair = flatigw_mpi.run(job, seed=rank // 2, output="pair{seed}.h5", comm=group)
assert pair.status()["ranks"] == (2 if rank < 2 else 1)
assert flatigw_mpi.run(job, seed=rank, output="own{seed}.h5", comm=MPI.COMM_SELF).job.seed == rank
assert {pool["num_threads"] for pool in threadpoolctl.threadpool_info()} == {1}
"""
    environment = {k: v for k, v in os.environ.items() if not k.endswith("_NUM_THREADS")}
    shell([MPIEXEC, "-n", 3, sys.executable, "-m", "mpi4py", "-c", script], env=environment)
    assert_same_numbers("own0.h5", "pair0.h5")


@pytest.mark.slow
def test_run_works_in_a_pool():
    Path("pool.py").write_text("""
from mpi4py.futures import MPIPoolExecutor
import flatigw_mpi
def one(seed):
    return flatigw_mpi.run(lattice="square", steps=8, attempts=1e4, seed=seed, output="{seed}.h5")
if __name__ == "__main__":
    with MPIPoolExecutor() as pool:
        print([result.job.seed for result in pool.map(one, range(3))])
""")
    done = shell([MPIEXEC, "-n", 3, sys.executable, "-m", "mpi4py.futures", "pool.py"])
    assert done.stdout == "[0, 1, 2]\n"


def test_a_command_typed_in_a_slurm_shell_is_one_process(monkeypatch):
    for name, value in {"STEP_NUM_TASKS": "4", "PROCID": "0", "PTY_PORT": "4567"}.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert launched() == (1, 0)
    monkeypatch.setenv("SLURM_TASK_PID", str(os.getpid()))  # a task of a further srun
    assert launched() == (4, 0)
