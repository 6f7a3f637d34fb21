"""The public names, the file format, and the examples in the docs."""

import re
import shutil
import sys

import numpy as np
import pytest
import xarray
from support import ROOT, assert_same_numbers, datasets, shell, z_scores

import flatigw_mpi
from flatigw_mpi.job.keys import KEYS

FIXTURES = ROOT / "tests/fixtures"


def test_the_public_names():
    assert set(flatigw_mpi.__all__) >= {"FlatigwError", "Result", "average_disorder", "load", "run"}
    manual = (ROOT / "docs/library.md").read_text()
    methods = [name for name in vars(flatigw_mpi.Result) if not name.startswith("_")]
    assert [name for name in [*flatigw_mpi.__all__, *methods] if f"`{name}" not in manual] == []


def test_every_job_key_is_documented():
    manual = (ROOT / "docs/jobs.md").read_text()
    assert [key for key in KEYS if f"`{key}`" not in manual] == []


@pytest.mark.parametrize("page", ["library", "format"])
def test_the_examples_in_the_docs_run(page, capsys):
    flatigw_mpi.run(ROOT / "jobs/quickstart.toml", attempts=1e5)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / f"docs/{page}.md").read_text(), re.S)
    exec("\n".join(blocks), {})
    assert capsys.readouterr().out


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


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("*.h5")), ids=lambda path: path.stem)
def test_a_stored_file_opens_whole(path):
    result, stored = flatigw_mpi.load(path), datasets(path)
    dos = result.dos()
    for name in ("ln_g", "ln_g_error"):
        expected = stored[name][stored["visits"] > 0]
        np.testing.assert_allclose(np.sort(getattr(dos, name)), np.sort(expected), atol=1e-12)
    assert result.thermo().reliable.any()
    assert result.zeros().leading.any()


@pytest.mark.parametrize("name", ["v1_result", "v1_checkpoint"])
def test_a_stored_run_resumes(exact, name):
    shutil.copy(FIXTURES / f"{name}.h5", "stored.h5")
    before = flatigw_mpi.load("stored.h5")
    attempts = 2 * before.status()["attempts"]
    after = flatigw_mpi.run(output="stored.h5", attempts=attempts, walltime="none")
    assert after.status()["state"] == "finished"
    assert after.status()["attempts"] == attempts
    assert np.abs(z_scores(after, exact("square", 10, axis=after.job.axis))).max() < 5
    shutil.copy(FIXTURES / f"{name}.h5", "in_two_parts.h5")
    for part in (attempts - 99, attempts):
        flatigw_mpi.run(output="in_two_parts.h5", attempts=part, walltime="none")
    assert_same_numbers("stored.h5", "in_two_parts.h5")
