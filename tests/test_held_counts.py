"""Counts that are held at a field, windows along any count, and sweeps over a held value."""

import dataclasses
import itertools
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from parts import JOBS, plan_or_refusal
from support import agrees, covers, flags, is_within_errors, slow_except, z_limit, z_of

import flatigw_mpi
from flatigw_mpi.analysis.result import estimates_of
from flatigw_mpi.job.spec import new_job
from flatigw_mpi.plans import tuning
from flatigw_mpi.workflows.memory import bytes_per_rank

HELD = {"temperature": 2.0, "field": 0.4, "field2": -0.3}
SUBSETS = [names for size in (1, 2, 3) for names in itertools.combinations(HELD, size)]
MODELS = {
    "wall and bends": {"axis": "wall+bends"},
    "pulled trail": {"axis": "bends+extension", "walk": "trail"},
    "plug-in": {"axis": "height", "plugin": JOBS / "plugins/stripes.py"},
    "ring": {"axis": "wall+bends", "topology": "ring"},
    "matrix": {
        "axis": "wall+bends",
        "sequence": "HPNHHNPXHPHNH",
        "matrix": JOBS / "models/hpnx.txt",
    },
}
COLUMNS = ("ln_z", "contacts", "s", "s_variance", "covariance")
WALL = {"axis": "wall", "lengths": "last"}


@pytest.mark.parametrize("name", slow_except(MODELS, "wall and bends"))
@pytest.mark.cases_in_ci(2)
def test_every_subset_of_held_counts_equals_enumeration(sample, exact, name):
    truth, z = exact("square", 12, **MODELS[name]), []
    temperature = HELD["temperature"] * (4 if name == "matrix" else 1)
    values = HELD | {"temperature": temperature}
    at = 12, [temperature, 1.05 * temperature], [0.4, 0.45], [-0.3, -0.25]
    for names, sampler in zip(SUBSETS, itertools.cycle(["auto", "flatperm", "stratified"])):
        held = {key: values[key] for key in names} | MODELS[name]
        result = sample("square", 12, sampler, attempts=6e4 if len(names) == 3 else 6e3, **held)
        table = result.fields(*at)
        assert result.job.plan.ensemble == result.job.plan.wanted
        assert table.reliable.all(), names
        z += [z_of(table, truth.fields(*at), one) for one in (*COLUMNS, "s2", "s_s2_covariance")]
    assert agrees(np.concatenate(z))


@pytest.mark.slow
def test_tables_default_to_the_held_fields_and_flag_far_ones(sample, exact):
    result, truth = (
        sample("square", 12, "auto", field=0.4, **WALL),
        exact("square", 12, axis="wall"),
    )
    assert set(result.fields().field) == {0.4}
    assert is_within_errors(z_of(result.thermo(12, 2), truth.thermo(12, 2, field=0.4), "entropy"))
    assert result.fields(12, 2, [0.4, 0.6, 1.5, -1]).reliable.tolist() == [True, True, False, False]
    dos, full = result.dos(12), truth.dos(12)
    weights = np.bincount(full.contacts, full.count * np.exp(0.4 * full.s))
    assert is_within_errors(z_of(dos, np.log(weights), "ln_g"))
    means = np.bincount(full.contacts, full.s * full.count * np.exp(0.4 * full.s)) / weights
    assert dos.s == pytest.approx(means, rel=0.05)
    zeros, exact_zeros = result.zeros(12), truth.zeros(12, field=0.4)
    assert is_within_errors(z_of(zeros[zeros.leading], exact_zeros[exact_zeros.leading], "re"))


@pytest.fixture
def spaced(monkeypatch):
    """Bins as wide as those of very long walks."""
    monkeypatch.setattr(tuning, "RECORDED_BINS", 0)


@pytest.mark.parametrize("held", [{"temperature": 2}, {"temperature": 2, "field": 0.5}], ids=len)
@pytest.mark.slow
@pytest.mark.cases_in_ci(1)
def test_errors_cover_after_reweighting_from_spaced_bins(sample, exact, spaced, held):
    at = 16, [1.7, 2, 2.4], [0.4, 0.5, 0.6]
    truth, attempts = exact("square", 16, axis="wall").fields(*at), 3000 * len(held) ** 2
    runs = [
        sample("square", 16, "auto", seed=s, attempts=attempts, **held, **WALL) for s in range(60)
    ]
    assert runs[0].job.plan.layout.spacing_ak[0, 16] == 3
    tables = [run.fields(*at) for run in runs]
    assert np.mean([table.reliable for table in tables]) > 0.9
    for column in (*COLUMNS, "contacts_variance"):
        assert covers([z_of(table, truth, column) for table in tables]), column


@pytest.mark.slow
def test_a_blur_that_is_left_in_is_caught(sample, exact, spaced):
    result = sample("square", 16, "auto", temperature=2, attempts=3e4, **WALL)
    truth, row = exact("square", 16, axis="wall").thermo(16, 2), estimates_of(result).row(16)
    assert is_within_errors(z_of(result.thermo(), truth, "specific_heat"))
    estimates_of(result)._rows[16] = dataclasses.replace(row, blur_a=(0.9 * row.blur_a[0], 0, 0))
    assert abs(z_of(result.thermo(), truth, "specific_heat")) > z_limit()


