"""Multicanonical moves near length N.

Backbite moves rewire the walk on the sites it has, which carries its ends anywhere. There an end
grows or shrinks by a monomer, which reshapes it. At a fixed length a change of shape would need
both ends in the right places at once, and that is far rarer.
"""

from typing import NamedTuple

import numpy as np

from flatigw_mpi.engine import random
from flatigw_mpi.engine.grid import parity_sign
from flatigw_mpi.engine.jit import Variant, inline, passed_whole, rarely, uint
from flatigw_mpi.methods.markov.ends import ADD, REMOVE
from flatigw_mpi.methods.markov.ends.surface import smooth_ln_g
from flatigw_mpi.methods.markov.worker import END, Log, MarkovChain, next_walk, wrapping_grid
from flatigw_mpi.models.theory import possible_top
from flatigw_mpi.tables.sums import Totals

_RING = 4096  # even, so that a place's parity is its sublattice; longer than any chain
_EMPTY = 0
_SHORT_BITE, _MOVES_A_LONG_BITE = 24, 4  # a long one costs more, and carries the end no further
# Time falls as a power of the distance from just past the densest bin, then levels off.
_TILT, _NEAREST, _LEVEL_FROM = 1.4, 1.5, 0.15
_FLOOR_DENSITY = 0.65  # of m_max: growth does better below it
_FLOOR_SLOPE = 0.5  # in ln of the time spent, for each m below the floor
_GROWN_DENSITY = 0.8  # of m_max: above it a short run of growth is far too low
_SETTLING = 6  # times N²: the moves in which a stretched walk collapses and becomes round


@passed_whole
class Ring(NamedTuple):
    cells: np.ndarray  # by site: _RING plus the monomer's place in the ring, or _EMPTY
    ring: np.ndarray  # by place: the site
    offsets: np.ndarray
    odds: np.ndarray  # the weight after adding a monomer over that before, by length, m and Δm


class Span(NamedTuple):
    """The places of the two ends, which drift along the ring, and the contacts between them."""

    first: int
    last: int
    m: int


@inline
def _beside(variant: Variant, tables: Ring, site: int, place: int, direction: int) -> int:
    step = parity_sign(variant, place) * tables.offsets[uint(direction)]
    return (site + step) & (len(tables.cells) - 1)


@inline
def _touching(variant: Variant, tables: Ring, site: int, place: int) -> int:
    count = 0
    for direction in range(variant.coordination):
        count += tables.cells[uint(_beside(variant, tables, site, place, direction))] != _EMPTY
    return count


@inline
def _site_at(tables: Ring, place: int) -> int:
    return tables.ring[uint(place & (_RING - 1))]


@inline
def _put(tables: Ring, site: int, place: int) -> None:
    tables.ring[uint(place & (_RING - 1))] = site
    tables.cells[uint(site)] = _RING | place & (_RING - 1)


@inline
def lay_out(variant: Variant, tables: Ring, directions: np.ndarray) -> Span:
    last, m = 0, 0
    _put(tables, 0, 0)
    while last < len(directions) and directions[last] != END:
        site = _beside(variant, tables, _site_at(tables, last), last, directions[last])
        last += 1
        m += _touching(variant, tables, site, last) - 1
        _put(tables, site, last)
    return Span(0, last, m)


@inline
def describe(variant: Variant, tables: Ring, span: Span, directions: np.ndarray) -> None:
    directions[:] = END
    for k in range(span.first, span.last):
        for way in range(variant.coordination):
            if _beside(variant, tables, _site_at(tables, k), k, way) == _site_at(tables, k + 1):
                directions[k - span.first] = way


@inline
def backbite(
    variant: Variant, tables: Ring, span: Span, at_last: bool, way: int, most: int
) -> Span:
    """Bond an end to a monomer beside it, and cut the loop open next to that monomer.

    That reverses the loop. Where the rest is shorter, the rest is moved to the loop's other side,
    which gives the same walk read backwards. It is refused if both have over `most` steps.
    """
    end = span.last if at_last else span.first
    cell = tables.cells[uint(_beside(variant, tables, _site_at(tables, end), end, way))]
    if cell == _EMPTY:
        return span
    bitten = span.first + ((cell - span.first) & (_RING - 1))
    low, high = (bitten + 1, span.last) if at_last else (span.first, bitten - 1)
    rest = span.last - span.first - (high - low)
    if min(rest, high - low) > most:
        return span
    if rest < high - low:
        heading = 1 if at_last else -1
        for count in range(rest):
            _put(tables, _site_at(tables, bitten - heading * count), end + heading * (count + 1))
        return Span(span.first + heading * rest, span.last + heading * rest, span.m)
    while low < high:
        low_site, high_site = _site_at(tables, low), _site_at(tables, high)
        _put(tables, high_site, low)
        _put(tables, low_site, high)
        low, high = low + 1, high - 1
    return span


class Offers(NamedTuple):
    """The free ways from an end and their Δm, four bits each."""

    free: int
    ways: int
    gains: int


@inline
def _offers(variant: Variant, tables: Ring, end: int) -> Offers:
    site, free, ways, gains = _site_at(tables, end), 0, 0, 0
    for way in range(variant.coordination):
        beside = _beside(variant, tables, site, end, way)
        if tables.cells[uint(beside)] == _EMPTY:
            gain = _touching(variant, tables, beside, end + 1) - 1
            free, ways, gains = free + 1, ways << 4 | way, gains << 4 | gain
    return Offers(free, ways, gains)


