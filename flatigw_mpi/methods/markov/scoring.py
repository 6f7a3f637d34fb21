"""The counts of the chain's polymer, and how a move changes them.

A count that declares a `form` is followed where the polymer changed. Any other is counted again by
its own hook, over the whole polymer, which serves every model at a cost in proportion to N.
"""

import numpy as np

from flatigw_mpi.engine.grid import REVISITS
from flatigw_mpi.engine.jit import Variant, call_address, inline, uint
from flatigw_mpi.methods.markov.body import (
    NUMBER_SHIFT,
    Arena,
    ByAxis,
    Polymer,
    Rules,
    beside,
    cell_at,
    coordinates,
    height,
    set_cell,
    site_after,
    sticky_around,
    toggle_bond,
    way_to,
)
from flatigw_mpi.plans.chain import END

FORMS = (None, "pairs", "wall", "bends", "x", "y", "z", "recount")
_PAIRS, _WALL, _BENDS, _X, _Y, _Z, _RECOUNT = range(1, len(FORMS))
PAIRS = REVISITS + 1  # a further value of `Variant.cells`: a contact's gain is in `Arena.pairs`
NOTHING_MOVED, NATIVE_SHIFT = (1, 0), 32


@inline
def plus(one: ByAxis, other: tuple[int, ...], sign: int = 1) -> ByAxis:
    return one[0] + sign * other[0], one[1] + sign * other[1], one[2] + sign * other[2]


@inline
def has_bends(rules: Rules) -> bool:
    return (rules.forms[1] == _BENDS) | (rules.forms[2] == _BENDS)


@inline
def _by_form(form: int, on_wall: int, bends: int, shift: ByAxis) -> int:
    along = (form == _X) * shift[0] + (form == _Y) * shift[1] + (form == _Z) * shift[2]
    return along + (form == _WALL) * on_wall + (form == _BENDS) * bends


@inline
def gains_of(rules: Rules, m: int, on_wall: int, bends: int, shift: int) -> ByAxis:
    """By axis. `shift` is the change in the vector from monomer 0 to the end."""
    moved = coordinates(rules, shift)
    first = _by_form(rules.forms[1], on_wall, bends, moved)
    return m, first, _by_form(rules.forms[2], on_wall, bends, moved)


@inline
def unpacked(variant: Variant, rules: Rules, gain: int) -> ByAxis:
    """By axis, from a sum of contacts' gains. Its high bits count the native ones."""
    if variant.cells != PAIRS or not variant.counts:
        return gain, 0, 0
    native = gain + (1 << NATIVE_SHIFT - 1) >> NATIVE_SHIFT
    m = gain - (native << NATIVE_SHIFT)
    return m, native * (rules.forms[1] == _PAIRS), native * (rules.forms[2] == _PAIRS)


@inline
def node_of(variant: Variant, rules: Rules, layer: int, counts: ByAxis) -> int:
    if not variant.looks:
        return layer * rules.cells + counts[0]
    m, first, second = plus(counts, rules.low, -1)
    line = first * rules.pitch[1] + second * rules.pitch[2] if variant.counts else 0
    return layer * rules.cells + line + (m >> rules.coarseness) * rules.pitch[0]


@inline
def slot_of(variant: Variant, rules: Rules, jump: ByAxis) -> int:
    if not variant.counts:
        return jump[0] - rules.jump_low[0]
    m, first, second = plus(jump, rules.jump_low, -1)
    return m * rules.jump_pitch[0] + first * rules.jump_pitch[1] + second * rules.jump_pitch[2]


@inline
def ln_held(rules: Rules, gains: ByAxis) -> float:
    return rules.fields[0] * gains[0] + rules.fields[1] * gains[1] + rules.fields[2] * gains[2]


@inline
def passes(ln_ratio: float, chance: float) -> bool:
    """Metropolis's test. e^x < 1/(1 - x), which spares most failures their exponential."""
    return ln_ratio >= 0 or (chance * (1 - ln_ratio) < 1 and chance < np.exp(ln_ratio))


@inline
def is_allowed(variant: Variant, rules: Rules, shift: int) -> bool:
    """Whether a monomer may sit this far from monomer 0."""
    if not variant.obstacles:
        return True
    if rules.heights and not 0 <= height(rules, shift) < rules.heights:
        return False
    return not (
        rules.blocks and call_address(rules.blocks, (rules.handles, *coordinates(rules, shift)))
    )


@inline
def pair_gain(variant: Variant, arena: Arena, place: int, other: int) -> int:
    if variant.cells == PAIRS:
        return int(arena.pairs[uint(arena.letters[place + 1]), uint(arena.letters[other + 1])])
    ring = len(arena.codes) - 1
    return int(arena.codes[uint(place & ring)] & arena.codes[uint(other & ring)] & 1)


@inline
def touched(variant: Variant, arena: Arena, site: int, place: int) -> int:
    """What that monomer would gain from all its neighbours, bonded or not."""
    if variant.cells != PAIRS:
        return sticky_around(variant, arena, site, place) & -(arena.codes[uint(place)] & 1)
    total, gains = 0, arena.pairs[uint(arena.letters[uint(place + 1)])]
    for way in range(variant.coordination):
        cell = cell_at(arena.cells, beside(variant, arena.offsets, site, place, way))
        total += gains[uint(arena.letters[uint(cell >> NUMBER_SHIFT)])]
    return total


@inline
def _bond(arena: Arena, place: int, low: int, high: int) -> int:
    """The step that leads to a place."""
    return site_after(arena, place, low, high) - site_after(arena, place - 1, low, high)


