"""Every sampler against enumeration, by z-score."""

import itertools
import math

import numpy as np
import published
import pytest
from support import (
    ENUMERABLE,
    GROWTH_SAMPLERS,
    LATTICE_NAMES,
    agrees,
    agrees_over_seeds,
    attempts_for,
    datasets,
    is_within_errors,
    slow_except,
    z_of,
    z_scores,
)

from flatigw_mpi import FlatigwError
from flatigw_mpi.analysis.result import estimates_of
from flatigw_mpi.engine import grid, linear, workspace
from flatigw_mpi.job.spec import new_job
from flatigw_mpi.methods.growth.breadth_first import population
from flatigw_mpi.methods.growth.flatigw import kernel as flatigw
from flatigw_mpi.plans import tuning
from flatigw_mpi.tables.sums import Increments, Totals

QUICK = [("square", name) for name in ("flatigw", "igw", "kgw", "flatperm", "stratified")]


@pytest.mark.parametrize(
    ("lattice", "sampler"),
    [
        pytest.param(*pair, marks=() if pair in QUICK else pytest.mark.slow)
        for pair in itertools.product(LATTICE_NAMES, GROWTH_SAMPLERS)
    ],
)
@pytest.mark.cases_in_ci(9)
def test_sampler_agrees_with_enumeration(sample, exact, lattice, sampler):
    steps, keys = ENUMERABLE[lattice], {"attempts": attempts_for(sampler, 5e5, 2e4), "beta": 0.4}
    assert agrees_over_seeds(sample, exact(lattice, steps), lattice, steps, sampler, **keys)
    assert sample(lattice, steps, sampler, seed=1, **keys).dos().reliable.mean() > 0.8


def test_errors_that_are_twice_too_large_or_too_small_do_not_agree():
    z = np.random.default_rng(1).standard_normal(400)
    assert [agrees(factor * z) for factor in (0.48, 1, 1.9)] == [False, True, False]


@pytest.mark.parametrize("beta", [-0.7, 0, 1.2])
def test_igw_gives_one_dos_at_any_growth_temperature(sample, exact, beta):
    assert agrees_over_seeds(
        sample, exact("square", 14), "square", 14, "igw", beta=beta, attempts=5e5
    )


@pytest.mark.parametrize(
    "keys",
    [{"gain": "auto"}, {"gain": 0.01}, {"beta_max": 0}, {"beta_max": 2}, {"walkers": 256}],
    ids=str,
)
def test_steering_does_not_bias_flatigw(sample, exact, keys):
    assert agrees_over_seeds(sample, exact("square", 14), "square", 14, attempts=5e5, **keys)


def test_a_slightly_wrong_weight_is_caught(sample, exact, monkeypatch):
    honest_rows = flatigw.boltzmann_rows

    def skewed_rows(betas):
        rows = honest_rows(betas)
        rows[linear.INVERSE + 2 :: linear.ROW] *= 1.005  # the weight of a step with one contact
        return rows

    monkeypatch.setattr(flatigw, "boltzmann_rows", skewed_rows)
    z = z_scores(sample("square", 14, seed=99), exact("square", 14))
    assert z.mean() > 1
    assert not agrees(z)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("breadth_first", "classes", "attempts"),
    [(True, True, 8e6), (False, True, 8e6), (False, False, 1.2e7)],
)
def test_each_kernel_of_stratified_is_unbiased_at_high_statistics(
    sample, exact, monkeypatch, breadth_first, classes, attempts
):
    monkeypatch.setattr(tuning, "BREADTH_FIRST_STEPS", 16 * breadth_first)
    monkeypatch.setattr(tuning, "CLASSES_STEPS", 16 * classes)
    result = sample("square", 16, "stratified", attempts=attempts)
    assert np.median(result.dos(16).ln_g_error) < 1.5e-4
    assert is_within_errors(z_scores(result, exact("square", 16)))


@pytest.mark.slow
def test_the_rule_for_long_walks_is_unbiased_at_a_wall(sample, exact, monkeypatch):
    monkeypatch.setattr(tuning, "CLASSES_STEPS", 0)
    keys = {"axis": "wall", "attempts": 2e4}
    assert agrees(
        z_scores(sample("square", 13, "stratified", **keys), exact("square", 13, axis="wall"))
    )


@pytest.mark.parametrize("sampler", ["flatperm", "stratified"])
def test_extrapolated_targets_keep_the_first_long_tours_near_their_usual_cost(sample, sampler):
    """A target that is too low draws a flood, and one that is too high loses the bin."""
    first = sample("square", 160, sampler, attempts=32 * 20, lengths="last")
    later = sample("square", 160, sampler, attempts=32 * 60, lengths="last")
    started = [estimates_of(run).run.totals.started_k[-1] for run in (first, later)]
    costs = [run.status()["placements"] / n for run, n in zip((first, later), started, strict=True)]
    assert started[0] <= 32 * 4
    assert costs[0] < 2.5 * costs[1]
    assert first.dos(160).contacts[:100].tolist() == list(range(100))


