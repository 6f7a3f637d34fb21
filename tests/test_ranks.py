"""The same numbers on any number of ranks, whole or in parts, and one message when it fails."""

import os
import sys

import pytest
from support import FLATIGW, MPIEXEC, assert_same_numbers, flags, flatigw, shell, slow_except

import flatigw_mpi
from flatigw_mpi.job.keys import BRANCHING_SAMPLERS, SAMPLERS

JOB = {"lattice": "square", "steps": 20, "seed": 5}
PLAIN = [{"sampler": name} for name in SAMPLERS]
FEATURES = [
    {"gain": "auto", "sizes": True, "conformations": 20},
    {"sampler": "stratified", "axis": "wall", "sizes": True, "conformations": 20},
    {"sampler": "stratified", "compact": True},
    {"sampler": "flatperm", "temperature_min": 1, "temperature_max": 2},
    {"walkers": 2},
]


@pytest.mark.parametrize("ranks", slow_except([2, 3, 4], 4))
def test_the_rank_count_changes_no_bit(ranks):
    flatigw_mpi.run(JOB, attempts=200_001, output="one.h5")
    flatigw("run", *flags(**JOB, attempts=200_001, output="many.h5"), ranks=ranks)
    assert_same_numbers("one.h5", "many.h5")
    assert flatigw_mpi.load("many.h5").status()["ranks"] == ranks


@pytest.mark.parametrize(
    "keys", slow_except(PLAIN + FEATURES, {"sampler": "stratified"}, FEATURES[0]), ids=str
)
def test_a_run_extended_on_other_ranks_equals_the_whole(keys):
    job = JOB | keys
    total = 3001 if job.get("sampler") in BRANCHING_SAMPLERS else 100_003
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
