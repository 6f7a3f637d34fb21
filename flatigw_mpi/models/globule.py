"""A dense, round walk for a Markov chain to start from.

From a stretched walk it would first form many blobs, which merge only slowly.
"""

import math

from flatigw_mpi.models.lattices import Lattice, Point


def wound(lattice: Lattice, steps: int) -> list[int]:
    """Its directions. Each step takes the unseen site nearest the centre. Dead ends are undone."""
    sites, directions, seen = [(0, 0, 0)], list[int](), {(0, 0, 0)}

    def distance(site: Point) -> float:
        return math.hypot(*(x * unit for x, unit in zip(site, lattice.units, strict=True)))

    while len(directions) < steps:
        ways = (lattice.step(sites[-1], len(directions), d) for d in range(lattice.coordination))
        if free := [(distance(site), d, site) for d, site in enumerate(ways) if site not in seen]:
            _, direction, site = min(free)
            sites.append(site)
            directions.append(direction)
            seen.add(site)
        else:
            del sites[-1], directions[-1]
    return directions
