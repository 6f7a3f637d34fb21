"""Walks in plain Python, on which a plug-in's functions are tried before a run."""

import random
from collections.abc import Callable, Iterable

from flatigw_mpi.models.lattices import Lattice, Point

NOBODY = -1
NO_SUCH_MONOMER = "walk.site was asked for a monomer that the walk does not have yet"
_LONGEST = 512  # Python is slow
_ATTRACTIONS = (0.3, 1, 1, 3, 3, 10)  # the weight of a contact, for each random walk


class PlainWalk:
    """What a plug-in calls `walk`."""

    def __init__(self, sites: Iterable[Point]) -> None:
        self.sites = list(sites)
        self.steps = len(self.sites) - 1
        self._numbers = {site: number for number, site in enumerate(self.sites)}

    def site(self, monomer: int) -> Point:
        if not -len(self.sites) <= monomer <= self.steps:
            raise IndexError(NO_SUCH_MONOMER)
        return self.sites[monomer]

    def monomer_at(self, x: int, y: int, z: int) -> int:
        return self._numbers.get((x, y, z), NOBODY)


def trial_walks(
    lattice: Lattice, steps: int, is_open: Callable[[Point], bool]
) -> list[list[Point]]:
    """Always the same ones: a stretched walk in each direction, then coils and globules."""
    chance, ways = random.Random(0), range(lattice.coordination)

    def grown(attraction: float, heading: int | None = None) -> list[Point]:
        walk: dict[Point, None] = {(0, 0, 0): None}
        for k in range(min(steps, _LONGEST)):
            around = (lattice.step(next(reversed(walk)), k, way) for way in ways)
            free = [site for site in around if site not in walk and is_open(site)]
            if not free:
                break
            if heading is None:
                touching = (sum(lattice.step(p, k + 1, way) in walk for way in ways) for p in free)
                walk[chance.choices(free, [attraction**count for count in touching])[0]] = None
            else:
                move = lattice.moves[heading]
                walk[max(free, key=lambda p: sum(a * b for a, b in zip(p, move, strict=True)))] = (
                    None
                )
        return list(walk)

    return [*(grown(1, way) for way in ways), *map(grown, _ATTRACTIONS)]
