"""Metropolis's rule for the moves that keep a polymer's length.

A ring moves as an open walk, and counts as closed whenever its ends touch. So it can take any knot.
Beside resizing, these moves only stir the polymer: they are not counted, and open or close no ring.
"""

from flatigw_mpi.engine import random
from flatigw_mpi.engine.grid import REVISITS
from flatigw_mpi.engine.jit import Variant, inline, uint
from flatigw_mpi.engine.random import State
from flatigw_mpi.methods.markov.body import (
    EMPTY,
    Arena,
    Polymer,
    Rules,
    cell_at,
    height,
    set_cell,
    site_after,
    toggle_bond,
)
from flatigw_mpi.methods.markov.proposals import Arm, propose
from flatigw_mpi.methods.markov.scoring import (
    NOTHING_MOVED,
    closing_gains,
    further_counts,
    is_allowed,
    ln_held,
    node_of,
    passes,
    plus,
    recounted,
    slot_of,
    touched,
    unpacked,
)
from flatigw_mpi.methods.markov.steering import BURST, arrive
from flatigw_mpi.models.model import AXES

Span = tuple[int, int]  # of places, inclusive


@inline
def _toggle_bonds(
    variant: Variant, arena: Arena, arm: Span, near: Span, moved: Span
) -> tuple[int, bool]:
    freed, any_was_there = 0, False
    for place in range(max(near[0] - 1, arm[0]), min(near[1] + 1, arm[1])):
        site, following = site_after(arena, place, *moved), site_after(arena, place + 1, *moved)
        one, was_there = toggle_bond(variant, arena, site, place, following)
        freed, any_was_there = freed + one, any_was_there | was_there
    return freed, any_was_there


@inline
def _shift(variant: Variant, arena: Arena, arm: Span, moved: Span) -> tuple[bool, int]:
    """Move the monomers on the grid. Returns whether they fit there, and the change in m."""
    if variant.cells == REVISITS:
        freed, _ = _toggle_bonds(variant, arena, arm, moved, NOTHING_MOVED)
        more, clashes = _toggle_bonds(variant, arena, arm, moved, moved)
        return not clashes, freed + more
    gain = 0
    for place in range(moved[0], moved[1] + 1):
        set_cell(arena.cells, arena.sites[uint(place)], EMPTY)
        gain -= touched(variant, arena, arena.sites[uint(place)], place)
    for place in range(moved[0], moved[1] + 1):
        gain += touched(variant, arena, arena.moved[uint(place)], place)
        set_cell(arena.cells, arena.moved[uint(place)], arena.codes[uint(place)])
    return True, gain


@inline
def _shift_back(variant: Variant, arena: Arena, arm: Span, moved: Span) -> None:
    if variant.cells == REVISITS:
        _shift(variant, arena, arm, moved)
        return
    for place in range(moved[0], moved[1] + 1):
        set_cell(arena.cells, arena.moved[uint(place)], EMPTY)
    for place in range(moved[0], moved[1] + 1):
        set_cell(arena.cells, arena.sites[uint(place)], arena.codes[uint(place)])


@inline
def _has_room(variant: Variant, arena: Arena, arm: Span, moved: Span) -> bool:
    if not variant.looks:
        return True
    rules, origin = arena.rules, arena.sites[0]
    if moved[0] == arm[0] and (
        rules.is_pinned or (rules.heights and height(rules, arena.moved[0] - origin))
    ):
        return False
    if variant.obstacles:
        for place in range(moved[0], moved[1] + 1):
            site = arena.moved[uint(place)]
            if cell_at(arena.cells, site) == EMPTY and not is_allowed(
                variant, rules, site - origin
            ):
                return False
    return True


