"""Every move keeps its weights, on the full transition matrix of a short polymer."""

import dataclasses
import itertools
from collections import Counter

import numba
import numpy as np
import pytest
from parts import keys_of
from scipy import sparse
from support import counts_by_bin, slow_except

from flatigw_mpi.engine.hooks import Hooks
from flatigw_mpi.engine.tracking import new_tracking
from flatigw_mpi.job.reader import read_mapping
from flatigw_mpi.job.run_data import RunData
from flatigw_mpi.job.spec import new_job
from flatigw_mpi.methods.markov import AT_FIXED_LENGTH, MARKOV, proposals, reshaping, resizing
from flatigw_mpi.methods.markov.arena import chain_variant, new_arena
from flatigw_mpi.methods.markov.body import write_directions
from flatigw_mpi.methods.markov.kernel import take_off
from flatigw_mpi.methods.markov.moves import MOVES
from flatigw_mpi.methods.markov.scoring import lay_out
from flatigw_mpi.methods.markov.steering import Pilot
from flatigw_mpi.plans.chain import END

RING_POINTS = 840  # each bond of an even ring of up to 14 gets as many of them
CHANCES = 400  # evenly spaced, so a probability is right to 1/400


def each_choice(move):
    """A function that makes each move from one polymer. It gives the directions and the counts."""

    @numba.njit(_nrt=False)
    def outcomes(variant, arena, start, choices, found):
        for number, choice in enumerate(choices):
            polymer, found[number, -1] = move(
                variant, arena, lay_out(variant, arena, start), choice
            )
            write_directions(variant, arena, polymer, found[number, : len(start)])
            found[number, -5], found[number, -4], found[number, -3] = polymer.counts
            found[number, -2] = polymer.node
            take_off(variant, arena, polymer)

    return outcomes


@each_choice
@numba.njit(_nrt=False)
def reshaped(variant, arena, polymer, choice):
    kind, number, slot, heading, way, second_way, point, bits = choice
    first = number * arena.rules.arm_places
    last = first + (arena.rules.monomers - 1) // arena.rules.arms
    sites, moved = arena.sites[first : last + 1], arena.moved[first : last + 1]
    drawn = proposals.Choice(
        slot, heading, way, second_way, (point + 0.5) / RING_POINTS, np.uint64(bits)
    )
    arm = proposals.Arm(arena.cells, sites, moved, arena.offsets, first)
    low, high = proposals.chosen(variant, arm, kind, drawn)
    if low <= high:
        span = first + low, first + high
        polymer = reshaping.metropolis(variant, arena, polymer, (first, last), span, 0.5)
    return polymer, 0


@each_choice
@numba.njit(_nrt=False)
def at_an_end(variant, arena, polymer, choice):
    """`memory` is what one move hands on to the next."""
    memory, is_bite, at_last, draw, most = choice
    if is_bite:
        at_last, undoing = memory % 2 == 1, memory // 2
        polymer, at_last, undoing = resizing.bite_on(
            variant, arena, polymer, at_last, undoing, most, np.uint64(draw)
        )
        return polymer, 2 * undoing + at_last
    chance = (draw + 0.5) / CHANCES
    polymer, adds = resizing.resize(
        variant, arena, polymer, 2 * at_last - 1, memory == 1, chance, 0.5
    )
    return polymer, int(adds)


