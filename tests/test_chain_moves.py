"""Detailed balance of every move, on the full transition matrix of a short chain."""

import itertools
from collections import Counter

import numba
import numpy as np
import pytest
from scipy import sparse
from support import slow_except

from flatigw_mpi.engine.jit import Variant
from flatigw_mpi.job.spec import new_job
from flatigw_mpi.methods.markov.ends import kernel as ends
from flatigw_mpi.methods.markov.fixed import moves
from flatigw_mpi.methods.markov.worker import END, Log, wrapping_grid
from flatigw_mpi.models.lattices import LATTICES

STEPS = {"square": 9, "cubic": 5}
RING_POINTS = 24  # each bond of a ring of 4, 6 or 8 gets as many of them


def variant_of(lattice):
    return Variant(LATTICES[lattice].coordination, LATTICES[lattice].alternates, 0, False, False, 1)


def all_walks(offsets, steps):
    walks = [(0,)]
    for _ in range(steps):
        walks = [(*w, w[-1] + step) for w in walks for step in offsets if w[-1] + step not in w]
    return walks


def offers(move, lattice, steps):
    """How many of the equally likely choices lead from each walk to each other."""
    cells, offsets = wrapping_grid(new_job({"lattice": lattice, "steps": steps}).model)
    walks = all_walks(offsets.tolist(), steps)
    z, points = len(offsets), RING_POINTS if move is moves.rebridge else 1
    ranges = range(steps + z), (-1, 1), range(z), range(z if points > 1 else 1), range(points)
    choices = np.array(list(itertools.product(*ranges)))

    @numba.njit
    def outcomes(variant, body, choices, found):
        count = 0
        for slot, heading, way, second_way, point in choices:
            choice = moves.Choice(slot, heading, way, second_way, (point + 0.5) / points)
            low, high = move(variant, body, choice)
            if low <= high:
                for k in range(len(body.sites)):
                    found[count, k] = body.moved[k] if low <= k <= high else body.sites[k]
                count += 1
        return count

    body = moves.Body(np.zeros(cells, np.uint16), *np.zeros((2, steps + 1), int), offsets)
    found, variant = np.zeros((len(choices), steps + 1), int), variant_of(lattice)
    number, counts = {walk: i for i, walk in enumerate(walks)}, Counter()
    for walk in walks:
        body.sites[:] = walk
        body.cells[body.sites] = np.arange(1, steps + 2) << moves.NUMBER_SHIFT
        new = found[: outcomes(variant, body, choices, found)]
        counts.update((number[walk], number[tuple(w)]) for w in (new - new[:, :1]).tolist())
        body.cells[body.sites] = 0
    entries = list(counts.values()), tuple(zip(*counts, strict=True))
    return sparse.csr_array(entries, shape=(len(walks),) * 2)


@pytest.mark.parametrize("move", [moves.pull, moves.flip, moves.backbite], ids=lambda m: m.__name__)
@pytest.mark.parametrize("lattice", slow_except(STEPS, "square"))
def test_a_move_is_as_likely_as_its_reverse(lattice, move):
    matrix = offers(move, lattice, STEPS[lattice])
    assert matrix.nnz > 1000
    assert (matrix != matrix.T).nnz == 0
    if move is moves.pull:
        assert sparse.csgraph.connected_components(matrix)[0] == 1


@pytest.mark.parametrize(("lattice", "steps"), [("square", 11), ("cubic", 7)])
@pytest.mark.slow
def test_rebridging_is_as_likely_as_its_reverse(lattice, steps):
    matrix = offers(moves.rebridge, lattice, steps)
    assert len(set(matrix.data)) > 1  # both reversals and rings took part
    assert (matrix != matrix.T).nnz == 0


@pytest.mark.parametrize("lattice", ["square", "honeycomb"])
@pytest.mark.slow
def test_the_moves_of_the_homopolymer_chain_keep_their_weights(lattice):
    """Over walks of 3 to 5 steps, with the weight 2^(m - steps)."""
    model, variant = new_job({"lattice": lattice, "steps": 5}).model, variant_of(lattice)
    (cells, offsets), z = wrapping_grid(model), model.lattice.coordination
    odds = np.tile(2.0 ** np.arange(z) / 2, (3, 4, 1))
    odds[-1] = 0
    tables = ends.Ring(np.zeros(cells, np.int16), np.zeros(4096, int), offsets, odds)
    log = Log(np.zeros((3, 4, 2, z), int), np.zeros((1, 5), np.int8), *np.zeros((3, 1, 1)), 0)

    @numba.njit
    def moved(variant, tables, log, directions, at_last, way, bits):
        span = ends.lay_out(variant, tables, directions)
        if way >= 0:
            span = ends.backbite(variant, tables, span, at_last, way, np.int64(bits))
        else:
            span = ends.resize(variant, tables, log, span, at_last, bits)
        ends.describe(variant, tables, span, directions)
        tables.cells[:] = 0
        return span.m

    def after(walk, at_last, way, bits=0):
        directions = np.array([*walk, *[END] * (5 - len(walk))], np.int8)
        m = moved(variant, tables, log, directions, at_last, way, np.uint64(bits))
        return tuple(directions[directions != END].tolist()), m

    def is_walk(ways):
        points = itertools.accumulate(
            enumerate(ways), lambda p, s: model.lattice.step(p, *s), initial=(0, 0, 0)
        )
        return len(set(points)) == len(ways) + 1

    draws = [add << 63 | (2 * point + 1 << 62) // 60 for add in range(2) for point in range(60)]
    bites, flows = Counter(), Counter()
    for walk in filter(
        is_walk, (w for n in (3, 4, 5) for w in itertools.product(range(z), repeat=n))
    ):
        for at_last in (False, True):
            bitten = [after(walk, at_last, way, most) for way in range(z) for most in (1, 9)]
            bites.update((walk, new) for new, _ in bitten)
            for bits in draws:
                flows[walk, after(walk, at_last, -1, bits)[0]] += 2.0 ** (bitten[0][1] - len(walk))
    for counts in (bites, flows):
        assert sum(old != new for old, new in counts) > 10
        assert all(counts[new, old] == count for (old, new), count in counts.items())
