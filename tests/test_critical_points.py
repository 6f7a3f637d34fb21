"""θ, other transitions, exponents and peaks: right when reliable, and reliable when good."""

import itertools

import numpy as np
import published
import pytest
from support import slow_except

from flatigw_mpi.analysis.critical.extrapolation import Fit, Range
from flatigw_mpi.analysis.critical.theta import fits, theta
from flatigw_mpi.analysis.estimate import trust
from flatigw_mpi.analysis.result import estimates_of

RECIPES = {"square": (1.505, 2e5), "honeycomb": (0.966, 4e5), "cubic": (3.61, 5e5)}
CROSSINGS = {"nu_crossing": "end_to_end_squared", "gyration_crossing": "gyration_squared"}


def reliable_z(table, truth):
    return ((table.x_c - truth) / table.total_error)[table.reliable]


@pytest.mark.slow
def test_reliable_theta_rows_cover_the_published_values(sample):
    z = []
    for lattice, (temperature, attempts) in RECIPES.items():
        keys = {"temperature": temperature, "lengths": "8-96:4,104-192:8", "sizes": True}
        good = [sample(lattice, 192, "auto", attempts=attempts, seed=s, **keys) for s in (1, 2)]
        poor = sample(lattice, 64, "stratified", sizes=True, attempts=5e3)
        for run, window in itertools.product([*good, poor], [None, (30, 60), (12, 128)]):
            z += list(reliable_z(run.theta(window), published.THETA[lattice]))
        truth = 1 / np.log(published.THETA[lattice])
        for table in (run.theta() for run in good):
            row = table.estimator.tolist().index("nu_crossing")
            assert table.reliable[row]
            assert (
                abs(table.temperature[row] - truth)
                < 2.5 * table.temperature_total_error[row]
                < 0.15 * truth
            )
    assert np.abs(z).max() < 3
    assert np.mean(np.abs(z) < 2) > 0.8


@pytest.mark.parametrize(
    ("offset", "is_sound", "drift"), [(0, True, 0), (0.01, True, 0.01), (0.01, False, 0)]
)
def test_two_perfect_fits_to_different_limits_widen_each_other(exact, offset, is_sound, drift):
    lengths = np.geomspace(64, 512, 8)

    def line(limit, is_trusted):
        return Fit(
            "nu_crossing",
            (1.0,),
            lengths,
            limit + 1 / lengths[None],
            np.full(8, trust.unless(is_trusted, "noisy")),
        )

    table = theta([line(1.95, True), line(1.95 + offset, is_sound)], exact("square", 8).job.plan)
    assert table.reliable.tolist() == [True, is_sound]
    assert table.total_error == pytest.approx([drift, drift], abs=1e-9)
    assert table.temperature_total_error[0] == pytest.approx(
        drift / 1.95 / np.log(1.95) ** 2, abs=1e-9
    )


def test_precise_crossings_that_disagree_with_a_loose_one_cannot_claim_their_own_errors(sample):
    """Each is within two errors of the loose one, which alone would widen nothing."""
    lengths, noise = np.geomspace(64, 512, 8), np.r_[0, np.tile([1e-3, -1e-3], 16)][:, None]
    lines = {"nu": 1.95 + 0 * noise, "gyration": 1.95 + 0 * noise, "ratio": 1.959 + noise}
    all_fits = [
        Fit(f"{name}_crossing", (1.0,), lengths, limit + 1 / lengths, np.zeros(8, int))
        for name, limit in lines.items()
    ]
    table = theta(all_fits, sample("square", 8).job.plan)
    assert table.reliable.all()
    assert table.total_error[:2] == pytest.approx([0.006, 0.006])


def test_the_mean_crossing_is_the_mean_of_the_three(exact):
    found = {
        f.estimator: f for f in fits(estimates_of(exact("square", 16, sizes=True)), Range((8, 16)))
    }
    mean = found.pop("mean_crossing")
    others = [f.x_jn[0, np.isin(f.lengths, mean.lengths)] for n, f in found.items() if "cross" in n]
    assert len(others) == 3 and len(mean.lengths)
    assert mean.x_jn[0] == pytest.approx(np.mean(others, axis=0))


