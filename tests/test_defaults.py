"""A job that names only its model is right, ends, and misreads, loses and leaks nothing."""

import json
import os
import shlex
import shutil
import signal
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from matplotlib.figure import Figure
from parts import JOBS, plan_or_refusal
from support import flags, is_within_errors, z_scores

import flatigw_mpi
from flatigw_mpi import FlatigwError
from flatigw_mpi.engine import cache
from flatigw_mpi.job import sweep
from flatigw_mpi.job.reader import read_mapping
from flatigw_mpi.job.resuming import resumed_job
from flatigw_mpi.job.spec import new_job
from flatigw_mpi.models.theory import has_a_limit
from flatigw_mpi.parallel import launcher
from flatigw_mpi.report.wording import exponential
from flatigw_mpi.workflows import keeper, saving
from flatigw_mpi.workflows.listener import Listener

SMALL = {"lattice": "square", "steps": 12, "seed": 1}
OBSERVER = "def observe_one(walk):\n    return 1.0\n"


def written(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)
    return os.path.abspath(name)


def tasks_of(**keys):
    return sweep.expand(read_mapping({"lattice": "square"} | keys))


def test_a_job_with_only_its_model_runs_until_every_bin_is_reliable(cli, exact):
    cli("run", *flags(**SMALL | {"steps": 16}))
    assert "until it is reliable" in cli.log
    result = flatigw_mpi.load("results/square_16_auto.h5")
    assert result.dos(16).reliable.tolist() == [True] * 10
    assert is_within_errors(z_scores(result, exact("square", 16), 16))
    cli("run", *flags(**SMALL | {"steps": 16}))
    assert "is finished" in cli.log


@pytest.mark.slow
def test_the_default_job_gives_the_free_energy_of_a_globule(sample):
    result = flatigw_mpi.run(lattice="square", steps=128, seed=1)
    cold = result.thermo(128, 0.3)
    assert result.dos(128).reliable.all()
    assert is_within_errors((cold.free_energy + 122.749) / np.hypot(cold.free_energy_error, 0.002))


@pytest.mark.slow
def test_a_target_includes_the_lowest_energy(sample):
    dos = sample("square", 19, "auto", sequence="HPHPPHHPHPPHPHHPPHPH", target_error=0.05).dos(19)
    assert (dos.contacts[-1], dos.reliable[-1]) == (9, True)
    assert dos.ln_g_error.max() <= 0.05


@pytest.mark.parametrize("key", ["beta_max", "gain", "attempts"])
def test_a_key_of_the_paper_asks_for_its_method(key):
    (task,) = tasks_of(steps=9, **{key: 1 if key == "attempts" else 0})
    assert (new_job(task).sampler, task["output"]) == ("flatigw", "results/square_9_flatigw.h5")


def test_the_streams_of_flatigw_are_those_of_earlier_releases():
    flat, default = (new_job(SMALL | keys).stream for keys in ({"sampler": "flatigw"}, {}))
    assert flat == "abeebbc6f37a8762599f0152d2b4c8d4" != default


def test_the_papers_method_says_so_and_gives_a_command_that_works(cli):
    printed = cli("run", *flags(**SMALL, attempts=300, sequence="H5PH7", sizes="true"))
    assert "the paper's method" in cli.log.splitlines()[0]
    assert "13 monomers: HHHHHPHHHHHHH" in cli.log
    words = shlex.split(printed.partition("much further: flatigw")[2])
    job = new_job(*tasks_of(**{k[2:]: v for k, v in zip(words[1::2], words[2::2], strict=True)}))
    assert (job.sampler, job.sequence, job.sizes, job.attempts) == (
        "auto",
        "HHHHHPHHHHHHH",
        True,
        None,
    )


def test_a_stored_run_whose_job_named_no_sampler_resumes(cli):
    cli("run", *flags(**SMALL, sampler="flatigw", walltime="0.05s", output="a.h5"))
    cli("run", *flags(**SMALL, walltime="0.05s", output="a.h5"))
    assert "resuming square, 12 steps, flatigw" in cli.log
    shutil.copy("a.h5", written("results/square_12_flatigw.h5", ""))
    cli("run", *flags(**SMALL, walltime="0.05s"))
    assert "add sampler = flatigw" in cli.log


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"steps": 8, "walkers": 4, "target_error": 0.1}, "walkers"),
        ({"steps": 8, "walkers": 4}, "walkers"),
        ({"steps": 8192, "temperature": 1, "target_error": 0.1}, "cold"),
    ],
)
def test_a_job_that_could_never_end_is_refused(cli, keys, cause):
    assert cause in cli("run", *flags(lattice="square", **keys), status=1)
    assert not os.listdir()