@inline
def further_counts(
    arena: Arena, arm: tuple[int, int], near: tuple[int, int], moved: tuple[int, int]
) -> ByAxis:
    """The part of an arm's counts that depends on the places in `near`, once some have moved."""
    rules, (low, high), on_wall, bends = arena.rules, moved, 0, 0
    origin, period = site_after(arena, arm[0], low, high), rules.bend_period
    if rules.heights:
        for place in range(near[0], near[1] + 1):
            on_wall += height(rules, site_after(arena, place, low, high) - origin) == 0
    if has_bends(rules):
        for place in range(
            max(near[0], arm[0] + period + 1), min(near[1] + period + 1, arm[1]) + 1
        ):
            bends += _bond(arena, place, low, high) != _bond(arena, place - period, low, high)
    return gains_of(rules, 0, on_wall, bends, site_after(arena, arm[1], low, high) - origin)


@inline
def closing_gains(
    variant: Variant, arena: Arena, first: int, last: int, moved: tuple[int, int]
) -> tuple[bool, ByAxis]:
    """Whether a bond from the last monomer to the first can be made, and what it would add."""
    rules, (low, high), bends = arena.rules, moved, 0
    start, end = site_after(arena, first, low, high), site_after(arena, last, low, high)
    way = way_to(variant, arena.offsets, end, last, start)
    if way == END or (variant.cells == REVISITS and cell_at(arena.cells, end) >> way & 1):
        return False, (0, 0, 0)
    period = rules.bend_period
    for ahead in range((period + 1) * (variant.counts and has_bends(rules))):
        later = _bond(arena, first + ahead, low, high) if ahead else start - end
        behind = period - ahead
        bends += later != (_bond(arena, last + 1 - behind, low, high) if behind else start - end)
    lost = 0 if variant.cells == REVISITS else pair_gain(variant, arena, first, last)
    return True, plus(gains_of(rules, 0, 0, bends, 0), unpacked(variant, rules, -lost))


@inline
def recounted(
    variant: Variant, arena: Arena, counts: ByAxis, moved: tuple[int, int], is_closed: bool
) -> ByAxis:
    """With the totals that only hooks can give."""
    if not variant.tracks:
        return counts
    rules, (low, high) = arena.rules, moved
    origin = site_after(arena, 0, low, high)
    for monomer in range(1, rules.monomers):
        place, entry = arena.places[monomer], arena.path[monomer]
        site, stem = site_after(arena, place, low, high), site_after(arena, place - 1, low, high)
        entry["x"], entry["y"], entry["z"] = coordinates(rules, site - origin)
        entry["direction"] = way_to(variant, arena.offsets, stem, place - 1, site)
    if is_closed:
        arena.path[0]["direction"] = way_to(variant, arena.offsets, site, place, origin)
    call_address(rules.recount, (rules.handles, np.int64(is_closed)))
    totals, forms = arena.path[-1]["counts"], rules.forms
    return (
        totals[0] if forms[0] == _RECOUNT else counts[0],
        totals[1] if forms[1] == _RECOUNT else counts[1],
        totals[2] if forms[2] == _RECOUNT else counts[2],
    )


@inline
def _all_further_counts(variant: Variant, arena: Arena, last: int) -> ByAxis:
    if not variant.counts:
        return 0, 0, 0
    rules, counts = arena.rules, (0, 0, 0)
    for number in range(rules.arms):
        first = number * rules.arm_places
        arm = first, first + (last if rules.arms == 1 else (rules.monomers - 1) // rules.arms)
        near = first + (number > 0), arm[1]  # the centre counts once
        counts = plus(counts, further_counts(arena, arm, near, NOTHING_MOVED))
    return counts


@inline
def _closed_if(variant: Variant, arena: Arena, polymer: Polymer, is_closed: bool) -> Polymer:
    if not variant.looks:
        return polymer
    first, last, counts, closing, layer, _ = polymer
    if is_closed:
        is_closed, closing = closing_gains(variant, arena, first, last, NOTHING_MOVED)
    counts = recounted(variant, arena, plus(counts, closing), NOTHING_MOVED, is_closed)
    layer += is_closed
    return Polymer(
        first, last, counts, closing, layer, node_of(variant, arena.rules, layer, counts)
    )


@inline
def lay_out(variant: Variant, arena: Arena, directions: np.ndarray) -> Polymer:
    """Put the polymer that `write_directions` gave on the empty grid."""
    rules, m, k = arena.rules, int(variant.cells == REVISITS), 0
    for arm in range(rules.arms):
        arena.sites[arm * rules.arm_places] = 0
    if variant.cells != REVISITS:
        set_cell(arena.cells, 0, arena.codes[0])
    while k < rules.monomers - 1 and directions[k] != END:
        place = arena.places[k + 1]
        stem = arena.sites[place - 1]
        arena.sites[place] = site = beside(variant, arena.offsets, stem, place - 1, directions[k])
        if variant.cells == REVISITS:
            m += 1 + toggle_bond(variant, arena, stem, place - 1, site)[0]
        else:
            m += touched(variant, arena, site, place) - pair_gain(variant, arena, place, place - 1)
            set_cell(arena.cells, site, arena.codes[place])
        k += 1
    counts = plus(unpacked(variant, rules, m), _all_further_counts(variant, arena, k))
    layer = rules.layers - rules.is_ring - rules.monomers + k
    polymer = Polymer(0, k, counts, (0, 0, 0), layer, node_of(variant, rules, layer, counts))
    may_close = rules.is_ring and (directions[-1] != END or "resize" not in variant.moves)
    return _closed_if(variant, arena, polymer, may_close)
