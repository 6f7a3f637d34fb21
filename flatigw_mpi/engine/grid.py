"""Which sites are taken. A cell holds its number of sticky neighbours, plus TAKEN.

For trails it holds a bit for each bond in use.

The grid is a dense box that no walk can leave, or, where that would be too large, a hash table
keyed by exact coordinates. Neither wraps around, so a walk never meets an image of itself.
"""

import math
from typing import NamedTuple

import numpy as np

from flatigw_mpi.engine.jit import Variant, inline, passed_whole, rarely, uint
from flatigw_mpi.models.model import Model

TAKEN = 16
CELL_BITS = 5
MAX_DENSE_CELLS = 140_000_000  # square 4,096 and cubic 256 fit; only pages in use cost memory
CONTACTS, STICKY_CONTACTS, REVISITS = range(3)  # what cells count
# Of a hashed site. They keep any two sites apart, and their low bits scatter the rows of cells.
_HASHED_STRIDES = (1, (1 << 20) + 648_055, (1 << 42) + 2_966_243_271)
_PROBE_STRIDE = 40_503


@passed_whole
class Grid(NamedTuple):
    cells: np.ndarray
    keys: np.ndarray  # hashed: the site that each cell in use stands for
    offsets: np.ndarray
    origin: int
    sticky: np.ndarray  # by monomer, 0 or 1
    signs: np.ndarray  # by monomer: of its moves
    opposite: np.ndarray  # by direction
    arrivals: np.ndarray  # of a trail: the direction that led to each monomer


def cells_of(model: Model) -> int:
    return REVISITS if model.is_trail else STICKY_CONTACTS if model.energy.sticky else CONTACTS


def _box(model: Model) -> list[int]:
    # Rules look up to three steps beyond the last monomer.
    return [2 * (model.steps + 3) * model.lattice.reach(axis) + 1 for axis in range(3)]


def needs_hashing(model: Model) -> bool:
    return math.prod(_box(model)) > MAX_DENSE_CELLS


def cell_count(model: Model) -> int:
    most_in_use = (model.steps + 1) * (model.lattice.coordination + 1)
    return 4 << most_in_use.bit_length() if needs_hashing(model) else math.prod(_box(model))


def new_grid(model: Model, lanes: int) -> Grid:
    """Lanes are interleaved: the origin of lane i is origin + i."""
    lattice, count = model.lattice, cell_count(model) * lanes
    if needs_hashing(model):
        keys, origin = np.zeros(count, np.int64), 0
        offsets = np.array(lattice.moves) @ np.array(_HASHED_STRIDES)
    else:
        width, depth, _ = _box(model)
        keys, origin = np.zeros(0, np.int64), cell_count(model) // 2 * lanes
        offsets = np.array(lattice.moves) @ np.array([1, width, width * depth]) * lanes
    return Grid(
        np.zeros(count, np.uint16 if model.is_trail else np.uint8),
        keys,
        offsets,
        origin,
        np.array([*model.energy.sticky, False], np.int64),
        model.signs(model.steps + 3),
        np.array([lattice.opposite(way) for way in range(lattice.coordination)]),
        np.zeros(model.steps + 1, np.int64),
    )


@inline
def parity_sign(variant: Variant, monomer: int) -> int:
    return 1 - 2 * (monomer & 1) if variant.alternates else 1


@inline
def neighbour(variant: Variant, grid: Grid, site: int, monomer: int, direction: int) -> int:
    is_listed = variant.looks and variant.alternates  # in a star, parity goes by depth
    sign = grid.signs[uint(monomer)] if is_listed else parity_sign(variant, monomer)
    return site + sign * grid.offsets[uint(direction)]


@inline
def way_after(variant: Variant, way: int, count: int) -> int:
    """Directions in a circle. `count` is below the coordination."""
    if variant.coordination & variant.coordination - 1:
        return way + count - (variant.coordination if way + count >= variant.coordination else 0)
    return (way + count) & variant.coordination - 1


@inline
def slot(variant: Variant, grid: Grid, site: int) -> np.uintp:
    """Where a site's cell is, or would go. Cells empty in reverse order, so probing is exact."""
    if not variant.hashed:
        return uint(site)
    mask = uint(len(grid.cells) - 1)
    index = uint(site) & mask
    # One test, since whether a cell is empty cannot be predicted but a clash is rare.
    while rarely(min(uint(grid.cells[index]), uint(grid.keys[index] ^ site)) != 0):
        index = (index + uint(_PROBE_STRIDE)) & mask
    return index


@inline
def add_to_cell(variant: Variant, grid: Grid, site: int, amount: int) -> int:
    index = slot(variant, grid, site)
    cell = int(np.int64(grid.cells[index])) + amount
    grid.cells[index] = cell
    if variant.hashed:
        grid.keys[index] = site
    return cell


@inline
def _stickiness(variant: Variant, grid: Grid, monomer: int) -> int:
    return grid.sticky[uint(monomer)] if variant.cells == STICKY_CONTACTS else 1


