"""Blocked sites as a pure function of a realisation's seed and the coordinates."""

from collections import deque

from flatigw_mpi.lattice.geometry import Point
from flatigw_mpi.lattice.model import Model

COORDINATE_BITS = 20
COORDINATE_BIAS = 1 << (COORDINATE_BITS - 1)
MIX_FIRST, MIX_SECOND = 0xBF58476D1CE4E5B9, 0x94D049BB133111EB
_WORD = (1 << 64) - 1


def pack_move(move: Point) -> int:
    return move[0] + (move[1] << COORDINATE_BITS) + (move[2] << 2 * COORDINATE_BITS)


ORIGIN = pack_move((COORDINATE_BIAS, COORDINATE_BIAS, COORDINATE_BIAS))


def mix(word: int) -> int:
    """The SplitMix64 finaliser (Steele, Lea and Flood, 2014)."""
    word = (word ^ word >> 30) * MIX_FIRST & _WORD
    word = (word ^ word >> 27) * MIX_SECOND & _WORD
    return word ^ word >> 31


def realisation_key(model: Model) -> int:
    return mix(model.realisation + 1)


def blocking_threshold(model: Model) -> int:
    """A site is blocked when its 64-bit hash is below this."""
    return int(model.dilution * 2**64)


def is_open(model: Model, point: Point) -> bool:
    """Whether a monomer may sit here. The kernels hold a compiled twin of this rule."""
    if model.has_wall and point[model.coordinate] < 0:
        return False
    site_hash = mix(mix(ORIGIN + pack_move(point)) ^ realisation_key(model))
    return point == (0, 0, 0) or site_hash >= blocking_threshold(model)


def cage_size(model: Model) -> int | None:
    """The number of sites in reach of the origin, if that is too few for a full-length walk."""
    seen: set[Point] = {(0, 0, 0)}
    frontier: deque[tuple[Point, int]] = deque([((0, 0, 0), 0)])
    while frontier and len(seen) <= model.steps:
        point, distance = frontier.popleft()
        for direction in range(model.lattice.coordination):
            neighbour = model.lattice.step(point, distance, direction)
            if neighbour not in seen and is_open(model, neighbour):
                seen.add(neighbour)
                frontier.append((neighbour, distance + 1))
    return len(seen) if len(seen) <= model.steps else None
