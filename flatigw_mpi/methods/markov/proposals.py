"""Moves that keep a polymer's length and its sequence. Each acts on a line, or on a star's arm.

Each writes the new sites of monomers low to high into `moved` and returns (low, high), or NOTHING.
With its choices drawn uniformly, each is exactly as likely as its reverse. Pulls, flips and
rebridging are the moves that Wüst and Landau combine (arXiv:1207.3974).
"""

from typing import NamedTuple

import numpy as np

from flatigw_mpi.engine import random
from flatigw_mpi.engine.grid import REVISITS
from flatigw_mpi.engine.jit import Variant, inline, uint
from flatigw_mpi.methods.markov.body import EMPTY, NUMBER_SHIFT, beside, cell_at, way_to
from flatigw_mpi.methods.markov.moves import BACKBITE, FLIP, INVERT, PULL, REBRIDGE, REGROW, TUG
from flatigw_mpi.plans.chain import END

NOTHING = (0, -1)
_DIGITS = 6  # that one random word gives, before it is stirred again


class Arm(NamedTuple):
    cells: np.ndarray
    sites: np.ndarray
    moved: np.ndarray
    offsets: np.ndarray
    first: int  # the place of its monomer 0


class Choice(NamedTuple):
    slot: int  # below the number of monomers plus the coordination, less 1
    heading: int  # +1 or -1 along the walk
    way: int
    second_way: int
    fraction: float
    bits: np.uint64  # for a move that needs many more


@inline
def _monomer_at(arm: Arm, site: int) -> int:
    """Negative if this arm has none there."""
    monomer = (cell_at(arm.cells, site) >> NUMBER_SHIFT) - 1 - arm.first
    return monomer if monomer < len(arm.sites) else -1


@inline
def _is_in_the_way(variant: Variant, arm: Arm, site: int, low: int, high: int) -> bool:
    """Whether a monomer that stays has that site. A trail's bonds are checked as they are laid."""
    is_taken = variant.cells != REVISITS and cell_at(arm.cells, site) != EMPTY
    return is_taken and not low <= _monomer_at(arm, site) <= high


@inline
def pull(variant: Variant, arm: Arm, choice: Choice) -> tuple[int, int]:
    """Insert two sites, as a kink or beyond an end, and drop the next kink or the far end.

    These are the pull moves of Lesh, Mitzenmacher and Whitesides. Both walks are the same longer
    path less one of two neighbouring pairs that can be dropped, which makes every pull reversible.
    """
    sites, last, heading = arm.sites, len(arm.sites) - 1, choice.heading
    along = min(choice.slot, last)
    start, far_end = (along, 0) if heading < 0 else (last - along, last)
    step = arm.offsets[uint(choice.way)]
    if along < last:
        near, far = sites[uint(start)] + step, sites[uint(start - heading)] + step
    else:
        near = sites[uint(start)] + arm.offsets[uint(choice.slot - last)]
        far = near + step
    if cell_at(arm.cells, near) | cell_at(arm.cells, far):
        return NOTHING
    k = start
    arm.moved[uint(k)] = far
    while k != far_end and sites[uint(k)] - sites[uint(k + heading)] != near - far:
        far, near, k = near, sites[uint(k)], k + heading
        arm.moved[uint(k)] = far
    return min(start, k), max(start, k)


@inline
def flip(variant: Variant, arm: Arm, choice: Choice) -> tuple[int, int]:
    """Move a corner across its square; or, where it is part of a kink, turn that kink."""
    sites, k = arm.sites, choice.slot
    if not 0 < k < len(sites) - 1:
        return NOTHING
    across = sites[uint(k - 1)] + sites[uint(k + 1)] - sites[uint(k)]
    if cell_at(arm.cells, across) == EMPTY:
        arm.moved[uint(k)] = across
        return k, k
    if variant.coordination > 4 and _monomer_at(arm, across) == k + 2:
        step = arm.offsets[uint(choice.way)]
        arm.moved[uint(k)], arm.moved[uint(k + 1)] = sites[uint(k - 1)] + step, across + step
        if not cell_at(arm.cells, arm.moved[uint(k)]) | cell_at(arm.cells, across + step):
            return k, k + 1
    return NOTHING