@inline
def occupy(variant: Variant, grid: Grid, site: int, monomer: int, arrival: int) -> int:
    """Place a monomer that came in direction `arrival`. Returns its ways out, for `cell_of`."""
    if variant.cells == REVISITS:
        return _use_bond(variant, grid, site, monomer, arrival)
    add_to_cell(variant, grid, site, TAKEN)
    around, stickiness = 0, _stickiness(variant, grid, monomer)
    for direction in range(variant.coordination):
        beside = neighbour(variant, grid, site, monomer, direction)
        around |= add_to_cell(variant, grid, beside, stickiness) << (CELL_BITS * direction)
    return _as_gains(variant, grid, around, monomer, monomer + 1)


@inline
def _as_gains(variant: Variant, grid: Grid, around: int, stem: int, new: int) -> int:
    """Make each cell 1 + Δm. A monomer that is not sticky gains nothing anywhere."""
    if variant.cells != STICKY_CONTACTS:
        return around
    ones = ((1 << CELL_BITS * variant.coordination) - 1) // (2 * TAKEN - 1)
    counted = -_stickiness(variant, grid, new) | ones * TAKEN
    return ((around - ones * _stickiness(variant, grid, stem)) & counted) + ones


@inline
def ways_out(variant: Variant, grid: Grid, site: int, stem: int, new: int) -> int:
    """As `occupy` returns them, for monomer `new`, from a monomer that was placed earlier."""
    if variant.cells == REVISITS:
        return _unused_bonds(variant, grid, site, stem, int(grid.cells[slot(variant, grid, site)]))
    around = 0
    for direction in range(variant.coordination):
        around |= cell_beside(variant, grid, site, stem, direction) << (CELL_BITS * direction)
    return _as_gains(variant, grid, around, stem, new)


@inline
def _use_bond(variant: Variant, grid: Grid, site: int, monomer: int, arrival: int) -> int:
    bonds = 0
    if monomer:
        back, grid.arrivals[uint(monomer)] = grid.opposite[uint(arrival)], arrival
        add_to_cell(variant, grid, neighbour(variant, grid, site, monomer, back), 1 << arrival)
        bonds = add_to_cell(variant, grid, site, 1 << back)
    return _unused_bonds(variant, grid, site, monomer, bonds)


@inline
def _unused_bonds(variant: Variant, grid: Grid, site: int, monomer: int, bonds: int) -> int:
    around = 0
    for direction in range(variant.coordination):
        is_visited = cell_beside(variant, grid, site, monomer, direction) != 0
        cell = 1 + is_visited + TAKEN * (bonds >> direction & 1)
        around |= cell << (CELL_BITS * direction)
    return around


@inline
def vacate(variant: Variant, grid: Grid, site: int, monomer: int) -> None:
    """Undo the latest `occupy`."""
    if variant.cells != REVISITS:
        stickiness = _stickiness(variant, grid, monomer)
        for way in range(variant.coordination - 1, -1, -1):
            add_to_cell(variant, grid, neighbour(variant, grid, site, monomer, way), -stickiness)
        add_to_cell(variant, grid, site, -TAKEN)
    elif monomer:
        arrival = grid.arrivals[uint(monomer)]
        back = grid.opposite[uint(arrival)]
        add_to_cell(variant, grid, site, -(1 << back))
        add_to_cell(variant, grid, neighbour(variant, grid, site, monomer, back), -(1 << arrival))


@inline
def wipe(variant: Variant, grid: Grid, sites: np.ndarray, last: int) -> None:
    """Take a whole walk off the grid."""
    for monomer in range(last, -1, -1):
        site = sites[uint(monomer)]
        if variant.hashed:
            vacate(variant, grid, site, monomer)
        elif variant.cells == REVISITS:
            grid.cells[uint(site)] = 0
        else:
            for direction in range(variant.coordination):
                grid.cells[uint(neighbour(variant, grid, site, monomer, direction))] = 0
    if not variant.hashed:
        grid.cells[uint(sites[0])] = 0


@inline
def cell_beside(variant: Variant, grid: Grid, site: int, monomer: int, direction: int) -> int:
    beside = neighbour(variant, grid, site, monomer, direction)
    return int(np.int64(grid.cells[slot(variant, grid, beside)]))


@inline
def cell_of(around: int, direction: int) -> int:
    """TAKEN or more if that way is shut; otherwise 1 more than what the grid counts there."""
    return (around >> (CELL_BITS * direction)) & (2 * TAKEN - 1)


@inline
def is_open(around: int, direction: int) -> bool:
    return cell_of(around, direction) < TAKEN


@inline
def free_ways(variant: Variant, around: int) -> tuple[int, int]:
    """The open directions, four bits each, and their number. Found without a branch."""
    ways, free = 0, 0
    for direction in range(variant.coordination):
        is_free = int(np.int64(is_open(around, direction)))
        ways |= (direction * is_free) << (4 * free)
        free += is_free
    return ways, free
