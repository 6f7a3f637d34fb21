"""The command line: sweeps, exports, and bad input."""

import csv
import json
import os
import re
import subprocess
import sys
import termios
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import ROOT, command, flatigw, shell

import flatigw_mpi
from flatigw_mpi.analysis.catalogue import TABLES
from flatigw_mpi.observables.structure import MEASURES

SMALL = ("--lattice=square", "--steps=12", "--attempts=2000", "--seed=1")


def test_the_main_job_prints_the_leading_zeros():
    done = flatigw("run", ROOT / "jobs/quickstart.toml", "--attempts=2e6", ranks=4)
    assert re.search(r"leading zero at N = 12: \(.* ± .*\)i\n", done.stdout)
    assert "trusted" in done.stdout
    assert re.search(r"^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d sampling", done.stdout + done.stderr, re.M)
    assert "\r" not in done.stdout + done.stderr
    assert flatigw_mpi.load("results/quickstart.h5").job.walkers == 32


def test_a_terminal_gets_a_progress_bar():
    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    words = command("run", *SMALL, "--attempts=1e12", "--walltime=1s")
    subprocess.run(words, stdout=terminal, stderr=terminal, timeout=300)
    os.close(terminal)
    assert re.search(r"\r.*%\|.*attempts/s", os.read(screen, 1 << 16).decode())


def test_a_sweep_runs_by_index_from_the_flag_or_from_slurm_or_in_turn(cli, monkeypatch):
    Path("job").write_text("lattice = square\nsteps = 8\nbeta_max = [0, 1, 2]\noutput = r/x.h5")
    job = ("job", "--attempts=100")
    assert cli("tasks", *job).count("r/x_beta_max") == 3
    cli("run", *job, "--task=1")
    assert os.listdir("r") == ["x_beta_max-1.0.h5"]
    with monkeypatch.context() as array:
        array.setenv("SLURM_ARRAY_TASK_ID", "2")
        cli("run", *job)
    assert sorted(os.listdir("r")) == ["x_beta_max-1.0.h5", "x_beta_max-2.0.h5"]
    cli("run", *job)
    statuses = map(json.loads, cli("status", "--json", *Path("r").iterdir()).splitlines())
    assert [status["state"] for status in statuses] == ["finished"] * 3
    assert "0 to 2" in cli("run", *job, "--task=3", status=1)


@pytest.mark.parametrize(
    "table",
    sorted(
        TABLES.keys() - {"xyz", "pdb", "designability", "disorder", "force", "knots", *MEASURES}
    ),
)
def test_an_export_holds_the_librarys_numbers(cli, sample, table):
    result = sample("square", 20, "stratified", axis="bends", sizes=True, attempts=3000, zeros=16)
    rows = list(csv.DictReader(cli("export", table, result.path).splitlines()))
    expected = getattr(result, table)()
    assert rows
    assert "reliable" in rows[0] or table == "histogram"
    for name in rows[0]:
        column, texts = getattr(expected, name), [row[name] for row in rows]
        if column.dtype.kind in "fi":
            np.testing.assert_allclose(np.array(texts, float), column, rtol=1e-9)
        else:
            assert texts == [str(value).lower() for value in column]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["run", "absent.toml"], "No such file"),
        (["run", "--steps=5"], "lattice is not set"),
        (["run", *SMALL, "--steps=many"], "many"),
        (["run", *SMALL, "--output=/proc/nowhere/x.h5"], "cannot write"),
        (["run", *SMALL, "--output=."], "folder"),
        (["run", "--lattice=fcc", "--steps=4096", "--axis=bends"], "GB"),
        (["status", "absent.h5"], "No such file"),
        (["export", "doss", "x.h5"], "'dos'"),
        (["example", "quikstart"], "quickstart"),
    ],
)
def test_bad_input_gets_one_line(cli, words, cause):
    (line,) = cli(*words, status=1).splitlines()
    assert cause in line


@pytest.mark.parametrize(
    "words", [["status"], ["report"], ["export", "dos"], ["merge", "--output=m"]]
)
def test_a_file_that_is_not_a_whole_result_is_named(cli, sample, words):
    whole = Path(sample("square", 12, attempts=1000).path).read_bytes()
    Path("cut.h5").write_bytes(whole[: len(whole) // 2])
    Path("notes.h5").write_text("notes")
    h5py.File("other.h5", "w").close()
    Path("newer.h5").write_bytes(whole)
    with h5py.File("newer.h5", "r+") as file:
        file.attrs["format_version"] = 99
    causes = {
        "cut": "truncated",
        "notes": "not an HDF5",
        "other": "not a flatigw",
        "newer": "upgrade",
    }
    for name, cause in causes.items():
        assert cause in cli(*words, f"{name}.h5", status=1)


@pytest.mark.parametrize("words", [["run", *SMALL], ["exact", *SMALL[:2]]])
def test_no_command_overwrites_a_strangers_file(cli, words):
    Path("thesis.h5").write_text("years of work")
    assert "thesis.h5" in cli(*words, "--output=thesis.h5", status=1)
    assert Path("thesis.h5").read_text() == "years of work"


def test_exact_and_run_leave_each_others_results_alone(cli):
    cli("run", *SMALL, "--output=run.h5")
    cli("exact", *SMALL[:2], "--output=exact.h5")
    before = [path.read_bytes() for path in sorted(Path().iterdir())]
    cli("exact", *SMALL[:2], "--output=run.h5", status=1)
    cli("run", *SMALL, "--output=exact.h5", status=1)
    assert [path.read_bytes() for path in sorted(Path().iterdir())] == before


def test_an_enumeration_out_of_reach_says_how_long_it_would_take(cli):
    assert "years" in cli("exact", "--lattice=cubic", "--steps=40", status=1)


def test_help_and_version_load_nothing_heavy():
    done = shell([sys.executable, "-X", "importtime", "-m", "flatigw_mpi", "run", "--help"])
    assert "--beta-max" in done.stdout
    assert not re.search(r"\b(numba|h5py|mpi4py|matplotlib|scipy)\b", done.stderr)
    assert flatigw_mpi.__version__ in flatigw("--version").stdout
