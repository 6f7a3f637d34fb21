"""Moves that keep a walk's length and its sequence, on the square and cubic lattices.

Each writes the new sites of monomers low to high into `moved` and returns (low, high), or NOTHING.
With its choices drawn uniformly, each is exactly as likely as its reverse. The moves are those
that Wüst and Landau combine (arXiv:1207.3974).
"""

from typing import NamedTuple

import numpy as np

from flatigw_mpi.engine.jit import Variant, inline, passed_whole, uint

NOTHING = (0, -1)
EMPTY = 0
NUMBER_SHIFT = 4  # a cell is (monomer + 1) << 4, plus 1 if it is sticky; so sums count the sticky


@passed_whole
class Body(NamedTuple):
    """A walk on a wrapping grid. A site's low bits are its cell."""

    cells: np.ndarray
    sites: np.ndarray
    moved: np.ndarray
    offsets: np.ndarray


class Choice(NamedTuple):
    slot: int  # below the number of monomers plus the coordination, less 1
    heading: int  # +1 or -1 along the walk
    way: int
    second_way: int
    fraction: float


@inline
def cell_at(body: Body, site: int) -> int:
    return int(np.int64(body.cells[uint(site & (len(body.cells) - 1))]))


@inline
def _monomer_at(body: Body, site: int) -> int:
    return (cell_at(body, site) >> NUMBER_SHIFT) - 1


@inline
def pull(variant: Variant, body: Body, choice: Choice) -> tuple[int, int]:
    """Insert two sites, as a kink or beyond an end, and drop the next kink or the far end.

    These are the pull moves of Lesh, Mitzenmacher and Whitesides. Both walks are the same longer
    path less one of two neighbouring pairs that can be dropped, which makes every pull reversible.
    """
    sites, last, heading = body.sites, len(body.sites) - 1, choice.heading
    along = min(choice.slot, last)
    start, far_end = (along, 0) if heading < 0 else (last - along, last)
    step = body.offsets[uint(choice.way)]
    if along < last:
        near, far = sites[uint(start)] + step, sites[uint(start - heading)] + step
    else:
        near = sites[uint(start)] + body.offsets[uint(choice.slot - last)]
        far = near + step
    if cell_at(body, near) | cell_at(body, far):
        return NOTHING
    k = start
    body.moved[uint(k)] = far
    while k != far_end and sites[uint(k)] - sites[uint(k + heading)] != near - far:
        far, near, k = near, sites[uint(k)], k + heading
        body.moved[uint(k)] = far
    return min(start, k), max(start, k)


@inline
def flip(variant: Variant, body: Body, choice: Choice) -> tuple[int, int]:
    """Move a corner across its square; or, where it is part of a kink, turn that kink."""
    sites, k = body.sites, choice.slot
    if not 0 < k < len(sites) - 1:
        return NOTHING
    across = sites[uint(k - 1)] + sites[uint(k + 1)] - sites[uint(k)]
    if cell_at(body, across) == EMPTY:
        body.moved[uint(k)] = across
        return k, k
    if variant.coordination > 4 and _monomer_at(body, across) == k + 2:
        step = body.offsets[uint(choice.way)]
        body.moved[uint(k)], body.moved[uint(k + 1)] = sites[uint(k - 1)] + step, across + step
        if not cell_at(body, body.moved[uint(k)]) | cell_at(body, across + step):
            return k, k + 1
    return NOTHING


@inline
def _reverse(body: Body, low: int, high: int) -> tuple[int, int]:
    for k in range(low, high + 1):
        body.moved[uint(k)] = body.sites[uint(low + high - k)]
    return (low, high) if low < high else NOTHING


@inline
def backbite(variant: Variant, body: Body, choice: Choice) -> tuple[int, int]:
    """Bond an end to a monomer beside it, and cut the loop open next to that monomer."""
    end = len(body.sites) - 1 if choice.heading > 0 else 0
    bitten = _monomer_at(body, body.sites[uint(end)] + body.offsets[uint(choice.way)])
    if bitten < 0:
        return NOTHING
    return _reverse(body, bitten + 1, end) if end else _reverse(body, 0, bitten - 1)


@inline
def rebridge(variant: Variant, body: Body, choice: Choice) -> tuple[int, int]:
    """Swap two facing bonds of a square for the other two (Deutsch, J. Chem. Phys. 106, 8849).

    If they run the same way, that reverses the walk between them. If not, it cuts off a ring.
    """
    sites, k, step = body.sites, choice.slot, body.offsets[uint(choice.way)]
    if k >= len(sites) - 3:
        return NOTHING
    facing = _monomer_at(body, sites[uint(k)] + step)
    facing_next = _monomer_at(body, sites[uint(k + 1)] + step)
    if facing > k + 1 and facing_next == facing + 1:
        return _reverse(body, k + 1, facing)
    if facing_next > k + 2 and facing == facing_next + 1:
        return _rejoin(body, choice, k + 1, facing_next)
    return NOTHING


@inline
def _rejoin(body: Body, choice: Choice, first: int, last: int) -> tuple[int, int]:
    """Open the ring of monomers first to last at a random bond, into a facing bond of the rest."""
    sites, size, step = body.sites, last - first + 1, body.offsets[uint(choice.second_way)]
    one = first + int(choice.fraction * size)
    other = one + 1 if one < last else first
    at_one = _monomer_at(body, sites[uint(one)] + step)
    at_other = _monomer_at(body, sites[uint(other)] + step)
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
        body.moved[uint(entry + k)] = sites[uint(around)]
    for k in range(entry, first):
        body.moved[uint(k + size)] = sites[uint(k)]
    for k in range(first, entry):
        body.moved[uint(k)] = sites[uint(k + size)]
    return min(first, entry), max(last, entry + size - 1)