def test_thinning_a_generation_that_is_too_large_does_not_bias(sample, exact, monkeypatch):
    monkeypatch.setattr(population, "MOST_WALKS", 3)
    assert agrees_over_seeds(
        sample, exact("square", 14), "square", 14, "stratified", attempts=1.1e5
    )
    status = sample("square", 14, "stratified", attempts=1.1e5, seed=1).status()
    assert status["placements"] <= 3 * 13 * status["attempts"]


def test_the_crowded_tours_of_a_focus_are_never_thinned(sample, monkeypatch):
    monkeypatch.setattr(population, "MOST_WALKS", 3)
    status = sample("square", 14, "stratified", focus="zeros", zeros=14, attempts=3000).status()
    assert status["placements"] > 10 * 13 * status["attempts"]


@pytest.mark.parametrize("sampler", ["flatperm", "stratified"])
def test_a_window_does_not_bias_and_flags_what_is_outside(sample, exact, sampler):
    keys = {"temperature_min": 1.4, "temperature_max": 2, "attempts": 5e4}
    assert agrees_over_seeds(sample, exact("square", 16), "square", 16, sampler, **keys)
    result = sample("square", 16, sampler, seed=1, **keys)
    zeros = result.zeros(range(8, 17))
    with np.errstate(divide="ignore"):
        temperature = 1 / np.log(np.hypot(zeros.re, zeros.im))
    assert not zeros.reliable[(temperature < 1.4) | (temperature > 2)].any()
    assert zeros.reliable.any()
    assert zeros.reliable[zeros.leading].all()
    assert result.thermo(16, [1, 1.5, 2, 3]).reliable.tolist() == [False, True, True, False]


@pytest.mark.parametrize("sampler", slow_except(GROWTH_SAMPLERS, "flatigw", "stratified"))
@pytest.mark.cases_in_ci(2)
def test_sizes_agree_with_enumeration(sample, exact, sampler):
    temperatures = [1, 2, np.inf]
    result = sample("square", 14, sampler, sizes=True, attempts=attempts_for(sampler, 1e6, 3e4))
    ours = result.sizes([7, 14], temperatures)
    truth = exact("square", 14, sizes=True).sizes([7, 14], temperatures)
    for name in ("end_to_end_squared", "gyration_squared", "ratio", "nu"):
        error = getattr(ours, name + "_error")
        assert (np.abs(getattr(ours, name) - getattr(truth, name)) < 4.5 * error).all()
        assert (error < 0.03 * getattr(truth, name)).all()


@pytest.mark.slow
@pytest.mark.parametrize("model", [{}, {"walk": "trail"}, {"sequence": "(HHP)10H"}], ids=str)
@pytest.mark.cases_in_ci(1)
def test_a_hashed_grid_gives_the_walks_of_a_dense_one(sample, monkeypatch, model):
    keys = {"sampler": "flatperm", "attempts": 2000} | model
    dense = sample("cubic", 30, **keys)
    monkeypatch.setattr(grid, "MAX_DENSE_CELLS", 0)
    hashed = sample("cubic", 30, **keys, lengths="all")
    assert workspace.variant_for(hashed.job.plan).hashed
    np.testing.assert_array_equal(hashed.dos().ln_g, dense.dos().ln_g)


@pytest.mark.parametrize("beta", [-20, 20])
@pytest.mark.slow
def test_weights_stay_finite_far_beyond_the_range_of_a_float(sample, beta):
    result = sample("cubic", 1200, "igw", beta=beta, attempts=64, walkers=8, lengths="last")
    stored = datasets(result.path)  # `dos` would leave out a bin that is not finite
    assert np.array_equal(np.isfinite(stored["totals/ln_weight"]), stored["totals/visits"] > 0)
    assert len(result.dos().ln_g) == np.count_nonzero(stored["totals/visits"]) > 100
    if beta < 0:
        assert result.dos().ln_g.max() > 1000


@pytest.mark.slow
def test_counts_beyond_the_range_of_a_float_follow_the_connective_constant(sample):
    keys = {"temperature_min": 1e5, "temperature_max": 1e6, "lengths": "300,600"}
    counts = sample("cubic", 600, "flatperm", attempts=4000, **keys).counts(600)
    assert counts.ln_count[0] > 900
    # 4.684039931(27): Clisby, J. Phys. A 46, 245001 (2013).
    assert abs(counts.connective_constant[0] - 4.68404) < 4 * counts.connective_constant_error[0]
    assert counts.connective_constant_error[0] < 2e-3