@inline
def _reverse(arm: Arm, low: int, high: int) -> tuple[int, int]:
    for k in range(low, high + 1):
        arm.moved[uint(k)] = arm.sites[uint(low + high - k)]
    return (low, high) if low < high else NOTHING


@inline
def backbite(variant: Variant, arm: Arm, choice: Choice) -> tuple[int, int]:
    """Bond an end to a monomer beside it, and cut the loop open next to that monomer."""
    end = len(arm.sites) - 1 if choice.heading > 0 else 0
    if variant.cells == REVISITS:  # reverse the loop back to an earlier visit of the end's site
        if choice.slot >= len(arm.sites) or arm.sites[uint(choice.slot)] != arm.sites[uint(end)]:
            return NOTHING
        return _reverse(arm, min(choice.slot, end) + 1, max(choice.slot, end) - 1)
    bitten = _monomer_at(arm, beside(variant, arm.offsets, arm.sites[uint(end)], end, choice.way))
    if bitten < 0:
        return NOTHING
    return _reverse(arm, bitten + 1, end) if end else _reverse(arm, 0, bitten - 1)


@inline
def rebridge(variant: Variant, arm: Arm, choice: Choice) -> tuple[int, int]:
    """Swap two facing bonds of a square for the other two (Deutsch, J. Chem. Phys. 106, 8849).

    If they run the same way, that reverses the walk between them. If not, it cuts off a ring.
    """
    sites, k, step = arm.sites, choice.slot, arm.offsets[uint(choice.way)]
    if k >= len(sites) - 3:
        return NOTHING
    facing = _monomer_at(arm, sites[uint(k)] + step)
    facing_next = _monomer_at(arm, sites[uint(k + 1)] + step)
    if facing > k + 1 and facing_next == facing + 1:
        return _reverse(arm, k + 1, facing)
    if facing_next > k + 2 and facing == facing_next + 1:
        return _rejoin(arm, choice, k + 1, facing_next)
    return NOTHING


@inline
def _rejoin(arm: Arm, choice: Choice, first: int, last: int) -> tuple[int, int]:
    """Open the ring of monomers first to last at a random bond, into a facing bond of the rest."""
    sites, size, step = arm.sites, last - first + 1, arm.offsets[uint(choice.second_way)]
    one = first + int(choice.fraction * size)
    other = one + 1 if one < last else first
    at_one = _monomer_at(arm, sites[uint(one)] + step)
    at_other = _monomer_at(arm, sites[uint(other)] + step)
    if min(at_one, at_other) < 0 or first <= at_one <= last or first <= at_other <= last:
        return NOTHING
    # From here on they are numbered along the rest.
    at_one -= size if at_one > last else 0
    at_other -= size if at_other > last else 0
    if abs(at_one - at_other) != 1:
        return NOTHING
    entry = max(at_one, at_other)
    start, heading = (one, -1) if at_one < at_other else (other, 1)
    for k in range(size):
        around = start + heading * k
        around += size if around < first else -size if around > last else 0
        arm.moved[uint(entry + k)] = sites[uint(around)]
    for k in range(entry, first):
        arm.moved[uint(k + size)] = sites[uint(k)]
    for k in range(first, entry):
        arm.moved[uint(k)] = sites[uint(k + size)]
    return min(first, entry), max(last, entry + size - 1)


