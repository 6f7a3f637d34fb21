"""Blocked sites as a pure function of a realisation's seed and the coordinates."""

from collections import deque
from typing import Any

import numpy as np

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.keys import values
from flatigw_mpi.keys.key import Key, Role
from flatigw_mpi.models.energies.trail import most_revisits
from flatigw_mpi.models.lattices import Point
from flatigw_mpi.models.model import Model
from flatigw_mpi.models.parts import Hook, Obstacle
from flatigw_mpi.models.site_hash import mix, packed

KEYS = {
    "dilution": Key(
        Role.MODEL, values.real(0, 0.999), "probability that a site is blocked", 0.0, sweeps=True
    ),
    "realisation": Key(
        Role.MODEL,
        values.seed,
        "the seed of the blocked sites; 1-100 sweeps it",
        0,
        sweeps=True,
    ),
}


def _is_blocked(x: int, y: int, z: int, parameters: Any) -> bool:
    realisation, threshold = np.uint64(parameters[0]), np.uint64(parameters[1])
    site_hash = mix(mix(np.uint64(packed(x, y, z))) ^ realisation)
    return bool((site_hash < threshold) & ((x | y | z) != 0))


def apply(model: Model, dilution: float, realisation: int) -> Model:
    if not dilution:
        if realisation:
            raise FlatigwError("realisation needs a dilution above 0")
        return model
    with np.errstate(over="ignore"):
        parameters = int(mix(np.uint64(realisation + 1))), int(dilution * 2**64)
    return model.plus(
        f"dilution-{dilution}", Obstacle(Hook(_is_blocked, parameters), is_random=True)
    )


def is_free(model: Model, point: Point) -> bool:
    """Whether the built-in obstacles let a monomer sit here. A plug-in's code is not run."""
    hooks = [one.hook for one in model.obstacles if callable(one.hook.function)]
    with np.errstate(over="ignore"):
        return not any(hook.function(*point, hook.parameters) for hook in hooks)


def is_shut_in(model: Model, steps: int) -> bool:
    """Whether the origin's cluster of open sites is too small for any walk of this length."""
    needed = model.topology.monomers(steps) - model.is_trail * most_revisits(model.lattice, steps)
    seen: set[Point] = {(0, 0, 0)}
    frontier: deque[tuple[Point, int]] = deque([((0, 0, 0), 0)])
    while model.obstacles and frontier and len(seen) < needed:
        point, distance = frontier.popleft()
        for direction in range(model.lattice.coordination):
            neighbour = model.lattice.step(point, distance, direction)
            if neighbour not in seen and is_free(model, neighbour):
                seen.add(neighbour)
                frontier.append((neighbour, distance + 1))
    return not frontier and len(seen) < needed
