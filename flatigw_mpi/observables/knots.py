"""The knot of a ring, by its Alexander polynomial Δ(t).

The ring is shortened, projected on a plane, and Δ is found from the crossings. Δ is defined only up
to a factor ±t^n, so we compare Δ(t)·Δ(1/t), at one arbitrary t and modulo a large prime. Mirror
images share Δ. So do a few complex knots with a simple one: the first are 10_132 with 5_1, and two
knots of 11 crossings with the unknot.
"""

import itertools
import math
from typing import Any

import numpy as np

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.keys import values
from flatigw_mpi.keys.key import Key, Role
from flatigw_mpi.models.lattices import Lattice
from flatigw_mpi.models.model import Model
from flatigw_mpi.models.parts import Hook
from flatigw_mpi.models.plugin.trials import PlainWalk
from flatigw_mpi.models.site_hash import mix
from flatigw_mpi.observables.observable import Measure

KEYS = {
    "knots": Key(
        Role.STORAGE,
        values.truth,
        "find how often rings have each knot",
        False,
        is_switch=True,
        implies=lambda task: {"conformations": "last"},
    ),
}
# The coefficients of Δ, from Rolfsen's table.
ALEXANDER = {
    "0_1": (1,),
    "3_1": (1, -1, 1),
    "4_1": (1, -3, 1),
    "5_1": (1, -1, 1, -1, 1),
    "5_2": (2, -3, 2),
}
KNOTS = (*ALEXANDER, "other")
_PRIME, _T = 2**31 - 1, 1_234_567
_INVERSE_T = pow(_T, -1, _PRIME)
_FINGERPRINTS = np.array(
    [
        math.prod(sum(c * t**n for n, c in enumerate(delta)) for t in (_T, _INVERSE_T)) % _PRIME
        for delta in ALEXANDER.values()
    ]
)
# Of a coordinate: too little to move a bond through another, but no three points stay in line.
_JITTER = 0.01


def _jittered(walk: Any) -> np.ndarray:
    points, noise = np.empty((walk.steps + 1, 3)), np.uint64(1)
    for k in range(walk.steps + 1):
        for axis, coordinate in enumerate(walk.site(k)):
            noise = mix(noise + np.uint64(1))
            points[k, axis] = coordinate + _JITTER * (noise / 2.0**64)
    return points


def _volume(points: np.ndarray, a: int, b: int, c: int, d: int) -> float:
    """Six times that of the tetrahedron, with a sign."""
    total = 0.0
    for x in range(3):
        y, z = (x + 1) % 3, (x + 2) % 3
        plus = (points[c, y] - points[a, y]) * (points[d, z] - points[a, z])
        minus = (points[c, z] - points[a, z]) * (points[d, y] - points[a, y])
        total += (points[b, x] - points[a, x]) * (plus - minus)
    return total


def _pierces(points: np.ndarray, p: int, q: int, a: int, b: int, c: int) -> bool:
    """Whether the segment pq passes through the triangle abc."""
    if (_volume(points, a, b, c, p) > 0) == (_volume(points, a, b, c, q) > 0):
        return False
    side = _volume(points, p, q, a, b) > 0
    return side == (_volume(points, p, q, b, c) > 0) and side == (_volume(points, p, q, c, a) > 0)


def _shortened(points: np.ndarray) -> np.ndarray:
    """Drop each corner whose triangle nothing pierces (Koniaris and Muthukumar, 1991).

    Returns the corners that remain, in order.
    """
    count = len(points)
    after = np.empty(count, np.int64)
    for k in range(count):
        after[k] = (k + 1) % count
    a, tries = 0, 0
    while count > 5 and tries < count:  # a knot needs six sticks
        b = after[a]
        c = after[b]
        p = after[c]
        while after[p] != a and not _pierces(points, p, after[p], a, b, c):
            p = after[p]
        if after[p] == a:
            after[a], count, tries = c, count - 1, 0
        else:
            tries += 1
        a = after[a]
    corners = np.empty(count, np.int64)
    for k in range(count):
        corners[k], a = a, after[a]
    return corners


