"""Every pair of a model's parts, and every part with every method: right, or refused by name."""

import itertools
import re

import numpy as np
import polymers
import pytest
from parts import PARTS, keys_of, plan_or_refusal
from support import agrees, attempts_for, is_within_errors, slow_except, table_of, z_scores

from flatigw_mpi.methods.catalogue import SAMPLERS
from flatigw_mpi.models.disorder import is_free

PAIRS = [pair for pair in itertools.combinations(PARTS, 2) if keys_of(*pair)]
# These have a reason in physics, or say the same thing twice.
REFUSED = {
    ("ring", "extension"): "ring has no end",
    ("trail", "HP sequence"): "trail.*sequence",
    ("trail", "matrix"): "trail.*sequence",
    ("HP sequence", "plug-in energy"): "each define an energy",
    ("matrix", "plug-in energy"): "each define an energy",
}


def assert_equals_brute_force(exact, lattice, keys):
    result = exact(lattice, **keys)
    model = result.job.model

    def is_open(point):
        return "dilution" not in keys or is_free(model, tuple(map(round, point)))

    truth = polymers.table(lattice, is_free=is_open, **keys)
    assert len(truth) > 1
    assert {key[: len(model.axes)]: count for key, count in table_of(result).items()} == truth
    return result


# On a trail, the example's energy would count a site once and the brute force each visit.
@pytest.mark.parametrize(
    "pair",
    slow_except(
        [p for p in PAIRS if p != ("trail", "plug-in energy")],
        ("ring", "bends"),
        ("star", "matrix"),
        *REFUSED,
    ),
    ids="+".join,
)
@pytest.mark.cases_in_ci(12)
def test_two_parts_together_equal_a_brute_force(exact, pair):
    if pair in REFUSED:
        assert re.search(REFUSED[pair], plan_or_refusal(**keys_of(*pair)))
    else:
        assert_equals_brute_force(exact, "square", keys_of(*pair))


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.slow
@pytest.mark.cases_in_ci(3)
def test_every_method_serves_a_part(sample, exact, part):
    keys = keys_of(part)
    truth, z = assert_equals_brute_force(exact, "square", keys), []
    for sampler in SAMPLERS:
        result = sample("square", sampler=sampler, attempts=attempts_for(sampler, 6e5, 1e4), **keys)
        z.append(z_scores(result, truth))
        assert result.dos(keys["steps"]).reliable.any(), sampler
        assert is_within_errors(z[-1]), sampler
    assert agrees(np.concatenate(z))


SHORT_STARS = {"triangular": 6, "honeycomb": 12, "cubic": 6, "bcc": 6, "fcc": 6}
SHORT_RINGS = {"triangular": 7, "honeycomb": 14, "cubic": 6, "bcc": 6, "fcc": 5}


@pytest.mark.parametrize("lattice", SHORT_RINGS)
@pytest.mark.slow
@pytest.mark.cases_in_ci(1)
def test_rings_stars_and_matrices_on_the_other_lattices(sample, exact, lattice):
    z = []
    for shape, steps in (("ring", SHORT_RINGS[lattice]), ("star", SHORT_STARS[lattice])):
        # On the honeycomb lattice, a wall leaves the origin too few neighbours for a star.
        keys = keys_of(shape, "matrix", "bends", *["wall"] * (shape == "ring"), steps=steps)
        keys["sequence"] = (2 * keys["sequence"])[: steps + (shape == "star")]
        truth = assert_equals_brute_force(exact, lattice, keys)
        z.append(z_scores(sample(lattice, sampler="stratified", **keys), truth))
    assert is_within_errors(np.concatenate(z))
