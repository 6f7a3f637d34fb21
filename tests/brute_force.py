"""Walks by plain recursion in Cartesian space. It shares nothing with the package."""

import itertools
import math
from collections import Counter


def _fan(count):
    angles = [2 * math.pi * i / count for i in range(count)]
    return [(math.cos(angle), math.sin(angle), 0) for angle in angles]


def _cube(nonzero):
    corners = itertools.product((-1, 0, 1), repeat=3)
    return [
        tuple(c / math.sqrt(nonzero) for c in corner)
        for corner in corners
        if sum(map(abs, corner)) == nonzero
    ]


BONDS = {"square": _fan(4), "triangular": _fan(6), "honeycomb": _fan(3)}
BONDS |= {"cubic": _cube(1), "fcc": _cube(2), "bcc": _cube(3)}


def walks(lattice, steps, allowed=lambda point: True, walk=((0, 0, 0),)):
    if len(walk) == steps + 1:
        yield walk
        return
    sign = -1 if lattice == "honeycomb" and len(walk) % 2 == 0 else 1
    for bond in BONDS[lattice]:
        point = tuple(p + sign * b for p, b in zip(walk[-1], bond, strict=True))
        if allowed(point) and all(math.dist(point, other) > 0.5 for other in walk):
            yield from walks(lattice, steps, allowed, (*walk, point))


def contacts(walk):
    pairs = itertools.combinations(walk, 2)
    return sum(math.dist(a, b) < 1.001 for a, b in pairs) - (len(walk) - 1)


def sticky_contacts(sequence):
    def energy(walk):
        sticky = [k for k, letter in enumerate(sequence) if letter == "H"]
        pairs = itertools.combinations(sticky, 2)
        return sum(j > i + 1 and math.dist(walk[i], walk[j]) < 1.001 for i, j in pairs)

    return energy


def _site(point):
    return tuple(round(c, 5) + 0.0 for c in point)


def trails(lattice, steps, allowed=lambda point: True, walk=((0, 0, 0),)):
    if len(walk) == steps + 1:
        yield walk
        return
    used = [{_site(a), _site(b)} for a, b in itertools.pairwise(walk)]
    sign = -1 if lattice == "honeycomb" and len(walk) % 2 == 0 else 1
    for bond in BONDS[lattice]:
        point = tuple(p + sign * b for p, b in zip(walk[-1], bond, strict=True))
        if allowed(point) and {_site(walk[-1]), _site(point)} not in used:
            yield from trails(lattice, steps, allowed, (*walk, point))


def revisits(walk):
    return len(walk) - len(set(map(_site, walk)))


def normal(lattice):
    return 2 if lattice in ("cubic", "bcc", "fcc") else 1


def second_axis(lattice, axis, walk):
    """A count, or a length in bonds."""
    if axis == "wall":
        return sum(abs(point[normal(lattice)]) < 1e-6 for point in walk)
    if axis == "bends" and lattice == "honeycomb":  # a zigzag spans √7 in three steps, a cis turn 2
        return sum(math.dist(a, b) < 2.5 for a, b in zip(walk, walk[3:], strict=False))
    if axis == "bends":
        return sum(math.dist(a, b) < 1.999 for a, b in zip(walk, walk[2:], strict=False))
    return {"none": 0, "extension": walk[-1][0], "height": walk[-1][normal(lattice)]}[axis]


def table(lattice, steps, axis="none", allowed=lambda point: True, energy=contacts, kind=walks):
    def is_open(point):
        is_below = ("wall" in axis or "height" in axis) and point[normal(lattice)] < -1e-6
        return not is_below and allowed(point)

    return Counter(
        (energy(walk), *(round(second_axis(lattice, one, walk), 6) for one in axis.split("+")))
        for walk in kind(lattice, steps, is_open)
    )
