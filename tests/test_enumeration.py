from collections import Counter
from pathlib import Path

import brute_force
import numpy as np
import published
import pytest
from support import LATTICE_NAMES, SHORT, counts_by_bin, flatigw, slow_except, table_of

import flatigw_mpi
from flatigw_mpi.models.disorder import is_free


@pytest.mark.parametrize("lattice", slow_except(LATTICE_NAMES, "square", "cubic"))
def test_counts_equal_the_published_ones(exact, lattice):
    steps, walks, without_contacts = published.WALKS[lattice]
    count = exact(lattice, steps).dos(steps).count
    assert (count.sum(), count[0]) == (walks, without_contacts)


@pytest.mark.parametrize("lattice", slow_except(LATTICE_NAMES, "square", "cubic"))
def test_counts_equal_brute_force(exact, lattice):
    assert table_of(exact(lattice, SHORT[lattice])) == brute_force.table(lattice, SHORT[lattice])


@pytest.mark.parametrize("axis", ["wall", "bends", "extension", "height", "wall+height"])
@pytest.mark.parametrize(
    "lattice", slow_except(["square", "triangular", "honeycomb", "cubic", "fcc"], "square")
)
def test_a_second_axis_equals_brute_force(exact, lattice, axis):
    steps = SHORT[lattice]
    assert table_of(exact(lattice, steps, axis=axis)) == brute_force.table(lattice, steps, axis)


@pytest.mark.parametrize("lattice", slow_except(["square", "cubic"], "square"))
def test_disorder_equals_brute_force(exact, lattice):
    result = exact(lattice, SHORT[lattice], dilution=0.2, realisation=3)
    model = result.job.model
    expected = brute_force.table(
        lattice, model.steps, allowed=lambda point: is_free(model, tuple(map(round, point)))
    )
    assert table_of(result) == expected != brute_force.table(lattice, model.steps)


@pytest.mark.parametrize("lattice", slow_except(["square", "cubic"], "square"))
def test_half_space_counts_equal_the_published_ones(exact, lattice):
    steps, count = published.HALF_SPACE[lattice]
    assert exact(lattice, steps, axis="wall").dos(steps).count.sum() == count


@pytest.mark.parametrize("axis", ["bends", "extension"])
def test_summing_over_s_gives_the_plain_table(exact, axis):
    summed = Counter()
    for (k, m, _), count in counts_by_bin(exact("square", 14, axis=axis)).items():
        summed[k, m, 0] += count
    assert summed == counts_by_bin(exact("square", 14))


@pytest.mark.parametrize("lattice", slow_except(["square", "triangular", "cubic"], "square"))
def test_end_to_end_sums_equal_the_published_ones(exact, lattice):
    steps, total = published.END_TO_END_SUMS[lattice]
    result = exact(lattice, steps, sizes=True)
    mean = result.sizes(steps, np.inf).end_to_end_squared[0]
    assert mean * result.dos(steps).count.sum() == pytest.approx(total, rel=1e-11)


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


@pytest.mark.slow
def test_ranks_share_the_enumeration(exact):
    flatigw("exact", "--lattice=square", "--steps=14", "--output=three.h5", ranks=3)
    assert counts_by_bin(flatigw_mpi.load("three.h5")) == counts_by_bin(exact("square", 14))


def test_an_interrupted_sweep_goes_on_with_the_same_command(cli):
    sweep = ("exact", "--lattice=square", "--steps=[6,7]", "--output=e.h5")
    cli(*sweep, "--task=0")
    before = Path("e_steps-6.h5").read_bytes()
    assert "2,172 walks of 7 steps" in cli(*sweep)
    assert Path("e_steps-6.h5").read_bytes() == before
    assert "another axis" in cli(*sweep, "--axis=bends", status=1)
