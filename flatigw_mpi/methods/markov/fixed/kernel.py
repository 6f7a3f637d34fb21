"""Metropolis moves at length N, with multicanonical weights."""

from typing import NamedTuple

import numpy as np

from flatigw_mpi.engine import random
from flatigw_mpi.engine.jit import Variant, inline, passed_whole, rarely, uint
from flatigw_mpi.methods.markov.fixed import M_REACH
from flatigw_mpi.methods.markov.fixed.moves import (
    EMPTY,
    NUMBER_SHIFT,
    Body,
    Choice,
    backbite,
    cell_at,
    flip,
    pull,
    rebridge,
)
from flatigw_mpi.methods.markov.worker import Log, MarkovChain, next_walk, wrapping_grid
from flatigw_mpi.tables.chain_fit import ChainFit
from flatigw_mpi.tables.state import WalkerArrays
from flatigw_mpi.tables.sums import Totals

_HEIGHT_SHIFT = 44  # a site's top bits are its height, and the rest cannot drift into them
_FLOOR = 1 << (_HEIGHT_SHIFT - 1)
_BURST = 16  # moves of one kind in a row, so that the processor can predict the kind
_COIL_DEPTH = 1.0  # in ln g, below the likeliest bin: where a round trip begins
_PULL, _FLIP, _REBRIDGE, _BACKBITE = range(4)
_SHARES = {_PULL: 20, _FLIP: 6, _REBRIDGE: 7, _BACKBITE: 1}
_TILT, _FIRST_MOVES = 0.7, 10_000  # see `aim`
_SHARED_TOLL, _OWN_TOLL, _FREE_STAY = 2.0, 2.0, 2.5  # in ln weight, and in shares of the time
_UNSEEN_DROP = 3.0  # in ln g: a guess that draws the chain into a bin that it has not seen


@passed_whole
class Landscape(NamedTuple):
    body: Body
    codes: np.ndarray  # by monomer: its cell
    layers: int  # between the walls; 0 without any
    s_stride: int  # in bins, for each monomer on the wall; 0 where they are not counted
    ln_weight: np.ndarray  # multicanonical, by bin
    toll: np.ndarray  # what a burst in a bin takes from its credit, and then from that weight
    credit: np.ndarray
    kinds: np.ndarray  # of move, for a burst to draw from
    is_coil: np.ndarray
    trips: np.ndarray
    seen_on_this_trip: np.ndarray


@inline
def _set(body: Body, site: int, code: int) -> None:
    body.cells[uint(site & (len(body.cells) - 1))] = code


@inline
def _sticky_around(variant: Variant, body: Body, site: int, code: int) -> int:
    """The sticky neighbours of a monomer, if it is sticky itself."""
    total = 0
    for way in range(variant.coordination):
        total += cell_at(body, site + body.offsets[way])
    return total & ((1 << NUMBER_SHIFT) - 1) & -(code & 1)


@inline
def lay_out(variant: Variant, tables: Landscape, directions: np.ndarray) -> int:
    """Put the walk on the grid, and return its bin."""
    body, site, place = tables.body, _FLOOR, 0
    for k in range(len(body.sites)):
        if k:
            site += body.offsets[directions[k - 1]]
            place += _sticky_around(variant, body, site, tables.codes[k])
            place -= tables.codes[k] & tables.codes[k - 1] & 1  # a bond is no contact
            place += tables.s_stride if site >> _HEIGHT_SHIFT == 0 else 0
        body.sites[k] = site
        _set(body, site, tables.codes[k])
    return place


@inline
def describe(variant: Variant, body: Body, directions: np.ndarray) -> None:
    for k in range(len(directions)):
        for way in range(variant.coordination):
            if body.sites[k] + body.offsets[way] == body.sites[k + 1]:
                directions[k] = way


@inline
def against_walls(tables: Landscape, low: int, high: int) -> tuple[bool, int]:
    """Whether the moved monomers stay between the walls, and how many more lie on the lower one."""
    body = tables.body
    fits, gain = low > 0 or body.moved[0] >> _HEIGHT_SHIFT == 0, 0
    for k in range(low, high + 1):
        height, before = body.moved[uint(k)] >> _HEIGHT_SHIFT, body.sites[uint(k)] >> _HEIGHT_SHIFT
        fits &= 0 <= height < tables.layers
        gain += int(height == 0) - int(before == 0)
    return fits, gain if tables.s_stride else 0


