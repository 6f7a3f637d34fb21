"""A window's long rows that are not kept have one bin for several m."""

import numpy as np
import pytest
from support import agrees_over_seeds, datasets, slow_except

import flatigw_mpi
from flatigw_mpi.job import layouts
from flatigw_mpi.job.spec import new_job
from flatigw_mpi.plans import tuning
from flatigw_mpi.workflows.memory import bytes_per_rank

WINDOW = {"temperature_min": 1.4, "temperature_max": 1.6}
SHORT = WINDOW | {"lengths": "9,18", "attempts": 3e4}


@pytest.fixture
def coarsen(monkeypatch):
    """From here on, rows short enough to enumerate have strides of 2 and 4."""

    def begin():
        monkeypatch.setattr(tuning, "FINE_ROWS_STEPS", 0)
        monkeypatch.setattr(layouts, "_STEPS_A_SQUARED_STRIDE", 0.9)

    return begin


@pytest.mark.parametrize(
    "keys",
    [
        WINDOW | {"lattice": "square"},
        {"lattice": "cubic", "temperature_min": 3.5, "temperature_max": 4},
        {"lattice": "honeycomb", "temperature_min": 0.95, "temperature_max": 1},
    ],
)
def test_the_longest_window_about_the_theta_point_needs_under_a_gigabyte(keys):
    job = new_job({"steps": 4096, "sampler": "auto"} | keys)
    assert sum(bytes_per_rank(job, 1).values()) < 1e9


@pytest.mark.parametrize("sampler", slow_except(["stratified", "flatperm"], "stratified"))
def test_coarse_rows_steer_without_bias_and_are_flagged(sample, exact, coarsen, sampler):
    coarsen()
    truth = exact("square", 18)
    assert agrees_over_seeds(sample, truth, "square", 18, sampler, steps=[9, 18], seeds=8, **SHORT)
    result = sample("square", 18, sampler, seed=1, **SHORT)
    assert datasets(result.path)["layout/stride"][[9, 12, 17, 18]].tolist() == [1, 2, 4, 1]
    assert not result.dos(17).reliable.any()
    ours, theirs = (one.thermo(17, 1.5).free_energy for one in (result, truth))
    assert ours == pytest.approx(theirs, abs=0.25)  # these bins are wider than the spread of m
    assert result.histogram(17).contacts.tolist() == truth.dos(17).contacts.tolist()


def test_a_run_with_fine_rows_merges_with_a_coarse_one(cli, sample, coarsen):
    fine = sample("square", 18, "stratified", seed=90, **SHORT)
    coarsen()
    coarse = sample("square", 18, "stratified", seed=1, **SHORT)
    cli("merge", fine.path, coarse.path, "--output=both.h5")
    both, alone = datasets("both.h5"), datasets(coarse.path)
    visits = alone["totals/visits"].sum() + datasets(fine.path)["totals/visits"].sum()
    assert both["totals/visits"].sum() == visits
    is_common = alone["totals/visits"] > 1e4
    gain = both["totals/ln_weight"][is_common] - alone["totals/ln_weight"][is_common]
    np.testing.assert_allclose(gain, np.log(2), atol=0.03)
    assert flatigw_mpi.load("both.h5").thermo(18, 1.5).reliable[0]
