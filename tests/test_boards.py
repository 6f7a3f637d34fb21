"""The boards of bits against plain sets of sites."""

import numpy as np
import pytest

from flatigw_mpi.engine.cache import compiled
from flatigw_mpi.methods.growth.breadth_first import boards
from flatigw_mpi.models.lattices import LATTICES

MOVES = np.array(LATTICES["square"].moves)[:, :2]


def patterns_along(bits, board, directions, patterns):
    spot = bits.origin
    for k in range(len(directions)):
        window = boards.place(bits, board, spot)
        for way in range(4):
            patterns[k, way] = boards.pattern_beside(bits, window, way)
        spot = boards.moved(bits, spot, directions[k])


def paths(steps):
    """Straight and bent ones reach the edges. Random ones may cross themselves."""
    bends = [
        np.where(np.arange(steps) < corner, first, second)
        for first in range(4)
        for second in range(4)
        for corner in (0, 1, 6, steps // 2)
    ]
    return [*bends, *np.random.default_rng(steps).integers(4, size=(10, steps))]


@pytest.mark.parametrize("steps", [1, 2, 7, 8, 15, 33, 256])
def test_a_walk_sees_its_own_sites_and_neither_an_image_nor_another_board(steps):
    size, taken = boards.board_bytes(steps), boards.taken_by_pattern()
    for directions in paths(steps):
        bits, patterns = boards.new_boards(steps, 3), np.zeros((steps, 4), np.int64)
        bits.bytes[:size] = bits.bytes[2 * size :] = 0xFF
        arguments = bits, size, directions, patterns
        compiled(patterns_along, *arguments)(*arguments)
        sites = np.cumsum(MOVES[directions], axis=0) - MOVES[directions]
        first_visit = np.full((2 * steps + 7,) * 2, steps)
        np.minimum.at(first_visit, tuple(sites.T), np.arange(steps))
        for offset, is_taken in taken.items():
            x, y = np.moveaxis(sites[:, None] + MOVES + offset, -1, 0)
            expected = first_visit[x, y] <= np.arange(steps)[:, None]
            np.testing.assert_array_equal(is_taken[patterns], expected)
