"""A multicanonical Markov chain near length N, for the dense walks that growth loses.

Backbite moves rewire the walk on the sites it has, which carries its ends anywhere. There an end
grows or shrinks by a monomer, which reshapes it. At a fixed length a change of shape would need
both ends in the right places at once, and that is far rarer.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from flatigw_mpi.job.spec import Job
from flatigw_mpi.lattice.layout import Layout
from flatigw_mpi.lattice.model import Model
from flatigw_mpi.samplers import random
from flatigw_mpi.samplers.cache import compiled
from flatigw_mpi.samplers.grid import parity_sign
from flatigw_mpi.samplers.jit import Variant, at, inline
from flatigw_mpi.tables.sums import Totals
from flatigw_mpi.tables.transitions import (
    ADD,
    REMOVE,
    chain_floor,
    ln_g_over_floor,
    transitions_shape,
)

BURN_IN_EPOCHS = 4
_RING = 4096  # even, so that a place's parity is its sublattice; longer than any chain
_EMPTY = -1
_MOVES_A_CALL = 1 << 17
_UNSEEN_DROP = 3.0  # in ln g: a guess that draws the chain into a bin that it has not seen


class Chain(NamedTuple):
    place_of: np.ndarray  # by site: the monomer's place in the ring, or _EMPTY
    ring: np.ndarray  # by place: the site
    offsets: np.ndarray
    odds: np.ndarray  # of adding over removing, by length, m and Δm
    transitions: np.ndarray
    is_pictured: np.ndarray  # by m, at length N
    pictures: np.ndarray  # the directions of a walk for each m


def _sides(model: Model) -> list[int]:
    # The chain drifts, so its grid wraps. A side exceeds any extent, so no image is met.
    return [(model.steps + 2) * model.lattice.reach(axis) + 1 for axis in range(3)]


def chain_sites(model: Model) -> int:
    return 1 << math.prod(_sides(model)).bit_length()


def stretched_walk(model: Model) -> np.ndarray:
    return np.arange(model.steps) % 2 * model.lattice.alternates


@inline
def _beside(variant: Variant, chain: Chain, site: int, place: int, direction: int) -> int:
    step = parity_sign(variant, place) * chain.offsets[at(direction)]
    return (site + step) & (len(chain.place_of) - 1)


@inline
def _touching(variant: Variant, chain: Chain, site: int, place: int) -> int:
    count = 0
    for direction in range(variant.coordination):
        count += chain.place_of[at(_beside(variant, chain, site, place, direction))] != _EMPTY
    return count


@inline
def _site_at(chain: Chain, place: int) -> int:
    return chain.ring[at(place & (_RING - 1))]


@inline
def _put(chain: Chain, site: int, place: int) -> None:
    chain.ring[at(place & (_RING - 1))] = site
    chain.place_of[at(site)] = place & (_RING - 1)


@inline
def _backbite(variant: Variant, chain: Chain, first: int, last: int, side: int, way: int) -> None:
    """Bond an end to a monomer beside it, and cut the loop open next to that monomer."""
    end = last if side else first
    bitten = chain.place_of[at(_beside(variant, chain, _site_at(chain, end), end, way))]
    if bitten == _EMPTY:
        return
    bitten = first + ((bitten - first) & (_RING - 1))
    low, high = (bitten + 1, last) if side else (first, bitten - 1)
    while low < high:
        low_site, high_site = _site_at(chain, low), _site_at(chain, high)
        _put(chain, high_site, low)
        _put(chain, low_site, high)
        low, high = low + 1, high - 1


@inline
def _describe(
    variant: Variant, chain: Chain, first: int, last: int, directions: np.ndarray
) -> None:
    directions[:] = _EMPTY
    for k in range(first, last):
        for way in range(variant.coordination):
            if _beside(variant, chain, _site_at(chain, k), k, way) == _site_at(chain, k + 1):
                directions[k - first] = way


def advance(
    variant: Variant, chain: Chain, directions: np.ndarray, random_state: np.ndarray, moves: int
) -> None:
    """Make `moves` moves on the walk in `directions`, which is padded to length N."""
    state = random.load(random_state)
    longest = len(chain.odds) - 1
    first, last, m = 0, 0, 0
    _put(chain, 0, 0)
    while last < len(directions) and directions[last] != _EMPTY:
        site = _beside(variant, chain, _site_at(chain, last), last, directions[last])
        last += 1
        m += _touching(variant, chain, site, last) - 1
        _put(chain, site, last)
    for _ in range(moves):
        state, bits = random.draw(state)
        side, grows = int(np.int64(bits & random.word(1))), bits & random.word(2)
        _backbite(variant, chain, first, last, side, random.below(bits, variant.coordination))
        row, outward = last - first - len(directions) + longest, 2 * side - 1
        if row == longest and not chain.is_pictured[at(m)]:
            chain.is_pictured[at(m)] = True
            _describe(variant, chain, first, last, chain.pictures[at(m)])
        end = last if side else first
        site, held, ways, gains = _site_at(chain, end), -1, 0, 0
        for way in range(variant.coordination):
            beside = _beside(variant, chain, site, end, way)
            if chain.place_of[at(beside)] != _EMPTY:
                held += 1
            else:
                gain = _touching(variant, chain, beside, end + 1) - 1
                chain.transitions[at(row), at(m), ADD, at(gain)] += 1
                ways, gains = ways << 4 | way, gains << 4 | gain
        chain.transitions[at(row), at(m), REMOVE, at(held)] += 1
        state, bits = random.draw(state)
        free, chance = variant.coordination - 1 - held, random.fraction(bits)
        if grows and row < longest and free:
            # One of the free ways, each proposed with probability 1/(z - 1) or not at all.
            state, bits = random.draw(state)
            choice = random.below(bits, variant.coordination - 1)
            gain = (gains >> 4 * choice) & 15
            if choice < free and chance < chain.odds[at(row), at(m), at(gain)]:
                way = (ways >> 4 * choice) & 15
                _put(chain, _beside(variant, chain, site, end, way), end + outward)
                first, last, m = first + side - 1, last + side, m + gain
        elif not grows and row and chance * chain.odds[at(row - 1), at(m - held), at(held)] < 1:
            chain.place_of[at(site)] = _EMPTY
            first, last, m = first + 1 - side, last - side, m - held
    _describe(variant, chain, first, last, directions)
    for k in range(first, last + 1):
        chain.place_of[at(_site_at(chain, k))] = _EMPTY
    random.save(random_state, state)


def moves_per_attempt(job: Job, layout: Layout) -> int:
    """Enough that the chain, which needs it more, gets most of the time."""
    return min(4 * layout.size, 1 << 19) if job.compact else 0


class CompactEnd:
    """The chain of whichever walker has its turn."""

    def __init__(self, job: Job, layout: Layout, variant: Variant) -> None:
        self._job, self._layout, self._variant = job, layout, variant
        width, depth, _ = _sides(job.model)
        lengths, bins, _, gains = shape = transitions_shape(job)
        self.chain = Chain(
            np.full(chain_sites(job.model), _EMPTY, np.int16),
            np.zeros(_RING, np.int64),
            np.array(job.model.lattice.moves) @ np.array([1, width, width * depth]),
            np.zeros((lengths, bins, gains)),
            np.zeros(shape, np.int64),
            np.zeros(bins, bool),
            np.zeros((bins, job.steps), np.int8),
        )
        self.directions = np.zeros(job.steps, np.int8)
        self._advance = compiled(
            advance, variant, self.chain, self.directions, np.zeros(4, np.uint64), 0
        )

    def steer(self, merged: Totals) -> None:
        _, bins, gains = self.chain.odds.shape
        ln_g, floor = self._best_ln_g(merged), chain_floor(merged.transitions)
        m = np.arange(bins)
        top = np.where(np.isfinite(ln_g), m, 0).max(axis=1, keepdims=True)
        for row in ln_g:
            lowest = np.isfinite(row).argmax()
            row[: lowest + 1] = np.nan_to_num(row[lowest], neginf=0)
            for unseen in np.flatnonzero(~np.isfinite(row)):
                row[unseen] = row[unseen - 1] - _UNSEEN_DROP
        # Most time goes to the densest bins, which change slowest, and little below the floor.
        below_floor = np.maximum(top[-1] - floor, 0) < top - m
        ln_wanted = (
            -np.log(2 + np.maximum(top - m, 0)) - 0.5 * below_floor[:, ::-1].cumsum(1)[:, ::-1]
        )
        ln_chance = ln_wanted - ln_g
        reached = np.minimum(m[:, None] + np.arange(gains), bins - 1)
        ln_odds = ln_chance[1:, reached] - ln_chance[:-1, :, None]
        self.chain.odds[:-1] = (gains - 1) * np.exp(np.clip(ln_odds, -200, 200))

    def _best_ln_g(self, merged: Totals) -> np.ndarray:
        """By length and m: the chain's estimate where it has one, or else growth's."""
        lengths, bins, _ = self.chain.odds.shape
        grown = np.full((lengths, bins), -np.inf)
        for row, k in enumerate(range(self._job.steps + 1 - lengths, self._job.steps + 1)):
            ln_weight = merged.ln_weight[self._layout.row(k)][:bins]
            grown[row, : len(ln_weight)] = ln_weight - math.log(merged.started_k[k])
        chained = (
            ln_g_over_floor(merged.transitions)[0] + grown[-1, chain_floor(merged.transitions)]
        )
        return np.where(np.isfinite(chained), chained, grown)

    def run(self, start: np.ndarray, random_state: np.ndarray, attempts: int) -> Iterator[None]:
        """Move on from the walk `start`, pausing often."""
        self.directions[:] = start
        self.chain.transitions[:] = 0
        self.chain.is_pictured[:] = self._job.steps not in self._job.conformations
        for left in range(attempts * moves_per_attempt(self._job, self._layout), 0, -_MOVES_A_CALL):
            self._advance(
                self._variant, self.chain, self.directions, random_state, min(left, _MOVES_A_CALL)
            )
            yield