@inline
def _shift(variant: Variant, tables: Landscape, low: int, high: int) -> int:
    """Move the monomers on the grid, and return the change in m."""
    body, gain = tables.body, 0
    for k in range(low, high + 1):
        _set(body, body.sites[uint(k)], EMPTY)
        gain -= _sticky_around(variant, body, body.sites[uint(k)], tables.codes[uint(k)])
    for k in range(low, high + 1):
        gain += _sticky_around(variant, body, body.moved[uint(k)], tables.codes[uint(k)])
        _set(body, body.moved[uint(k)], tables.codes[uint(k)])
    return gain


@inline
def _shift_back(tables: Landscape, low: int, high: int) -> None:
    body = tables.body
    for k in range(low, high + 1):
        _set(body, body.moved[uint(k)], EMPTY)
    for k in range(low, high + 1):
        _set(body, body.sites[uint(k)], tables.codes[uint(k)])


@inline
def _propose(variant: Variant, body: Body, kind: int, bits: np.uint64) -> tuple[int, int]:
    z, rest = variant.coordination, bits >> random.word(1)
    slots = len(body.sites) + z - 1
    slot, rest = random.digit(rest, slots)
    way, rest = random.digit(rest, z)
    second_way, rest = random.digit(rest, z)
    heading = 1 if bits & random.word(1) else -1
    choice = Choice(slot, heading, way, second_way, random.remainder(rest))
    if kind == _PULL:
        return pull(variant, body, choice)
    if kind == _FLIP:
        return flip(variant, body, choice)
    if kind == _REBRIDGE:
        return rebridge(variant, body, choice)
    return backbite(variant, body, choice)


@inline
def _arrive(tables: Landscape, old: int, new: int) -> None:
    """A bin gains a trip each time that it is first met after the walk has been a coil."""
    if tables.is_coil[uint(new)] and not tables.is_coil[uint(old)]:
        tables.seen_on_this_trip[:] = 0
    if tables.is_coil[uint(new)] or not tables.seen_on_this_trip[uint(new)]:
        tables.seen_on_this_trip[uint(new)] = 1
        tables.trips[uint(new)] += 1


@inline
def _metropolis(
    variant: Variant,
    tables: Landscape,
    counts: np.ndarray,
    place: int,
    moved: tuple[int, int],
    chance: float,
) -> int:
    """Count an offered move, take it or not, and return the walk's bin."""
    (low, high), s_gain, s_reach = moved, 0, counts.shape[1] // 2
    if tables.layers:
        fits, s_gain = against_walls(tables, low, high)
        if not fits:
            return place
    m_gain = _shift(variant, tables, low, high)
    new = place + s_gain * tables.s_stride + m_gain
    if abs(m_gain) <= M_REACH and abs(s_gain) <= s_reach:
        counts[uint(place), uint(s_gain + s_reach), uint(m_gain + M_REACH)] += 1
        counts[uint(place), uint(s_reach), M_REACH] -= 1  # it was counted as staying
    gain = tables.ln_weight[uint(new)] - tables.ln_weight[uint(place)]
    # e^gain < 1/(1 - gain), which spares most rejections their exponential.
    if gain < 0 and (chance * (1 - gain) >= 1 or chance >= np.exp(gain)):
        _shift_back(tables, low, high)
        return place
    for k in range(low, high + 1):
        tables.body.sites[uint(k)] = tables.body.moved[uint(k)]
    if new != place:
        _arrive(tables, place, new)
    return new


