"""Add one site to every state of the boundary.

A *state* is a pattern, with the sites behind the boundary that are occupied. It carries a table of
partial polymers, by monomers n and contacts m. The states of one pattern lie together, so the dear
work on patterns is done once for all of them. A count has one or more limbs.
"""

from typing import Any, NamedTuple

import numpy as np

from flatigw_mpi.engine.jit import inline, passed_whole, prefetch, uint
from flatigw_mpi.methods.transfer import boundary
from flatigw_mpi.methods.transfer.boundary import BONDS, BOTTOM, SLACKS, TOP, Site

NO_LINK = -1
# What a step can lack. It is then repeated with more of that.
ENOUGH, PATTERNS, LINKS, STATES, CELLS, SCRATCH, LIMBS = range(7)

PATTERN = np.dtype([("bonds", np.int64), ("first", np.int32), ("fewest", np.int32)])
STATE = np.dtype(
    [("at", np.int64), ("sites", np.int32), *((n, np.uint8) for n in ("n", "ns", "m", "ms"))]
)
LINK = np.dtype(
    [
        ("source", np.int32),
        ("next", np.int32),
        ("touching", np.int32),
        *((n, np.uint8) for n in ("is_added", "needed", "is_mirrored", "is_symmetric")),
    ]
)
PULL = np.dtype([(name, np.int32) for name in ("source", "next", "rows", "dn", "dm")])
_HASH = np.int64(np.uint64(0x9E3779B97F4A7C15).astype(np.int64))
_AHEAD, HALF_BITS = 8, 31


class Layer(NamedTuple):
    patterns: np.ndarray  # one more than are in use, to end the last one's states
    states: np.ndarray
    cells: np.ndarray  # by n, m and limb


@passed_whole
class Work(NamedTuple):
    old: Layer
    new: Layer
    sizes: np.ndarray  # the old patterns; and the new patterns, states and cells
    slots: np.ndarray  # a hash table of the new patterns, from 1; then of one pattern's states
    links: np.ndarray
    pending: np.ndarray  # by link: the pattern that it leads to
    pulls: np.ndarray
    small: np.ndarray  # three rows of scratch
    finished: np.ndarray  # whole polymers, by n, m and half limb


@inline
def _contacts(touched: int) -> int:
    """At most two bits are set."""
    return int(touched != 0) + int(touched & touched - 1 != 0)


@inline
def _finish(work: Work, source: int, touching: int, limbs: int) -> None:
    old = work.old
    for state in old.states[old.patterns[source]["first"] : old.patterns[source + 1]["first"]]:
        at, gained = state["at"], _contacts(state["sites"] & touching)
        for n in range(state["n"] + 1, state["n"] + 1 + state["ns"]):
            for m in range(state["m"] + gained, state["m"] + gained + state["ms"]):
                for limb in range(limbs):
                    count = old.cells[at + limb]
                    if count:
                        work.finished[n, m, 2 * limb] += count & (1 << HALF_BITS) - 1
                        work.finished[n, m, 2 * limb + 1] += count >> HALF_BITS
                at += limbs


@inline
def _slot_of(bonds: int, mask: int) -> int:
    return int((bonds ^ bonds >> 29) * _HASH >> 32 & mask)


