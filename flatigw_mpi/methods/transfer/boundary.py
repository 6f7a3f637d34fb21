"""The boundary between the sites that a sweep has passed and those still to come.

A *pattern* says how the bonds that cross it are still TO BE joined (Clisby and Jensen, J. Phys. A
45, 115202). That makes it cheap to bound the monomers still needed. It has two bits for each
crossing, from the bottom up, and a flag for each wall of the box that has been touched. The
boundary has a *kink*: crossing number `kink` is the upright bond into the next site.
"""

from typing import NamedTuple

import numpy as np

from flatigw_mpi.engine.jit import inline, lowest_bit, uint

NONE, OPEN, CLOSE, FREE = range(4)  # the two ends of an arc; a bond that leads to a walk's end
BOTTOM, TOP = 1 << 60, 1 << 61
BONDS, NO_WAY = BOTTOM - 1, 999
SLACKS = 6  # with more monomers to spare, no site is forgotten


class Site(NamedTuple):
    """The one that is being added."""

    row: int
    width: int  # of the box, in rows
    monomers: int  # the most that a polymer may have
    columns_owed: int  # after this one, before the box is long enough
    closed_ways: int  # bit 0: the lattice has no bond to the right here; bit 1: none upwards
    open_sides: int  # by row: 1 if a site behind the new boundary can still be touched
    touching: int  # by row: 1 for this site's two neighbours behind the boundary
    is_ring: int
    folds: int  # between columns a pattern and its mirror image have the same future
    limb_bits: int


@inline
def bond(pattern: int, place: int) -> int:
    return pattern >> 2 * place & 3


@inline
def with_bond(pattern: int, place: int, kind: int) -> int:
    return pattern & ~(3 << 2 * place) | kind << 2 * place


@inline
def needed(pattern: int, site: Site, stack: np.ndarray) -> int:
    """A lower bound on the monomers that finish a polymer, once this site has been added.

    Each arc spans its rows and passes round what it encloses. Some piece must also go on to each
    wall not yet touched: one with an end walks there, and an arc walks there and back.
    """
    kink, top = site.row + 1, site.width - 1
    below, left = bond(pattern, kink), bond(pattern, kink + 1) if kink <= top else NONE
    if below and left and (below != OPEN or left != CLOSE):
        return NO_WAY
    total = depth = 0
    down = up = right = NO_WAY
    rest = pattern & BONDS
    while rest:
        place = lowest_bit(rest) >> 1
        kind, rest = bond(rest, place), with_bond(rest, place, NONE)
        column, row, fare = int(place < kink), place - (place > kink), 1 if kind == FREE else 2
        down, up, far = min(down, fare * row), min(up, fare * (top - row)), column
        if kind == OPEN:
            depth += 1
            stack[uint(2 * depth)], stack[uint(2 * depth + 1)] = row + column, column
            continue
        if kind == CLOSE:
            far = max(column, stack[uint(2 * depth + 1)])
            total += row + 2 * far - column - stack[uint(2 * depth)]
            depth -= 1
        total += 1
        stack[uint(2 * depth + 1)] = max(stack[uint(2 * depth + 1)], far + 1)
        right = min(right, fare * max(site.columns_owed - far, 0))
    return total + right + (0 if pattern & BOTTOM else down) + (0 if pattern & TOP else up)


