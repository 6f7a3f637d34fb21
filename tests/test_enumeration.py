from collections import Counter

import brute_force
import numpy as np
import pytest
from support import ENUMERABLE, LATTICE_NAMES, counts_by_bin, flatigw, reference, slow_except

import flatigw_mpi
from flatigw_mpi.models.disorder import is_open

SHORT = {"square": 7, "triangular": 5, "honeycomb": 9, "cubic": 5, "bcc": 4, "fcc": 3}


def table_of(result):
    unit, steps = result.job.model.s_unit, result.job.steps
    return {
        (m, round(s * unit, 6)): count
        for (k, m, s), count in counts_by_bin(result).items()
        if k == steps
    }


@pytest.mark.parametrize("lattice", LATTICE_NAMES)
def test_counts_equal_the_published_ones(exact, lattice):
    steps = ENUMERABLE[lattice] + 2
    ours = counts_by_bin(exact(lattice, steps))

    def published(name):
        return [row for row in reference(name, lattice=lattice) if 1 <= row["steps"] <= steps]

    assert ours == {(r["steps"], r["contacts"], 0): r["count"] for r in published("exact_dos")}
    for row in published("fixed_contacts") + published("ground_states"):
        assert ours.get((row["steps"], row["contacts"], 0), 0) == row["count"]
    for row in published("walk_counts"):
        assert sum(n for (k, _, _), n in ours.items() if k == row["steps"]) == row["count"]


@pytest.mark.parametrize("lattice", LATTICE_NAMES)
def test_counts_equal_brute_force(exact, lattice):
    assert table_of(exact(lattice, SHORT[lattice])) == brute_force.table(lattice, SHORT[lattice])


@pytest.mark.parametrize("axis", ["wall", "bends", "extension", "height"])
@pytest.mark.parametrize("lattice", slow_except(["square", "triangular", "cubic", "fcc"], "square"))
def test_a_second_axis_equals_brute_force(exact, lattice, axis):
    steps = SHORT[lattice]
    assert table_of(exact(lattice, steps, axis=axis)) == brute_force.table(lattice, steps, axis)


@pytest.mark.parametrize("lattice", slow_except(["square", "cubic"], "square"))
def test_disorder_equals_brute_force(exact, lattice):
    result = exact(lattice, SHORT[lattice], dilution=0.2, realisation=3)
    model = result.job.model
    expected = brute_force.table(
        lattice, model.steps, allowed=lambda point: is_open(model, tuple(map(round, point)))
    )
    assert table_of(result) == expected != brute_force.table(lattice, model.steps)


@pytest.mark.parametrize("lattice", slow_except(["square", "cubic"], "square"))
def test_half_space_counts_equal_the_published_ones(exact, lattice):
    steps = ENUMERABLE[lattice]
    ours = Counter()
    for (k, _, _), count in counts_by_bin(exact(lattice, steps, axis="wall")).items():
        ours[k] += count
    rows = reference("surface_counts", lattice=lattice)
    assert ours == {row["steps"]: row["count"] for row in rows if 1 <= row["steps"] <= steps}


@pytest.mark.parametrize("axis", ["bends", "extension"])
def test_summing_over_s_gives_the_plain_table(exact, axis):
    summed = Counter()
    for (k, m, _), count in counts_by_bin(exact("square", 14, axis=axis)).items():
        summed[k, m, 0] += count
    assert summed == counts_by_bin(exact("square", 14))


@pytest.mark.parametrize("lattice", slow_except(["square", "triangular", "cubic"], "square"))
def test_end_to_end_sums_equal_the_published_ones(exact, lattice):
    steps = ENUMERABLE[lattice]
    result = exact(lattice, steps, sizes=True)
    (row,) = reference("sizes", lattice=lattice, steps=steps, quantity="end_to_end_squared")
    mean = result.sizes(steps, np.inf).end_to_end_squared[0]
    assert mean * result.dos(steps).count.sum() == pytest.approx(row["sum"], rel=1e-11)


@pytest.mark.parametrize(
    "lattice", slow_except(["square", "triangular", "honeycomb", "fcc"], "square")
)
def test_sizes_equal_brute_force(exact, lattice):
    walks = list(brute_force.walks(lattice, SHORT[lattice]))
    weights, points = np.exp([brute_force.contacts(walk) / 2 for walk in walks]), np.array(walks)
    ours = exact(lattice, SHORT[lattice], sizes=True).sizes(temperatures=2)
    end_to_end, gyration = (points[:, -1] ** 2).sum(axis=1), points.var(axis=1).sum(axis=1)
    assert ours.end_to_end_squared[0] == pytest.approx(np.average(end_to_end, weights=weights))
    assert ours.gyration_squared[0] == pytest.approx(np.average(gyration, weights=weights))


def test_ranks_share_the_enumeration(exact):
    flatigw("exact", "--lattice=square", "--steps=14", "--output=three.h5", ranks=3)
    assert counts_by_bin(flatigw_mpi.load("three.h5")) == counts_by_bin(exact("square", 14))
