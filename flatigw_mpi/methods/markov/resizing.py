"""The moves of a homopolymer's ends, which keep it within a few lengths of N.

Backbite moves rewire the walk on the sites it has, which carries its ends anywhere. There an end
grows or shrinks by a monomer, which reshapes it. At a fixed length a change of shape would need
both ends in the right places at once, and that is far rarer. A ring's last bond is added in the
same way, whenever the ends touch. So the ring can take any knot.
"""

import numpy as np

from flatigw_mpi.engine import random
from flatigw_mpi.engine.grid import REVISITS
from flatigw_mpi.engine.jit import Variant, inline, uint
from flatigw_mpi.engine.random import State
from flatigw_mpi.methods.markov.body import (
    EMPTY,
    NUMBER_SHIFT,
    WIDEST_GAIN,
    Arena,
    ByAxis,
    Polymer,
    beside,
    cell_at,
    height,
    set_cell,
    site_at,
    sticky_around,
    toggle_bond,
    way_to,
)
from flatigw_mpi.methods.markov.scoring import (
    NOTHING_MOVED,
    closing_gains,
    gains_of,
    has_bends,
    is_allowed,
    ln_held,
    node_of,
    passes,
    plus,
    slot_of,
)
from flatigw_mpi.methods.markov.steering import BURST, arrive
from flatigw_mpi.plans.chain import ADD, END, REFUSE, REMOVE

_SHORT_BITE, _MOVES_A_LONG_BITE = 48, 8  # a long one costs more, and carries the end no further


@inline
def _is_tethered(variant: Variant, arena: Arena) -> bool:
    return variant.obstacles or (variant.counts and arena.rules.is_tethered)


@inline
def _put(variant: Variant, arena: Arena, site: int, place: int) -> None:
    place &= len(arena.sites) - 1
    arena.sites[uint(place)] = site
    if variant.cells != REVISITS:
        set_cell(arena.cells, site, (place << NUMBER_SHIFT) + (1 << NUMBER_SHIFT | 1))


@inline
def _bitten(variant: Variant, arena: Arena, polymer: Polymer, at_last: bool, way: int) -> int:
    """The place that an end bonds to, or its own. A trail's end takes an earlier visit's place."""
    first, last = polymer.first, polymer.last
    end, far, inward = (last, first, 1) if at_last else (first, last, -1)
    site = site_at(arena, end)
    if variant.cells != REVISITS:
        cell = cell_at(arena.cells, beside(variant, arena.offsets, site, end, way))
        place = first + ((cell >> NUMBER_SHIFT) - 1 - first & len(arena.sites) - 1)
        return place if cell else end
    bonds, skipped = cell_at(arena.cells, site), way // 2
    if bonds & bonds - 1:
        for place in range(far, end, inward):
            skipped -= site_at(arena, place) == site
            if skipped < 0:
                return place
    return end


@inline
def _mirrored(arena: Arena, place: int, low: int, high: int) -> int:
    return site_at(arena, low + high - place if low <= place <= high else place)


@inline
def _bend_at(arena: Arena, place: int, low: int, high: int) -> int:
    """In the step to this place, once low to high are reversed."""
    earlier = place - arena.rules.bend_period
    step = _mirrored(arena, place, low, high) - _mirrored(arena, place - 1, low, high)
    return int(
        step != _mirrored(arena, earlier, low, high) - _mirrored(arena, earlier - 1, low, high)
    )


@inline
def _weighed(
    variant: Variant, arena: Arena, polymer: Polymer, loop: tuple[int, int], chance: float
) -> tuple[bool, Polymer]:
    """Whether the loop is to be reversed, and the counts after that."""
    if not variant.counts:
        return True, polymer
    rules, (low, high), (first, last, counts, closing, layer, node) = arena.rules, loop, polymer

    bends, period = 0, rules.bend_period
    if has_bends(rules):  # those inside the loop only change their order
        for begin, stop in ((low, low + period), (max(high, low + period) + 1, high + period + 1)):
            for place in range(max(begin, first + period + 1), min(stop, last) + 1):
                bends += _bend_at(arena, place, low, high) - _bend_at(arena, place, 1, 0)
    shift = _mirrored(arena, last, low, high) - site_at(arena, last)
    gains = gains_of(rules, 0, 0, bends, shift)
    new, ln_weight = node_of(variant, rules, layer, plus(counts, gains)), arena.weights.ln_weight
    is_taken = passes(ln_weight[uint(new)] - ln_weight[uint(node)] + ln_held(rules, gains), chance)
    return is_taken, Polymer(first, last, plus(counts, gains), closing, layer, new)


