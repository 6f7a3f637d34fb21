"""Rings and stars against published counts, with their sizes, pictures and refusals."""

import math
import re

import numpy as np
import polymers
import published
import pytest
from parts import plan_or_refusal
from support import LATTICE_NAMES, covers, is_within_errors, slow_except, z_of, z_scores

RING, STAR = {"topology": "ring"}, {"topology": "star", "arms": 3}


@pytest.mark.parametrize("lattice", slow_except(LATTICE_NAMES, "square"))
def test_ring_counts_equal_the_published_ones(exact, lattice):
    steps, count = published.RINGS[lattice]
    assert exact(lattice, steps, **RING).dos(steps).count.sum() == count


def test_two_arms_are_a_linear_walk(exact):
    star, line = (
        exact("square", 12, topology="star", arms=2).dos(),
        exact("square", 12).dos("2-12:2"),
    )
    np.testing.assert_equal(vars(star), vars(line))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (RING | {"steps": 13}, "no ring here has 13 steps.* 12 and 14"),
        (RING | {"steps": 8, "lattice": "honeycomb"}, "6 and 10"),
        (RING | {"steps": 2}, "4 and 6"),
        (RING | {"steps": 12, "lengths": 7}, "lengths: no ring"),
        (RING | {"steps": 12, "measure": "end_distribution"}, "ring has no end"),
        (RING | {"steps": 12, "axis": "height"}, "ring has no end"),
        (RING | {"steps": 12, "arms": 3}, "arms needs topology = star"),
        (STAR | {"steps": 10}, "no star here has 10 steps.* 9 and 12"),
        (STAR | {"steps": 10, "arms": 5}, "4 neighbours"),
        ({"steps": 12, "topology": "star"}, "needs arms"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(keys, cause):
    assert re.search(cause, plan_or_refusal(**keys))


@pytest.mark.parametrize("keys", [RING, STAR], ids=["ring", "star"])
@pytest.mark.parametrize("aim", slow_except([{}, {"temperature": 2}], {}), ids=str)
@pytest.mark.cases_in_ci(1)
def test_error_bars_cover(sample, exact, keys, aim):
    truth = exact("square", 18 if keys is RING else 12, **keys)
    steps, few = truth.job.steps, {"attempts": 2500, "lengths": "last"} | keys | aim
    runs = (sample("square", steps, "stratified", seed=seed, **few) for seed in range(40))
    assert covers([z_scores(run, truth, steps) for run in runs])


@pytest.mark.parametrize("lattice", published.LONG_RINGS)
@pytest.mark.slow
@pytest.mark.cases_in_ci(1)
def test_long_rings_are_counted(sample, lattice):
    steps, count = published.LONG_RINGS[lattice]
    table = sample(lattice, steps, "auto", attempts=2e4, **RING).counts(steps)
    assert is_within_errors(z_of(table, math.log(count), "ln_count"))
    assert table.ln_count_error < 0.01


def test_a_ring_has_a_radius_of_gyration_and_no_ends(exact):
    table = exact("square", 16, sizes=True, **RING).sizes(16, np.inf)
    assert table.gyration_squared == pytest.approx(published.RING_SIZES[16], rel=1e-10)
    assert table.reliable
    assert np.isnan(table.end_to_end_squared)


@pytest.mark.slow
def test_the_size_of_long_rings_follows_the_series(sample):
    keys = {"temperature": np.inf, "sizes": True, "attempts": 3e5, "lengths": "last"}
    table = sample("square", 100, "auto", **keys, **RING).sizes()
    assert is_within_errors(z_of(table, published.RING_SIZES[100], "gyration_squared"))
    assert table.gyration_squared_error < 0.3


@pytest.mark.parametrize("keys", [RING, STAR], ids=["ring", "star"])
@pytest.mark.slow
def test_saved_polymers_have_their_shape_letters_and_counts(exact, keys):
    letters = "HHPHHHPHHHHHHHHHHHH"[: 19 - (keys is RING)]
    result = exact("honeycomb", 18, conformations=18, sequence=letters, axis="bends", **keys)
    shape = polymers.Polymer(
        (), [[*range(18), 0]] if keys is RING else [[0, *range(a, a + 6)] for a in (1, 7, 13)]
    )
    for saved in result.conformations():
        polymer = shape._replace(points=tuple(map(tuple, saved.positions)))
        assert set(map(frozenset, saved.bonds.tolist())) == polymer.bonds
        assert [polymer.distance(*bond) for bond in polymer.bonds] == pytest.approx([1] * 18)
        assert saved.sequence == letters
        assert saved.contacts == sum(letters[i] + letters[j] == "HH" for i, j in polymer.contacts())
        assert saved.s == polymers.count("honeycomb", "bends", polymer)
    assert len(result.conformations()) > 1


@pytest.mark.parametrize(
    ("keys", "name", "value"),
    [(RING, "alpha", 1 / 2), (STAR, "gamma", 17 / 16)],
    ids=["ring", "star"],
)
@pytest.mark.slow
@pytest.mark.cases_in_ci(1)
def test_exponents_are_those_of_the_topology(sample, keys, name, value):
    table = sample("square", 120, "auto", temperature=np.inf, attempts=1e6, **keys).exponents()
    row = table[table.exponent == name]
    assert abs(row.value - value) < min(4 * row.total_error, 0.2)  # linear walks have 43/32