class Fixed(MarkovChain):
    @staticmethod
    def advance(
        variant: Variant,
        tables: Landscape,
        log: Log,
        directions: np.ndarray,
        random_state: np.ndarray,
        moves: int,
    ) -> None:
        state, place = random.load(random_state), lay_out(variant, tables, directions)
        counts, body, width = log.counts[0], tables.body, len(log.wants_picture)
        s_stay, measure_at = uint(counts.shape[1] // 2), log.measure_every
        for done in range(0, moves, _BURST):
            state, bits = random.draw(state)
            kind = tables.kinds[uint(random.below(bits, len(tables.kinds)))]
            for _ in range(_BURST):
                state, bits = random.draw(state)
                moved = _propose(variant, body, kind, bits)
                counts[uint(place), s_stay, M_REACH] += 1
                if moved[0] <= moved[1]:
                    state, bits = random.draw(state)
                    place = _metropolis(
                        variant, tables, counts, place, moved, random.fraction(bits)
                    )
            tables.credit[uint(place)] -= tables.toll[uint(place)]
            if tables.credit[uint(place)] < 0:
                tables.ln_weight[uint(place)] -= tables.toll[uint(place)]
            if rarely(0 < measure_at <= done + _BURST):
                describe(variant, body, log.walks[next_walk(log, place, False)])
                measure_at += log.measure_every
            m = place % width if tables.s_stride else place
            if rarely(log.wants_picture[uint(m)]):
                describe(variant, body, log.walks[next_walk(log, place, True)])
                log.wants_picture[uint(m)] = False
        describe(variant, body, directions)
        for site in body.sites:
            _set(body, site, EMPTY)
        random.save(random_state, state)

    def new_tables(self) -> Landscape:
        model, places = self.plan.model, self.chain.shape[1]
        cells, offsets = wrapping_grid(model)
        offsets += np.array(model.lattice.moves)[:, model.lattice.normal] << _HEIGHT_SHIFT
        sites = np.zeros(model.steps + 1, np.int64)
        sticky = np.array(model.energy.sticky or [True] * len(sites))
        return Landscape(
            Body(np.zeros(cells, np.uint16), sites, sites.copy(), offsets),
            (np.arange(len(sites)) + 1 << NUMBER_SHIFT) + sticky,
            len(model.heights or ()),
            self.chain.width if model.counts else 0,
            np.zeros(places),
            np.zeros(places),
            np.zeros(places),
            np.repeat(list(_SHARES), list(_SHARES.values())),
            np.zeros(places, bool),
            np.zeros(places, np.int64),
            np.zeros(places, np.int8),
        )

    def own_arrays(self) -> dict[str, np.ndarray]:
        return {"trips": self.tables.trips, "seen_on_this_trip": self.tables.seen_on_this_trip}

    def aim(self, merged: Totals) -> None:
        """Time grows towards the lowest energies, where the chain is slowest.

        Walkers that are stuck in traps make the estimate of g too low there, which would hold
        them faster. So, as in Wang and Landau's method, a bin pays for the time that it has had.
        """
        fit, grown = ChainFit(self.chain, merged.transitions), self.grown_ln_g(merged)
        ratios = fit.ln_ratios(merged.transitions)[None]
        ln_g = fit.solve(ratios, fit.link_weights, 1.0 * np.isfinite(grown[0]), grown)
        ln_g = ln_g.reshape(-1, self.chain.width)
        top = np.where(np.isfinite(ln_g), np.arange(self.chain.width), 0).max(1, keepdims=True)
        _guess_the_unseen(ln_g)
        samples = self.chain.samples(merged.transitions).ravel()
        wanted = (2.0 + np.maximum(top - np.arange(self.chain.width), 0)).ravel() ** -_TILT
        share = wanted / wanted[(samples > 0) | ~samples.any()].sum()
        self._due = share * max(samples.sum() / self.plan.walkers, _FIRST_MOVES)
        excess = samples / self.plan.walkers / self._due
        self._ln_weight = np.log(wanted) - ln_g.ravel() - _SHARED_TOLL * excess
        self.tables.toll[:] = _OWN_TOLL * _BURST / self._due
        self.tables.is_coil[:] = ln_g.ravel() > ln_g.max() - _COIL_DEPTH

    def begin_turn(self, walker: WalkerArrays) -> None:
        """A walker also pays by itself, but only once it has far outstayed its share.

        Weights that follow one walker bias the estimate. With many round trips, none does so.
        """
        own = self.chain.samples(walker["transitions"]).ravel() / self._due
        self.tables.credit[:] = _OWN_TOLL * (_FREE_STAY - own)
        self.tables.ln_weight[:] = self._ln_weight + np.minimum(self.tables.credit, 0)


def _guess_the_unseen(lines: np.ndarray) -> None:
    earlier = np.zeros(lines.shape[1])
    for line in lines:
        if not np.isfinite(line).any():
            line[:] = earlier - _UNSEEN_DROP
        lowest = np.isfinite(line).argmax()
        line[:lowest] = line[lowest]
        for unseen in np.flatnonzero(~np.isfinite(line)):
            line[unseen] = line[unseen - 1] - _UNSEEN_DROP
        earlier = line