@inline
def _rescored(
    variant: Variant, arena: Arena, polymer: Polymer, arm: Span, moved: Span
) -> tuple[bool, Polymer]:
    """Whether the move is allowed, and all that it changes besides the contacts."""
    if not variant.looks:
        return True, polymer
    rules, is_closed, closing = arena.rules, False, (0, 0, 0)
    counts = plus(polymer.counts, polymer.closing, -1)
    if variant.counts:
        counts = plus(counts, further_counts(arena, arm, moved, moved))
        counts = plus(counts, further_counts(arena, arm, moved, NOTHING_MOVED), -1)
    must_close = "resize" in variant.moves and rules.is_ring and polymer.layer == rules.layers - 1
    if must_close or (rules.is_ring and "resize" not in variant.moves):
        is_closed, closing = closing_gains(variant, arena, arm[0], arm[1], moved)
    counts = recounted(variant, arena, plus(counts, closing), moved, is_closed)
    layer = polymer.layer if "resize" in variant.moves else int(is_closed)
    node = node_of(variant, rules, layer, counts)
    return is_closed >= must_close, Polymer(
        polymer.first, polymer.last, counts, closing, layer, node
    )


@inline
def _slot(variant: Variant, rules: Rules, old: Polymer, new: Polymer) -> int:
    """Where the offer is counted; -1 for a jump that is too long."""
    m, first, second = plus(new.counts, old.counts, -1)
    if not variant.looks:
        return m - rules.jump_low[0] if abs(m) <= -rules.jump_low[0] else -1
    low, shift, is_near = rules.low[0], rules.coarseness, True
    jump = (new.counts[0] - low >> shift) - (old.counts[0] - low >> shift), first, second
    for axis in range(AXES):
        is_near &= abs(jump[axis]) * (rules.pitch[axis] > 0) <= -rules.jump_low[axis]
    kind = new.layer - old.layer + rules.layers - 1
    return kind * rules.jumps + slot_of(variant, rules, jump) if is_near else -1


@inline
def metropolis(
    variant: Variant, arena: Arena, old: Polymer, arm: Span, moved: Span, chance: float
) -> Polymer:
    """Count an offered move, which was counted as staying, and take it or not."""
    if not _has_room(variant, arena, arm, moved):
        return old
    (fits, gain), rules, ln_weight = (
        _shift(variant, arena, arm, moved),
        arena.rules,
        arena.weights.ln_weight,
    )
    new = Polymer(
        old.first,
        old.last,
        plus(old.counts, unpacked(variant, rules, gain)),
        old.closing,
        old.layer,
        old.node + gain,
    )
    if fits:
        fits, new = _rescored(variant, arena, new, arm, moved)
    if fits:
        held = ln_held(rules, plus(new.counts, old.counts, -1)) if variant.counts else 0.0
        slot = -1 if "resize" in variant.moves else _slot(variant, rules, old, new)
        if slot >= 0 and passes(held, chance):
            arena.offers[uint(old.node), uint(slot)] += 1
            arena.offers[uint(old.node), uint(arena.offers.shape[1] // 2)] -= 1
        if passes(ln_weight[uint(new.node)] - ln_weight[uint(old.node)] + held, chance):
            for place in range(moved[0], moved[1] + 1):
                arena.sites[uint(place)] = arena.moved[uint(place)]
            if new.node != old.node:
                arrive(arena.weights, old.node, new.node)
            return new
    _shift_back(variant, arena, arm, moved)
    return old


@inline
def burst(variant: Variant, arena: Arena, polymer: Polymer, state: State) -> tuple[State, Polymer]:
    """Moves of one kind on one arm."""
    if not variant.reshapes:
        return state, polymer
    state, bits = random.draw(state)
    rules, (choice, rest) = arena.rules, random.digit(bits, len(arena.kinds))
    kind, first, last = arena.kinds[uint(choice)], 0, polymer.last
    if variant.looks and rules.arms > 1:
        first = random.digit(rest, rules.arms)[0] * rules.arm_places
        last = first + (rules.monomers - 1) // rules.arms
    sites, moved = arena.sites[first : last + 1], arena.moved[first : last + 1]
    arm = Arm(arena.cells, sites, moved, arena.offsets, first)
    for _ in range(BURST):
        state, bits = random.draw(state)
        low, high = propose(variant, arm, kind, bits)
        if "resize" not in variant.moves:
            arena.offers[uint(polymer.node), uint(arena.offers.shape[1] // 2)] += 1
        if low <= high:
            state, bits = random.draw(state)
            span = first + low, first + high
            polymer = metropolis(
                variant, arena, polymer, (first, last), span, random.fraction(bits)
            )
    return state, polymer