class Short:
    """The chain of a polymer that may be too short for a run to give it one."""

    def __init__(self, method, keys):
        job = new_job(read_mapping({"lattice": "square", "sampler": "stratified"} | keys))
        self.plan = plan = dataclasses.replace(job.plan, markov=method)
        self.chain, self.hooks, self.pilot = plan.chain, Hooks(plan), Pilot(plan, plan.chain)
        self.tracking = new_tracking(plan, self.hooks, RunData.empty(job, ()).gallery)
        self.variant = chain_variant(plan, plan.chain)
        self.arena = new_arena(plan, plan.chain, self.tracking, self.pilot.tables)
        self.counts = {}  # by directions: m, s, s2 and the node

    def after(self, outcomes, walk, choices):
        """How many choices lead to each walk and memory. All ways to a walk must agree on it."""
        found = np.zeros((len(choices), len(walk) + 5), int)
        outcomes(self.variant, self.arena, np.array(walk, np.int8), choices, found)
        for row, times in Counter(map(tuple, found.tolist())).items():
            assert self.counts.setdefault(row[:-5], row[-5:-1]) == row[-5:-1]
            yield row[:-5], row[-1], times

    def explore(self, start, neighbours):
        """The matrix of `neighbours`, over all states that can be reached."""
        states, number, entries = [start], {start: 0}, []
        for state in states:
            for new, value in neighbours(state):
                if number.setdefault(new, len(states)) == len(states):
                    states.append(new)
                entries.append((value, number[state], number[new]))
        values, *places = zip(*entries, strict=True)
        return states, sparse.csr_array((values, places), shape=(len(states),) * 2)

    def assert_has_met_every_polymer(self, exact, keys, copies=1):
        model, top = self.plan.model, (self.chain.layers - 1) * self.chain.cells.volume
        free = {name: value for name, value in keys.items() if not name.startswith("field")}
        truth = counts_by_bin(exact(**{"lattice": "square"} | free))
        truth = {key[1:][: len(model.axes)]: n for key, n in truth.items() if key[0] == model.steps}
        met = Counter(one[: len(model.axes)] for one in self.counts.values() if one[3] >= top)
        assert {key: copies * n for key, n in met.items()} == truth


# Each with a polymer to start from.
RESHAPED = {
    "HP sequence": (keys_of("HP sequence", steps=6), [0] * 6),
    "matrix": (keys_of("matrix", steps=4) | {"lattice": "triangular"}, [0] * 4),
    "ring": (keys_of("ring", "wall", "bends", steps=6), [0] * 5 + [END]),
    "star": (keys_of("star", "plug-in obstacle and count", steps=6), [0, 1, 2] * 2),
    "trail": (keys_of("trail", "extension", steps=5), [0] * 5),
    "honeycomb": (
        keys_of("wall", "bends", steps=7) | {"lattice": "honeycomb"},
        [0, 2, 0, 1, 0, 2, 0],
    ),
}


