"""The public names, and what a notebook does with them."""

import copy
import functools
import inspect
import os
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray
from support import assert_same_numbers, shell

import flatigw_mpi
from flatigw_mpi.job.keys import KEYS
from flatigw_mpi.workflows.keeper import Keeper


def test_the_released_names_stay():
    released = {
        "FlatigwError",
        "Result",
        "average_disorder",
        "jackknife",
        "load",
        "run",
        "slit_force",
    }
    assert set(flatigw_mpi.__all__) >= released


def test_a_table_has_a_length_columns_by_name_and_rows_by_mask(sample):
    table = sample("square", 14, "stratified", temperature_min=1, temperature_max=2).thermo(
        14, "0.2:3:15"
    )
    good = table[table.reliable]
    assert 0 < len(good) < len(table) == 15
    assert good["energy"].tolist() == table.energy[table.reliable].tolist()
    assert (len(table[0]), table.temperature[1]) == (1, pytest.approx(0.4))
    assert str(good).split()[:2] == ["steps", "temperature"]
    with pytest.raises(KeyError, match="did you mean 'energy'"):
        table["enrgy"]


def test_a_run_s_own_temperature_comes_back_as_typed(sample):
    assert 1 / (1 / 1.8) != 1.8
    result = sample("square", 8, "stratified", temperature=1.8, attempts=100)
    assert set(result.thermo().temperature) == {1.8}


def test_analysis_needs_neither_mpi_nor_numba(sample):
    script = """
import sys
sys.modules.update(numba=None, mpi4py=None, llvmlite=None)
import flatigw_mpi
result = flatigw_mpi.load(sys.argv[1])
print(result.dos(), result.thermo(), result.zeros(14), result.theta())
"""
    assert "x_c" in shell([sys.executable, "-c", script, sample("square", 14).path]).stdout


@pytest.mark.parametrize("axis", ["none", "extension"])
def test_xarray_opens_a_result_with_named_coordinates(sample, axis):
    result = sample("square", 10, axis=axis, attempts=1e4)
    dos = result.dos(10)
    where = {"contacts": dos.contacts} | ({} if dos.s is None else {"s": dos.s})
    with xarray.open_dataset(result.path) as data:
        row = data.sel(steps=10, **{name: xarray.DataArray(v) for name, v in where.items()})
        np.testing.assert_array_equal(row.ln_g, dos.ln_g)
        np.testing.assert_array_equal(row.ln_g_error, dos.ln_g_error)


def test_a_file_that_xarray_has_open_loads(sample):
    path = sample("square", 10, attempts=1e4).path
    with xarray.open_dataset(path) as data:
        assert flatigw_mpi.load(path).dos(10).ln_g[0] == data.ln_g.sel(steps=10, contacts=0)


def test_what_a_notebook_hands_over_is_taken(sample, exact):
    result = sample("square", 20, attempts=1e5)
    np.testing.assert_array_equal(result.theta(window=range(8, 21)).x_c, result.theta((8, 20)).x_c)
    assert result.thermo(np.array(12), np.array(2.0)).energy == result.thermo(12, 2).energy
    assert set(result.dos("all").steps) == set(range(1, 21))
    assert set(result.dos(np.array([4.0, 6.0])).steps) == {4, 6}
    again = flatigw_mpi.run(result.job, output=Path("again.h5"), steps=np.array(20))
    assert_same_numbers(result.path, again.path)
    paths = [exact("square", 6, dilution=0.3, realisation=seed).path for seed in range(10)]
    assert flatigw_mpi.average_disorder(iter(paths)).realisations == 10
    assert pickle.loads(pickle.dumps(result)).peak().temperature == result.peak().temperature


ODDITIES = [
    None,
    "",
    "x",
    b"x",
    3.5,
    -1,
    np.nan,
    1e300,
    2j,
    [],
    [[1, 2], [3]],
    {},
    object(),
    (9, 2),
    len,
]


@pytest.mark.parametrize("odd", ODDITIES, ids=lambda odd: type(odd).__name__)
@pytest.mark.filterwarnings("ignore")
def test_anything_else_raises_our_own_error(exact, odd):
    result = exact("square", 7, axis="wall", sizes=True)
    calls = [
        functools.partial(method, **{name: odd})
        for _, method in inspect.getmembers(result, inspect.ismethod)
        for name in inspect.signature(method).parameters
        if not method.__name__.startswith("_") and name != "function"
    ]
    calls += [
        functools.partial(f, odd)
        for f in (
            flatigw_mpi.load,
            flatigw_mpi.run,
            flatigw_mpi.average_disorder,
            flatigw_mpi.slit_force,
            flatigw_mpi.combine,
            flatigw_mpi.phase_boundary,
            functools.partial(flatigw_mpi.plot, "dos"),
        )
    ]
    calls += [functools.partial(flatigw_mpi.run, **{name: odd}) for name in ("task", "comm", *KEYS)]
    refused = 0
    for call in calls:
        try:
            call()
        except flatigw_mpi.FlatigwError:
            refused += 1
    assert refused > len(KEYS)


def test_a_change_of_folder_during_a_run_loses_nothing(monkeypatch, tmp_path):
    Path("elsewhere").mkdir()
    monkeypatch.setattr(Keeper, "note_progress", lambda *_: os.chdir(tmp_path / "elsewhere"))
    result = flatigw_mpi.run(lattice="square", steps=8, attempts=1e4, output="here.h5")
    assert os.path.samefile(result.path, tmp_path / "here.h5")
    assert not os.listdir()


def test_editing_a_table_changes_no_later_one(sample):
    result = sample("square", 12, attempts=1e5, zeros=12)
    for method in (result.zeros, result.dos, result.thermo, result.histogram):
        before = copy.deepcopy(vars(method()))
        for column in filter(lambda column: column is not None, vars(method()).values()):
            column[:] = 0
        np.testing.assert_equal(vars(method()), before)


def test_tables_convert_and_print(sample):
    result = sample("square", 10, axis="extension", attempts=1e5)
    dos, fields = result.dos(), result.fields(10, [1, 2], [0, 0.5])
    assert dos.to_pandas().ln_g.tolist() == dos.ln_g.tolist()
    assert dos.to_xarray().ln_g.sel(steps=1, contacts=0, s=0) == pytest.approx(np.log(2), abs=0.05)
    assert dos.to_xarray().reliable.dtype == bool
    assert fields.to_xarray().s.sel(steps=10, temperature=2, field=0.5) == fields.s[3]
    assert list(result.theta().to_xarray().dims) == ["estimator"]
    assert list(result.zeros(10).to_xarray().dims) == ["row"]
    assert f"{len(dos.steps):,} rows in all" in dos._repr_html_()


def test_a_table_without_rows_says_why(cli, exact):
    assert len(cli("export", "peak", exact("square", 14).path, "--steps=2").splitlines()) == 1
    assert "no maximum" in cli.log
    assert "no maximum" in exact("square", 14).peak(2)._repr_html_()
    path = exact("square", 10, axis="height", contacts=False).path
    for table in ("thermo", "peak", "microcanonical", "theta"):
        assert "`fields`" in cli("export", table, path, status=1)