@inline
def tug(variant: Variant, arm: Arm, choice: Choice) -> tuple[int, int]:
    """A pull by one site, where the lattice has triangles.

    Insert a site beside a bond or beyond an end. Drop the next monomer whose two neighbours touch,
    or else the far end.
    """
    sites, last, heading = arm.sites, len(arm.sites) - 1, choice.heading
    if choice.slot > last:
        return NOTHING
    start, far_end = (choice.slot, 0) if heading < 0 else (last - choice.slot, last)
    behind = sites[uint(start)] + arm.offsets[uint(choice.way)]
    if cell_at(arm.cells, behind) != EMPTY:
        return NOTHING
    if (
        choice.slot < last
        and way_to(variant, arm.offsets, behind, 0, sites[uint(start - heading)]) == END
    ):
        return NOTHING
    k = start
    arm.moved[uint(k)] = behind
    while k != far_end and way_to(variant, arm.offsets, behind, 0, sites[uint(k + heading)]) == END:
        behind, k = sites[uint(k)], k + heading
        arm.moved[uint(k)] = behind
    return min(start, k), max(start, k)


@inline
def _mostly_short(choice: Choice, longest: int) -> int:
    """From 1 to `longest`, with a chance that falls as its square."""
    return min(int(1 / (1 - choice.fraction * longest / (longest + 1))), longest)


@inline
def invert(variant: Variant, arm: Arm, choice: Choice) -> tuple[int, int]:
    """Take the steps between two monomers in reverse order, which reflects them in the midpoint.

    Madras, Orlitsky and Shepp, J. Stat. Phys. 58, 159 (1990).
    """
    sites, low = arm.sites, choice.slot + 1
    high = low + _mostly_short(choice, len(sites) - 2) - 1
    if high >= len(sites) - 1 or (variant.alternates and (high - low) % 2 == 0):
        return NOTHING
    both_ends = sites[uint(low - 1)] + sites[uint(high + 1)]
    for k in range(low, high + 1):
        arm.moved[uint(k)] = site = both_ends - sites[uint(low + high - k)]
        if _is_in_the_way(variant, arm, site, low, high):
            return NOTHING
    return low, high


@inline
def regrow(variant: Variant, arm: Arm, choice: Choice) -> tuple[int, int]:
    """Draw the steps of an end afresh. It may take them all, so it connects every state."""
    last, heading, bits = len(arm.sites) - 1, choice.heading, choice.bits
    count = _mostly_short(choice, last)
    low, high = (last + 1 - count, last) if heading > 0 else (0, count - 1)
    start = low if heading > 0 else high
    site = arm.sites[uint(start - heading)]
    for k in range(start, start + heading * count, heading):
        way, bits = random.digit(
            bits if (abs(k - start) + 1) % _DIGITS else random.mix(bits), variant.coordination
        )
        site = beside(variant, arm.offsets, site, k - heading, way)
        if _is_in_the_way(variant, arm, site, low, high):
            return NOTHING
        for earlier in range(start, k if variant.cells != REVISITS else start, heading):
            if arm.moved[uint(earlier)] == site:
                return NOTHING
        arm.moved[uint(k)] = site
    return low, high


@inline
def propose(variant: Variant, arm: Arm, kind: int, bits: np.uint64) -> tuple[int, int]:
    z, rest = variant.coordination, bits >> random.word(1)
    slot, rest = random.digit(rest, len(arm.sites) + z - 1)
    way, rest = random.digit(rest, z)
    second_way, rest = random.digit(rest, z)
    heading = 1 if bits & random.word(1) else -1
    choice = Choice(slot, heading, way, second_way, random.remainder(rest), random.mix(bits))
    return chosen(variant, arm, kind, choice)


@inline
def chosen(variant: Variant, arm: Arm, kind: int, choice: Choice) -> tuple[int, int]:
    if "pull" in variant.moves and kind == PULL:
        return pull(variant, arm, choice)
    if "flip" in variant.moves and kind == FLIP:
        return flip(variant, arm, choice)
    if "rebridge" in variant.moves and kind == REBRIDGE:
        return rebridge(variant, arm, choice)
    if "tug" in variant.moves and kind == TUG:
        return tug(variant, arm, choice)
    if "invert" in variant.moves and kind == INVERT:
        return invert(variant, arm, choice)
    if "regrow" in variant.moves and kind == REGROW:
        return regrow(variant, arm, choice)
    if "backbite" in variant.moves and kind == BACKBITE:
        return backbite(variant, arm, choice)
    return NOTHING
