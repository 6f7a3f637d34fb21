"""Polymers of any shape and energy by plain recursion. Nothing is shared with the package.

Monomers are listed as people list them: a star's centre, and then arm after arm.
"""

import functools
import itertools
import math
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from brute_force import BONDS, normal


class Polymer(NamedTuple):
    points: tuple
    arms: list  # the monomers along each, from monomer 0; a ring's one arm ends there too

    @property
    def bonds(self):
        return {frozenset(pair) for arm in self.arms for pair in itertools.pairwise(arm)}

    def contacts(self):
        bonds, pairs = self.bonds, itertools.combinations(range(len(self.points)), 2)
        near = ((i, j) for i, j in pairs if abs(self.distance(i, j) - 1) < 1e-3)
        return [pair for pair in near if frozenset(pair) not in bonds]

    def distance(self, i, j):
        return math.dist(self.points[i], self.points[j])


def _rounded(point):
    return tuple(round(c, 5) + 0.0 for c in point)


@functools.cache
def polymers(lattice, steps, topology="linear", arms=1, walk="saw"):
    length, is_ring, found = steps // arms, topology == "ring", []
    lines = [[0, *range(1 + arm * length, 1 + (arm + 1) * length)] for arm in range(arms)]

    def grow(points, used):
        if len(points) == steps + 1:
            if not is_ring:
                found.append(Polymer(points, lines))
            elif math.hypot(*points[-1]) < 1e-6:
                found.append(Polymer(points[:-1], [[*range(steps), 0]]))
            return
        depth = (len(points) - 1) % length
        stem, sign = points[-1 if depth else 0], -1 if lattice == "honeycomb" and depth % 2 else 1
        for bond in BONDS[lattice]:
            point = tuple(p + sign * b for p, b in zip(stem, bond, strict=True))
            edge = frozenset(map(_rounded, (stem, point)))
            closes = is_ring and len(points) == steps
            is_free = walk == "trail" or closes or all(math.dist(point, p) > 0.5 for p in points)
            is_stray = is_ring and math.hypot(*point) > steps - len(points) + 1e-6
            if is_free and edge not in used and not is_stray:
                grow((*points, point), used | {edge})

    grow(((0, 0, 0),), frozenset())
    return found


def _bends(lattice, polymer):
    reach, least = (3, 2.5) if lattice == "honeycomb" else (2, 1.999)
    lines = [arm + arm[1:reach] if arm[-1] == 0 else arm for arm in polymer.arms]
    pairs = (pair for line in lines for pair in zip(line, line[reach:], strict=False))
    return sum(polymer.distance(*pair) < least for pair in pairs)


def count(lattice, name, polymer):
    if name == "wall":
        return sum(abs(point[normal(lattice)]) < 1e-6 for point in polymer.points)
    if name == "bends":
        return _bends(lattice, polymer)
    along = 0 if name == "extension" else normal(lattice)
    return sum(polymer.points[arm[-1]][along] for arm in polymer.arms)


def _energy(polymer, keys):
    """Of the matrix and the plug-ins in tests/parts.py, it knows what they are meant to do."""
    plugin, letters = Path(keys.get("plugin", "")).stem, keys.get("sequence")
    if plugin == "repulsion":
        pairs = itertools.combinations(range(len(polymer.points)), 2)
        return sum(abs(polymer.distance(*p) ** 2 - 2) < 1e-6 for p in pairs) - 2 * len(
            polymer.contacts()
        )
    if keys.get("walk") == "trail":
        return len(set(map(_rounded, polymer.points))) - len(polymer.points)
    hpnx = {"HH": -4, "PP": 1, "NN": 1, "PN": -1, "NP": -1}
    pairs = keys.get("energies") or (hpnx if "matrix" in keys else {"HH": -1})
    return sum(
        pairs.get(letters[i] + letters[j], 0) if letters else -1 for i, j in polymer.contacts()
    )


def states(lattice, steps, is_free=lambda point: True, **keys):
    """Each polymer that the job keys allow, with -E and its further counts."""
    names = [name for name in keys.get("axis", "").split("+") if name]
    is_striped = Path(keys.get("plugin", "")).stem == "stripes"
    has_wall = is_striped or "slit" in keys or {"wall", "height"} & set(names)
    shape = {name: keys[name] for name in ("topology", "arms", "walk") if name in keys}
    for polymer in polymers(lattice, steps, **shape):
        heights = [point[normal(lattice)] for point in polymer.points]
        if has_wall and not -1e-6 < min(heights) <= max(heights) < keys.get("slit", 99) - 0.5:
            continue
        if all(map(is_free, polymer.points)):
            counts = [count(lattice, name, polymer) for name in names]
            if is_striped:
                counts.append(sum(round(y) == 0 and round(x) % 4 < 2 for x, y, _ in polymer.points))
            yield polymer, (-_energy(polymer, keys), *counts)


def table(lattice, steps, **keys):
    rows = (tuple(round(x, 6) + 0 for x in counts) for _, counts in states(lattice, steps, **keys))
    return Counter(rows)