def link(work: Work, site: Site, limbs: int, mask: int) -> int:
    """Find the new patterns, and the old ones that lead to each. `mask` sizes the hash table."""
    old, new, found, links = work.old.patterns, work.new.patterns, work.small[0], work.links
    y, is_last, count, linked = site.row, site.row == site.width - 1, 0, 0
    closed = (3 if site.closed_ways & 1 else 0) << 2 * y | (
        3 if site.closed_ways & 2 else 0
    ) << 2 * y + 2
    for source in range(work.sizes[0]):
        pattern, fewest = old[uint(source)]["bonds"], old[uint(source)]["fewest"]
        is_bonded = (
            int(boundary.bond(pattern, y + 1) != 0) << y
            | int(boundary.bond(pattern, y) != 0) << y >> 1
        )
        occupied, touching = boundary.occupying(pattern, site, found), site.touching & ~is_bonded
        found[uint(occupied)] = pattern
        # A polymer begins in the first column.
        for option in range(
            occupied + (not pattern >> 2 * y & 15 and (pattern != 0 or not is_last))
        ):
            bonds, is_added = found[uint(option)], option < occupied
            if bonds & closed:
                continue
            if is_added and not bonds & BONDS:
                if bonds == BOTTOM | TOP and site.columns_owed <= 0:
                    _finish(work, source, touching, limbs)
                continue
            needed = boundary.needed(bonds, site, work.small[1]) if bonds else 0
            if fewest + is_added + needed > site.monomers:
                continue
            if linked == len(links):
                return LINKS
            image = boundary.mirrored(bonds, site.width) if is_last and site.folds else bonds + 1
            own = links[uint(linked)]
            own["is_mirrored"], own["is_symmetric"] = image < bonds, image == bonds
            own["source"], own["touching"] = source, touching * is_added
            own["is_added"], own["needed"] = is_added, needed
            bonds = min(bonds, image)
            work.pending[uint(linked)] = bonds & ~BONDS | (bonds & BONDS) << 2 if is_last else bonds
            linked += 1
    for number in range(linked):  # apart, so that the table can be fetched ahead
        prefetch(work.slots, _slot_of(work.pending[uint(min(number + _AHEAD, linked - 1))], mask))
        bonds = work.pending[uint(number)]
        slot = _slot_of(bonds, mask)
        while work.slots[uint(slot)] and new[uint(work.slots[uint(slot)] - 1)]["bonds"] != bonds:
            slot = slot + 1 & mask
        if not work.slots[uint(slot)]:
            if count + 1 == len(new) or 4 * count > 3 * mask:
                return PATTERNS
            new[uint(count)]["bonds"], new[uint(count)]["first"] = bonds, NO_LINK
            work.slots[uint(slot)] = count = count + 1
        target = new[uint(work.slots[uint(slot)] - 1)]
        links[uint(number)]["next"], target["first"] = target["first"], number
    work.sizes[1] = count
    return ENOUGH


@inline
def _states_of(work: Work, site: Site, target: Any, first: int) -> int:
    """Lay out a new pattern's states from `first` on. Gives their number, or minus a lack."""
    old, states, reach, y = work.old, work.new.states, work.small[2], site.row
    number, most = np.int64(target["first"]), 0
    while number != NO_LINK:
        source = work.links[uint(number)]["source"]
        most += old.patterns[uint(source + 1)]["first"] - old.patterns[uint(source)]["first"]
        number = work.links[uint(number)]["next"]
    mask = 7
    while mask < 2 * most:
        mask = 2 * mask + 1
    if first + most > len(states) or most > len(work.pulls) or mask >= len(work.slots):
        return -(STATES if first + most > len(states) else SCRATCH)
    work.slots[: mask + 1] = 0
    kink = 0 if y == site.width - 1 else y + 1
    boundary.find_reach(target["bonds"], kink, site.width, reach, work.small[1])
    number, count, pulled = np.int64(target["first"]), 0, 0
    while number != NO_LINK:
        own = work.links[uint(number)]
        dn, source, number = np.int64(own["is_added"]), own["source"], own["next"]
        for place in range(
            old.patterns[uint(source)]["first"], old.patterns[uint(source + 1)]["first"]
        ):
            state = old.states[uint(place)]
            spare = site.monomers - own["needed"] - dn - state["n"]
            if spare < 0:
                continue
            prefetch(old.cells, state["at"])
            sites = (state["sites"] & ~(1 << y) | dn << y) & site.open_sides
            if own["is_mirrored"]:
                sites = boundary.reversed_rows(sites, site.width)
            sites &= reach[uint(spare)] if spare < SLACKS else -1
            if own["is_symmetric"]:
                sites = min(sites, boundary.reversed_rows(sites, site.width))
            slot = _slot_of(sites, mask)
            while (
                work.slots[uint(slot)]
                and states[uint(first + work.slots[uint(slot)] - 1)]["sites"] != sites
            ):
                slot = slot + 1 & mask
            if not work.slots[uint(slot)]:
                fresh = states[uint(first + count)]
                fresh["sites"], fresh["at"] = sites, NO_LINK
                fresh["n"], fresh["m"], fresh["ns"], fresh["ms"] = 255, 255, 0, 0
                work.slots[uint(slot)] = count = count + 1
            pull, dm = work.pulls[uint(pulled)], _contacts(state["sites"] & own["touching"])
            box, n, m = (
                states[uint(first + work.slots[uint(slot)] - 1)],
                state["n"] + dn,
                state["m"] + dm,
            )
            pull["source"], pull["next"], box["at"] = place, box["at"], pulled
            pull["rows"], pull["dn"], pull["dm"] = min(state["ns"], spare + 1), dn, dm
            # For now, "at" begins a list of pulls, and "ns" and "ms" end the ranges.
            box["n"], box["ns"] = min(box["n"], n), max(box["ns"], n + pull["rows"])
            box["m"], box["ms"] = min(box["m"], m), max(box["ms"], m + state["ms"])
            pulled += 1
    return count


