"""The chain's loop, and what it notes on the way: visits, and polymers to measure or to picture."""

from typing import Any, NamedTuple

import numpy as np

from flatigw_mpi.engine import random
from flatigw_mpi.engine.grid import CELL_BITS, TAKEN
from flatigw_mpi.engine.jit import Variant, inline, passed_whole, uint
from flatigw_mpi.engine.random import State
from flatigw_mpi.engine.recording import (
    add_measures,
    add_observables,
    further_slots,
    offer_to_gallery,
    recorded_place,
)
from flatigw_mpi.engine.tracking import Step, Tracking, follow, look_around
from flatigw_mpi.methods.markov import reshaping, resizing
from flatigw_mpi.methods.markov.body import (
    EMPTY,
    Arena,
    ByAxis,
    Polymer,
    set_cell,
    site_at,
    write_directions,
)
from flatigw_mpi.methods.markov.scoring import lay_out
from flatigw_mpi.methods.markov.steering import BURST, pay_toll
from flatigw_mpi.models.model import AXES, MOST_COUNTS
from flatigw_mpi.plans.chain import END

NOTE = np.dtype([(name, np.int64) for name in ("length", "place", "m", "is_picture")])
_BELOW_ANY_GROWN_WALK = -1000.0


@passed_whole
class Log(NamedTuple):
    rows: np.ndarray  # of the record, at the chain's lengths; see engine/tracking.py
    visits: np.ndarray  # by place in the row of length N, if bins share cells
    walks: np.ndarray  # directions, to be measured or pictured afterwards
    notes: np.ndarray  # a NOTE for each
    used: np.ndarray  # one number: how many of those there are
    wants_picture: np.ndarray  # by slot of the gallery
    least_m: int  # of its first slot
    slot_grid: np.ndarray
    measure_every: int  # moves; 0 for never


@inline
def _place(variant: Variant, row: Any, counts: ByAxis, state: State) -> tuple[State, int]:
    """In the record's row."""
    place = 0 if variant.looks else counts[0]
    for axis in range(AXES * variant.looks):
        state, bits = random.draw(state)
        place += recorded_place(row, axis, counts[axis], bits)
    return state, place


@inline
def take_off(variant: Variant, arena: Arena, polymer: Polymer) -> None:
    for monomer in range(polymer.last - polymer.first + 1):
        set_cell(arena.cells, site_at(arena, polymer.first + arena.places[monomer]), EMPTY)


def advance(
    variant: Variant,
    arena: Arena,
    log: Log,
    directions: np.ndarray,
    random_state: np.ndarray,
    moves: int,
) -> None:
    """Move the polymer in `directions`."""
    state, polymer = random.load(random_state), lay_out(variant, arena, directions)
    state, bits = random.draw(state)
    measure_at, adds = log.measure_every, bool(bits & random.word(1))
    for done in range(BURST, moves + BURST, BURST):
        state, polymer, adds = resizing.burst(variant, arena, polymer, adds, state)
        state, polymer = reshaping.burst(variant, arena, polymer, state)
        if "resize" not in variant.moves:
            pay_toll(arena.weights, polymer.node)
        is_due = 0 < measure_at <= done
        measure_at += log.measure_every * is_due
        length = polymer.layer - arena.rules.layers + len(log.rows)
        if length < 0:
            continue
        slot = max(polymer.counts[0] - log.least_m, 0)
        for axis in range(MOST_COUNTS * variant.counts):
            slot += further_slots(log.slot_grid[axis], polymer.counts[axis + 1])
        is_picture = length == len(log.rows) - 1 and log.wants_picture[slot]
        if is_due or is_picture or len(log.visits):
            state, place = _place(variant, log.rows[uint(length)], polymer.counts, state)
            if len(log.visits):
                log.visits[uint(place)] += 1
            for purpose in range(0 if is_due else 1, 2 if is_picture else 1):
                note = log.notes[log.used[0]]
                note["length"], note["place"], note["is_picture"] = length, place, purpose
                note["m"] = polymer.counts[0]
                write_directions(variant, arena, polymer, log.walks[log.used[0]])
                log.used[0] += 1
            log.wants_picture[slot] &= not is_picture
    write_directions(variant, arena, polymer, directions)
    take_off(variant, arena, polymer)
    random.save(random_state, state)


def measure(variant: Variant, tracking: Tracking, log: Log, sums: np.ndarray, counts: bool) -> None:
    """`sums` is by length and place: the polymers measured, and then each observable."""
    all_shut = ((1 << CELL_BITS * variant.coordination) - 1) // (2 * TAKEN - 1) * (TAKEN + 1)
    for entry in range(log.used[0]):
        note, directions, k = log.notes[entry], log.walks[entry], 0
        while k < len(tracking.rows) - 1 and directions[k] != END:
            if variant.looks:
                look_around(tracking, k, all_shut - (TAKEN << CELL_BITS * directions[k]))
            follow(variant, tracking, k, directions[k])
            k += 1
        step = Step(k - 1, int(np.int64(directions[k - 1])), note["m"], 0)
        if note["is_picture"]:
            offer_to_gallery(variant, tracking, step, _BELOW_ANY_GROWN_WALK)
            continue
        row, own = tracking.rows[uint(k)], sums[note["length"], note["place"]]
        own[0] += 1
        add_observables(tracking, k, own[1:], 1.0)
        if counts and row["chance"] > 0 and step.m >= row["chain_measures_from"]:
            add_measures(tracking, k, row["first_bin"] + note["place"], 0.0)