@inline
def find_reach(
    pattern: int, kink: int, width: int, reach: np.ndarray, from_below: np.ndarray
) -> None:
    """`reach[spare]` gets a bit for each row that a polymer can touch with so many monomers more.

    Whether a site behind the boundary is occupied matters only there. Forgetting the rest lets
    many states merge.
    """
    down = up = by_end = by_arc = NO_WAY
    depth = 0
    for place in range(width + 1):
        row, kind = place - (place > kink), bond(pattern, place)
        if place != kink + 1:  # which lies in the same row as the kink
            by_end, by_arc = by_end + 1, by_arc + 2 if not depth else 0
        by_end, by_arc = 0 if kind == FREE else by_end, 0 if OPEN <= kind <= CLOSE else by_arc
        depth += (kind == OPEN) - (kind == CLOSE)
        from_below[uint(row)] = min(by_end, by_arc)
        if kind and not pattern & BOTTOM:
            down = min(down, row * (1 if kind == FREE else 2))
    down, up = 0 if pattern & BOTTOM else down, 0 if pattern & TOP else from_below[uint(width - 1)]
    by_end = by_arc = NO_WAY
    for spare in range(SLACKS):
        reach[spare] = 0
    for place in range(width, -1, -1):
        row, kind = place - (place > kink), bond(pattern, place)
        if place != kink:
            by_end, by_arc = by_end + 1, by_arc + 2
        by_end, by_arc = 0 if kind == FREE else by_end, 0 if OPEN <= kind <= CLOSE else by_arc
        # The way to a wall is paid for already.
        detour = max(min(min(by_end, by_arc) - down, from_below[uint(row)] - up), 0)
        if detour < SLACKS:
            reach[uint(detour)] |= 1 << row
    for spare in range(SLACKS):
        reach[spare] |= (reach[spare - 1] if spare else 0) | (reach[spare] >> 1 & 1 << kink >> 1)


@inline
def mirrored(pattern: int, width: int) -> int:
    """Of one that has no upright bond."""
    image = (TOP if pattern & BOTTOM else 0) | (BOTTOM if pattern & TOP else 0)
    for row in range(width):
        kind = bond(pattern, row)
        image |= (kind >> 1 | kind << 1 & 2) << 2 * (width - 1 - row)
    return image


@inline
def reversed_rows(sites: int, width: int) -> int:
    image = 0
    while sites:
        image, sites = image | 1 << width - 1 - lowest_bit(sites), sites & sites - 1
    return image


@inline
def _splices(bare: int, site: Site, found: np.ndarray, count: int) -> int:
    """A site with no bond from behind lies on some piece of the future that it sees. Cut that."""
    y = site.row
    for way in (-1, 1):
        near, far = (CLOSE, OPEN) if way < 0 else (OPEN, CLOSE)
        depth = first = 0
        for place in range(y - 1 if way < 0 else y + 2, -1 if way < 0 else site.width + 1, way):
            kind = bond(bare, place)
            if kind == near:
                first, depth = first if depth else place, depth + 1
            elif kind == far and not depth:  # the arc around it, which is met from both sides
                found[uint(count)] = with_bond(with_bond(bare, y, CLOSE), y + 1, OPEN)
                count += way < 0
                break
            elif kind == far:
                depth -= 1
                found[uint(count)] = with_bond(
                    with_bond(with_bond(bare, first, far), y, near), y + 1, near
                )
                count += depth == 0
            elif kind == FREE and not depth:
                for side in range(2):
                    joined = with_bond(with_bond(bare, place, far), y + side, near)
                    found[uint(count)], found[uint(count + 1)] = (
                        joined,
                        with_bond(joined, y + 1 - side, FREE),
                    )
                    count += 2
    return count


@inline
def occupying(pattern: int, site: Site, found: np.ndarray) -> int:
    """Write the patterns that follow if the site is occupied, and return their number."""
    y, below, left = site.row, bond(pattern, site.row), bond(pattern, site.row + 1)
    bare = with_bond(with_bond(pattern, y, NONE), y + 1, NONE)
    bare |= (BOTTOM if y == 0 else 0) | (TOP if y == site.width - 1 else 0)
    if below and left:
        found[0] = bare
        return int(below == OPEN and left == CLOSE)
    if pattern and not below | left:
        return _splices(bare, site, found, 0)
    if site.is_ring and not pattern:
        found[0] = with_bond(with_bond(bare, y, OPEN), y + 1, CLOSE)
        return 1
    kind = below | left if pattern else FREE
    found[0], found[1] = with_bond(bare, y, kind), with_bond(bare, y + 1, kind)
    found[2] = bare if pattern else with_bond(found[0], y + 1, FREE)
    return 2 + (kind == FREE)