@inline
def _add(
    cells: np.ndarray, to: int, old: np.ndarray, at: int, length: int, limbs: tuple[int, int]
) -> int:
    """`limbs` has their number and their bits. Gives the bits that the top limbs have."""
    bits, (count, size) = 0, limbs
    if count == 1:
        for i in range(length):
            cells[uint(to + i)] = total = cells[uint(to + i)] + old[uint(at + i)]
            bits |= total
        return bits
    for first in range(0, length, count):
        total = 0
        for i in range(first, first + count):
            total = (total >> size) + cells[uint(to + i)] + old[uint(at + i)]
            cells[uint(to + i)] = total & (1 << size) - 1
        bits |= total
    return bits


@inline
def _trim(cells: np.ndarray, box: Any, limbs: int) -> None:
    """Drop a table's empty last columns."""
    at, rows, stride, width = box["at"], np.int64(box["ns"]), box["ms"] * limbs, 1
    for row in range(rows - 1, -1, -1):
        last = stride
        while last > width and not cells[uint(at + row * stride + last - 1)]:
            last -= 1
        width = last
    box["ms"] = width if limbs == 1 else (width + limbs - 1) // limbs
    width = box["ms"] * limbs
    for row in range(1, rows * (width != stride)):
        for m in range(width):
            cells[uint(at + row * width + m)] = cells[uint(at + row * stride + m)]


@inline
def _fill(work: Work, site: Site, box: Any, at: int, limbs: int) -> int:
    """Add up a state's pulls into a table at `at`. Gives the bits that the top limbs have."""
    cells, old, number, bits, was_cut = work.new.cells, work.old.cells, box["at"], 0, False
    box["at"], stride = at, box["ms"] * limbs
    for i in range(box["ns"] * stride):
        cells[uint(at + i)] = 0
    while number != NO_LINK:
        pull = work.pulls[uint(number)]
        source, rows, number = work.old.states[uint(pull["source"])], pull["rows"], pull["next"]
        row, column = source["n"] + pull["dn"] - box["n"], source["m"] + pull["dm"] - box["m"]
        to, width = at + row * stride + column * limbs, source["ms"] * limbs
        was_cut |= rows < source["ns"]
        runs, length = (1, rows * width) if width == stride else (rows, width)
        for run in range(runs):
            bits |= _add(
                cells,
                to + run * stride,
                old,
                source["at"] + run * width,
                length,
                (limbs, site.limb_bits),
            )
    if was_cut:
        _trim(cells, box, limbs)
    return bits


def gather(work: Work, site: Site, limbs: int) -> int:
    """Give each new pattern its states and their tables."""
    new, first, used, bits = work.new, 0, 0, 0
    for number in range(work.sizes[1]):
        target, fewest = new.patterns[uint(number)], 255
        count = _states_of(work, site, target, first)
        if count < 0:
            return -count
        for place in range(first, first + count):
            box = new.states[uint(place)]
            box["ns"], box["ms"], fewest = (
                box["ns"] - box["n"],
                box["ms"] - box["m"],
                min(fewest, box["n"]),
            )
            if used + np.int64(box["ns"]) * box["ms"] * limbs > len(new.cells):
                return CELLS
            bits |= _fill(work, site, box, used, limbs)
            used += np.int64(box["ns"]) * box["ms"] * limbs
        target["first"], target["fewest"], first = first, fewest, first + count
    new.patterns[uint(work.sizes[1])]["first"] = first
    work.sizes[2], work.sizes[3] = first, used
    return LIMBS if bits >> site.limb_bits else ENOUGH
