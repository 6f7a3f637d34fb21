"""Fixed energies, forces and distances, against a brute force; and tables over many results."""

import csv
import io

import numpy as np
import polymers
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from parts import plan_or_refusal
from scipy.optimize import minimize_scalar
from support import covers, z_of

import flatigw_mpi
from flatigw_mpi import FlatigwError
from flatigw_mpi.report.phase_plot import ridge

STEPS, COUNTS = 9, ("bends", "wall", "extension")
_TABLES = {}


def every_walk(axis):
    """m, s and the number of walks, by brute force."""
    if axis not in _TABLES:
        table = polymers.table("square", STEPS, axis=axis)
        _TABLES[axis] = np.transpose([(*key, count) for key, count in table.items()])
    return _TABLES[axis]


def energy_and_heat(axis, temperature, coupling):
    m, s, g = every_walk(axis)
    energy = -m - coupling * s
    weight = g * np.exp(-energy / temperature)
    mean = np.average(energy, weights=weight)
    return mean, np.average((energy - mean) ** 2, weights=weight) / temperature**2


@given(temperature=st.floats(0.3, 9), coupling=st.floats(-3, 3))
@pytest.mark.parametrize("axis", COUNTS)
def test_thermodynamics_includes_the_energy_of_the_count(exact, axis, temperature, coupling):
    result, truth = exact("square", STEPS, axis=axis), energy_and_heat(axis, temperature, coupling)
    for given_as in ({"coupling": coupling}, {"field": coupling / temperature}):
        row = result.thermo(STEPS, temperature, **given_as)
        assert (row.energy[0], row.specific_heat[0]) == pytest.approx(truth, abs=1e-9)
        assert row.free_energy == pytest.approx(row.energy - temperature * row.entropy)
        assert row.coupling == pytest.approx(coupling)
    near = result.thermo(STEPS, [temperature - 1e-5, temperature + 1e-5], couplings=coupling)
    assert np.diff(near.energy) / 2e-5 == pytest.approx(truth[1], rel=1e-4, abs=1e-6)


def test_at_infinite_temperature_a_field_is_no_energy(exact):
    m, s, g = every_walk("bends")
    row = exact("square", STEPS, axis="bends").thermo(STEPS, np.inf, -1)
    assert row.energy == pytest.approx(-np.average(m, weights=g * np.exp(-s)))
    assert (row.field[0], row.specific_heat[0], np.isnan(row.coupling[0])) == (-1, 0, True)


@pytest.mark.parametrize("axis", COUNTS)
def test_peaks_along_temperature_and_along_the_coupling(exact, axis):
    result = exact("square", STEPS, axis=axis)
    table = result.peak(couplings=[-0.7, 0.6])
    assert table.coupling.tolist() == [-0.7, 0.6]
    for t, c, heat in zip(table.temperature, table.coupling, table.specific_heat, strict=True):
        best = minimize_scalar(
            lambda x, c=c: -energy_and_heat(axis, x, c)[1], (0.99 * t, t, 1.01 * t)
        )
        assert (t, heat) == pytest.approx((best.x, -best.fun), rel=1e-5)
    row = result.peak(variable="s", temperature=0.8)
    heats = [energy_and_heat(axis, 0.8, row.coupling[0] + step)[1] for step in (-1e-3, 0, 1e-3)]
    assert heats[0] < heats[1] == pytest.approx(row.specific_heat[0])
    assert heats[2] < heats[1]


def test_zeros_at_a_fixed_coupling_are_roots(exact):
    m, s, g = every_walk("bends")
    result = exact("square", STEPS, axis="bends")
    zeros = result.zeros(STEPS, coupling=-0.5)
    terms = g * (zeros.re + 1j * zeros.im)[:, None] ** (2 * m - s)
    assert len(zeros) > 5
    assert (np.abs(terms.sum(axis=1)) < 1e-9 * np.abs(terms).sum(axis=1)).all()
    with pytest.raises(FlatigwError, match="polynomial"):
        result.zeros(STEPS, coupling=np.pi)


@pytest.mark.slow
def test_a_transition_is_given_in_the_coupling_or_in_the_temperature(sample):
    result = sample("square", 48, "stratified", axis="wall")
    along_s = result.transition("s", [4, 8])
    assert along_s.coupling == pytest.approx(along_s.field * along_s.temperature, nan_ok=True)
    along_t = result.transition(coupling=3)
    assert np.isfinite(along_t.temperature).any()
    assert along_t.temperature == pytest.approx(1 / along_t.field, nan_ok=True)


@pytest.mark.parametrize("axis", COUNTS)
def test_the_profile_equals_brute_force(exact, axis):
    (m, s, g), table = every_walk(axis), exact("square", STEPS, axis=axis).profile(STEPS, 0.7)
    z = np.array([(g * np.exp(m / 0.7))[s == value].sum() for value in np.unique(s)])
    assert table.s.tolist() == np.unique(s).tolist()
    assert table.free_energy == pytest.approx(-0.7 * np.log(z))
    assert table.probability == pytest.approx(z / z.sum())
    assert table.slope == pytest.approx(np.gradient(table.free_energy) / np.gradient(table.s))
    pulled = exact("square", STEPS, axis=axis).profile(STEPS, 0.7, coupling=2)
    assert pulled.slope == pytest.approx(table.slope - 2)


