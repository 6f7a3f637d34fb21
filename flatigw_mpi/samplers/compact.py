"""A multicanonical Markov chain at length N, for the dense walks that growth loses.

Backbite moves rewire the walk on the sites it has, which carries its ends anywhere. Transfers
move a monomer from an end to an end, which reshapes it. Both are proposed symmetrically.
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
from flatigw_mpi.tables.transitions import chain_floor, joined, transitions_shape

BURN_IN_EPOCHS = 4
_RING = 4096  # even, so that a place's parity is its sublattice; longer than any chain
_EMPTY = -1
_MOVES_A_CALL = 1 << 17
_TILT = 2.0  # the densest bin gets e^2 times the floor's share, as it decorrelates slowest


class Chain(NamedTuple):
    place_of: np.ndarray  # by site: the monomer's place in the ring, or _EMPTY
    ring: np.ndarray  # by place: the site
    offsets: np.ndarray
    accept: np.ndarray  # by m and Δm, like the transitions
    transitions: np.ndarray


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


def advance(
    variant: Variant, chain: Chain, directions: np.ndarray, random_state: np.ndarray, moves: int
) -> int:
    """Make `moves` moves on the walk in `directions`, and return its m."""
    steps, middle = len(directions), variant.coordination - 1
    state = random.load(random_state)
    first, m = 0, 0
    _put(chain, 0, 0)
    for k in range(steps):
        site = _beside(variant, chain, _site_at(chain, k), k, directions[k])
        m += _touching(variant, chain, site, k + 1) - 1
        _put(chain, site, k + 1)
    for _ in range(moves):
        state, bits = random.draw(state)
        way, coins = random.below(bits, variant.coordination), int(np.int64(bits & random.word(7)))
        last, give, take = first + steps, coins & 1, (coins >> 1) & 1
        if coins & 4:
            _backbite(variant, chain, first, last, give, way)
            continue
        old_place = last if give else first
        old_site = _site_at(chain, old_place)
        chain.place_of[at(old_site)] = _EMPTY
        anchor = last - give if take else first + 1 - give
        place = anchor + 2 * take - 1
        site = _beside(variant, chain, _site_at(chain, anchor), anchor, way)
        column, accepted = middle, False
        if chain.place_of[at(site)] == _EMPTY:
            column += _touching(variant, chain, site, place)
            column -= _touching(variant, chain, old_site, old_place)
            state, bits = random.draw(state)
            accepted = random.fraction(bits) < chain.accept[at(m), at(column)]
        chain.transitions[at(m), at(column)] += 1
        if accepted:
            _put(chain, site, place)
            m, first = m + column - middle, first + take - give
        else:
            _put(chain, old_site, old_place)
    for k in range(first, first + steps + 1):
        chain.place_of[at(_site_at(chain, k))] = _EMPTY
        for way in range(variant.coordination if k < first + steps else 0):
            if _beside(variant, chain, _site_at(chain, k), k, way) == _site_at(chain, k + 1):
                directions[k - first] = way
    random.save(random_state, state)
    return m


def moves_per_attempt(job: Job, layout: Layout) -> int:
    """Enough that the chain, which needs it more, gets most of the time."""
    return min(8 * layout.size, 1 << 20) if job.compact else 0


class CompactEnd:
    """The chain of whichever walker has its turn."""

    def __init__(self, job: Job, layout: Layout, variant: Variant) -> None:
        self._job, self._layout, self._variant = job, layout, variant
        width, depth, _ = _sides(job.model)
        self.chain = Chain(
            np.full(chain_sites(job.model), _EMPTY, np.int16),
            np.zeros(_RING, np.int64),
            np.array(job.model.lattice.moves) @ np.array([1, width, width * depth]),
            np.zeros(transitions_shape(job)),
            np.zeros(transitions_shape(job), np.int64),
        )
        self.directions = np.zeros(job.steps, np.int8)
        self.contacts = 0
        self._advance = compiled(
            advance, variant, self.chain, self.directions, np.zeros(4, np.uint64), 0
        )

    def steer(self, merged: Totals) -> None:
        rows, columns = self.chain.accept.shape
        grown = merged.ln_weight[self._layout.row(self._job.steps)][:rows]
        ln_g = joined(grown[None], merged.transitions[None])[0][0]
        ln_g[: np.isfinite(ln_g).argmax() + 1] = ln_g[np.isfinite(ln_g).argmax()]
        for m in np.flatnonzero(~np.isfinite(ln_g)):
            ln_g[m] = ln_g[m - 1] - 2 if m else 0  # rare enough that every step up is taken
        floor = chain_floor(merged.transitions)
        above = np.arange(rows) - floor
        ln_wanted = np.where(above < 0, 0.5 * above, _TILT * above / (rows - floor)) - ln_g
        reached = np.clip(np.arange(rows)[:, None] + np.arange(columns) - columns // 2, 0, rows - 1)
        self.chain.accept[:] = np.exp(np.minimum(ln_wanted[reached] - ln_wanted[:, None], 0))

    def run(self, start: np.ndarray, random_state: np.ndarray, attempts: int) -> Iterator[None]:
        """Move on from the walk `start`, pausing often."""
        self.directions[:] = start
        self.chain.transitions[:] = 0
        for left in range(attempts * moves_per_attempt(self._job, self._layout), 0, -_MOVES_A_CALL):
            self.contacts = self._advance(
                self._variant, self.chain, self.directions, random_state, min(left, _MOVES_A_CALL)
            )
            yield
