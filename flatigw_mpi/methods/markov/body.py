"""The chain's polymer on its grid, and the tables that the kernel works with.

A *site* is one integer, so that a step is one addition. Its low bits are x + W·y + W·D·z, for a
grid of width W and depth D, and pick its cell. Two fields above them hold y and z.

A monomer has a *place* in `sites`. That array is a ring, along which the ends drift as they grow
and shrink. A star lies there arm after arm, each with its own copy of the centre.

A cell holds (place + 1) << 4, plus 1 for a sticky monomer, so that a sum of cells counts those.
For trails it holds a bit for each bond in use.
"""

import math
from typing import NamedTuple

import numpy as np

from flatigw_mpi.engine.grid import parity_sign
from flatigw_mpi.engine.jit import Variant, inline, passed_whole, uint
from flatigw_mpi.methods.markov import grid_sides
from flatigw_mpi.methods.markov.steering import Weights
from flatigw_mpi.models.model import Model
from flatigw_mpi.plans.chain import END

EMPTY, NUMBER_SHIFT = 0, 4
WIDEST_GAIN = 16
_Y_SHIFT, _Z_SHIFT = 35, 49
ByAxis = tuple[int, int, int]


class Rules(NamedTuple):
    """What the kernel needs to know of the model. Tuples are by axis."""

    forms: tuple[int, ...]  # how each count is found; see scoring.py
    fields: tuple[float, float, float]  # of the held counts
    low: tuple[int, ...]
    pitch: tuple[int, ...]
    coarseness: int
    jump_low: tuple[int, ...]
    jump_pitch: tuple[int, ...]
    jumps: int
    layers: int
    cells: int
    monomers: int
    arms: int
    arm_places: int
    is_ring: bool
    is_pinned: bool
    is_tethered: bool
    bend_period: int
    strides: tuple[int, int]  # W and W·D
    normal: int
    heights: int  # that walls leave open; 0 without any
    # Addresses of functions in engine/hooks.py and of their arrays, or 0.
    blocks: int
    recount: int
    handles: int


@passed_whole
class Arena(NamedTuple):
    rules: Rules
    cells: np.ndarray
    sites: np.ndarray
    moved: np.ndarray  # by place: where a move would put it
    offsets: np.ndarray
    opposite: np.ndarray
    codes: np.ndarray  # by place: its cell
    letters: np.ndarray  # by place + 1: its row of `pairs`
    pairs: np.ndarray  # the gain of a contact
    places: np.ndarray  # by monomer, in the order of growth
    path: np.ndarray  # for the hooks
    held: np.ndarray  # by axis and WIDEST_GAIN + gain: the factor of a held count
    odds_by_way: np.ndarray  # scratch
    kinds: np.ndarray  # of move, for a burst to draw from
    offers: np.ndarray  # the counts of plans/chain.py, by node and slot
    weights: Weights


class Polymer(NamedTuple):
    first: int  # the places of its ends
    last: int
    counts: ByAxis
    closing: ByAxis  # the part of those that a ring's last bond adds
    layer: int
    node: int


def wrapping_grid(model: Model) -> tuple[int, np.ndarray]:
    """Its size, a power of 2, and the offsets of the moves. Only pages in use cost memory."""
    width, depth, _ = sides = grid_sides(model)
    strides = np.array([1, width + (1 << _Y_SHIFT), width * depth + (1 << _Z_SHIFT)])
    return 1 << math.prod(sides).bit_length(), np.array(model.lattice.moves) @ strides


@inline
def coordinates(rules: Rules, shift: int) -> ByAxis:
    """Of the difference between two sites."""
    z = shift + (1 << _Z_SHIFT - 1) >> _Z_SHIFT
    y = shift - (z << _Z_SHIFT) + (1 << _Y_SHIFT - 1) >> _Y_SHIFT
    low_bits = shift - (z << _Z_SHIFT) - (y << _Y_SHIFT)
    return low_bits - rules.strides[0] * y - rules.strides[1] * z, y, z


@inline
def height(rules: Rules, shift: int) -> int:
    _, y, z = coordinates(rules, shift)
    return z if rules.normal == 2 else y


@inline
def cell_at(cells: np.ndarray, site: int) -> int:
    return int(np.int64(cells[uint(site & (len(cells) - 1))]))


@inline
def set_cell(cells: np.ndarray, site: int, code: int) -> None:
    cells[uint(site & (len(cells) - 1))] = code


@inline
def site_at(arena: Arena, place: int) -> int:
    return int(arena.sites[uint(place & (len(arena.sites) - 1))])


@inline
def site_after(arena: Arena, place: int, low: int, high: int) -> int:
    """Once the places low to high have moved."""
    return int(arena.moved[uint(place)]) if low <= place <= high else site_at(arena, place)


@inline
def beside(variant: Variant, offsets: np.ndarray, site: int, place: int, way: int) -> int:
    return int(site + parity_sign(variant, place) * offsets[uint(way)])


@inline
def way_to(variant: Variant, offsets: np.ndarray, site: int, place: int, other: int) -> int:
    """The direction from the monomer at `place` to another site; END if that is no neighbour."""
    found, step = END, parity_sign(variant, place) * (other - site)
    for way in range(variant.coordination):
        found = way if offsets[way] == step else found
    return found


@inline
def sticky_around(variant: Variant, arena: Arena, site: int, place: int) -> int:
    total = 0
    for way in range(variant.coordination):
        total += cell_at(arena.cells, beside(variant, arena.offsets, site, place, way))
    return total & ((1 << NUMBER_SHIFT) - 1)


@inline
def toggle_bond(
    variant: Variant, arena: Arena, site: int, place: int, other: int
) -> tuple[int, bool]:
    """Lay a trail's bond, or lift it. Returns the sites freed, and whether it lay there."""
    way, freed = way_to(variant, arena.offsets, site, place, other), 0
    was_there = cell_at(arena.cells, site) >> way & 1 == 1
    for end, bit in ((site, way), (other, arena.opposite[uint(way)])):
        before = cell_at(arena.cells, end)
        set_cell(arena.cells, end, before ^ 1 << bit)
        freed += int(before == 1 << bit) - int(before == EMPTY)
    return freed, was_there


@inline
def write_directions(
    variant: Variant, arena: Arena, polymer: Polymer, directions: np.ndarray
) -> None:
    """In the order of growth. A closed ring has one entry more than the open walk."""
    rules, bonds = arena.rules, polymer.last - polymer.first
    for k in range(len(directions)):
        directions[k] = END
        if k < (bonds if "resize" in variant.moves else rules.monomers - 1):
            place = polymer.first + arena.places[k + 1]
            stem, site = site_at(arena, place - 1), site_at(arena, place)
            directions[k] = way_to(variant, arena.offsets, stem, place - 1, site)
    if rules.is_ring and polymer.layer == rules.layers - 1:
        directions[-1] = 0
