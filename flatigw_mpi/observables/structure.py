"""What the polymer looks like: the measures that the key `measure` names.

Each has a function that measures one walk, and one that declares it. Lengths are in bonds, and
monomers are numbered as `Topology.order` lists them.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from flatigw_mpi.errors import FlatigwError, unknown
from flatigw_mpi.keys import values
from flatigw_mpi.keys.key import Key, Role
from flatigw_mpi.models.model import Model
from flatigw_mpi.models.parts import Hook
from flatigw_mpi.observables.observable import Measure

WAVE_NUMBERS = np.geomspace(2 * np.pi / 256, 2 * np.pi, 33)
_NANOSECONDS_A_PAIR = 1.5
_ROUNDING = 1e-9  # keeps a distance that lies on the edge of a shell in the outer one


def _points(walk: Any) -> np.ndarray:
    """By coordinate and monomer, from the centre of mass."""
    count, tip = walk.steps + 1, walk.path[walk.steps]
    points = np.empty((3, count))
    for k in range(count):
        points[0, k] = walk.path[k]["real_x"] - tip["sum_x"] / count
        points[1, k] = walk.path[k]["real_y"] - tip["sum_y"] / count
        points[2, k] = walk.path[k]["real_z"] - tip["sum_z"] / count
    return points


def _squared_distance(points: np.ndarray, i: int, j: int) -> float:
    x, y, z = points[0, i] - points[0, j], points[1, i] - points[1, j], points[2, i] - points[2, j]
    return float(x * x + y * y + z * z)


def _pairs(steps: int) -> float:
    return _NANOSECONDS_A_PAIR * steps**2 / 2


def _pair_number(i: Any, j: Any, halved: Any) -> Any:
    """Of monomers i < j. Where only unlike parities can touch, the other pairs get no number."""
    return halved * (j * j // 4 + i // 2) + (1 - halved) * (j * (j - 1) // 2 + i)


def _is_a_move(walk: Any, parameters: Any, i: int, j: int) -> bool:
    (x, y, z), sign = walk.site(j), walk.path[j]["sign"]
    for move in range(3, 3 + 3 * parameters[2], 3):
        dx, dy, dz = parameters[move], parameters[move + 1], parameters[move + 2]
        if walk.site(i) == (x + sign * dx, y + sign * dy, z + sign * dz):
            return True
    return False


def _contacts(walk: Any, parameters: Any, found: np.ndarray) -> None:
    """On a trail, j is in contact with the last earlier monomer on its own site."""
    halved, is_trail, points = parameters[0], parameters[1], _points(walk)
    reach = 0.0 if is_trail else parameters[3 + 3 * parameters[2]]
    for j in range(1, walk.steps + 1):
        first = int(walk.is_closed and j == walk.steps and not is_trail)
        for i in range(j - 1, first - 1, -1 - halved):
            if _squared_distance(points, i, j) < reach + _ROUNDING and i != walk.path[j]["parent"]:
                if is_trail or _is_a_move(walk, parameters, i, j):
                    found[_pair_number(i, j, halved)] = 1
                if is_trail:
                    break


def contact_map(model: Model) -> Measure:
    lattice, topology = model.lattice, model.topology
    halved = int(lattice.is_bipartite and topology.arms == 1 and not model.is_trail)

    def index(steps: int) -> dict[str, np.ndarray]:
        is_apart = ~np.eye(topology.monomers(steps), dtype=bool)
        bonds = topology.bonds(steps)
        is_apart[bonds.min(axis=1), bonds.max(axis=1)] = False
        return dict(zip("ij", np.nonzero(np.triu(is_apart)), strict=True))

    def components(steps: int) -> np.ndarray:
        count = topology.monomers(steps)
        i, j = np.sort(topology.order(count)[np.array(list(index(steps).values()))], axis=0)
        depths = topology.depths(count)
        is_odd = (depths[i] + depths[j] + model.is_trail) % 2 == 1
        return np.where(is_odd | (not lattice.is_bipartite), _pair_number(i, j, halved), -1)

    moves, reach = np.ravel(lattice.moves).tolist(), round(_longest_bond(model) ** 2)
    parameters = halved, model.is_trail, lattice.coordination, *moves, reach
    return Measure(
        "contact_map",
        Hook(_contacts, parameters, ()),
        lambda steps: _pair_number(0, topology.monomers(steps), halved),
        lambda steps: 4 * _pairs(steps) + 20 * steps,
        index,
        bounds=(0.0, 1.0),
        components=components,
    )


def _longest_bond(model: Model) -> float:
    return float(
        np.linalg.norm(np.multiply(model.lattice.moves, model.lattice.units), axis=1).max()
    )


def _shells(reach: Callable[[int], float]) -> tuple[Callable[[int], int], Callable[[int], Any]]:
    """The size and the index of shells [r, r + 1), up to a distance that depends on the length."""

    def size(steps: int) -> int:
        return int(reach(steps) + 2 * _ROUNDING) + 1

    return size, lambda steps: {"r": np.arange(size(steps))}


def _end_shell(walk: Any, parameters: Any, found: np.ndarray) -> None:
    for arm in range(parameters[0]):
        end = walk.path[walk.steps - arm]
        distance = math.sqrt(end["real_x"] ** 2 + end["real_y"] ** 2 + end["real_z"] ** 2)
        found[int(distance + _ROUNDING)] += 1 / parameters[0]


def end_distribution(model: Model) -> Measure:
    if model.topology.is_closed:
        raise FlatigwError("measure = end_distribution needs an end, and a ring has no end")
    arms, bond = model.topology.arms, _longest_bond(model)
    size, index = _shells(lambda steps: bond * steps / arms)
    hook = Hook(_end_shell, (arms,), ())
    return Measure("end_distribution", hook, size, lambda steps: steps, index, (0.0, 1.0))


def _distances(walk: Any, parameters: Any, found: np.ndarray) -> None:
    """Two monomers of a star are as far apart as their depths differ, or add up to on two arms."""
    points, count, arms = _points(walk), walk.steps + 1, parameters[0]
    pairs = np.zeros(len(found))
    for shift in range(1, count):
        if shift % arms == 0:
            apart = min(shift, count - shift) if walk.is_closed else shift // arms
            total = 0.0
            for i in range(count - shift):
                total += _squared_distance(points, i, i + shift)
            found[apart - 1] += total
            pairs[apart - 1] += count - shift
            continue
        for i in range(count - shift):
            apart = (i + arms - 1) // arms + (i + shift + arms - 1) // arms
            found[apart - 1] += _squared_distance(points, i, i + shift)
            pairs[apart - 1] += 1
    for apart in range(len(found)):
        found[apart] /= pairs[apart]


def internal_distances(model: Model) -> Measure:
    arms, is_ring = model.topology.arms, model.topology.is_closed

    def size(steps: int) -> int:
        return steps // 2 if is_ring else steps // arms * min(arms, 2)

    return Measure(
        "internal_distances",
        Hook(_distances, (arms,), ()),
        size,
        lambda steps: 2 * _pairs(steps),
        lambda steps: {"separation": np.arange(1, size(steps) + 1)},
    )


def _layers(walk: Any, parameters: Any, found: np.ndarray) -> None:
    for k in range(walk.steps + 1):
        found[walk.site(k)[parameters[0]]] += 1


def _radial_shells(walk: Any, parameters: Any, found: np.ndarray) -> None:
    points = _points(walk)
    for k in range(walk.steps + 1):
        distance = math.sqrt(points[0, k] ** 2 + points[1, k] ** 2 + points[2, k] ** 2)
        found[int(distance + _ROUNDING)] += 1


def density(model: Model) -> Measure:
    normal, arms, bond = model.lattice.normal, model.topology.arms, _longest_bond(model)
    if not (heights := model.heights):
        size, index = _shells(lambda steps: bond * steps / 2)
        return Measure("density", Hook(_radial_shells, (), ()), size, lambda k: 8 * k, index)

    def layers(steps: int) -> int:
        return min(len(heights), model.lattice.reach(normal) * steps // arms + 1)

    hook = Hook(_layers, (normal,), (normal,))
    return Measure(
        "density", hook, layers, lambda k: 3 * k, lambda k: {"layer": np.arange(layers(k))}
    )


def _bessel_j0(x: float) -> float:
    """J₀(x) = (1/π) ∫ cos(x sin t) dt from 0 to π, by the midpoint rule.

    For a periodic function that is exact to rounding, given more points than oscillations. Far out,
    Hankel's series is quicker (Abramowitz and Stegun, 9.2.5).
    """
    if x < 25:
        total, count = 0.0, 14
        for point in range(count):
            total += math.cos(x * math.sin(math.pi * (point + 0.5) / (2 * count)))
        return total / count
    even, odd, term = 1.0, 0.0, 1.0
    for order in range(1, 14, 2):
        term *= -((2 * order - 1) ** 2) / (order * 8 * x)
        odd += term
        term *= (2 * order + 1) ** 2 / ((order + 1) * 8 * x)
        even += term
    phase = x - math.pi / 4
    return math.sqrt(2 / (math.pi * x)) * (even * math.cos(phase) - odd * math.sin(phase))


def _scattering(walk: Any, parameters: Any, found: np.ndarray) -> None:
    """Debye's formula: S(q) = (1/n) Σ_ij f(q·r_ij), where f is J₀ in a plane and sin x/x in space.

    Each r² is a whole number of 1/parameters[1], so equal distances are counted together.
    """
    points, count, fineness = _points(walk), walk.steps + 1, parameters[1]
    radius = 0.0
    for k in range(count):
        radius = max(radius, points[0, k] ** 2 + points[1, k] ** 2 + points[2, k] ** 2)
    pairs = np.zeros(int(4 * radius * fineness) + 2, np.int32)
    for j in range(count):
        for i in range(j):
            pairs[int(_squared_distance(points, i, j) * fineness + 0.5)] += 1
    for number in range(len(found)):
        found[number] = 1
    for square in range(len(pairs)):
        for number in range(len(found) if pairs[square] else 0):
            x = WAVE_NUMBERS[number] * math.sqrt(square / fineness)
            wave = _bessel_j0(x) if parameters[0] == 2 else math.sin(x) / x if x else 1.0
            found[number] += 2 * pairs[square] * wave / count


def structure_factor(model: Model) -> Measure:
    squares = (Fraction(unit**2).limit_denominator(12) for unit in model.lattice.units)
    fineness = math.lcm(*(square.denominator for square in squares))
    return Measure(
        "structure_factor",
        Hook(_scattering, (model.lattice.dimension, fineness), ()),
        lambda steps: len(WAVE_NUMBERS),
        lambda steps: 3 * _pairs(steps) + 6000 * steps,
        lambda steps: {"q": WAVE_NUMBERS},
    )


def _tensor_entry(points: np.ndarray, a: int, b: int) -> float:
    total = 0.0
    for k in range(points.shape[1]):
        total += points[a, k] * points[b, k]
    return float(total / points.shape[1])


def _eigenvalues(walk: Any, parameters: Any, found: np.ndarray) -> None:
    """Of the gyration tensor, largest first, by Jacobi's rotations.

    The asphericity is Σ_(a<b) (λ_a - λ_b)² / ((d - 1) (Σ λ)²): 0 for a ball and 1 for a rod
    (Rudnick and Gaspari, J. Phys. A 19, L191).
    """
    points, d, tensor = _points(walk), parameters[0], np.zeros((3, 3))
    for a in range(d):
        for b in range(d):
            tensor[a, b] = _tensor_entry(points, a, b)
    for sweep in range(1 if d == 2 else 15):
        a, b = sweep % 3, (sweep + 1) % 3
        angle = math.atan2(2 * tensor[a, b], tensor[a, a] - tensor[b, b]) / 2
        angle -= math.pi / 2 * round(2 * angle / math.pi)  # the smaller of two that serve
        cosine, sine = math.cos(angle), math.sin(angle)
        for c in range(3):
            one, other = tensor[a, c], tensor[b, c]
            tensor[a, c], tensor[b, c] = cosine * one + sine * other, cosine * other - sine * one
        for c in range(3):
            one, other = tensor[c, a], tensor[c, b]
            tensor[c, a], tensor[c, b] = cosine * one + sine * other, cosine * other - sine * one
    first, second, third = tensor[0, 0], tensor[1, 1], tensor[2, 2]
    trace = first + second + third
    largest = max(first, second, third)
    least = min(first, second, third)
    found[0], found[1], found[2] = largest, trace - largest - least, least
    spread = d * (first**2 + second**2 + third**2) - trace**2
    found[d] = spread / ((d - 1) * trace**2)


def shape(model: Model) -> Measure:
    d = model.lattice.dimension
    names = np.array([*(f"lambda_{number + 1}" for number in range(d)), "asphericity"])
    hook = Hook(_eigenvalues, (d,), ())
    return Measure(
        "shape", hook, lambda k: d + 1, lambda k: 500 + 12 * k, lambda k: {"quantity": names}
    )


MEASURES = {
    one.__name__: one
    for one in (contact_map, end_distribution, internal_distances, density, structure_factor, shape)
}


def _read(value: Any) -> str:
    names = {values.normal_name(part) for part in str(value).split("+")} - {"none"}
    for name in sorted(names - MEASURES.keys()):
        raise unknown("measure", name, MEASURES)
    return "+".join(name for name in MEASURES if name in names) or "none"


KEYS = {
    "measure": Key(
        Role.STORAGE, _read, f"any of {', '.join(MEASURES)}, joined by +", "none", sweeps=True
    ),
}


def wanted(model: Model, measure: str) -> list[Measure]:
    return [MEASURES[name](model) for name in measure.split("+") if name in MEASURES]