@pytest.mark.parametrize("name", CROSSINGS)
def test_a_crossing_is_where_the_sizes_of_two_lengths_scale_with_four_sevenths(exact, name):
    result = exact("square", 16, sizes=True)
    (fit,) = (f for f in fits(estimates_of(result), Range((8, 16))) if f.estimator == name)
    assert fit.lengths.tolist() == [8, 12, 16]
    for steps, x in zip((8, 12, 16), fit.x_jn[0], strict=True):
        short, long = getattr(result.sizes([steps // 2, steps], 1 / np.log(x)), CROSSINGS[name])
        assert long / short == pytest.approx(2 ** (8 / 7))


@pytest.mark.parametrize("keys", slow_except([{}, {"axis": "wall"}], {}), ids=str)
@pytest.mark.cases_in_ci(1)
def test_short_walks_and_walls_give_no_reliable_theta(sample, keys):
    table = sample("square", 24, "stratified", sizes=True, attempts=2e4, **keys).theta()
    assert np.isfinite(table.x_c).any()
    assert not table.reliable.any()


@pytest.mark.slow
def test_adsorption_is_located_with_its_exponent(sample):
    keys = {"axis": "wall", "contacts": False, "attempts": 2e4}
    table = sample("square", 128, "auto", **keys).transition()
    assert table.reliable[0]
    assert np.abs(reliable_z(table, published.SQUARE_ADSORPTION)).max() < 2.5
    assert abs(table.phi[0] - 0.5) < 2.5 * table.phi_total_error[0]
    assert (
        not sample("square", 128, "auto", **keys | {"attempts": 1100}).transition().reliable.any()
    )


@pytest.mark.slow
def test_bends_have_a_peak_but_no_transition(sample):
    table = sample("square", 128, "auto", axis="bends", contacts=False, attempts=2e4).transition()
    assert table.points[1] > 15
    assert abs(table.phi[1] - 0.5) < 2.5 * table.phi_total_error[1] < 0.1  # the variance grows as N
    assert not table.reliable.any()


@pytest.mark.parametrize("lattice", published.EXPONENTS)
@pytest.mark.slow
@pytest.mark.cases_in_ci(1)
def test_exponents_cover_the_known_values(sample, lattice):
    keys = {"temperature": np.inf, "sizes": True, "lengths": "12-32:4,40-64:8,96-256:32"}
    for attempts in (3e3, 1e6):
        table = sample(lattice, 256, "auto", attempts=attempts, **keys).exponents()
        z = (table.value - published.EXPONENTS[lattice]) / table.total_error
        assert np.abs(z[table.reliable]).max(initial=0) < 3
        assert table.reliable.all() == (attempts > 1e4)


def test_exponents_of_short_walks_are_flagged(exact):
    table = exact("square", 20).exponents()
    assert table.exponent.tolist() == ["gamma", "mu"]
    assert not table.reliable.any()


@pytest.mark.slow
def test_every_peak_is_listed_and_noise_makes_no_reliable_one(exact, sample):
    truth = exact("square", 15).peaks()
    heat = exact("square", 15).thermo(15, 1 / np.geomspace(0.01, 10, 4000)).specific_heat
    is_top = (heat[1:-1] > heat[:-2]) & (heat[1:-1] > heat[2:])
    assert truth.specific_heat == pytest.approx(heat[1:-1][is_top], rel=1e-5)
    assert truth.reliable.all()
    found = 0
    for seed, steps in zip(range(40), [13, 14, 15, 16] * 10, strict=True):
        ours = sample("square", 16, "stratified", attempts=500 * (1 + seed), seed=seed).peaks(steps)
        distance = np.abs(ours.temperature[:, None] - exact("square", 16).peaks(steps).temperature)
        assert (distance.min(axis=1) < 4.5 * ours.temperature_error)[ours.reliable].all()
        found += ours.reliable.sum()
    assert found > 15


@pytest.mark.slow
def test_a_precise_run_does_not_hide_the_slow_approach_of_a_crossing(sample):
    """Its points lie on a line in 1/N to within their noise, and that line ends 0.005 too high."""
    keys = {"axis": "wall", "contacts": False, "field": 0.6, "attempts": 2e6}
    table = sample("square", 128, "auto", **keys).transition()
    assert table.estimator[table.reliable].tolist() == ["crossing", "phi_crossing"]
    assert table.assumes[table.reliable].tolist() == ["none", "phi = 1/2"]
    assert table.drift[0] > 2 * table.x_c_error[0]
    assert np.abs(reliable_z(table, published.SQUARE_ADSORPTION)).max() < 3
