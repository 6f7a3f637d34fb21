"""The beginnings of walks, one for each class under the model's point symmetries."""

import itertools
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from flatigw_mpi.models.lattices import Lattice, Point
from flatigw_mpi.models.model import Model
from flatigw_mpi.models.parts import Hook

Permutation = tuple[int, ...]


class Prefix(NamedTuple):
    directions: tuple[int, ...]
    images: int  # how many walks it stands for
    points: tuple[Point, ...]
    stabiliser: tuple[Permutation, ...]


def symmetries(lattice: Lattice, fixed: Collection[int]) -> tuple[Permutation, ...]:
    """The rotations and reflections that leave these coordinates alone, as maps of directions."""
    bonds = (np.array(lattice.moves) * lattice.units)[:, : lattice.dimension]
    frames = list(itertools.permutations(range(len(bonds)), lattice.dimension))
    basis = next(list(frame) for frame in frames if abs(np.linalg.det(bonds[list(frame)])) > 0.1)
    in_basis = bonds @ np.linalg.inv(bonds[basis])
    kept = [axis for axis in fixed if axis < lattice.dimension]
    found = []
    for frame in frames:
        images = in_basis @ bonds[list(frame)]
        distance = np.linalg.norm(images[:, None] - bonds, axis=2)
        if distance.min(axis=1).max() > 1e-9 or not np.allclose(images @ images.T, bonds @ bonds.T):
            continue
        if np.allclose((images - bonds)[:, kept], 0):
            found.append(tuple(distance.argmin(axis=1).tolist()))
    return tuple(found)


def symmetries_of(model: Model, hooks: Iterable[Hook]) -> tuple[Permutation, ...]:
    return symmetries(model.lattice, {axis for hook in hooks for axis in hook.coordinates})


def prefixes(model: Model, hooks: Iterable[Hook], at_least: int, longest: int) -> list[Prefix]:
    """Prefixes of one length, the shortest that gives `at_least` of them, up to `longest`.

    Some may run into an obstacle or use a bond twice, which the kernel finds out.
    """
    level = [Prefix((), 1, ((0, 0, 0),), symmetries_of(model, hooks))]
    for _ in range(longest):
        longer = [child for prefix in level for child in _children(model, prefix)]
        level = longer or level
        if not longer or len(level) >= at_least:
            break
    return level


def _children(model: Model, prefix: Prefix) -> list[Prefix]:
    children, count = [], len(prefix.points) + 1
    stem = model.topology.parents(count)[-1]
    depth = model.topology.depths(count)[stem]
    shut = () if model.is_trail else prefix.points
    for direction in range(model.lattice.coordination):
        orbit = {permutation[direction] for permutation in prefix.stabiliser}
        point = model.lattice.step(prefix.points[stem], depth, direction)
        is_back = stem and point == prefix.points[model.topology.parents(count)[stem]]
        if direction == min(orbit) and point not in shut and not is_back:
            children.append(
                Prefix(
                    (*prefix.directions, direction),
                    prefix.images * len(orbit),
                    (*prefix.points, point),
                    tuple(p for p in prefix.stabiliser if p[direction] == direction),
                )
            )
    return children
