"""The moves of the Markov chain. Each says what it needs, and a model gets all that suit it."""

import itertools
from typing import NamedTuple

import numpy as np

from flatigw_mpi.methods import needs
from flatigw_mpi.models.model import Model
from flatigw_mpi.plans.method import Need, Request


class Move(NamedTuple):
    name: str
    share: int  # among those that keep the length
    needs: tuple[Need, ...]


def is_pinned(model: Model) -> bool:
    """Whether monomer 0 must stay where it is. Along a wall it may slide."""
    return model.topology.arms > 1 or not all(one.heights for one in model.obstacles)


def is_tethered(model: Model) -> bool:
    """Whether monomer 0 differs from the last, so that only the last end can grow and shrink."""
    return bool(model.obstacles) or any(count.unit for count in model.counts)


def _any_order(request: Request) -> str | None:
    """Renumbering the monomers of a line must change nothing that the chain cannot follow."""
    model = request.model
    is_ordered = not model.is_uniform or model.needs_recount
    return " and ".join(model.traits) if is_ordered or model.topology.arms > 1 else None


def _parallelograms(request: Request) -> str | None:
    return "the honeycomb lattice" if request.model.lattice.alternates else None


def _triangles(request: Request) -> str | None:
    moves = request.model.lattice.moves
    sums = {tuple(np.add(*pair)) for pair in itertools.combinations(moves, 2)}
    return _parallelograms(request) or (
        None if sums & set(moves) else "a lattice without triangles"
    )


def _beyond_pulls(request: Request) -> str | None:
    """Pull moves connect all free walks of the square and cubic lattices. Others need more."""
    model = request.model
    is_enough = model.lattice.name in ("square", "cubic") and model.topology.is_linear
    return "a free walk" if is_enough and not (model.is_trail or is_pinned(model)) else None


# The kernel knows a move by its place here.
MOVES = (
    Move("resize", 0, (_any_order,)),
    Move("pull", 20, (needs.avoided_sites, _parallelograms)),
    Move("flip", 12, (needs.avoided_sites, _parallelograms)),
    Move("rebridge", 7, (needs.avoided_sites, _parallelograms)),
    Move("backbite", 1, ()),
    Move("tug", 20, (needs.avoided_sites, _triangles)),
    Move("invert", 2, (_beyond_pulls,)),
    Move("regrow", 1, (_beyond_pulls,)),
)
RESIZE, PULL, FLIP, REBRIDGE, BACKBITE, TUG, INVERT, REGROW = range(len(MOVES))


def moves_for(request: Request, may_resize: bool) -> tuple[str, ...]:
    """Resizing has a backbite of its own. With two free ends it needs no other move."""
    suited = [one.name for one in MOVES if not any(need(request) for need in one.needs)]
    if not (may_resize and suited[0] == "resize"):
        return tuple(name for name in suited if name != "resize")
    return (
        tuple(name for name in suited if name != "backbite")
        if is_tethered(request.model)
        else ("resize",)
    )
