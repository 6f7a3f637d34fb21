import os
import re
import shutil
from pathlib import Path

import numpy as np
import pandas
import pytest
from matplotlib.figure import Figure
from support import ROOT, flatigw

import flatigw_mpi
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.report.critical_plots import zeros_plot
from flatigw_mpi.report.dos_plots import dos_plot
from flatigw_mpi.report.overlay import Choices, Overlay


def figures():
    """Names of the figures, each of which must be there as PNG, PDF and CSV, and in the page."""
    names = {path.stem for path in Path("report").glob("*.png")}
    for suffix in ("pdf", "csv"):
        assert names == {path.stem for path in Path("report").glob(f"*.{suffix}")}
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
    sampled, truth = sample("square", 14, attempts=40000), exact("square", 14)
    panel = dos_plot(Overlay([truth, sampled], Choices([14]))).figure.axes[2]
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


@pytest.mark.slow
def test_a_run_with_almost_nothing_in_it(cli, sample):
    cli("report", sample("square", 200, "simple", attempts=1, walkers=1).path)
    assert "dos" in figures()


def test_a_missing_length_or_an_unwritable_folder_is_named(cli, exact):
    path = exact("square", 14).path
    assert "length 15" in cli("report", path, "--steps=15", status=1)
    assert "cannot write" in cli("report", path, "--output=/proc/nowhere", status=1)


def data_of(name):
    (path,) = Path("report").glob(f"*{name}.csv")
    return pandas.read_csv(path)


@pytest.mark.slow
def test_the_users_matplotlib_settings_do_not_matter(exact):
    Path("matplotlibrc").write_text("text.usetex: True\nsavefig.format: svg\nfont.size: 90")
    environment = os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    for backend in ({}, {"MPLBACKEND": "inline"}):
        assert not flatigw("report", exact("square", 14).path, env=environment | backend).stderr
    assert "thermo" in figures()


@pytest.mark.slow
def test_figures_follow_the_data_and_the_flags(cli, exact):
    result = exact("square", 14, axis="wall")
    cli("report", result.path, "--steps=10,14")
    heat = data_of("thermo").query("y_axis.str.startswith('specific') and series == 'N = 14'")
    peaks = result.peaks(14)
    assert heat.x.min() < peaks.temperature.min() / 2
    assert heat.y.max() == pytest.approx(peaks.specific_heat.max() / 14, rel=1e-3)
    assert {name[:6] for name in data_of("response").series} == {"N = 10", "N = 14"}
    assert {name[:6] for name in data_of("diagram").series} == {"N = 10", "N = 14"}
    cli("report", result.path, "--temperatures=1:2:5", "--fields=0:1:3")
    assert set(data_of("response").x) == {0, 0.5, 1}
    assert set(data_of("thermo").query("x_axis == 'temperature T'").x) == {1, 1.25, 1.5, 1.75, 2}
    for heading in ("Peaks", "A transition", "Exponents"):
        assert f"<h3>{heading}" in Path("report/index.html").read_text()


def test_zeros_made_by_noise_are_not_drawn(sample):
    result = sample("square", 32, attempts=3e6)
    plot, zeros = zeros_plot(Overlay([result], Choices([12, 32]))), result.zeros([12, 32])
    assert (
        sum(len(data.x) for *_, data in plot.figure.drawn) == zeros.reliable.sum() < len(zeros.re)
    )
    assert "are not drawn" in plot.caption


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"sequence": "H2(PH)3P3H", "conformations": 11}, {"11", "thermo"}),
        ({"walk": "trail", "sizes": True, "conformations": 11}, {"11", "sizes"}),
        ({"axis": "wall+height", "contacts": False, "sizes": True}, {"diagram", "extension2"}),
        ({"temperature": 2, "sizes": True}, {"thermo", "sizes"}),
        ({"plugin": ROOT / "jobs/plugins/span.py"}, {"observables"}),
        ({"plugin": ROOT / "jobs/plugins/stripes.py"}, {"diagram", "response", "map"}),
        ({"plugin": ROOT / "jobs/plugins/repulsion.py"}, {"dos", "thermo", "zeros"}),
        (
            {
                "sequence": "HPNX3HNP2H2",
                "matrix": ROOT / "jobs/models/hpnx.txt",
                "conformations": 11,
            },
            {"11", "thermo"},
        ),
        ({"axis": "wall", "temperature": 2, "field": 0.3}, {"thermo", "response"}),
        ({"measure": "contact_map+density+shape"}, {"map", "density", "shape"}),
    ],
    ids=lambda value: "-".join(sorted(value)),
)
@pytest.mark.slow
@pytest.mark.cases_in_ci(3)
def test_each_kind_of_model_merges_and_gets_its_figures(cli, sample, keys, expected):
    runs = [sample("square", 11, "auto", attempts=3000, seed=seed, **keys) for seed in (1, 2)]
    cli("merge", *(run.path for run in runs), "--output=both.h5")
    cli("report", "both.h5")
    assert expected <= figures()
    assert flatigw_mpi.load("both.h5").counts(11).ln_count_error < 0.05


@pytest.mark.slow
def test_slits_get_their_force(cli, exact):
    cli("report", *(exact("square", 16, slit=width).path for width in (2, 3)))
    assert "force" in figures()


@pytest.mark.slow
def test_rings_stars_and_a_sweep_get_their_figures(cli, sample):
    keys = {"sizes": True, "conformations": "last", "attempts": 1500}
    ring = sample("cubic", 12, "auto", topology="ring", knots=True, **keys)
    star = sample("square", 12, "auto", topology="star", arms=3, **keys)
    sweep = [
        sample("square", 24, "auto", axis="wall", temperature=t, attempts=2000) for t in (3, 4)
    ]
    cli("report", *(run.path for run in (ring, star, *sweep)))
    assert {"knots", "12", "sizes", "boundary", "diagram"} <= figures()
    assert data_of("boundary").x.tolist() == pytest.approx([1 / 4, 1 / 3])


def test_a_figure_is_drawn_on_the_users_axes(exact):
    result, figure = exact("square", 12, axis="wall"), Figure()
    left, right = figure.subplots(1, 2)
    assert flatigw_mpi.plot("thermo", result, left, steps=12, temperatures="1:2:5") is figure
    heat = result.thermo(12, "1:2:5").specific_heat / 12
    assert left.lines[0].get_ydata() == pytest.approx(heat)
    assert "specific heat" in left.get_ylabel()
    assert not right.lines
    flatigw_mpi.plot("dos_map", result.path, right).savefig("both.svg")
    assert right.collections
    assert Path("both.svg").stat().st_size > 10_000
    with pytest.raises(FlatigwError, match="did you mean 'phase_diagram'"):
        flatigw_mpi.plot("phase_diagrams", result)
