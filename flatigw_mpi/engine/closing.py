"""Steer a growing walk home, so that it closes into a ring.

A *door* is a bond at the origin by which the ring could still close. A walk with no door left, or
too far out to return in the steps that remain, is cut off. Every other walk can go on.

The rest is a *guide*: a factor on the weight that pruning and enrichment see, but not on the
weight that is recorded. It is about the chance to come home, so near walks are copied and far ones
thinned. With r the distance from home and n the steps left,

    guide = (1 + r²)^(-1/2) / (1 + (r²/(c·n^p))²)²
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from flatigw_mpi.engine.jit import inline, rarely
from flatigw_mpi.models.lattices import Point
from flatigw_mpi.models.model import Model

_SPREAD, _POWER = 4.0, 1.5  # c and p, tuned with the power 1/2 on square and cubic rings
_SCALE = 2.0**36  # keeps a guide above 1, as every weight must be


class Home(NamedTuple):
    """What a compiled `look` needs to know of the way home."""

    is_stray: Callable[..., bool]
    guide: Callable[..., float]
    doors_after: Callable[..., tuple[int, int]]


def home_scales(model: Model) -> np.ndarray:
    """By monomer: 1/(c·n^p)."""
    return np.asarray(1 / (_SPREAD * (model.steps - np.arange(model.monomers)) ** _POWER))


def home_of(
    moves: tuple[Point, ...], opposite: tuple[int, ...], units: tuple[float, ...], is_trail: bool
) -> Home:
    steps, back = np.array(moves), np.array(opposite)
    reach, stride = int(np.abs(steps).max()), int(np.abs(steps).sum(axis=1).max())
    ux, uy, uz = units

    @inline
    def is_stray(x: int, y: int, z: int, left: int) -> bool:
        is_far = max(abs(x), abs(y), abs(z)) > reach * left
        return is_far | (abs(x) + abs(y) + abs(z) > stride * left)

    @inline
    def guide(x: int, y: int, z: int, scale: float) -> float:
        square = (x * ux) ** 2 + (y * uy) ** 2 + (z * uz) ** 2
        return 1 + _SCALE / (math.sqrt(1 + square) * (1 + (square * scale) ** 2) ** 2)

    @inline
    def doors_after(tip: Any, new: Any, direction: int) -> tuple[int, int]:
        """The doors that a step leaves, and the direction that would close the ring, or -1."""
        doors, home = tip["doors"], -1
        if rarely(max(abs(new["x"]), abs(new["y"]), abs(new["z"])) <= reach):
            leaves = not (tip["x"] | tip["y"] | tip["z"])
            doors &= ~(leaves << direction)
            if is_trail and not (new["x"] | new["y"] | new["z"]):
                doors &= ~(1 << back[direction])
            for door in range(len(steps)):
                if (new["x"], new["y"], new["z"]) == (
                    steps[door, 0],
                    steps[door, 1],
                    steps[door, 2],
                ):
                    home = back[door] if doors >> door & 1 else -1
                    doors &= ~((not is_trail) << door)
        return doors, home

    return Home(is_stray, guide, doors_after)