@inline
def backbite(
    variant: Variant,
    arena: Arena,
    polymer: Polymer,
    at_last: bool,
    way: int,
    most: int,
    chance: float,
) -> Polymer:
    """Bond an end to a monomer beside it, and cut the loop open next to that monomer.

    That reverses the loop. Where the rest is shorter, the rest may be moved to the loop's other
    side, which gives the same walk read backwards. It is refused if over `most` steps must move.
    """
    first, last, bitten = (
        polymer.first,
        polymer.last,
        _bitten(variant, arena, polymer, at_last, way),
    )
    low, high = (bitten + 1, last) if at_last else (first, bitten - 1)
    if variant.cells == REVISITS:
        low, high = (low, high - 1) if at_last else (low + 1, high)
    rest = last - first - (high - low)
    turns_over = (
        rest < high - low and variant.cells != REVISITS and not _is_tethered(variant, arena)
    )
    if high <= low or (rest if turns_over else high - low) > most:
        return polymer
    is_taken, new = _weighed(variant, arena, polymer, (low, high), chance)
    if not is_taken:
        return polymer
    if turns_over:
        end, heading = (last, 1) if at_last else (first, -1)
        for count in range(rest):
            _put(
                variant,
                arena,
                site_at(arena, bitten - heading * count),
                end + heading * (count + 1),
            )
        return Polymer(first + heading * rest, last + heading * rest, *new[2:])
    while low < high:
        low_site, high_site = site_at(arena, low), site_at(arena, high)
        _put(variant, arena, high_site, low)
        _put(variant, arena, low_site, high)
        low, high = low + 1, high - 1
    return new


@inline
def _step_gains(
    variant: Variant, arena: Arena, polymer: Polymer, stem: int, outward: int, site: int, m: int
) -> ByAxis:
    """What a monomer adds that follows the one at `stem`."""
    if not variant.counts:
        return m, 0, 0
    rules, step = arena.rules, site - site_at(arena, stem)
    earlier = stem - outward * rules.bend_period
    bends = int(step != site_at(arena, earlier + outward) - site_at(arena, earlier))
    is_on_wall = variant.obstacles and height(rules, site - site_at(arena, polymer.first)) == 0
    return gains_of(rules, m, int(is_on_wall), bends, step)


@inline
def _offer(
    variant: Variant, arena: Arena, polymer: Polymer, outward: int, way: int
) -> tuple[bool, int, ByAxis]:
    """Whether an end can go that way, to which site, and what that adds."""
    end = polymer.last if outward > 0 else polymer.first
    here = site_at(arena, end)
    site = beside(variant, arena.offsets, here, end, way)
    if variant.cells == REVISITS:
        is_shut, m = (
            cell_at(arena.cells, here) >> way & 1 == 1,
            int(cell_at(arena.cells, site) != 0),
        )
    else:
        is_shut, m = cell_at(arena.cells, site) != EMPTY, 0
    if is_shut or not is_allowed(variant, arena.rules, site - site_at(arena, polymer.first)):
        return False, site, (0, 0, 0)
    if variant.cells != REVISITS:
        m = sticky_around(variant, arena, site, end + 1) - 1
    return True, site, _step_gains(variant, arena, polymer, end, outward, site, m)


@inline
def _held_factor(variant: Variant, arena: Arena, gains: ByAxis) -> float:
    if not variant.counts:
        return 1.0
    m, first, second = plus(gains, (WIDEST_GAIN, WIDEST_GAIN, WIDEST_GAIN))
    return float(arena.held[0, uint(m)] * arena.held[1, uint(first)] * arena.held[2, uint(second)])


@inline
def _odds(variant: Variant, arena: Arena, polymer: Polymer, gains: ByAxis) -> float:
    """The weight after adding a bond, over that before."""
    odds = arena.weights.odds[uint(polymer.node), uint(slot_of(variant, arena.rules, gains))]
    return float(odds * _held_factor(variant, arena, gains))


@inline
def _count(
    variant: Variant, arena: Arena, node: int, kind: int, gains: ByAxis, luck: float
) -> None:
    """An offer that loses weight in the held counts is counted only by that chance."""
    rules, factor = arena.rules, _held_factor(variant, arena, gains)
    if not variant.counts or (luck < factor if kind == ADD else luck * factor < 1):
        arena.offers[uint(node), uint(kind * rules.jumps + slot_of(variant, rules, gains))] += 1
    elif kind == REMOVE:
        arena.offers[uint(node), uint(REFUSE * rules.jumps)] += 1