@pytest.mark.parametrize("temperature", [1.5, np.inf])
@pytest.mark.parametrize("sampler", ["auto", "flatperm"])
@pytest.mark.slow
@pytest.mark.cases_in_ci(2)
def test_one_temperature_agrees_with_enumeration(sample, exact, sampler, temperature):
    keys = {"temperature": temperature, "sizes": True, "attempts": 1e5, "lengths": "5,7,10"}
    truth = exact("square", 14, sizes=True)
    assert agrees_over_seeds(sample, truth, "square", 14, sampler, seeds=8, **keys)
    result = sample("square", 14, sampler, seed=1, **keys)
    ours, theirs = result.sizes(), truth.sizes(14, temperature)
    assert (
        abs(ours.gyration_squared - theirs.gyration_squared) < 4 * ours.gyration_squared_error < 0.1
    )
    assert result.thermo(14, [temperature, 0.4]).reliable.tolist() == [True, False]
    with pytest.raises(FlatigwError, match="did not keep length 13"):
        result.dos(13)


@pytest.mark.slow
def test_ten_thousand_steps_at_the_cubic_theta_point_take_few_tours(sample):
    runs = [
        sample("cubic", 10_000, "auto", temperature=3.717, attempts=9e3, seed=s) for s in (1, 2)
    ]
    first, second = (run.thermo(10_000, 3.717) for run in runs)
    error = np.hypot(first.free_energy_error, second.free_energy_error)
    assert first.reliable & second.reliable
    assert abs(first.free_energy - second.free_energy) < 4 * error < 4 * 0.1 * 3.717


@pytest.mark.slow
def test_a_long_chain_follows_the_connective_constant_or_is_flagged(sample):
    counts = sample("cubic", 4200, "auto", temperature=np.inf, attempts=3e4).counts(4200)
    assert counts.reliable[0]
    # 4.684039931(27): Clisby, J. Phys. A 46, 245001 (2013).
    assert (
        abs(counts.connective_constant[0] - 4.68404)
        < 4 * counts.connective_constant_error[0]
        < 1e-3
    )
    assert (
        not sample("cubic", 6000, "auto", temperature=np.inf, attempts=2200)
        .counts(6000)
        .reliable[0]
    )


@pytest.mark.slow
def test_a_focus_on_zeros_is_unbiased_and_resolves_them_sooner(sample, exact):
    keys = {"focus": "zeros", "zeros": 16, "attempts": 2000}
    runs = [sample("square", 16, "auto", seed=seed, **keys).zeros() for seed in range(30)]
    truth = exact("square", 16).zeros(16)
    z = np.ravel(
        [(r.re[r.leading] - truth.re[truth.leading]) / r.re_error[r.leading] for r in runs]
    )
    assert len(z) == len(runs)
    assert agrees(z)
    costs = []
    for keys in ({"focus": "zeros", "attempts": 2e4}, {"attempts": 1e5}):
        result = sample("square", 40, "stratified", zeros=40, walkers=96, **keys)
        zeros = result.zeros()
        variance = (zeros.re_error**2 + zeros.im_error**2)[zeros.leading][0]
        costs.append(variance * result.status()["placements"])
    assert costs[0] < 0.7 * costs[1]


@pytest.mark.parametrize("lattice", published.LONG_WALKS)
@pytest.mark.slow
@pytest.mark.cases_in_ci(1)
def test_the_rule_for_long_walks_gives_the_longest_published_counts(sample, monkeypatch, lattice):
    monkeypatch.setattr(tuning, "BREADTH_FIRST_STEPS", 0)
    monkeypatch.setattr(tuning, "CLASSES_STEPS", 0)
    steps, count = published.LONG_WALKS[lattice]
    table = sample(lattice, steps, "stratified", attempts=1e4).counts(steps)
    assert is_within_errors(z_of(table, math.log(count), "ln_count"))
    assert table.ln_count_error < 0.005


@pytest.mark.slow
def test_both_depth_first_rules_agree_on_long_walks(sample, monkeypatch):
    tables = []
    for classes in (0, 1000):
        monkeypatch.setattr(tuning, "CLASSES_STEPS", classes)
        run = sample("square", 320, "stratified", attempts=1600, lengths="last", seed=classes)
        tables.append(run.dos(320)[:200])
    one, other = tables
    z = (one.ln_g - other.ln_g) / np.hypot(one.ln_g_error, other.ln_g_error)
    assert np.mean(is_shared := one.reliable & other.reliable) > 0.9
    assert is_within_errors(z[is_shared])


@pytest.mark.filterwarnings("error")
def test_a_visit_whose_weight_is_too_small_to_count_adds_nothing_and_warns_of_nothing():
    plan = new_job({"lattice": "square", "steps": 4}).plan
    totals, new = Totals.empty(plan), Increments(plan)
    new.visits[1:3], new.high[2] = 1, 5
    totals.add(new, plan.steps)
    assert np.exp(totals.ln_weight[1:3]) == pytest.approx([0, 5])
