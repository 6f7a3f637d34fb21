"""Every sampler against enumeration, by z-score."""

import itertools

import numpy as np
import pytest
from support import ENUMERABLE, LATTICE_NAMES, agrees, reference, slow_except, z_scores

from flatigw_mpi.job.keys import BRANCHING_SAMPLERS, SAMPLERS
from flatigw_mpi.engine import flatigw, grid, linear, workspace


def attempts_for(sampler):
    return 3e4 if sampler in BRANCHING_SAMPLERS else 1e6


@pytest.mark.parametrize(
    ("lattice", "sampler"),
    [
        pytest.param(*pair, marks=() if {"square", "flatigw"} & set(pair) else pytest.mark.slow)
        for pair in itertools.product(LATTICE_NAMES, SAMPLERS)
    ],
)
def test_sampler_agrees_with_enumeration(sample, exact, lattice, sampler):
    steps = ENUMERABLE[lattice]
    result = sample(lattice, steps, sampler, attempts=attempts_for(sampler), beta=0.4)
    assert agrees(z_scores(result, exact(lattice, steps)))
    assert result.dos().reliable.mean() > 0.8


@pytest.mark.parametrize("beta", [-0.7, 0, 1.2])
def test_igw_gives_one_dos_at_any_growth_temperature(sample, exact, beta):
    assert agrees(z_scores(sample("square", 14, "igw", beta=beta), exact("square", 14)))


@pytest.mark.parametrize(
    "keys",
    [{"gain": "auto"}, {"gain": 0.01}, {"beta_max": 0}, {"beta_max": 2}, {"walkers": 256}],
    ids=str,
)
def test_steering_does_not_bias_flatigw(sample, exact, keys):
    assert agrees(z_scores(sample("square", 14, **keys), exact("square", 14)))


def test_a_slightly_wrong_weight_is_caught(sample, exact, monkeypatch):
    honest_rows = flatigw.boltzmann_rows

    def skewed_rows(betas):
        rows = honest_rows(betas)
        rows[linear.INVERSE + 2 :: linear.ROW] *= 1.005  # the weight of a step with one contact
        return rows

    monkeypatch.setattr(flatigw, "boltzmann_rows", skewed_rows)
    assert not agrees(z_scores(sample("square", 14, seed=99), exact("square", 14)))


@pytest.mark.slow
def test_stratified_is_unbiased_at_high_statistics(sample, exact):
    result = sample("square", 16, "stratified", attempts=8e6)
    assert np.median(result.dos(16).ln_g_error) < 1.5e-4
    assert agrees(z_scores(result, exact("square", 16)))


@pytest.mark.parametrize("sampler", BRANCHING_SAMPLERS)
def test_a_window_does_not_bias_and_flags_what_is_outside(sample, exact, sampler):
    result = sample("square", 16, sampler, temperature_min=1.4, temperature_max=2, attempts=1e5)
    assert agrees(z_scores(result, exact("square", 16)))
    assert result.thermo(16, [1, 1.5, 2, 3]).reliable.tolist() == [False, True, True, False]


@pytest.mark.parametrize(
    ("lattice", "steps"), [("square", 16), ("honeycomb", 22), ("triangular", 10), ("cubic", 10)]
)
@pytest.mark.slow
def test_the_compact_chain_agrees_with_enumeration(sample, exact, lattice, steps):
    result = sample(lattice, steps, "stratified", compact=True, attempts=2e4)
    z = z_scores(result, exact(lattice, steps), steps)
    assert len(z) == len(exact(lattice, steps).dos(steps).ln_g)
    assert np.abs(z).max() < 4


def test_the_compact_chain_counts_the_walks_that_fill_a_square(sample):
    (truth,) = reference("ground_states", lattice="square", steps=35)
    dos = sample("square", 35, "stratified", compact=True, attempts=2e4).dos(35)
    assert (dos.contacts[-1], dos.reliable[-1]) == (truth["contacts"], True)
    assert abs(dos.ln_g[-1] - np.log(truth["count"])) < 3.5 * dos.ln_g_error[-1] < 0.1


@pytest.mark.parametrize("sampler", slow_except(SAMPLERS, "flatigw", "stratified"))
def test_sizes_agree_with_enumeration(sample, exact, sampler):
    temperatures = [1, 2, np.inf]
    result = sample("square", 14, sampler, sizes=True, attempts=attempts_for(sampler))
    ours = result.sizes([7, 14], temperatures)
    truth = exact("square", 14, sizes=True).sizes([7, 14], temperatures)
    for name in ("end_to_end_squared", "gyration_squared", "ratio", "nu"):
        error = getattr(ours, name + "_error")
        assert (np.abs(getattr(ours, name) - getattr(truth, name)) < 4.5 * error).all()
        assert (error < 0.03 * getattr(truth, name)).all()


@pytest.mark.slow
def test_a_hashed_grid_gives_the_walks_of_a_dense_one(sample, monkeypatch):
    keys = {"sampler": "flatperm", "attempts": 2000}
    dense = sample("cubic", 30, **keys)
    monkeypatch.setattr(grid, "MAX_DENSE_CELLS", 0)
    hashed = sample("cubic", 30, **keys, lengths="all")
    assert workspace.variant_for(hashed.job).hashed
    np.testing.assert_array_equal(hashed.dos().ln_g, dense.dos().ln_g)


@pytest.mark.parametrize("beta", [-20, 20])
@pytest.mark.slow
def test_weights_stay_finite_far_beyond_the_range_of_a_float(sample, beta):
    result = sample("cubic", 1200, "igw", beta=beta, attempts=64, walkers=8, lengths="last")
    dos = result.dos()
    assert np.isfinite(dos.ln_g).all()
    if beta < 0:
        assert dos.ln_g.max() > 1000


@pytest.mark.slow
def test_counts_beyond_the_range_of_a_float_follow_the_connective_constant(sample):
    keys = {"temperature_min": 1e5, "temperature_max": 1e6, "lengths": "300,600"}
    counts = sample("cubic", 600, "flatperm", attempts=4000, **keys).counts(600)
    assert counts.ln_count[0] > 900
    # 4.684039931(27): Clisby, J. Phys. A 46, 245001 (2013).
    assert abs(counts.connective_constant[0] - 4.68404) < 4 * counts.connective_constant_error[0]
    assert counts.connective_constant_error[0] < 2e-3
