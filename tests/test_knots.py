"""The knot of a ring."""

import itertools
from pathlib import Path

import numba
import numpy as np
import published
import pytest
from parts import plan_or_refusal

from flatigw_mpi.engine.jit import allocating, with_helpers
from flatigw_mpi.engine.walk import PATH, Walk
from flatigw_mpi.observables import knots

MOVES = dict(zip("enuwsd", np.vstack([np.eye(3, dtype=int), -np.eye(3, dtype=int)]), strict=True))
RING = {"topology": "ring", "knots": True}


@pytest.fixture(scope="module")
def knot_of():
    name_the_knot = with_helpers(knots.name_the_knot, allocating)
    call = numba.njit(lambda walk, found: name_the_knot(walk, None, found))

    def knot_of(moves):
        path, found = np.zeros(len(moves), PATH), np.zeros(len(knots.KNOTS))
        assert not moves.sum(axis=0).any()
        path["x"], path["y"], path["z"] = moves.cumsum(axis=0).T
        call(Walk(len(moves) - 1, path, np.zeros(1, int), True), found)
        return knots.KNOTS[found.argmax()]

    return knot_of


def moves_of(name):
    return np.array([MOVES[letter] for letter in published.MINIMAL_KNOTS[name]])


@pytest.mark.slow
def test_minimal_knots_are_named_under_every_symmetry_and_start(knot_of):
    frames = itertools.product(
        itertools.permutations(range(3)), itertools.product((1, -1), repeat=3)
    )
    for (axes, signs), name in itertools.product(frames, published.MINIMAL_KNOTS):
        moves = moves_of(name)[:, axes] * signs
        found = {
            knot_of(np.roll(moves, start, 0)[::way])
            for start in range(len(moves))
            for way in (1, -1)
        }
        assert found == {name if name in knots.KNOTS else "other"}
        assert knot_of(moves.repeat(5, axis=0)) in found


@pytest.mark.slow
def test_a_knot_that_was_never_seen_gets_no_reliable_zero(cli, sample, exact):
    result = sample("cubic", 20, "auto", attempts=2000, **RING)
    header, *rows = cli("export", "knots", result.path, "--temperatures=2").splitlines()
    assert header == "steps,temperature,knot,probability,probability_error,reliable,reason"
    assert [",".join(row.split(",")[2:-1]) for row in rows[1:]] == [
        f"{k},0.0,0.0,false" for k in knots.KNOTS[1:]
    ]
    table = exact("cubic", 8, **RING).knots(8, 2)
    assert table.probability == pytest.approx([1, 0, 0, 0, 0, 0])
    assert table.reliable.all()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"lattice": "cubic", "knots": True}, "needs topology = ring"),
        (RING, "three-dimensional"),
        (RING | {"lattice": "cubic", "walk": "trail"}, "pass through itself"),
        (RING | {"lattice": "plugin", "plugin": "crossing.py"}, "pass through itself"),
    ],
)
def test_knots_without_a_meaning_are_refused(keys, cause):
    half = [(1, 0, 0), (0, 0, 1), (1, 1, 0), (1, -1, 0)]
    Path("crossing.py").write_text(f"moves = {half + [tuple(-c for c in move) for move in half]}")
    assert cause in plan_or_refusal(steps=12, **keys)
    assert plan_or_refusal(steps=12, lattice="fcc", **RING).measures
