"""Where a run is most likely to be wrong and look precise: in the cold, and on rare events."""

import os
from pathlib import Path

import numpy as np
import published
import pytest
from parts import JOBS
from support import covers, is_within_errors, slow_except, z_of

from flatigw_mpi.job import planning
from flatigw_mpi.job.reader import read_mapping
from flatigw_mpi.job.spec import new_job

COLD = 0.3


def cold_z(sample, exact, sampler, attempts):
    """Every other run has a window that ends at that temperature."""
    truth, found = exact("square", 20).thermo(20, COLD), []
    for seed in range(40):
        aim = (
            {"temperature_min": COLD, "temperature_max": 0.6} if seed % 2 else {"temperature": COLD}
        )
        run = sample("square", 20, sampler, seed=seed, attempts=attempts, lengths="last", **aim)
        found.append(z_of(run.thermo(20, COLD), truth, "free_energy"))
    return found


@pytest.mark.parametrize("sampler", slow_except(["stratified", "flatperm", "auto"], "stratified"))
def test_cold_runs_cover(sample, exact, sampler):
    assert covers(
        cold_z(sample, exact, sampler, {"auto": 4000, "flatperm": 9000}.get(sampler, 6000))
    )


@pytest.mark.slow
def test_a_cold_run_that_is_steered_by_its_own_temperature_is_too_low_and_flagged(
    sample, monkeypatch
):
    truth = sample("square", 48, "auto", attempts=4000, lengths="last").thermo(48, 0.4)
    monkeypatch.setattr(planning, "_guarded", lambda request, sampler: request)
    runs = [
        sample("square", 48, "auto", temperature=0.4, attempts=2e4, lengths="last", seed=s)
        for s in range(20)
    ]
    tables = [run.thermo() for run in runs]
    assert (
        np.median([(t.free_energy - truth.free_energy) / t.free_energy_error for t in tables]) > 1
    )
    assert not any(table.reliable.any() for table in tables)


def test_a_cold_run_too_long_to_be_flattened_is_never_reliable():
    keys = {"lattice": "square", "steps": 5000, "sampler": "auto"}
    assert [new_job(keys | {"temperature": t}).plan.misses_globules for t in (1, 2)] == [
        True,
        False,
    ]


def test_a_strong_field_on_a_plugins_count_is_flattened_as_a_cold_temperature_is():
    keys = {
        "lattice": "square",
        "steps": 30,
        "sampler": "auto",
        "plugin": JOBS / "plugins/diagonals.py",
    }
    weak, strong = (new_job(read_mapping(keys | {"field": h})).plan.ensemble for h in (0.2, 2))
    assert (weak.held[1], strong.held[1], strong.windows[1][1]) == (0.2, None, 2)


@pytest.mark.slow
def test_the_mean_of_a_rare_event_is_flagged_though_z_is_reliable(sample):
    Path("rare.py").write_text(
        "def observe_straight(walk):\n    x, y, _ = walk.site(-1)\n    return x + y == walk.steps\n"
    )
    keys = {"plugin": os.path.abspath("rare.py"), "temperature": np.inf, "lengths": "8,64"}
    result = sample("square", 64, "auto", attempts=3e4, **keys)
    table = result.observables([8, 64])
    assert result.thermo().reliable.all()
    assert table.reliable.tolist() == [True, False]
    assert is_within_errors(z_of(table, 2**8 / 5916, "value"))


@pytest.mark.slow
def test_exponents_near_the_collapse_are_flagged(sample):
    keys = {"sizes": True, "attempts": 1e5, "lengths": "12-32:4,40-64:8,96-256:32"}
    table = sample("cubic", 256, "auto", temperature=3.9, **keys).exponents()
    (gamma,) = table[table.exponent == "gamma"].value
    assert published.EXPONENTS["cubic"][1] - gamma > 0.05
    assert not table.reliable.any()


@pytest.mark.slow
def test_a_planar_slit_has_no_reliable_adsorption_point(sample):
    keys = {"axis": "wall", "contacts": False, "attempts": 2e4}
    assert sample("square", 128, "auto", **keys).transition().reliable[0]
    table = sample("square", 128, "auto", slit=64, **keys).transition()
    assert np.isfinite(table.x_c[0])
    assert not table.reliable.any()


@pytest.mark.slow
def test_the_theta_table_assumes_exponents_only_where_they_are_known(exact):
    square, king = (
        exact("square", 16, sizes=True),
        exact("plugin", 7, sizes=True, plugin=JOBS / "plugins/king.py"),
    )
    assert set(square.theta().assumes) == {"none", "nu = 4/7", "phi = 3/7"}
    assert set(king.theta().assumes) == {"none"}


@pytest.mark.slow
def test_a_sequence_that_can_make_no_contact_is_reliable(sample):
    dos = sample("square", 9, "auto", sequence="HPHPHPHPHP", attempts=3000).dos(9)
    assert (dos.contacts.tolist(), dos.reliable.tolist()) == ([0], [True])
