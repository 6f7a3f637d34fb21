"""Walks in plain Python, on which a plug-in's functions are tried before a run."""

import operator
import random
from collections.abc import Callable, Iterable

from flatigw_mpi.models.lattices import Point
from flatigw_mpi.models.model import Model

NOBODY = -1
NO_SUCH_MONOMER = "walk.site was asked for a monomer that the walk does not have yet"
_LONGEST = 512  # Python is slow
_TAILS = (*range(12, 44), 61, 100, 163, 300, 1001, 4000)
_ATTRACTIONS = (0.3, 1, 1, 3, 3, 10)  # the weight of a contact, for each random walk


class PlainWalk:
    """What a plug-in calls `walk`."""

    def __init__(self, sites: Iterable[Point], arms: int = 1, is_closed: bool = False) -> None:
        self.sites, self._arms, self.is_closed = list(sites), arms, is_closed
        self.steps = len(self.sites) - 1
        self._numbers = {site: number for number, site in enumerate(self.sites)}

    def site(self, monomer: int) -> Point:
        if not -len(self.sites) <= monomer <= self.steps:
            raise IndexError(NO_SUCH_MONOMER)
        return self.sites[monomer]

    def parent(self, monomer: int) -> int:
        self.site(monomer)
        return max(monomer % len(self.sites) - self._arms, 0)

    def monomer_at(self, x: int, y: int, z: int) -> int:
        return self._numbers.get((x, y, z), NOBODY)


def is_uniform(energy: Callable[[PlainWalk], int]) -> bool:
    """Whether hairpins gain something, and the same wherever along the polymer they lie."""

    def gain(tail: int, arm: int) -> int:
        out, back = ((x, 0, 0) for x in range(-tail, 1)), ((-x, 1, 0) for x in range(arm))
        return energy(PlainWalk([*out, *back]))

    try:
        gains = {tuple(gain(tail, arm) for arm in range(1, 6)) for tail in _TAILS}
    except Exception:  # as when it runs out of letters
        return False
    return len(gains) == 1 and any(gains.pop())


def trial_walks(model: Model, is_open: Callable[[Point], bool]) -> list[list[Point]]:
    """Always the same ones: a stretched walk in each direction, then coils and globules."""
    lattice, monomers = model.lattice, min(model.monomers, _LONGEST)
    chance, ways = random.Random(0), range(lattice.coordination)
    parents, depths = model.topology.parents(monomers), model.topology.depths(monomers)

    def grown(attraction: float, heading: Point | None = None) -> list[Point]:
        walk, taken = [(0, 0, 0)], {(0, 0, 0)}
        for parent, depth in zip(parents[1:], depths[1:], strict=True):
            around = (lattice.step(walk[parent], depth - 1, way) for way in ways)
            free = [site for site in around if site not in taken and is_open(site)]
            if not free:
                break
            if heading:
                walk.append(max(free, key=lambda site: sum(map(operator.mul, site, heading))))
            else:
                touching = (sum(lattice.step(p, depth, way) in taken for way in ways) for p in free)
                walk += chance.choices(free, [attraction**count for count in touching])
            taken.add(walk[-1])
        return walk

    return [*(grown(1, move) for move in lattice.moves), *map(grown, _ATTRACTIONS)]
