"""Signals, kills, full disks and locks lose no work."""

import contextlib
import itertools
import os
import random
import resource
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from support import (
    MPIEXEC,
    assert_same_numbers,
    command,
    flags,
    flatigw,
    shell,
    slow_except,
    wait_for,
)

import flatigw_mpi
from flatigw_mpi.methods.catalogue import SAMPLERS
from flatigw_mpi.store import reader
from flatigw_mpi.workflows import keeper
from flatigw_mpi.workflows.listener import Listener

JOB = {"lattice": "square", "steps": 40, "seed": 3, "zeros": "none", "output": "run.h5"}
ENDLESS = flags(**JOB, attempts=10**12, checkpoint_interval="0.1s")
SIGNALS = [signal.Signals[f"SIG{name}"] for name in ("TERM", "INT", "HUP", "USR1", "USR2", "XCPU")]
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


def assert_resumes_to_the_unbroken_run(job=JOB):
    with reader.opened(RUN) as stored:  # ranks stop at different turns, so see the epoch out
        epoch, merged = stored.header()["epoch"], stored.array("checkpoint/merged/started_k")[0]
    total = int(merged) + 32 * epoch["quota"] * epoch["turns"] + 1001
    flatigw_mpi.run(job, attempts=total, walltime="none")
    flatigw_mpi.run(job, attempts=total, output="unbroken.h5")
    assert_same_numbers(RUN, "unbroken.h5")


@pytest.mark.parametrize("number", slow_except(SIGNALS, signal.SIGTERM))
@pytest.mark.cases_in_ci(2)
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
@pytest.mark.cases_in_ci(3)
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


@pytest.mark.slow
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


def test_a_deleted_key_is_refused_and_a_bare_output_resumes(cli):
    cli("run", *flags(**JOB, attempts=500, beta_max=2, walltime="1h"))
    assert "the job does not set beta_max" in cli("run", *flags(**JOB, attempts=900), status=1)
    cli("run", *flags(**JOB, attempts=900, beta_max=2))
    assert "taken from run.h5: sampler = flatigw, walltime = 3600.0\n" in cli.log
    cli("run", "--output=run.h5", "--attempts=1000")
    assert "beta_max = 2.0" in cli.log
    assert flatigw_mpi.load(RUN).status()["attempts"] == 1000


def test_a_resume_keeps_the_files_permissions():
    flatigw_mpi.run(JOB, attempts=500)
    RUN.chmod(0o640)
    flatigw_mpi.run(JOB, attempts=900)
    assert RUN.stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize(
    "log", slow_except(["2>&1 | true", ">/dev/full 2>&1", ">&- 2>&-"], "2>&1 | true")
)
def test_a_closed_or_full_log_costs_no_run(log):
    line = shlex.join(command("run", *flags(**JOB, attempts=5000)))
    shell(["bash", "-o", "pipefail", "-c", f"{line} {log}"])
    assert flatigw_mpi.load(RUN).status()["state"] == "finished"
    export = shlex.join(command("export", "counts", RUN, "--steps=1"))
    (error,) = shell(["bash", "-c", f"{export} >/dev/full"], status=1).stderr.splitlines()
    assert "No space left" in error


def stopped_in(slow_step, *words, ranks=1):
    """The exit status of a run that is signalled in a step that would never end."""
    script = f"""
import os, signal, sys, time
from flatigw_mpi.cli import main
from flatigw_mpi.analysis.critical import zeros
from flatigw_mpi.engine.crew import Crew
def endless(*arguments):
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(3600)
{slow_step} = endless
sys.exit(main())
"""
    return shell([MPIEXEC, "-n", ranks, sys.executable, "-c", script, "run", *words], None)


@pytest.mark.parametrize("ranks", slow_except([1, 2], 1))
def test_a_stop_does_not_wait_for_the_compiler(ranks):
    assert stopped_in("Crew.__init__", *ENDLESS, ranks=ranks).returncode == 75
    assert not os.listdir()


@pytest.mark.slow
def test_a_start_that_samples_nothing_is_not_requeued():
    done = stopped_in("Crew.__init__", "--requeue", *ENDLESS)
    assert (done.returncode, "not requeued" in done.stderr) == (1, True)


@pytest.mark.slow
def test_a_stop_does_not_wait_for_the_zeros():
    job = flags(**JOB | {"zeros": 10, "attempts": 1e5})
    assert stopped_in("zeros.zeros", *job, ranks=2).returncode == 0
    assert flatigw_mpi.load(RUN).zeros().leading.any()


def test_a_walltime_alone_is_shared_by_the_starts(monkeypatch):
    clock = itertools.count(step=0.01)
    monkeypatch.setattr(
        keeper,
        "time",
        SimpleNamespace(monotonic=lambda: next(clock), process_time=time.process_time),
    )
    job, calls = JOB | {"sampler": "flatigw", "walltime": 1, "sync_attempts": 1}, itertools.count()
    with monkeypatch.context() as first:
        first.setattr(
            Listener,
            "progress",
            lambda *_: next(calls) == 20 and signal.raise_signal(signal.SIGUSR1),
        )
        with pytest.raises(KeyboardInterrupt):
            flatigw_mpi.run(job)
    assert 0.3 < flatigw_mpi.load(RUN).status()["sampling_seconds"] < 0.8
    for total in (1, 2):  # a finished one samples that long again
        assert flatigw_mpi.run(job).status()["sampling_seconds"] == pytest.approx(total, abs=0.1)