@pytest.mark.parametrize(
    "keys", [{}, pytest.param({"field": 0.5}, marks=pytest.mark.slow)], ids=str
)
def test_a_short_runs_profile_is_right_or_flagged(sample, exact, keys):
    truth, found = exact("square", 14, axis="wall").profile(14, 0.6), []
    for seed in range(24):
        run = sample("square", 14, "stratified", axis="wall", attempts=1400, seed=seed, **keys)
        table = run.profile(14, 0.6)
        found.append(z_of(table, truth[np.isin(truth.s, table.s)], "free_energy"))
    assert 0 < sum(map(len, found)) < 24 * len(truth)
    assert covers(found)


def test_a_jobs_coupling_sets_its_field_and_its_tables(sample, exact):
    bends = {"axis": "bends", "steps": 12, "sampler": "stratified"}
    assert plan_or_refusal(temperature=4, coupling=-2, **bends).wanted.held[1] == -0.5
    assert "choose one" in plan_or_refusal(field=1, coupling=-2, **bends)
    keys = {"axis": "bends", "coupling": -2, "temperature_min": 2, "temperature_max": 4}
    result = sample("square", 12, "stratified", target_error=0.02, **keys)
    assert result.job.plan.wanted.windows[1] == (-1, -0.5)
    table = result.thermo()
    truth = exact("square", 12, axis="bends").thermo(12, table.temperature, coupling=-2)
    assert table.reliable.all()
    assert np.abs(z_of(table, truth, "energy")).max() < 4.5


def test_a_saved_polymer_is_chosen_by_its_conditions(exact):
    result = exact("square", 11, axis="bends", conformations=11)
    crystal, rod = result.conformations(temperature=0.1, couplings=[-0.5, -9])
    assert [(one.contacts, one.s) for one in (crystal, rod)] == [(6, 4), (0, 0)]
    assert np.count_nonzero(np.diff(crystal.positions, 2, axis=0).any(axis=1)) == 4
    assert [one.contacts for one in result.conformations()] == list(range(7))


def test_default_ranges_take_in_the_transition(exact):
    protein = exact("square", 9, sequence="HPPHPPHPPH")
    assert protein.thermo().temperature.min() < protein.peak().temperature[0] / 1.3 < 0.5 / 1.3
    table = exact("square", 15, axis="extension").fields(temperatures=0.25)
    assert 2 < table.field[table.s_variance.argmax()] < table.field.max() / 1.2


def test_results_of_different_models_make_one_table_and_one_figure(cli, exact):
    results = [exact("square", 9, sequence=one) for one in ("HPPHPPHPPH", "HHPHPPHPHH")]
    rows = list(csv.DictReader(io.StringIO(cli("export", "peak", *(one.path for one in results)))))
    assert [row["sequence"] for row in rows] == [one.job.sequence for one in results]
    assert [float(row["temperature"]) for row in rows] == [r.peak().temperature[0] for r in results]
    legend = flatigw_mpi.plot("thermo", results).legends[0]
    assert [text.get_text().split()[-1] for text in legend.texts] == ["HPPHPPHPPH", "HHPHPPHPHH"]


def test_any_thermal_average_is_quenched_at_any_field(exact):
    results = [exact("square", 6, axis="bends", dilution=0.1, realisation=n) for n in range(9)]
    each = [one.thermo(6, 2, coupling=-1) for one in results]
    heats = np.array([row.specific_heat[0] for row in each])
    table = flatigw_mpi.tabulate("thermo", results, quenched=True, temperatures=2, coupling=-1)
    assert (table.specific_heat[0], table.reliable[0]) == (pytest.approx(heats.mean()), True)
    assert 1 < table.specific_heat_error[0] / (heats.std(ddof=1) / 3) < 1.3
    ln_z = flatigw_mpi.average_disorder(results, 6, 2, coupling=-1).quenched_ln_z
    assert table.free_energy == pytest.approx(-2 * ln_z)
    assert not flatigw_mpi.tabulate("thermo", results[:3], quenched=True).reliable.any()


def test_a_ridge_is_found_between_the_points_of_the_grid():
    y, x = np.indices((20, 30))
    rows, columns = ridge(np.exp(-((x - 8.3 - y / 2) ** 2) / 8), np.ones(x.shape, bool))
    assert len(rows) == 18
    assert columns == pytest.approx(8.3 + rows / 2)


def test_one_panel_of_the_phase_diagram_in_physical_variables(exact):
    panel, result = Figure().subplots(), exact("square", 11, axis="bends")
    flatigw_mpi.plot(
        "phase_diagram", result, panel, temperatures=[0.5, 2], couplings=[-3, 0], panel=2
    )
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("bending energy", "temperature $T$")
    assert min(panel.collections[-1].get_array().shape) > 60
    panel.figure.draw_without_rendering()
    assert not panel.get_legend().get_window_extent().overlaps(panel.get_window_extent())