@inline
def _survey(variant: Variant, arena: Arena, polymer: Polymer, outward: int, luck: float) -> float:
    """Fill in `odds_by_way` and return their sum. With a `luck` below 1, count the offers."""
    total = 0.0
    for way in range(variant.coordination):
        (is_open, _, gains), odds = _offer(variant, arena, polymer, outward, way), 0.0
        if is_open:
            odds = _odds(variant, arena, polymer, gains)
            if luck < 1:
                _count(variant, arena, polymer.node, ADD, gains, luck)
        arena.odds_by_way[way], total = odds, total + odds
    return total


@inline
def _changed(
    variant: Variant,
    arena: Arena,
    polymer: Polymer,
    ends: tuple[int, int],
    gains: ByAxis,
    sign: int,
) -> Polymer:
    counts, layer = plus(polymer.counts, gains, sign), polymer.layer + sign
    return Polymer(*ends, counts, (0, 0, 0), layer, node_of(variant, arena.rules, layer, counts))


@inline
def _grow(variant: Variant, arena: Arena, polymer: Polymer, outward: int, left: float) -> Polymer:
    first, last = polymer.first, polymer.last
    for way in range(variant.coordination):
        left -= arena.odds_by_way[way]
        if left < 0:
            _, site, gains = _offer(variant, arena, polymer, outward, way)
            end = last if outward > 0 else first
            if variant.cells == REVISITS:
                toggle_bond(variant, arena, site_at(arena, end), end, site)
            _put(variant, arena, site, end + outward)
            ends = min(first, end + outward), max(last, end + outward)
            return _changed(variant, arena, polymer, ends, gains, 1)
    return polymer


@inline
def _lift(variant: Variant, arena: Arena, end: int, outward: int, is_back: bool) -> None:
    """Take an end off the grid, or put it back."""
    site = site_at(arena, end)
    if variant.cells == REVISITS:
        toggle_bond(variant, arena, site, end, site_at(arena, end - outward))
    else:
        set_cell(arena.cells, site, arena.codes[uint(end & len(arena.codes) - 1)] * is_back)


@inline
def _shorter(
    variant: Variant, arena: Arena, polymer: Polymer, outward: int, chance: float, luck: float
) -> Polymer:
    """Count the offer to remove an end. If `chance` takes it, the polymer that would be left."""
    first, last = polymer.first, polymer.last
    end, ends = (last, (first, last - 1)) if outward > 0 else (first, (first + 1, last))
    site = site_at(arena, end)
    if variant.cells == REVISITS:
        m = int(cell_at(arena.cells, site) & cell_at(arena.cells, site) - 1 != 0)
    else:
        m = sticky_around(variant, arena, site, end) - 1
    gains = _step_gains(variant, arena, polymer, end - outward, outward, site, m)
    _count(variant, arena, polymer.node, REMOVE, gains, luck)
    shorter = _changed(variant, arena, polymer, ends, gains, -1)
    if chance < 1 and polymer.layer and chance * _odds(variant, arena, shorter, gains) < 1:
        _lift(variant, arena, end, outward, False)
        is_taken = chance * _survey(variant, arena, shorter, outward, 1.0) < 1
        _lift(variant, arena, end, outward, True)
        if is_taken:
            return shorter
    return polymer


@inline
def _closed_or_opened(
    variant: Variant, arena: Arena, polymer: Polymer, chance: float, luck: float
) -> Polymer:
    """As `_shorter`, for a ring's last bond."""
    if not variant.looks:
        return polymer
    ends, is_closed = (polymer.first, polymer.last), polymer.layer == arena.rules.layers - 1
    can_close, gains = closing_gains(variant, arena, ends[0], ends[1], NOTHING_MOVED)
    if not can_close:
        return polymer
    _count(variant, arena, polymer.node, REMOVE if is_closed else ADD, gains, luck)
    other = _changed(variant, arena, polymer, ends, gains, -1 if is_closed else 1)
    odds = _odds(variant, arena, other if is_closed else polymer, gains)
    is_taken, closing = (chance * odds < 1, (0, 0, 0)) if is_closed else (chance < odds, gains)
    return Polymer(*ends, other.counts, closing, other.layer, other.node) if is_taken else polymer


