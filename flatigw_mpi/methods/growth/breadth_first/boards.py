"""A square-lattice walk as a board of bits, small enough to copy whenever the walk branches.

A byte holds 8 sites along x, and the next byte the 8 above them, so a word is a tile of 8 by 8
sites. Such a strip of bytes is taller than any walk, which therefore never meets an image of
itself. A site's spot is the number of its bit on the board.
"""

from typing import NamedTuple

import numpy as np

from flatigw_mpi.engine.jit import copy_bytes, inline, load_word, uint
from flatigw_mpi.models.lattices import LATTICES

_MOVES = np.array(LATTICES["square"].moves)[:, :2]
_REACH = 3  # of a window, from its centre
_CENTRE = 9 * _REACH  # its bit in the window
_NEIGHBOURS = tuple((_CENTRE + _MOVES @ (1, 8)).tolist())
_CACHE_LINE = 64

# The 13 sites within two steps of a site have bits that all differ modulo 13. So one product
# gathers them, without a carry, into a pattern of 13 bits.
_DIAMOND = [(x, y) for x in range(-2, 3) for y in range(-2, 3) if abs(x) + abs(y) <= 2]
_DIAMOND_BITS = sum(1 << 8 * (y + 2) + x + 2 for x, y in _DIAMOND)
_GATHER = (1 + 2**13 + 2**26) << 64 - 39

# For each column of a strip: where the left one of a window's two tiles is, and how they join.
_CUT = np.dtype([(name, np.int64) for name in ("corner", "shift", "from_left", "bit")])


class Boards(NamedTuple):
    """A board is known by the place of its first byte."""

    bytes: np.ndarray
    cuts: np.ndarray
    steps: np.ndarray  # from spot to spot, by column and direction
    diamonds: np.ndarray  # where a neighbour's begins in the window, by direction
    height: int  # of a strip
    origin: int


def board_bytes(steps: int) -> int:
    # An odd number of lines, or the boards would compete for the same sets of the cache.
    return (2 * (steps + 8) * (steps // 8 + 3) // _CACHE_LINE + 1 | 1) * _CACHE_LINE


def new_boards(steps: int, count: int) -> Boards:
    height, size, columns = steps + 8, board_bytes(steps), np.arange(8)
    cuts, (strip, shift) = np.zeros(8, _CUT), np.divmod(columns - _REACH, 8)
    cuts["corner"], cuts["shift"], cuts["bit"] = strip * height - _REACH, shift, 1 << columns
    cuts["from_left"] = np.repeat(0xFF >> shift, 8).astype(np.uint8).view(np.int64)
    strip, column = np.divmod(columns[:, None] + _MOVES[:, 0], 8)
    between = 8 * (strip * height + _MOVES[:, 1]) + column - columns[:, None]
    diamonds = np.array(_NEIGHBOURS) - (8 * 2 + 2)
    return Boards(
        np.zeros(count * size, np.uint8), cuts, between.ravel(), diamonds, height, 4 * size
    )


def taken_by_pattern() -> dict[tuple[int, int], np.ndarray]:
    """For each site within two steps of (0, 0): whether it is taken, in each possible pattern."""
    return {(x, y): np.arange(2**13) >> (8 * (y + 2) + x + 2) % 13 & 1 for x, y in _DIAMOND}


@inline
def moved(boards: Boards, spot: int, direction: int) -> int:
    return int(spot + boards.steps[uint(4 * (spot & 7) + direction)])


@inline
def place(boards: Boards, board: int, spot: int) -> int:
    """Take a site. Returns the window around it: a tile with the site at (_REACH, _REACH)."""
    byte, cut = board + (spot >> 3), boards.cuts[uint(spot & 7)]
    corner, shift = byte + cut["corner"], cut["shift"] & 7
    left = load_word(boards.bytes, corner) >> shift
    right = load_word(boards.bytes, corner + boards.height) << 8 - shift
    boards.bytes[uint(byte)] |= cut["bit"]
    return int(left & cut["from_left"] | right & ~cut["from_left"] | 1 << _CENTRE)


@inline
def is_free(window: int, direction: int) -> bool:
    return not window >> _NEIGHBOURS[direction] & 1


@inline
def pattern_beside(boards: Boards, window: int, direction: int) -> np.uintp:
    """Of the sites within two steps of the centre's neighbour."""
    diamond = window >> (boards.diamonds[uint(direction)] & 63) & _DIAMOND_BITS
    return uint(diamond * _GATHER) >> uint(64 - 13)


@inline
def copy(boards: Boards, source: int, target: int, first_spot: int, last_spot: int) -> None:
    first, last = first_spot >> 3, last_spot >> 3
    copy_bytes(boards.bytes, source + first, target + first, last + 1 - first)
