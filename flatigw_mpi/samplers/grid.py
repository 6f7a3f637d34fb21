"""Which sites are taken. A cell holds its number of occupied neighbours, plus TAKEN.

The grid is a dense box that no walk can leave, or, where that would be too large, a hash table
keyed by exact coordinates. Neither wraps around, so a walk never meets an image of itself.
"""

import math
from typing import NamedTuple

import numpy as np

from flatigw_mpi.lattice import disorder
from flatigw_mpi.lattice.model import Model
from flatigw_mpi.samplers.jit import Variant, at, inline

TAKEN = 16
CELL_BITS = 5
MAX_DENSE_CELLS = 140_000_000  # square 4,096 and cubic 256 fit; only pages in use cost memory
_GOLDEN = 0x9E3779B97F4A7C15


class Grid(NamedTuple):
    cells: np.ndarray
    keys: np.ndarray  # hashed: the site that each cell in use stands for
    offsets: np.ndarray
    origin: int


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
    cells = np.zeros(cell_count(model) * lanes, np.uint8)
    moves = model.lattice.moves
    if needs_hashing(model):
        offsets = np.array([disorder.pack_move(move) for move in moves])
        return Grid(cells, np.zeros(len(cells), np.int64), offsets, disorder.ORIGIN)
    width, depth, _ = _box(model)
    offsets = np.array(moves) @ np.array([1, width, width * depth]) * lanes
    return Grid(cells, np.zeros(0, np.int64), offsets, cell_count(model) // 2 * lanes)


@inline
def parity_sign(variant: Variant, monomer: int) -> int:
    return 1 - 2 * (monomer & 1) if variant.alternates else 1


@inline
def neighbour(variant: Variant, grid: Grid, site: int, monomer: int, direction: int) -> int:
    return site + parity_sign(variant, monomer) * grid.offsets[at(direction)]


@inline
def slot(variant: Variant, grid: Grid, site: int) -> np.uintp:
    """Where a site's cell is, or would go. Cells empty in reverse order, so probing is exact."""
    if not variant.hashed:
        return at(site)
    mask = at(len(grid.cells) - 1)
    index = ((at(site) * at(_GOLDEN)) >> at(40)) & mask
    while grid.cells[index] != 0 and grid.keys[index] != site:
        index = (index + at(1)) & mask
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
def occupy(variant: Variant, grid: Grid, site: int, monomer: int) -> int:
    """Place a monomer. Returns all its neighbours' cells in one word, for `cell_of`."""
    add_to_cell(variant, grid, site, TAKEN)
    around = 0
    for direction in range(variant.coordination):
        cell = add_to_cell(variant, grid, neighbour(variant, grid, site, monomer, direction), 1)
        around |= cell << (CELL_BITS * direction)
    return around


@inline
def vacate(variant: Variant, grid: Grid, site: int, monomer: int) -> None:
    """Undo the latest `occupy`."""
    for direction in range(variant.coordination - 1, -1, -1):
        add_to_cell(variant, grid, neighbour(variant, grid, site, monomer, direction), -1)
    add_to_cell(variant, grid, site, -TAKEN)


@inline
def wipe(variant: Variant, grid: Grid, sites: np.ndarray, last: int) -> None:
    """Take a whole walk off the grid."""
    for monomer in range(last, -1, -1):
        site = sites[at(monomer)]
        if variant.hashed:
            vacate(variant, grid, site, monomer)
        else:
            for direction in range(variant.coordination):
                grid.cells[at(neighbour(variant, grid, site, monomer, direction))] = 0
    if not variant.hashed:
        grid.cells[at(sites[0])] = 0


@inline
def cell_beside(variant: Variant, grid: Grid, site: int, monomer: int, direction: int) -> int:
    beside = neighbour(variant, grid, site, monomer, direction)
    return int(np.int64(grid.cells[slot(variant, grid, beside)]))


@inline
def cell_of(around: int, direction: int) -> int:
    """TAKEN or more if that way is shut; otherwise a step there adds this many contacts, less 1."""
    return (around >> (CELL_BITS * direction)) & (2 * TAKEN - 1)


@inline
def free_ways(variant: Variant, around: int) -> tuple[int, int]:
    """The open directions, four bits each, and their number. Found without a branch."""
    ways, free = 0, 0
    for direction in range(variant.coordination):
        is_free = int(np.int64(cell_of(around, direction) < TAKEN))
        ways |= (direction * is_free) << (4 * free)
        free += is_free
    return ways, free