@pytest.mark.parametrize(
    "aim",
    [
        {"field_min": 0.3, "field_max": 0.8, "temperature": 2},
        {"field_min": 0.3, "field_max": 0.8, "temperature_min": 1.8, "temperature_max": 3},
        {"temperature": 2, "focus": "zeros", "zeros": 14},
        {"focus": "zeros", "zeros": 14},
    ],
    ids="+".join,
)
def test_windows_and_a_focus_work_along_any_flattened_count(sample, exact, aim):
    result, truth = sample("square", 14, "auto", **aim, **WALL), exact("square", 14, axis="wall")
    table = result.fields(14, 2, [0.3, 0.8, 1.0])
    assert is_within_errors(z_of(table, truth.fields(14, 2, [0.3, 0.8, 1.0]), "ln_z"))
    if "focus" in aim:
        zeros = result.zeros()
        known = truth.zeros(14, *(("s", None, 2) if "temperature" in aim else ()))
        assert is_within_errors(z_of(zeros[zeros.leading], known[known.leading], "im"))
    else:
        assert table.reliable.tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"field": 1}, "field needs a further count"),
        ({"field2": 1, "axis": "wall"}, "field2 needs two"),
        ({"field_min": 0, "axis": "wall"}, "both field_min and field_max"),
        ({"field_min": 0, "field_max": 1, "field": 0, "axis": "wall"}, "choose one"),
        ({"temperature": 2, "focus": "zeros"}, "zeros need a flattened count"),
        ({"temperature": 2, "axis": "wall", "steps": 5000}, "need one `field`"),
        ({"field": 0, "axis": "wall", "sampler": "flatigw"}, "flatigw is not supported with field"),
    ],
)
def test_a_mistake_is_named(keys, cause):
    assert re.search(cause, plan_or_refusal(**{"steps": 20, "sampler": "auto"} | keys))


def sweep_of(sample, temperatures, seed=1):
    keys = {"attempts": 2000, "seed": seed} | WALL
    return [sample("square", 16, "auto", temperature=t, **keys) for t in temperatures]


@pytest.mark.parametrize("is_spaced", [False, True])
@pytest.mark.slow
@pytest.mark.cases_in_ci(1)
def test_a_combined_sweep_covers_between_its_runs(sample, exact, monkeypatch, is_spaced):
    monkeypatch.setattr(tuning, "RECORDED_BINS", 0 if is_spaced else 10**6)
    at = 16, 1 / np.linspace(0.05, 0.65, 7), [0, 0.6]
    truth, tables = exact("square", 16, axis="wall").fields(*at), []
    for seed in range(30):
        runs = sweep_of(sample, [20, 1 / 0.35, 1 / 0.65], seed)
        tables.append(flatigw_mpi.combine(runs).fields(*at))
    assert all(table.reliable.all() for table in tables)
    for column in (*COLUMNS, "contacts_variance"):
        assert covers([z_of(table, truth, column) for table in tables]), column
    assert tables[-1].ln_z_error[4] < runs[1].fields(*at).ln_z_error[4]


def test_a_gap_in_a_sweep_is_flagged_and_named(cli, sample):
    keys = {"attempts": 2e4, "temperature": 3} | WALL
    paths = [sample("square", 16, "auto", field=h, **keys).path for h in (0.0, 0.3, 3.0)]
    rows = cli("export", "fields", *paths, "--fields=0.15,1.2,3").splitlines()
    assert [row.split(",")[-1] for row in rows[1:]] == ["", "outside", ""]
    assert "field = 0.3 and 3 overlap too little" in cli.log
    assert "0 and 0.3" not in cli.log
    with pytest.warns(UserWarning, match="overlap too little"):
        combined = pickle.loads(pickle.dumps(flatigw_mpi.combine(paths)))
    assert (combined.fields().field[[0, -1]] == [0, 3]).all()


@pytest.mark.slow
def test_a_sweep_gives_one_row_of_the_boundary_for_each_held_value(cli, sample):
    runs = sweep_of(sample, [3, np.inf])
    header, *rows = cli("export", "transition", *(run.path for run in runs)).splitlines()
    column = header.split(",").index("temperature")
    assert [row.split(",")[column] for row in rows] == ["inf", "3.0"]
    other = sample("square", 12, "auto", field=0.4, **WALL).path
    assert cli("export", "transition", runs[0].path, other).startswith("steps,")  # two models


def test_memory_follows_the_flattened_counts():
    keys = {"lattice": "square", "sampler": "auto", "axis": "wall", "temperature": 2}
    jobs = new_job(keys | {"steps": 1024}), new_job(keys | {"steps": 100_000, "field": 0.5})
    assert max(job.plan.layout.size for job in jobs) < 1e6
    assert max(sum(bytes_per_rank(job, 4).values()) for job in jobs) < 1e9


@pytest.mark.slow
def test_a_run_that_cannot_reach_n_says_so_early(cli):
    cli(
        "run",
        *flags(
            lattice="square",
            steps=250,
            axis="wall",
            sampler="auto",
            walltime=4,
            walkers=128,
            lengths="last",
        ),
    )
    assert re.search(
        "warning: walks have reached .* hold a count with `temperature` or `field`", cli.log
    )
    assert Path("results/square_250_auto.h5").stat().st_size < 3e7
