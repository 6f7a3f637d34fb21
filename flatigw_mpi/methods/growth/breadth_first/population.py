"""The walks of a tour that is grown breadth first, each on a board of its own."""

from typing import NamedTuple

import numpy as np

from flatigw_mpi.engine.branching import WHOLE
from flatigw_mpi.engine.grid import TAKEN, add_to_cell, neighbour
from flatigw_mpi.engine.jit import Variant, inline, passed_whole, uint
from flatigw_mpi.engine.workspace import Workspace
from flatigw_mpi.methods.growth.breadth_first import boards
from flatigw_mpi.methods.growth.breadth_first.boards import Boards

MOST_WALKS = 2048  # so that a child's code has 13 bits
_EMPTY = 0  # the board that no walk gets

# All taken spots of a board lie from the first to the last, so only those need copying.
_BOARD = [(name, np.int32) for name in ("board", "first", "last")]
_WALK = np.dtype(
    [("weight", np.float64), ("window", np.int64), ("m", np.int32), ("spot", np.int32), *_BOARD],
    align=True,
)


@passed_whole
class Population(NamedTuple):
    """A child is coded as 4 × its parent's place among the walks + its direction."""

    boards: Boards
    spare: np.ndarray  # boards, after as many entries as there are walks
    walks: np.ndarray  # of even and of odd length
    children: np.ndarray
    choices: np.ndarray  # as by `choice_of`
    chosen_k: np.ndarray  # the children that became walks
    ancestor_k: np.ndarray  # the places of the walk on the grid and of its forebears


def population_bytes(steps: int) -> int:
    return MOST_WALKS * boards.board_bytes(steps)


def new_population(steps: int) -> Population:
    bits, spare = boards.new_boards(steps, MOST_WALKS + 1), np.zeros(MOST_WALKS, _BOARD)
    spare["board"] = boards.board_bytes(steps) * np.arange(1, MOST_WALKS + 1)
    spare["first"] = spare["last"] = bits.origin
    return Population(
        bits,
        spare,
        np.zeros((2, MOST_WALKS), _WALK),
        np.zeros(4 * MOST_WALKS + 1, np.uint16),
        np.zeros(4 * MOST_WALKS, np.uint32),
        np.zeros((steps + 1, MOST_WALKS + 32), np.uint16),  # padded, like the boards
        np.zeros(steps + 1, np.int64),
    )


@inline
def choice_of(child: int, gained: int, share: int) -> int:
    """A child that was chosen with the chance share/WHOLE, and its Δm. Never 0."""
    return share << 15 | gained << 13 | child


@inline
def _give_board(crowd: Population, walk: np.void, source: int, in_use: int) -> None:
    spare = crowd.spare[uint(in_use)]
    walk["board"] = spare["board"]
    first, last = min(walk["first"], spare["first"]), max(walk["last"], spare["last"])
    boards.copy(crowd.boards, source, spare["board"], first, last)


@inline
def release_boards(crowd: Population, walks: np.ndarray) -> int:
    """Take back those that no child has inherited. Returns how many stay in use."""
    in_use = len(walks)
    for place in range(len(walks)):
        walk, spare = walks[uint(place)], crowd.spare[uint(in_use - 1)]
        spare["board"], spare["first"], spare["last"] = walk["board"], walk["first"], walk["last"]
        in_use -= walk["board"] != _EMPTY
    return in_use


@inline
def start_tour(crowd: Population) -> None:
    root = crowd.walks[0, 0]
    root["weight"], root["m"] = 1.0, 0
    root["spot"] = root["first"] = root["last"] = crowd.boards.origin
    _give_board(crowd, root, _EMPTY, 0)


@inline
def list_children(crowd: Population, walks: np.ndarray) -> int:
    """Put each walk's newest monomer on its board, and count the free sites around them."""
    count = 0
    for place in range(len(walks)):
        walk = walks[uint(place)]
        walk["window"] = window = boards.place(crowd.boards, walk["board"], walk["spot"])
        for way in range(4):
            crowd.children[uint(count)] = 4 * place + way
            count += boards.is_free(window, way)
    return count


@inline
def advance(crowd: Population, walks: np.ndarray, k: int, heirs: np.ndarray) -> None:
    """Make walks of the choices. A first child inherits its parent's board; others get copies."""
    lineage, later_born, copies = crowd.chosen_k[uint(k + 1)], crowd.children, 0
    for place in range(len(heirs)):
        heir, choice = heirs[uint(place)], crowd.choices[uint(place)]
        lineage[uint(place)] = child = choice & 0x1FFF
        walk = walks[uint(child >> 2)]
        heir["weight"] = walk["weight"] * WHOLE / (choice >> 15)
        heir["m"] = walk["m"] + (choice >> 13 & 3)
        heir["spot"] = spot = boards.moved(crowd.boards, walk["spot"], child & 3)
        heir["first"], heir["last"] = min(walk["first"], spot), max(walk["last"], spot)
        later_born[uint(copies)] = place
        copies += walk["board"] == _EMPTY
        heir["board"], walk["board"] = walk["board"], _EMPTY
    in_use = release_boards(crowd, walks)
    for copy in range(copies):
        place = later_born[uint(copy)]
        _give_board(crowd, heirs[uint(place)], heirs[uint(place - 1)]["board"], in_use + copy)


@inline
def halve(crowd: Population, walks: np.ndarray, chosen: int, first: int) -> int:
    """Keep every other choice, at twice the weight. `first` must be 0 or 1 at random."""
    kept = (chosen - first + 1) // 2
    for place in range(kept):
        crowd.choices[uint(place)] = crowd.choices[uint(first + 2 * place)]
    for place in range(len(walks)):
        walks[uint(place)]["weight"] *= 2
    return kept


@inline
def begin_on_grid(variant: Variant, work: Workspace, crowd: Population) -> None:
    """Before a tour's first `lay_on_grid`."""
    work.sites[0], crowd.ancestor_k[0] = work.grid.origin, 0
    crowd.ancestor_k[1:] = -1
    add_to_cell(variant, work.grid, work.grid.origin, TAKEN)


@inline
def lay_on_grid(variant: Variant, work: Workspace, crowd: Population, k: int, place: int) -> None:
    """Mark a walk's sites as taken. It replaces the last one, as far back as the two differ."""
    fork, ancestor_k = k, crowd.ancestor_k
    while ancestor_k[uint(fork)] != place:
        if ancestor_k[uint(fork)] >= 0:
            add_to_cell(variant, work.grid, work.sites[uint(fork)], -TAKEN)
        ancestor_k[uint(fork)], place = place, crowd.chosen_k[uint(fork), uint(place)] >> 2
        fork -= 1
    for monomer in range(fork, k):
        way = crowd.chosen_k[uint(monomer + 1), uint(ancestor_k[uint(monomer + 1)])] & 3
        site = neighbour(variant, work.grid, work.sites[uint(monomer)], monomer, way)
        work.sites[uint(monomer + 1)] = site
        add_to_cell(variant, work.grid, site, TAKEN)


@inline
def clear_grid(work: Workspace, k: int) -> None:
    for site in work.sites[: k + 1]:
        work.grid.cells[uint(site)] = 0