@inline
def resize(
    variant: Variant,
    arena: Arena,
    polymer: Polymer,
    outward: int,
    adds: bool,
    chance: float,
    luck: float,
) -> tuple[Polymer, bool]:
    """Offer to add a monomer at one end, or else to remove it. Both offers are counted.

    Let R sum the odds r of the shorter walk's free ways. A way is taken with probability
    r/max(R, 1), and given up with 1/max(R, 1).

    The walk goes on growing, or shrinking. It turns only when that fails and the opposite would
    not (Turitsyn, Chertkov and Vucelja, arXiv:0809.0916). So it sheds or gains a whole face of a
    globule in one sweep, where a random walk in the length would dither. Also returns `adds` anew.
    """
    rules, total, toggled = arena.rules, 0.0, polymer
    is_ring = variant.looks and rules.is_ring
    if not variant.looks or polymer.layer < rules.layers - 1 - is_ring:
        total = _survey(variant, arena, polymer, outward, luck)
    elif is_ring:
        toggled = _closed_or_opened(variant, arena, polymer, chance, luck)
        if polymer.layer == rules.layers - 1:
            return polymer if adds else toggled, adds and toggled.layer == polymer.layer
    can_add = chance < total or toggled.layer > polymer.layer
    shorter = _shorter(variant, arena, polymer, outward, 1.0 if adds and can_add else chance, luck)
    if shorter.layer < polymer.layer:
        if adds:
            return polymer, False
        _lift(variant, arena, polymer.last if outward > 0 else polymer.first, outward, False)
        return shorter, False
    if adds and chance < total:
        return _grow(variant, arena, polymer, outward, chance * max(total, 1.0)), True
    return toggled if adds else polymer, adds or can_add


@inline
def _way_back(variant: Variant, arena: Arena, polymer: Polymer, at_last: bool) -> int:
    end, stem = (polymer.last, polymer.last - 1) if at_last else (polymer.first, polymer.first + 1)
    return way_to(variant, arena.offsets, site_at(arena, end), end, site_at(arena, stem))


@inline
def _way_on(variant: Variant, back: int, undoing: int, bits: np.uint64) -> int:
    """Any way but these two. `undoing` may be END."""
    if variant.cells == REVISITS:
        return random.below(bits, variant.coordination)
    other = variant.coordination if undoing == END else undoing
    way = random.below(bits, variant.coordination - 1 - (undoing != END))
    way += way >= min(back, other)
    return way + (way >= max(back, other))


@inline
def bite_on(
    variant: Variant,
    arena: Arena,
    polymer: Polymer,
    at_last: bool,
    undoing: int,
    most: int,
    bits: np.uint64,
) -> tuple[Polymer, bool, int]:
    """A backbite that does not undo the last, so that the end travels and does not dither.

    Bites pair off the states (walk, way), and choosing another way keeps those equally likely.
    Also returns where that end now is, and the way that would undo this bite.
    """
    way = _way_on(variant, _way_back(variant, arena, polymer, at_last), undoing, bits)
    end = polymer.last if at_last else polymer.first
    bitten = beside(variant, arena.offsets, site_at(arena, end), end, way)
    chance = random.fraction(bits << random.word(32))
    new = backbite(variant, arena, polymer, at_last, way, most, chance)
    at_last ^= new.first != polymer.first
    end = new.last if at_last else new.first
    return new, at_last, way_to(variant, arena.offsets, site_at(arena, end), end, bitten)


@inline
def burst(
    variant: Variant, arena: Arena, polymer: Polymer, adds: bool, state: State
) -> tuple[State, Polymer, bool]:
    """Moves of one end."""
    if "resize" not in variant.moves:
        return state, polymer, adds
    rules, luck, undoing, (state, bits) = arena.rules, 0.0, END, random.draw(state)
    at_last = bool(bits & random.word(1)) or _is_tethered(variant, arena)
    for move in range(BURST):
        old, (state, bits) = polymer, random.draw(state)
        is_closed = variant.looks and rules.is_ring and old.layer == rules.layers - 1
        if not is_closed:
            most = _SHORT_BITE if move % _MOVES_A_LONG_BITE else rules.monomers
            polymer, at_last, undoing = bite_on(variant, arena, old, at_last, undoing, most, bits)
        if variant.counts:
            state, bits = random.draw(state)
            luck = random.fraction(bits)
        state, bits = random.draw(state)
        polymer, adds = resize(
            variant, arena, polymer, 1 if at_last else -1, adds, random.fraction(bits), luck
        )
        undoing = undoing if polymer.layer == old.layer else END
        if variant.looks and polymer.node != old.node:
            arrive(arena.weights, old.node, polymer.node)
    return state, polymer, adds
