"""Over many seeds, error bars cover the exact value at their stated rate."""

import numpy as np
import pytest
from support import ENUMERABLE, LATTICE_NAMES, reference, slow_except, z_scores

SEEDS = range(1, 61)


def within_two_sigma(z):
    return np.mean(np.abs(z) < 2)


@pytest.mark.parametrize("lattice", slow_except(LATTICE_NAMES, "square", "cubic"))
def test_ln_g(sample, exact, lattice):
    steps = ENUMERABLE[lattice]
    runs = [sample(lattice, steps, attempts=1e5, seed=seed) for seed in SEEDS[:20]]
    z = np.concatenate([z_scores(run, exact(lattice, steps)) for run in runs])
    assert 0.90 < within_two_sigma(z) < 0.99


@pytest.mark.parametrize(("sampler", "attempts"), [("flatigw", 2e5), ("stratified", 5e3)])
@pytest.mark.slow
def test_specific_heat_its_peak_and_the_leading_zero(sample, exact, sampler, attempts):
    def numbers(result):
        heat, peak, zeros = result.thermo(14, [0.7, 1.5, 4]), result.peak(13), result.zeros(14)
        assert zeros.reliable[zeros.leading].all()
        assert peak.reliable.all()
        return {
            "heat": (heat.specific_heat, heat.specific_heat_error),
            "peak": (peak.temperature, peak.temperature_error),
            "re": (zeros.re[zeros.leading], zeros.re_error[zeros.leading]),
            "im": (zeros.im[zeros.leading], zeros.im_error[zeros.leading]),
        }

    runs = [numbers(sample("square", 14, sampler, attempts=attempts, seed=s)) for s in SEEDS]
    for name, (truth, _) in numbers(exact("square", 14)).items():
        z = np.concatenate([(run[name][0] - truth) / run[name][1] for run in runs])
        assert within_two_sigma(z) > 0.85, name
        assert 0.75 < np.sqrt(np.mean(z**2)) < 1.35, name


def test_conjugate_zeros_are_flagged_alike(sample):
    zeros = sample("square", 32, attempts=3e6).zeros(range(10, 33))
    assert 0 < zeros.reliable.mean() < 1
    assert zeros.reliable[zeros.im > 0].tolist() == zeros.reliable[zeros.im < 0].tolist()


@pytest.mark.slow
def test_a_flat_or_doubled_peak_is_flagged(sample, exact):
    peaks = [sample("square", 14, attempts=1e5, seed=seed).peak(14) for seed in SEEDS]
    truth = exact("square", 14).peak(14).temperature[0]
    z = np.array([abs(p.temperature[0] - truth) / p.temperature_error[0] for p in peaks])
    assert z.max() > 5
    assert z[[p.reliable[0] for p in peaks]].max(initial=0) < 4


@pytest.mark.slow
def test_the_theta_fit_carries_the_correlation_between_lengths(sample):
    fits = [sample("square", 14, attempts=1e5, seed=seed).theta((9, 14)) for seed in SEEDS]
    x_c, errors = np.array([(fit.x_c[0], fit.x_c_error[0]) for fit in fits]).T
    assert 0.7 < x_c.std() / np.sqrt(np.mean(errors**2)) < 1.4


def test_the_flag_is_useful_at_25_steps(sample):
    dos = sample("square", 25, attempts=1e7).dos(25)
    assert dos.reliable[:16].all()
    truth = np.log(
        [float(row["count"]) for row in reference("exact_dos", lattice="square", steps=25)]
    )
    assert (np.abs(dos.ln_g - truth[dos.contacts]) < 4 * dos.ln_g_error)[dos.reliable].all()


@pytest.mark.slow
def test_where_flatigw_comes_out_low_its_bins_are_flagged(sample):
    lengths = range(32, 97, 8)
    truth = sample("square", 96, "stratified", attempts=2e4).dos(lengths)
    runs = [sample("square", 96, attempts=5e5, seed=seed).dos(lengths) for seed in SEEDS[:4]]
    trusted, flagged = [], []
    for dos in runs:
        keys = (1000 * table.steps + table.contacts for table in (dos, truth))
        _, ours, theirs = np.intersect1d(*keys, return_indices=True)
        error = np.hypot(dos.ln_g_error[ours], truth.ln_g_error[theirs])
        z = (dos.ln_g[ours] - truth.ln_g[theirs]) / error
        trusted += list(z[dos.reliable[ours]])
        flagged += list(z[~dos.reliable[ours]])
    assert len(trusted) > 50
    assert np.mean(np.abs(trusted) > 4) < 0.02 < np.mean(np.array(flagged) < -4)


@pytest.mark.parametrize("walkers", [1, 4])
def test_too_few_walkers_make_nothing_reliable(sample, walkers):
    result = sample("square", 10, walkers=walkers, attempts=1e5)
    for table in (result.dos(), result.thermo(), result.counts(), result.zeros(10)):
        assert len(table.reliable)
        assert not table.reliable.any()


def test_a_length_without_walker_sums_has_no_error_and_is_flagged(sample):
    dos = sample("square", 14, lengths="last", attempts=1e5).dos(13)
    assert np.isinf(dos.ln_g_error).all()
    assert not dos.reliable.any()
