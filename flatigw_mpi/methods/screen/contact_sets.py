"""Every structure, up to rotations and reflections, sorted by its set of contacts.

The sets form a tree, in which each has one contact more than its parent. So a sequence's energy in
every set costs one addition.
"""

from typing import NamedTuple

import numpy as np

from flatigw_mpi.engine.cache import compiled
from flatigw_mpi.engine.jit import inline, passed_whole, rarely, uint
from flatigw_mpi.methods.exact.symmetry import symmetries_of
from flatigw_mpi.models.model import Model

SET = np.dtype(
    [("parent", np.int32), ("pair", np.int32), ("walks", np.int64), ("structures", np.int64)]
)
_FIRST_ROOM = 1 << 19


@passed_whole
class _Search(NamedTuple):
    grid: np.ndarray  # 1 + the monomer on each site
    offsets: np.ndarray  # by a monomer's parity and direction
    group: np.ndarray  # by symmetry and direction: its image
    # By monomer: its site, the next direction to try, its set, and a bit for each symmetry that
    # keeps the walk up to it.
    stack: np.ndarray
    directions: np.ndarray
    slots: np.ndarray
    sets: np.ndarray
    examples: np.ndarray  # by set: the directions of its first structure


@inline
def _kept_after(group: np.ndarray, kept: int, direction: int) -> int:
    """0 if one of the kept symmetries turns this step into an earlier one."""
    still = 0
    for symmetry in range(len(group) if kept & kept - 1 else 0):
        if kept >> symmetry & 1 and group[symmetry, direction] < direction:
            return 0
        still |= (kept >> symmetry & (group[symmetry, direction] == direction)) << symmetry
    return still or kept


@inline
def _child(search: _Search, parent: int, pair: int, count: int) -> int:
    """The set with one contact more. It is number `count` if it is new."""
    mask = len(search.slots) - 1
    slot = (parent * 0x1E3779B97F4A7C15 + pair * 0x42B2AE3D27D4EB4F) >> 30 & mask
    while search.slots[uint(slot)]:
        known = search.sets[uint(search.slots[uint(slot)])]
        if known["parent"] == parent and known["pair"] == pair:
            return int(search.slots[uint(slot)])
        slot = slot + 1 & mask
    search.slots[uint(slot)], search.sets[count]["parent"], search.sets[count]["pair"] = (
        count,
        parent,
        pair,
    )
    return count


def _enumerate(search: _Search) -> int:
    """Gives the number of sets, or 0 if there is no room for them."""
    stack, grid, monomers, ways = (
        search.stack,
        search.grid,
        len(search.stack),
        search.offsets.shape[1],
    )
    k, count = 0, 1
    while k >= 0:
        site, way = stack[k, 0], stack[k, 1]
        if way == ways:
            grid[uint(site)], k = 0, k - 1
            continue
        stack[k, 1], site = way + 1, site + search.offsets[k & 1, way]
        kept = 0 if grid[uint(site)] else _kept_after(search.group, stack[k, 3], way)
        if not kept:
            continue
        if count + ways > len(search.sets):
            return 0
        node, search.directions[k], latest = stack[k, 2], way, 0
        while True:  # through the earlier monomers that it touches, in rising order
            lowest = k + 1
            for side in range(ways):
                other = int(grid[uint(site + search.offsets[~k & 1, side])])
                lowest = other if latest < other < lowest else lowest
            if lowest > k:
                break
            node, latest = _child(search, node, (lowest - 1) * monomers + k + 1, count), lowest
            count += node == count
        if k + 2 < monomers:
            k += 1
            grid[uint(site)] = k + 1
            stack[k, 0], stack[k, 1], stack[k, 2], stack[k, 3] = site, 0, node, kept
            continue
        own, alike = search.sets[uint(node)], 0
        for bond in range(0 if own["walks"] else monomers - 1):
            search.examples[uint(node), bond] = search.directions[bond]
        while kept:
            kept, alike = kept & kept - 1, alike + 1
        own["walks"] += len(search.group) // alike
        own["structures"] += 1
    return count


def _score(sets: np.ndarray, gains: np.ndarray, totals: np.ndarray, walks: np.ndarray) -> int:
    """Add each set's walks at its level, from `totals[0]`. Gives the first of the best sets."""
    best, most = 0, totals[0] if sets[0]["walks"] else -1
    walks[uint(totals[0])] += sets[0]["walks"]
    for number in range(1, len(sets)):
        own = sets[uint(number)]
        totals[uint(number)] = total = totals[uint(own["parent"])] + gains[uint(own["pair"])]
        walks[uint(total)] += own["walks"]
        if rarely(total > most) and own["walks"]:
            best, most = number, total
    return best


class Scored(NamedTuple):
    walks_m: np.ndarray  # from the least m that the table has room for
    structures: int  # at the greatest m that occurs
    directions: np.ndarray  # of one of them


class ContactSets:
    def __init__(self, model: Model) -> None:
        lattice, monomers, room = model.lattice, model.monomers, _FIRST_ROOM
        sides = [2 * (monomers + 1) * lattice.reach(axis) + 1 for axis in range(3)]
        offsets = np.array(lattice.moves) @ np.cumprod([1, *sides[:2]])
        offsets, group = np.outer(model.signs(2), offsets), np.array(symmetries_of(model, ()))
        while True:
            grid, stack = np.zeros(np.prod(sides), np.int8), np.zeros((monomers, 4), np.int64)
            stack[0], grid[len(grid) // 2] = (len(grid) // 2, 0, 0, 2 ** len(group) - 1), 1
            sets, self._examples = np.zeros(room, SET), np.zeros((room, monomers - 1), np.int8)
            slots, directions = np.zeros(2 * room, np.int32), np.zeros(monomers, np.int8)
            search = _Search(grid, offsets, group, stack, directions, slots, sets, self._examples)
            if count := compiled(_enumerate, search)(search):
                break
            room *= 4
        self.sets, self._totals = sets[:count], np.zeros(count, np.int32)
        self._structures = self.sets["structures"].copy()
        self._score = compiled(_score, self.sets, self._totals, self._totals, self._structures)

    def scored(self, gains_ij: np.ndarray, levels: range) -> Scored:
        """For a sequence whose contacts add so much to m, which stays within `levels`."""
        walks, self._totals[0] = np.zeros(len(levels), np.int64), -levels[0]
        best = self._score(self.sets, gains_ij.astype(np.int32).ravel(), self._totals, walks)
        structures = self._structures[self._totals == self._totals[best]].sum()
        return Scored(walks, int(structures), self._examples[best])