def choices_of(short, name, points=(0,)):
    model, kind = short.plan.model, [move.name for move in MOVES].index(name)
    z, arms = model.lattice.coordination, model.topology.arms
    slots, ways, bits = range((model.monomers - 1) // arms + z), range(z), [0]
    if name in ("invert", "regrow"):  # of 1, 2 and 3 monomers or more
        ways, points = [0], [0, 577, 717]
    if name == "regrow":
        slots, bits = [0], [(2 * digits + 1 << 47) // z**4 for digits in range(z**4)]
    headings, seconds = ([1], range(z)) if name == "rebridge" else ([-1, 1], [0])
    return np.array(
        list(itertools.product([kind], range(arms), slots, headings, ways, seconds, points, bits))
    )


def offers(short, start, choices):
    def neighbours(walk):
        return ((new, times) for new, _, times in short.after(reshaped, walk, choices))

    return short.explore(tuple(start), neighbours)


@pytest.mark.parametrize("kind", slow_except(RESHAPED, "HP sequence"))
@pytest.mark.cases_in_ci(2)
def test_each_move_is_as_likely_as_its_reverse_and_together_they_reach_every_polymer(exact, kind):
    keys, start = RESHAPED[kind]
    short = Short(AT_FIXED_LENGTH, keys)
    choices = {name: choices_of(short, name) for name in short.chain.moves}
    sparing = [own for name, own in choices.items() if name != "rebridge"]
    walks, _ = offers(short, start, np.concatenate(sparing))
    # On a wall three arms cannot pass one another, and their 3! orders have the same counts.
    short.assert_has_met_every_polymer(exact, keys, copies=6 if kind == "star" else 1)
    for name, own in choices.items():
        flows = Counter()
        for walk in walks:
            for new, _, times in short.after(reshaped, walk, own):
                flows[walk, new] += times * (new != walk)
        assert all(flows.get((new, old)) == times for (old, new), times in flows.items()), name
        assert flows.total() or name == "rebridge" or kind == "star", name


@pytest.mark.parametrize(
    ("lattice", "start"),
    [
        ("square", [0, 0, 0, 1, 2, 2, 2, 1, 0, 0, 0, 1, 2, 2, 2, 1, 0, 0, 0]),
        ("cubic", [0, 0, 1, 5, 5, 2, 0, 0, 4, 5, 5]),
    ],
)
@pytest.mark.slow
@pytest.mark.cases_in_ci(1)
def test_rebridging_a_filled_box_is_as_likely_as_its_reverse(lattice, start):
    keys = {"lattice": lattice, "steps": len(start), "sequence": "H" * (len(start) + 1)}
    short = Short(AT_FIXED_LENGTH, keys)
    walks, matrix = offers(short, start, choices_of(short, "rebridge", range(RING_POINTS)))
    matrix.setdiag(0)
    assert len(walks) > 3 and len(set(matrix.data) - {0}) > 1  # both reversals and rings took part
    assert (matrix != matrix.T).nnz == 0


RESIZED = {
    "plain": {"steps": 6},
    "ring": keys_of("ring", "bends", steps=10) | {"lattice": "honeycomb"},
    "trail": keys_of("trail", steps=6),
    "tethered": keys_of("wall", "bends", steps=11) | {"field2": -0.4},
}


@pytest.mark.parametrize("kind", slow_except(RESIZED, "plain"))
@pytest.mark.cases_in_ci(1)
def test_the_moves_of_an_end_keep_random_weights(exact, kind):
    """They are lifted, so their flows need not balance in pairs, but only in and out of a state."""
    short = Short(MARKOV, RESIZED[kind])
    model, chain, rules = short.plan.model, short.chain, short.arena.rules
    z, ends = model.lattice.coordination, (1,) if rules.is_tethered else (0, 1)
    ln_weight = np.random.default_rng(1).uniform(-0.5, 0.5, chain.layers * chain.cells.volume)
    short.pilot.set_weights(ln_weight)

    def imbalance(states, matrix, skew=0.0):
        counts = np.array([short.counts[walk] for walk, _ in states])
        weight = np.exp(ln_weight[counts[:, 3]] * (1 + skew) + counts[:, :3] @ rules.fields)
        return np.abs(weight @ matrix / weight - 1).max()

    def resized(state):
        choices = np.array(list(itertools.product([state[1]], [0], ends, range(CHANCES), [0])))
        return (
            ((new, adds), n / len(choices))
            for new, adds, n in short.after(at_an_end, state[0], choices)
        )

    start = tuple(np.arange(model.steps) % 2 * model.lattice.alternates)[: model.monomers - 1]
    if rules.is_tethered:  # its first steps stay, so they are folded to give the end a bite
        start = (0, 0, 0, 1, 2, 2, 1, 0, 0, 0, 0)
    start = ((*start, END)[: model.steps], 0)
    ways = z if model.is_trail else z - 2
    chances = range(1 << 24, 1 << 32, 1 << 25) if model.counts else [0]
    draws = [((2 * way + 1 << 63) // ways >> 32 << 32) + c for way in range(ways) for c in chances]
    draws = np.array(draws, np.uint64).view(np.int64)

    def bitten(state):
        choices = np.array(list(itertools.product([state[1]], [1], [0], draws, (2, 9))))
        return (
            ((new, memory), n / len(choices))
            for new, memory, n in short.after(at_an_end, state[0], choices)
        )

    states, matrix = short.explore(start, resized)
    assert imbalance(states, matrix) < 0.02 < imbalance(states, matrix, skew=0.1)
    if not rules.is_tethered:  # its first steps are left to the other moves
        short.assert_has_met_every_polymer(exact, RESIZED[kind])
    bites = 0
    for walk in {walk for walk, _ in states if len(walk) - walk.count(END) == model.monomers - 1}:
        back = model.lattice.opposite(walk[model.monomers - 2])
        some, matrix = short.explore((walk, 2 * ((back + 1) % z) + 1), bitten)
        bites += len({walk for walk, _ in some}) > 1
        assert model.is_trail or imbalance(some, matrix) < 0.02
        if model.is_trail:  # its bites keep no memory
            is_same = np.array([[one[0] == other[0] for one in some] for other in some])
            merged = matrix @ is_same
            assert np.allclose(merged, merged.T)
    assert bites > 10