def test_a_target_that_would_take_years_ends_with_its_reason(cli, monkeypatch):
    monkeypatch.setattr(keeper, "_PATIENCE", 0)
    assert "is NOT reached" in cli("run", *flags(**SMALL, sampler="flatigw", target_error=1e-9))
    assert "it would need" in cli.log


def test_every_record_of_a_file_is_a_task_of_its_own():
    records = ">P1-3\nHP\n>P1 one\nHPH\n>P1 two\nHPH\n>..\nPP\n>P1;toy\nsmall\nHHH*\n"
    tasks = tasks_of(sequence_file=written("s.fa", records), output="out/{sequence}/r.h5")
    assert [task["sequence"] for task in tasks] == ["HP", "HPH", "HPH", "PP", "HHH"]
    folders = {Path(task["output"]).resolve().parent for task in tasks}
    assert [folder.parent.name for folder in folders] == ["out"] * 5


@pytest.mark.parametrize(
    ("text", "cause"),
    [("HPPH\nHHPP\n", "one sequence or several"), (">a\nHPHPHHPPHH 110", "position number")],
)
def test_a_file_that_could_mean_two_things_is_refused(text, cause):
    with pytest.raises(FlatigwError, match=cause):
        tasks_of(sequence_file=written("s.txt", text))


def test_a_matrix_may_tell_small_letters_from_capitals():
    matrix = written("m.txt", "h H P\nh 2 -4 0\nH -4 -3 0\nP 0 0 0\n")
    (task,) = tasks_of(sequence="hHPh", matrix=matrix)
    assert new_job(task).model.energy.pairs == ((3, 0, 4), (0, 0, 0), (4, 0, -2))
    assert tasks_of(sequence="hHPh")[0]["sequence"] == "HHPH"


@pytest.mark.parametrize("unit", [0.0257, 2479.0, 4.1e-21])
def test_limits_and_peaks_follow_the_unit_of_the_matrix(exact, unit):
    keys = {"sequence": "HPHHPPHHHH", "matrix": written("m.txt", f"HP\n{-unit} 0\n0 0")}
    assert plan_or_refusal(steps=9, temperature=unit / 2, **keys).wanted.held[0] == 2 / unit
    ours, plain = (
        exact("square", 9, **keys).peak(),
        exact("square", 9, sequence="HPHHPPHHHH").peak(),
    )
    assert ours.temperature / unit == pytest.approx(plain.temperature)


def test_a_degeneracy_of_any_size_is_written_out():
    assert [exponential(x) for x in (np.log(312), 773)] == ["312", "5.12e+335"]


def test_other_programs_can_read_an_xyz_file_of_any_alphabet(cli, exact):
    matrix = JOBS / "models/hpnx.txt"
    result = exact("square", 3, sequence="HXNP", matrix=matrix, conformations=3)
    lines = cli("export", "xyz", result.path).splitlines()
    assert ":letter:S:1" in lines[1]
    assert [line[0] + line[-1] for line in lines[2:6]] == ["CH", "CX", "CN", "CP"]


def test_a_plot_on_a_subfigure_can_be_saved(exact):
    figure = Figure()
    panel = figure.subfigures(1, 2)[0].subplots()
    assert flatigw_mpi.plot("thermo", exact("square", 12), panel) is figure


def test_odd_names_cost_no_run(cli):
    assert "finished" in cli("run", *flags(**SMALL, attempts=300, output="nope/../r.h5"))
    assert flatigw_mpi.load("r.h5").job.steps == 12
    slashed = written("p.py", OBSERVER + "globals()['observe_Re/Rg'] = observe_one\n")
    assert "holds a /" in plan_or_refusal(steps=4, plugin=slashed)


def test_a_report_leaves_a_page_that_it_did_not_write(cli, exact):
    written("report/index.html", "mine")
    assert "not a report of ours" in cli("report", exact("square", 12).path, status=1)
    assert Path("report/index.html").read_text() == "mine"


@pytest.mark.parametrize("folder", ["alice/runs", "scratch"])
def test_neither_a_result_nor_its_page_names_the_users_folders(cli, monkeypatch, tmp_path, folder):
    monkeypatch.setenv("HOME", str(tmp_path / "alice"))
    matrix, output = written("alice/m.txt", "HP\n-1 0\n0 0"), tmp_path / folder / "r.h5"
    cli("exact", *flags(lattice="square", sequence="HPPH", matrix=matrix, output=output))
    cli("report", output)
    for published in (output, Path("report/index.html")):
        assert b"alice" not in published.read_bytes()
        assert tmp_path.name.encode() not in published.read_bytes()
    assert flatigw_mpi.load(output).job.matrix.path == matrix