@inline
def _nibble(packed: int, place: int) -> int:
    return (packed >> 4 * place) & 15


@inline
def _total_odds(odds: np.ndarray, offers: Offers) -> float:
    total = 0.0
    for choice in range(offers.free):
        total += odds[uint(_nibble(offers.gains, choice))]
    return total


@inline
def resize(
    variant: Variant, tables: Ring, log: Log, span: Span, at_last: bool, bits: np.uint64
) -> Span:
    """Offer to add a monomer at one end or to remove it, each half of the time.

    Let R sum the odds r of the shorter walk's free ways. A way is taken with probability
    r/max(R, 1), and given up with 1/max(R, 1).
    """
    (first, last, m), longest = span, len(tables.odds) - 1
    row, end = last - first - log.walks.shape[1] + longest, last if at_last else first
    offers, counts = _offers(variant, tables, end), log.counts[uint(row), uint(m)]
    held, site = variant.coordination - 1 - offers.free, _site_at(tables, end)
    chance, outward = random.fraction(bits << random.word(1)), 1 if at_last else -1
    counts[REMOVE, uint(held)] += 1
    for choice in range(offers.free):
        counts[ADD, uint(_nibble(offers.gains, choice))] += 1
    if bits >> random.word(63):
        odds = tables.odds[uint(row), uint(m)]
        left = chance * max(_total_odds(odds, offers), 1.0)
        for choice in range(offers.free):
            gain, way = _nibble(offers.gains, choice), _nibble(offers.ways, choice)
            left -= odds[uint(gain)]
            if left < 0:
                _put(tables, _beside(variant, tables, site, end, way), end + outward)
                return Span(min(first, end + outward), max(last, end + outward), m + gain)
    elif row and chance * tables.odds[uint(row - 1), uint(m - held), uint(held)] < 1:
        tables.cells[uint(site)] = _EMPTY
        odds = tables.odds[uint(row - 1), uint(m - held)]
        if chance * _total_odds(odds, _offers(variant, tables, end - outward)) < 1:
            return Span(first, last - 1, m - held) if at_last else Span(first + 1, last, m - held)
        _put(tables, site, end)
    return span


class Ends(MarkovChain):
    @staticmethod
    def advance(
        variant: Variant,
        tables: Ring,
        log: Log,
        directions: np.ndarray,
        random_state: np.ndarray,
        moves: int,
    ) -> None:
        state, span = random.load(random_state), lay_out(variant, tables, directions)
        (lengths, width, _), measure_at = tables.odds.shape, log.measure_every - 1
        for move in range(moves):
            state, bits = random.draw(state)
            at_last = bool(bits & random.word(1))
            first, way = span.first, random.below(bits, variant.coordination)
            most = _SHORT_BITE if move % _MOVES_A_LONG_BITE else _RING
            span = backbite(variant, tables, span, at_last, way, most)
            at_last ^= span.first != first  # follow the end that moved
            missing = len(directions) - (span.last - span.first)
            is_picture = missing == 0 and log.wants_picture[uint(span.m)]
            if rarely(is_picture or move == measure_at):
                node = (lengths - 1 - missing) * width + span.m
                describe(variant, tables, span, log.walks[next_walk(log, node, is_picture)])
                log.wants_picture[uint(span.m)] &= not is_picture
                measure_at += log.measure_every if move == measure_at else 0
            state, bits = random.draw(state)
            span = resize(variant, tables, log, span, at_last, bits)
        describe(variant, tables, span, directions)
        for k in range(span.first, span.last + 1):
            tables.cells[uint(_site_at(tables, k))] = _EMPTY
        random.save(random_state, state)

    def new_tables(self) -> Ring:
        sites, offsets = wrapping_grid(self.plan.model)
        odds = np.zeros((*self.chain.shape[:2], len(offsets)))
        return Ring(np.zeros(sites, np.int16), np.zeros(_RING, np.int64), offsets, odds)

    def aim(self, merged: Totals) -> None:
        (_, width, gains), model = self.tables.odds.shape, self.plan.model
        m, samples = np.arange(width), self.chain.samples(merged.transitions)
        top = np.array([possible_top(model, k) for k in self.chain.lengths])[:, None]
        grown = np.where(m <= _GROWN_DENSITY * top, self.grown_ln_g(merged), -np.inf)
        ln_g = smooth_ln_g(self.chain, merged.transitions, grown, top - m)
        # Most time goes to the densest bins so far, which change slowest; little below the floor.
        reached = top - (top - m)[(samples > 0) | np.isfinite(grown)].min(initial=width)
        falling = (_NEAREST + np.maximum(reached - m, 0)) ** -_TILT
        ln_wanted = np.log(falling + (_LEVEL_FROM * width) ** -_TILT)
        floor = reached - max(reached[-1, 0] - int(_FLOOR_DENSITY * top[-1, 0]), 0)
        ln_chance = ln_wanted - _FLOOR_SLOPE * np.maximum(floor - m, 0) - ln_g
        after = np.minimum(m[:, None] + np.arange(gains), width - 1)
        ln_odds = ln_chance[1:, after] - ln_chance[:-1, :, None]
        self.tables.odds[:-1] = np.exp(np.clip(ln_odds, -200, 200))
        self.has_settled = samples.sum() >= _SETTLING * self.plan.steps**2 * self.plan.walkers
