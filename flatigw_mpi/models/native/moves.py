"""A structure as a string of absolute moves, one letter for each bond."""

import string
from collections.abc import Iterable, Sequence

import numpy as np

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.models.lattices import Lattice

_PAIRS = ("RL", "EW", "UD", "NS", "FB")  # of opposites, in the order in which they get the axes
_USUAL_PAIRS = ("RL", "UD", "FB")
# A turn of a relative move, as the new heading, left and up from the old ones.
_TURNS = {"F": (1, 2, 3), "L": (2, -1, 3), "R": (-2, 1, 3), "U": (3, 2, -1), "D": (-3, 2, 1)}


def _has_axes(lattice: Lattice) -> bool:
    return lattice.name in ("square", "cubic")


def alphabet(lattice: Lattice, pairs: Sequence[str] = _USUAL_PAIRS) -> str:
    """By direction. A lattice without square axes has A, B, C, … in the order of its moves."""
    if not _has_axes(lattice):
        return string.ascii_uppercase[: lattice.coordination]
    return "".join(pairs[int(np.abs(move).argmax())][int(sum(move) < 0)] for move in lattice.moves)


def as_letters(lattice: Lattice, directions: Iterable[int]) -> str:
    letters = alphabet(lattice)
    return "".join(letters[direction] for direction in directions)


def as_directions(lattice: Lattice, moves: str) -> list[int]:
    letters = alphabet(lattice)
    if _has_axes(lattice) and not set(moves) <= set(letters):
        used = sorted(
            (pair for pair in _PAIRS if set(pair) & set(moves)),
            key=lambda pair: min(moves.find(x) % (len(moves) + 1) for x in pair),
        )
        letters = alphabet(lattice, [*used, *(pair for pair in _PAIRS if pair not in used)])
    for monomer, letter in enumerate(moves, 2):
        if letter not in letters:
            raise FlatigwError(
                f"the move {letter} to monomer {monomer} leaves the {lattice.name} lattice, "
                f"whose moves are {letters}"
            )
    return [letters.index(letter) for letter in moves]


def may_be_relative(lattice: Lattice, moves: str) -> bool:
    """Whether it avoids itself when read as turns: forward, left, right, up and down."""
    if not (_has_axes(lattice) and set(moves) <= set("FLRUD"[: 2 * lattice.dimension - 1])):
        return False
    frame, sites = np.eye(3, dtype=int), [np.zeros(3, int)]
    for letter in moves:
        frame = np.array([np.sign(turn) * frame[abs(turn) - 1] for turn in _TURNS[letter]])
        sites.append(sites[-1] + frame[0])
    return len(np.unique(sites, axis=0)) == len(sites)