def test_a_bare_resume_compares_a_plugin_before_it_runs_it(cli, exact):
    plugin = written("p.py", OBSERVER)
    cli("exact", *flags(lattice="square", steps=3, plugin=plugin, output="e.h5"))
    written("p.py", OBSERVER + "open('ran', 'w')\n")
    with pytest.raises(FlatigwError, match="another text"):
        resumed_job({"output": "e.h5"}, flatigw_mpi.load("e.h5").job)
    assert not os.path.exists("ran")


def test_the_file_system_is_that_of_the_innermost_mount():
    mounts = Path(
        written("mounts", "a / ext4 rw 0 0\nb /x lustre rw 0 0\nc /x/my\\040home nfs rw 0 0\n")
    )
    found = [saving.file_system_of(Path(name), mounts) for name in ("/r", "/x/r", "/x/my home/r")]
    assert found == ["ext4", "lustre", "nfs"]
    assert new_job(SMALL).mpi_io is None


def test_a_walltime_beside_attempts_caps_the_sum_over_requeues(cli, monkeypatch):
    job = "run", "--requeue", *flags(**SMALL, attempts=1e15, walltime="0.6s", output="r.h5")
    with monkeypatch.context() as patch:
        patch.setattr(Listener, "progress", lambda *_: signal.raise_signal(signal.SIGUSR1))
        patch.setattr("flatigw_mpi.cli.compute.console", Listener)
        cli(*job, status=75)
    monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
    assert "walltime is used up" in cli(*job)
    with h5py.File("r.h5") as file:
        header = json.loads(bytes(file.attrs["header"]))
    assert header["walltime_used"] == pytest.approx(header["sampling_seconds"])
    cli(*job)
    assert flatigw_mpi.load("r.h5").status()["sampling_seconds"] == header["sampling_seconds"]


def test_a_sweep_run_again_first_starts_what_never_ran(cli):
    job = (
        "run",
        *flags(**SMALL | {"seed": "1-2"}, sampler="flatigw", walltime="0.05s", output="{seed}.h5"),
    )
    cli(*job, "--task=0")
    first = Path("1.h5").read_bytes()
    cli(*job)
    assert (Path("1.h5").read_bytes(), os.path.exists("2.h5")) == (first, True)
    cli(*job)
    assert Path("1.h5").read_bytes() != first


def test_an_array_that_is_smaller_than_the_sweep_is_refused():
    tasks, array = (
        tasks_of(steps="5-7"),
        {"SLURM_ARRAY_TASK_ID": "1", "SLURM_ARRAY_TASK_COUNT": "2"},
    )
    with pytest.raises(FlatigwError, match="1 of the sweep's 3 tasks would be left out"):
        sweep.select(tasks, None, array)
    assert sweep.select(tasks, None, array, is_our_array=True) == tasks[1:2]


@pytest.mark.parametrize(("vendor", "plugin"), [("Open MPI", "pmix"), ("MPICH", "pmi2")])
def test_the_launcher_follows_the_mpi_library(cli, monkeypatch, vendor, plugin):
    library = type("MPI", (), {"get_vendor": lambda: (vendor, (5, 0, 0))})
    monkeypatch.setattr(launcher, "_library", lambda: library)
    assert f"srun --mpi={plugin} " in cli("slurm", JOBS / "quickstart.toml")


def test_a_sequence_in_a_plugins_energy_has_no_limit_of_long_walks():
    text = (JOBS / "plugins/repulsion.py").read_text()
    uneven = (
        text.replace("def energy(", "def plain(")
        + "def energy(walk):\n    return plain(walk) * (walk.steps % 3 > 0)\n"
    )
    plugins = written("even.py", text), written("uneven.py", uneven)
    assert [has_a_limit(plan_or_refusal(steps=20, plugin=p).model) for p in plugins] == [
        True,
        False,
    ]


def test_the_kernel_cache_tells_signatures_apart_and_drops_what_is_unused(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    (stale := tmp_path / "flatigw/old/kernel").mkdir(parents=True)
    os.utime(stale, (0, time.time() - 40 * 86400))
    for kind in (np.uint16, np.uint32):
        assert cache.compiled(_first, np.ones(1, kind))(np.ones(1, kind)) == 1
    assert len(list(tmp_path.glob("flatigw/*/*"))) == 2
    assert not stale.parent.exists()


def _first(values):
    return values[0]
