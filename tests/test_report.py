import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from flatigw_mpi.report.dos_plots import dos_plot
from flatigw_mpi.report.overlay import Overlay


def figures():
    """Names of the figures, each of which must be there as PNG, as PDF and in the page."""
    names = {path.stem for path in Path("report").glob("*.png")}
    assert names == {path.stem for path in Path("report").glob("*.pdf")}
    page = Path("report/index.html").read_text()
    assert re.findall(r'(?:src|href)="(.{5})', page) == ["data:"] * len(names)
    return {name.rpartition("_")[2] for name in names}


def test_an_overlay_with_a_hostile_file_name(cli, sample, exact):
    name = "_<script>$\\oops$.h5"
    shutil.copy(sample("square", 20, sizes=True, attempts=1e5).path, name)
    cli("report", name, exact("square", 14).path)
    assert figures() == {"dos", "histogram", "counts", "thermo", "sizes", "zeros", "theta"}
    assert "<script>" not in Path("report/index.html").read_text()


def test_the_deviation_panel_shows_the_deviation_and_marks_the_unreliable(sample, exact):
    sampled, truth = sample("square", 14, attempts=12000), exact("square", 14)
    panel = dos_plot(Overlay([truth, sampled], [14])).figure.axes[2]
    dos = sampled.dos(14)
    deviation = 100 * (np.exp(dos.ln_g) / truth.dos(14).count[dos.contacts] - 1)
    points = {line.get_mfc() == "none": line.get_ydata() for line in panel.lines[:2]}
    assert 0 < dos.reliable.sum() < len(dos.reliable)
    assert points[False].astype(float) == pytest.approx(deviation[dos.reliable])
    assert points[True] == pytest.approx(deviation[~dos.reliable])


@pytest.mark.slow
def test_a_sweep_names_the_best_beta_max_for_each_lattice(cli, sample):
    lattices, betas = ("square", "triangular"), (0.7, 6)
    runs = [sample(name, 16, beta_max=beta, attempts=2e5) for name in lattices for beta in betas]
    printed = cli("report", *(run.path for run in runs), "--steps=16")
    for name in lattices:
        assert f"{name}, N = 16: the best β_max is 0.7 " in printed
    assert "sweep" in figures()


@pytest.mark.parametrize(
    ("lattice", "keys", "expected"),
    [
        ("cubic", {"axis": "wall", "conformations": 8}, {"diagram", "response", "8"}),
        ("square", {"axis": "height", "contacts": False, "conformations": 8}, {"extension", "8"}),
    ],
)
@pytest.mark.slow
def test_a_second_axis_gets_its_figures(cli, sample, lattice, keys, expected):
    cli("report", sample(lattice, 8, "stratified", attempts=2000, **keys).path)
    assert expected <= figures()


def test_realisations_get_their_average(cli, exact):
    files = [exact("square", 6, dilution=0.3, realisation=seed).path for seed in range(10)]
    cli("report", *files)
    assert "disorder" in figures()
    assert "quenched_ln_z" in cli("export", "disorder", *files)


def test_a_run_with_almost_nothing_in_it(cli, sample):
    cli("report", sample("square", 200, "simple", attempts=1, walkers=1).path)
    assert "dos" in figures()


def test_a_missing_length_or_an_unwritable_folder_is_named(cli, exact):
    path = exact("square", 14).path
    assert "length 15" in cli("report", path, "--steps=15", status=1)
    assert "cannot write" in cli("report", path, "--output=/proc/nowhere", status=1)
