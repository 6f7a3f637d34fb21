"""Over many seeds, error bars cover the exact value at their stated rate; see `covers`."""

import itertools

import numpy as np
import published
import pytest
from support import (
    ENUMERABLE,
    LATTICE_NAMES,
    attempts_for,
    covers,
    is_within_errors,
    slow_except,
    z_of,
    z_scores,
)

from flatigw_mpi.analysis.estimate import trust
from flatigw_mpi.analysis.estimate.rows import DosRow
from flatigw_mpi.analysis.result import estimates_of
from flatigw_mpi.analysis.thermo.boltzmann import Boltzmann
from flatigw_mpi.methods.catalogue import SAMPLERS

SEEDS = range(1, 61)


@pytest.mark.parametrize(
    ("factor", "shift", "holds"), [(1, 0, True), (1.8, 0, False), (0.5, 0, False), (1, 0.9, False)]
)
def test_the_check_of_coverage_sees_wrong_errors_and_a_bias(factor, shift, holds):
    assert covers(factor * np.random.default_rng(1).standard_t(31, (60, 9)) + shift) == holds


@pytest.mark.parametrize("lattice", slow_except(LATTICE_NAMES, "square"))
@pytest.mark.cases_in_ci(2)
def test_ln_g(sample, exact, lattice):
    steps = ENUMERABLE[lattice]
    runs = [sample(lattice, steps, attempts=1e5, seed=seed) for seed in SEEDS[:30]]
    z = [z_scores(run, exact(lattice, steps)) for run in runs]
    assert sum(map(len, z)) > 0.5 * len(runs) * len(exact(lattice, steps).dos())
    assert covers(z)


@pytest.mark.parametrize("walkers", slow_except([8, 32], 8))
@pytest.mark.parametrize("sampler", slow_except(SAMPLERS, "stratified"))
@pytest.mark.cases_in_ci(3)
def test_every_sampler_from_the_fewest_walkers(sample, exact, sampler, walkers):
    keys = {"attempts": attempts_for(sampler, 2e5, 2e3), "beta": 0.4, "walkers": walkers}
    runs = [
        sample("square", 14, sampler, seed=seed, lengths="10,12", **keys) for seed in SEEDS[:40]
    ]
    z = [z_scores(run, exact("square", 14), [10, 12, 14]) for run in runs]
    assert sum(map(len, z)) > 15 * len(runs)
    assert covers(z, walkers)


@pytest.mark.parametrize(("sampler", "attempts"), [("flatigw", 2e5), ("stratified", 5e3)])
@pytest.mark.slow
@pytest.mark.cases_in_ci(1)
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
        assert covers([(run[name][0] - truth) / run[name][1] for run in runs]), name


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
    assert not any(peak.reliable[0] for peak, own in zip(peaks, z, strict=True) if own > 4)
    precise = sample("square", 14, "stratified", attempts=2e6).peak(14)
    assert precise.reliable[0]
    assert is_within_errors(z_of(precise, truth, "temperature"))


@pytest.mark.slow
def test_the_theta_fit_carries_the_correlation_between_lengths(sample):
    fits = [sample("square", 14, attempts=1e5, seed=seed).theta((9, 14)) for seed in SEEDS]
    x_c, errors = np.array([(fit.x_c[0], fit.x_c_error[0]) for fit in fits]).T
    assert 0.7 < x_c.std() / np.sqrt(np.mean(errors**2)) < 1.4


def test_the_flag_is_useful_at_25_steps(sample, exact):
    result = sample("square", 25, attempts=1e7)
    dos, counts = result.dos(25), result.counts(25)
    assert dos.reliable[:16].all()
    walks, without_contacts = np.log(published.SQUARE_25)
    assert abs(dos.ln_g[0] - without_contacts) < 4 * dos.ln_g_error[0]
    assert abs(counts.ln_count[0] - walks) < 4 * counts.ln_count_error[0]
    assert is_within_errors(z_scores(result, exact("square", 20), 20))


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


def assert_right_or_flagged(table, truth, name):
    z = (getattr(table, name) - getattr(truth, name)) / (getattr(table, f"{name}_error") + 1e-9)
    assert np.abs(z[table.reliable]).max(initial=0) < 5
    return table.reliable


TEMPERATURES = [-0.1, -0.5, 0.1, 0.3, 1, 1e6]


@pytest.mark.slow
def test_steep_growth_is_right_or_flagged(sample, exact):
    truth, z = exact("cubic", 8), {}
    for beta, attempts in itertools.product([-20, -8, -4, -2, 2, 4, 8, 20], (1e4, 1e6)):
        result = sample("cubic", 8, "igw", beta=beta, attempts=attempts)
        free_energy = z_of(*(one.thermo(8, TEMPERATURES) for one in (result, truth)), "free_energy")
        z[beta, attempts] = np.append(free_energy, z_scores(result, truth))
    assert is_within_errors(np.concatenate(list(z.values())))
    assert [len(z[beta, 1e6]) > 0 for beta in (-20, -2, 2, 20)] == [False, True, True, False]


@pytest.mark.parametrize(
    ("sampler", "lattice", "steps", "model"),
    [
        ("stratified", "square", 13, {"axis": "wall"}),
        ("stratified", "square", 13, {"axis": "extension"}),
        ("stratified", "square", 13, {"axis": "bends", "dilution": 0.15, "realisation": 2}),
        pytest.param("stratified", "cubic", 9, {"axis": "bends"}, marks=pytest.mark.slow),
        # On the other two models kgw has hardly a reliable row to check.
        pytest.param("kgw", "square", 13, {"axis": "wall"}, marks=pytest.mark.slow),
        pytest.param("kgw", "cubic", 9, {"axis": "bends"}, marks=pytest.mark.slow),
    ],
    ids=str,
)
@pytest.mark.cases_in_ci(1)
def test_fields_that_favour_unvisited_bins_are_flagged(
    sample, exact, lattice, steps, model, sampler
):
    at, flags = (steps, TEMPERATURES, [-8, -3, 0, 3, 8]), []
    truth = exact(lattice, steps, **model).fields(*at)
    for seed, scale in enumerate((1, 1, 3, 10, 30)):
        keys = {"seed": seed, "attempts": scale * attempts_for(sampler, 5e4, 300)} | model
        flags += [
            *assert_right_or_flagged(
                sample(lattice, steps, sampler, **keys).fields(*at), truth, "ln_z"
            )
        ]
    assert 0.05 < np.mean(flags) < 0.95


def test_a_gap_inside_a_row_is_doubted(sample):
    row = estimates_of(sample("square", 14, attempts=1e6)).row(14)
    rest = np.flatnonzero(row.contacts_b != 3)
    arrays = (
        array[..., rest]
        for array in (row.labels, row.ln_g_jb, row.error_b, row.visits_b, row.verdict_b)
    )
    assert not Boltzmann(row, 0.5).verdict_p[0]
    assert trust.reasons(Boltzmann(DosRow(row.plan, 14, *arrays), 0.5).verdict_p[0]) == "unseen"


def test_the_connective_constant_needs_its_shorter_length_too(sample):
    result = sample("square", 14, attempts=1e6, seed=77)
    assert result.counts(14).reliable[0]
    estimates_of(result).row(6).verdict_b[:] = trust.unless(False, "noisy")
    assert not result.counts(14).reliable[0]