def _crossings(points: np.ndarray, corners: np.ndarray) -> list[tuple[float, float, bool]]:
    """Seen along z: how far round the ring the lower strand is, the upper one, and their sense."""
    found, count = [], len(corners)
    for i in range(count):
        for j in range(i + 2, count - (i == 0)):
            a, b = points[corners[i]], points[corners[i + 1]]
            c, d = points[corners[j]], points[corners[(j + 1) % count]]
            area = (b[0] - a[0]) * (d[1] - c[1]) - (b[1] - a[1]) * (d[0] - c[0])
            u = ((c[0] - a[0]) * (d[1] - c[1]) - (c[1] - a[1]) * (d[0] - c[0])) / area
            v = ((c[0] - a[0]) * (b[1] - a[1]) - (c[1] - a[1]) * (b[0] - a[0])) / area
            if 0 < u < 1 and 0 < v < 1:
                is_under = a[2] + u * (b[2] - a[2]) < c[2] + v * (d[2] - c[2])
                found.append((i + u, j + v, area > 0) if is_under else (j + v, i + u, area < 0))
    return found


def _inverse(value: int) -> int:
    """Modulo the prime, by Fermat's little theorem."""
    result, power = 1, _PRIME - 2
    while power:
        result = result * value % _PRIME if power & 1 else result
        value, power = value * value % _PRIME, power >> 1
    return result


def _alexander(crossings: list[tuple[float, float, bool]], t: int) -> int:
    """±t^n Δ(t) modulo the prime, as a minor of the matrix of crossings and arcs.

    Arc k ends where it passes under crossing k (Vologodskii et al., Sov. Phys. JETP 39, 1059).
    """
    size = len(crossings)
    matrix = np.zeros((size, size), np.int64)
    for under, over, is_positive in crossings:
        row, upper = 0, 0
        for other in crossings:
            row, upper = row + (other[0] < under), upper + (other[0] < over)
        matrix[row, upper % size] += 1 - t
        matrix[row, row] += t if is_positive else -1
        matrix[row, (row + 1) % size] += -1 if is_positive else t
    determinant = 1
    for k in range(size - 1):
        pivot = k
        while pivot < size - 2 and matrix[pivot, k] % _PRIME == 0:
            pivot += 1
        for column in range(k, size):
            matrix[k, column], matrix[pivot, column] = matrix[pivot, column], matrix[k, column]
            matrix[k, column] %= _PRIME
        determinant = determinant * matrix[k, k] * (1 if pivot == k else -1) % _PRIME
        inverse = _inverse(matrix[k, k])
        for row in range(k + 1, size - 1):
            factor = matrix[row, k] % _PRIME * inverse % _PRIME
            for column in range(k, size if factor else k):
                matrix[row, column] = (matrix[row, column] - factor * matrix[k, column]) % _PRIME
    return determinant


def name_the_knot(walk: Any, parameters: Any, found: np.ndarray) -> None:
    points = _jittered(walk)
    crossings = _crossings(points, _shortened(points))
    fingerprint = _alexander(crossings, _T) * _alexander(crossings, _INVERSE_T) % _PRIME
    kind = 0
    while kind < len(_FINGERPRINTS) and _FINGERPRINTS[kind] != fingerprint:
        kind += 1
    found[kind] = 1


def knot_of(points: np.ndarray) -> str:
    """Of one ring, in plain Python."""
    found = np.zeros(len(KNOTS))
    with np.errstate(over="ignore"):
        name_the_knot(PlainWalk(map(tuple, points.tolist())), None, found)
    return KNOTS[found.argmax()]


def _bonds_can_meet(lattice: Lattice) -> bool:
    """Whether two bonds with no common end can pass through one point, as two diagonals do."""
    moves = np.array(lattice.moves)
    pairs = (moves[:, None] + moves).reshape(-1, 3)
    starts = np.unique((pairs[:, None] + np.vstack([moves, [0, 0, 0]])).reshape(-1, 3), axis=0)
    for one, other in itertools.permutations(moves, 2):
        if (normal := np.cross(one, other)).any():
            u, v = (np.cross(starts, move) @ normal / (normal @ normal) for move in (other, one))
            if ((starts @ normal == 0) & (u > 0) & (u < 1) & (v > 0) & (v < 1)).any():
                return True
    return False


def wanted(model: Model, knots: bool) -> list[Measure]:
    if not knots:
        return []
    if not model.topology.is_closed or model.lattice.dimension != 3:
        raise FlatigwError("knots = true needs topology = ring, on a three-dimensional lattice")
    if model.is_trail or _bonds_can_meet(model.lattice):
        culprit = "a trail" if model.is_trail else "a ring on this lattice"
        raise FlatigwError(f"knots = true has no meaning here: {culprit} can pass through itself")
    return [
        Measure(
            "knots",
            Hook(name_the_knot, (), ()),
            lambda steps: len(KNOTS),
            lambda steps: 16 * steps**2,
            lambda steps: {"knot": np.array(KNOTS)},
            bounds=(0.0, 1.0),
        )
    ]
