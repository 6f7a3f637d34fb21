"""Signals, kills, full disks and locks lose no work."""

import contextlib
import os
import random
import resource
import signal
import subprocess
import time
from pathlib import Path

import pytest
from support import assert_same_numbers, command, flags, flatigw, slow_except, wait_for

import flatigw_mpi
from flatigw_mpi.job.keys import SAMPLERS

JOB = {"lattice": "square", "steps": 40, "seed": 3, "zeros": "none", "output": "run.h5"}
ENDLESS = flags(**JOB, attempts=10**12, checkpoint_interval="0.1s")
RUN, DRAFT = Path("run.h5"), Path(".run.h5.draft")


def descendants(pid):
    with contextlib.suppress(OSError):
        for task in Path(f"/proc/{pid}/task").iterdir():
            for child in map(int, (task / "children").read_text().split()):
                yield from descendants(child)
                yield child


def kill(process):
    for pid in [*descendants(process.pid), process.pid]:
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
    process.wait()


@contextlib.contextmanager
def running(*words, ranks=1):
    """A run that has written a checkpoint of its own."""

    def version():
        return RUN.exists() and RUN.stat().st_mtime_ns

    before = version()
    process = subprocess.Popen(command("run", *words, ranks=ranks), stdout=subprocess.DEVNULL)
    try:
        wait_for(lambda: version() != before or process.poll() is not None)
        assert process.poll() is None
        yield process
    finally:
        if process.poll() is None:
            kill(process)


def attempts_saved():
    return flatigw_mpi.load(RUN).status()["attempts"]


def assert_resumes_to_the_unbroken_run(job=JOB):
    total = attempts_saved() + 1001
    flatigw_mpi.run(job, attempts=total, walltime="none")
    flatigw_mpi.run(job, attempts=total, output="unbroken.h5")
    assert_same_numbers(RUN, "unbroken.h5")


@pytest.mark.parametrize(
    "number", slow_except([signal.SIGTERM, signal.SIGUSR1, signal.SIGINT], signal.SIGTERM)
)
def test_a_repeated_signal_to_one_rank_stops_all_with_a_checkpoint(number):
    with running(*ENDLESS, ranks=2) as process:
        rank = next(descendants(process.pid))
        for _ in range(2):
            os.kill(rank, number)
            time.sleep(0.02)
        assert process.wait(60) == 75
    assert flatigw_mpi.load(RUN).status()["state"] == "stopped"
    assert_resumes_to_the_unbroken_run()


@pytest.mark.parametrize("sampler", slow_except(SAMPLERS, "flatigw"))
def test_a_run_stopped_by_walltime_resumes_on_other_ranks(sampler):
    job = JOB | {"sampler": sampler}
    flatigw("run", *flags(**job, attempts=10**12, walltime="0.2s"), ranks=2, status=75)
    assert_resumes_to_the_unbroken_run(job)


@pytest.mark.slow
def test_thirty_kills_change_no_bit():
    chance, kills_in_a_write = random.Random(1), 0
    for number in range(30):
        with running(*ENDLESS, ranks=1 + (number % 5 == 0)) as process:
            if number % 2:
                wait_for(DRAFT.exists)
            time.sleep(chance.uniform(0, 0.01 if number % 2 else 0.2))
            kill(process)
        kills_in_a_write += DRAFT.exists()
        assert flatigw_mpi.load(RUN).dos(40).visits.any()
    assert kills_in_a_write >= 3
    assert_resumes_to_the_unbroken_run()


@pytest.mark.parametrize("share", slow_except([0.05, 0.5, 0.95], 0.5))
def test_a_failed_write_leaves_the_last_checkpoint_and_says_so(share):
    flatigw_mpi.run(JOB, attempts=5000)
    before = RUN.read_bytes()

    def shrink_the_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, [int(share * len(before))] * 2)

    done = flatigw("run", *ENDLESS, status=1, preexec_fn=shrink_the_disk)
    assert "last checkpoint there is whole" in done.stderr.splitlines()[-1]
    assert "Traceback" not in done.stderr
    assert RUN.read_bytes() == before
    assert os.listdir() == ["run.h5"]


def test_a_running_output_can_be_read_but_not_run_again(cli):
    with running(*ENDLESS) as process:
        assert "in use" in cli("run", *ENDLESS, status=1)
        assert "running" in cli("status", RUN)
        cli("report", RUN, "--steps=40")
        assert process.poll() is None
    assert "stopped" in cli("status", RUN)
    assert_resumes_to_the_unbroken_run()


def test_a_finished_run_is_left_untouched(cli):
    cli("run", *flags(**JOB, attempts=5000))
    before = RUN.read_bytes()
    for attempts in (5000, 100):
        assert "run.h5: finished" in cli("run", *flags(**JOB, attempts=attempts))
    assert RUN.read_bytes() == before


@pytest.mark.parametrize(
    "change",
    [
        {"steps": 41},
        {"lattice": "cubic"},
        {"beta_max": 2},
        {"seed": 4},
        {"walkers": 8},
        {"sampler": "kgw"},
        {"sizes": True},
        {"dilution": 0.1},
        {"lengths": 10},
    ],
    ids=str,
)
def test_other_physics_is_refused_by_key(cli, change):
    cli("run", *flags(**JOB, attempts=500))
    before = RUN.read_bytes()
    assert next(iter(change)) in cli("run", *flags(**JOB | change), status=1)
    assert RUN.read_bytes() == before
