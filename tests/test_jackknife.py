"""Users' own functions of the tables, and stopping at a target error."""

import numpy as np
import pytest
from support import assert_same_numbers, flags, flatigw, slow_except, z_scores

import flatigw_mpi
from flatigw_mpi import FlatigwError

RUNS = {
    "flatigw": {"attempts": 1e5},
    "few walkers": {"attempts": 1e5, "walkers": 8},
    "many walkers": {"attempts": 1e5, "walkers": 700},
    "auto": {"sampler": "auto"},
    "one temperature": {"sampler": "auto", "temperature": 2},
}


def numbers(result, suffix=""):
    tables = {
        "ln_g": result.dos(14),
        "specific_heat": result.thermo([7, 14], 2),
        "nu": result.sizes(14, 2),
    }
    return np.concatenate([getattr(table, name + suffix) for name, table in tables.items()])


@pytest.mark.parametrize("name", slow_except(RUNS, "flatigw", "many walkers"))
def test_it_reproduces_the_errors_of_the_tables(sample, name):
    result = sample("square", 14, sizes=True, **RUNS[name])
    value, error, covariance, samples = result.jackknife(numbers)
    np.testing.assert_array_equal(value, numbers(result))
    np.testing.assert_allclose(error, numbers(result, "_error"), rtol=1e-5)
    np.testing.assert_allclose(np.diag(covariance), error**2)
    assert samples.shape == (min(result.job.walkers, 256), len(value))


def test_it_serves_a_merged_result(cli, sample):
    runs = [sample("square", 14, sizes=True, attempts=1e5, beta_max=b).path for b in (0.5, 1)]
    cli("merge", *runs, "--output=both.h5")
    merged = flatigw_mpi.load("both.h5")
    np.testing.assert_allclose(
        merged.jackknife(numbers).error, numbers(merged, "_error"), rtol=1e-5
    )


def ratio(sample):
    """Across lengths, where the two errors are far from independent."""
    return np.diff(sample.counts([13, 14]).ln_count)[0]


@pytest.mark.slow
def test_it_covers_the_exact_value_at_the_stated_rate(sample, exact):
    truth = exact("square", 14).jackknife(ratio)
    runs = [sample("square", 14, attempts=1e4, seed=seed, lengths="13") for seed in range(60)]
    z = np.array(
        [
            (found.value - truth.value) / found.error
            for found in (run.jackknife(ratio) for run in runs)
        ]
    )
    assert truth.error == 0
    assert 0.75 < np.sqrt(np.mean(z**2)) < 1.3
    assert runs[0].jackknife(ratio).error < 0.6 * np.hypot(*runs[0].counts([13, 14]).ln_count_error)


def test_the_variances_of_independent_results_add(sample):
    runs = [sample("square", 14, attempts=1e4, seed=seed, lengths="13") for seed in (0, 1)]
    both = flatigw_mpi.jackknife(lambda a, b: ratio(a) - ratio(b), runs)
    assert both.error == pytest.approx(np.hypot(*(run.jackknife(ratio).error for run in runs)))
    with pytest.raises(FlatigwError, match="not independent"):
        flatigw_mpi.jackknife(lambda a, b: 0, [runs[0], runs[0].path])


def test_a_length_without_errors_is_refused_and_not_given_none(sample):
    result = sample("square", 14, attempts=1e4, seed=0, lengths="13")
    with pytest.raises(FlatigwError, match="length 12"):
        result.jackknife(lambda sample: sample.dos(12).ln_g)
    with pytest.raises(FlatigwError, match="real number"):
        result.jackknife(lambda sample: sample.dos())


JOB = {"lattice": "square", "steps": 14, "sampler": "stratified", "seed": 1, "zeros": "none"}


@pytest.mark.slow
def test_a_target_stops_at_one_point_on_any_ranks_and_a_lower_one_extends(cli):
    whole = flatigw_mpi.run(JOB, target_error=0.004, output="whole.h5")
    dos = whole.dos(14)
    assert 0.002 < dos.ln_g_error[dos.contacts <= 0.9 * 8].max() <= 0.004
    assert "target_error = 0.02 is reached" in cli(
        "run", *flags(**JOB, target_error=0.02, output="parts.h5")
    )
    assert flatigw_mpi.load("parts.h5").status()["attempts"] < whole.status()["attempts"] / 8
    for _ in range(2):
        flatigw("run", *flags(**JOB, target_error=0.004, output="parts.h5"), ranks=3)
        assert_same_numbers("whole.h5", "parts.h5")


def test_attempts_cap_a_target_and_a_window_aims_it_at_ln_z(cli):
    assert "is NOT reached" in cli("run", *flags(**JOB, target_error=1e-5, attempts=3000))
    result = flatigw_mpi.run(
        JOB, temperature_min=1.5, temperature_max=2, target_error=0.003, output="w.h5"
    )
    assert 0.0015 < result.thermo(14, 1.5).free_energy_error[0] / 1.5 <= 0.003


@pytest.mark.parametrize("sampler", ["flatigw", "stratified"])
@pytest.mark.slow
@pytest.mark.cases_in_ci(1)
def test_stopping_at_a_target_keeps_the_coverage(sample, exact, sampler):
    runs = [
        sample("square", 14, sampler, target_error=0.03, seed=s, lengths="last") for s in range(120)
    ]
    z = np.concatenate([z_scores(run, exact("square", 14), 14) for run in runs])
    assert len(z) >= 8 * len(runs)
    assert 0.92 < np.mean(np.abs(z) < 2) < 0.98
