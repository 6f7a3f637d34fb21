"""What only some jobs follow along a walk: its coordinates, s, moments and saved copies."""

import math
from typing import NamedTuple

import numpy as np

from flatigw_mpi.job.spec import Job
from flatigw_mpi.lattice import disorder
from flatigw_mpi.lattice.disorder import COORDINATE_BIAS, COORDINATE_BITS
from flatigw_mpi.lattice.layout import Layout
from flatigw_mpi.lattice.model import AXES
from flatigw_mpi.samplers.grid import CELL_BITS, TAKEN, parity_sign
from flatigw_mpi.samplers.jit import Variant, at, inline
from flatigw_mpi.samplers.random import fraction, mix, word
from flatigw_mpi.tables.gallery import Gallery

NO_AXIS, WALL, BENDS = (AXES.index(name) for name in ("none", "wall", "bends"))

# One entry for each length K: the current walk up to monomer K, then constants of row K.
_TRAIL = np.dtype(
    [(name, np.int64) for name in ("position", "direction", "s")]
    + [(name, np.float64) for name in ("sum_x", "sum_y", "sum_z", "sum_squares")]
    + [(name, np.int64) for name in ("width", "s_low", "kept_shift", "shelf")]
    + [("keeps_sizes", np.bool_)],
    align=True,
)


class Extras(NamedTuple):
    trail: np.ndarray
    moves: np.ndarray  # packed like a position
    units: tuple[float, float, float]
    axis: int
    coordinate: int  # the one that the axis and the wall refer to
    has_wall: bool
    counts_contacts: int
    blocked_below: np.uint64
    realisation: np.uint64
    sizes: np.ndarray  # Σ weight·(R_e², R_g²) for each kept bin, on its tally's scale
    gallery: Gallery


def needs_extras(job: Job) -> bool:
    return not job.model.is_plain or job.sizes or bool(job.conformations)


def new_extras(job: Job, layout: Layout, gallery: Gallery) -> Extras:
    model, kept = job.model, layout.only(job.lengths)
    trail = np.zeros(job.steps + 1, _TRAIL)
    trail["position"][0], trail["direction"][0], trail["s"][0] = (
        disorder.ORIGIN,
        -1,
        layout.s_low[0],
    )
    trail["width"], trail["s_low"] = layout.width, layout.s_low
    trail["kept_shift"] = (kept.start - layout.start)[:-1]
    trail["keeps_sizes"][list(job.lengths)] = job.sizes
    trail["shelf"] = -1
    trail["shelf"][list(job.conformations)] = range(len(job.conformations))
    return Extras(
        trail,
        np.array([disorder.pack_move(move) for move in model.lattice.moves]),
        model.lattice.units,
        AXES.index(model.axis),
        model.coordinate,
        model.has_wall,
        int(model.contacts),
        word(disorder.blocking_threshold(model)),
        word(disorder.realisation_key(model)),
        np.zeros((kept.size * job.sizes, 2)),
        gallery,
    )


@inline
def next_position(variant: Variant, extras: Extras, k: int, direction: int) -> int:
    return extras.trail[at(k)]["position"] + parity_sign(variant, k) * extras.moves[at(direction)]


@inline
def coordinate(position: int, axis: int) -> int:
    return ((position >> (COORDINATE_BITS * axis)) & (2 * COORDINATE_BIAS - 1)) - COORDINATE_BIAS


@inline
def shut_ways(variant: Variant, extras: Extras, k: int) -> int:
    """TAKEN in the place of each neighbour of monomer k that is blocked or behind the wall."""
    shut = 0
    if extras.has_wall or extras.blocked_below:
        for direction in range(variant.coordination):
            position = next_position(variant, extras, k, direction)
            is_shut = extras.has_wall and coordinate(position, extras.coordinate) < 0
            if extras.blocked_below:
                is_shut |= mix(mix(word(position)) ^ extras.realisation) < extras.blocked_below
            shut |= (TAKEN * is_shut) << (CELL_BITS * direction)
    return shut


@inline
def next_s(variant: Variant, extras: Extras, k: int, direction: int) -> int:
    if extras.axis == NO_AXIS:
        return 0
    tip = extras.trail[at(k)]
    if extras.axis == BENDS:
        return tip["s"] + ((k > 0) & (direction != tip["direction"]))
    displacement = coordinate(next_position(variant, extras, k, direction), extras.coordinate)
    return tip["s"] + (displacement == 0) if extras.axis == WALL else displacement


@inline
def place_in_row(extras: Extras, k: int, m: int, s: int) -> int:
    row = extras.trail[at(k)]
    return (s - row["s_low"]) * row["width"] + m * extras.counts_contacts


@inline
def _in_bonds(extras: Extras, position: int) -> tuple[float, float, float]:
    return (
        coordinate(position, 0) * extras.units[0],
        coordinate(position, 1) * extras.units[1],
        coordinate(position, 2) * extras.units[2],
    )


@inline
def follow(variant: Variant, extras: Extras, k: int, direction: int) -> None:
    """Note that monomer k + 1 lies in `direction` from monomer k."""
    old, new = extras.trail[at(k)], extras.trail[at(k + 1)]
    new["position"] = next_position(variant, extras, k, direction)
    new["direction"], new["s"] = direction, next_s(variant, extras, k, direction)
    if len(extras.sizes):
        x, y, z = _in_bonds(extras, new["position"])
        new["sum_x"], new["sum_y"] = old["sum_x"] + x, old["sum_y"] + y
        new["sum_z"] = old["sum_z"] + z
        new["sum_squares"] = old["sum_squares"] + x * x + y * y + z * z


@inline
def _add_sizes(extras: Extras, k: int, index: int, weight: float) -> None:
    """Add the walk up to monomer k to its bin."""
    tip = extras.trail[at(k)]
    x, y, z = _in_bonds(extras, tip["position"])
    centre = (tip["sum_x"] ** 2 + tip["sum_y"] ** 2 + tip["sum_z"] ** 2) / (k + 1)
    kept = at(index + tip["kept_shift"])
    extras.sizes[kept, 0] += weight * (x * x + y * y + z * z)
    extras.sizes[kept, 1] += weight * (tip["sum_squares"] - centre) / (k + 1)


@inline
def _offer_to_gallery(extras: Extras, k: int, m: int, weight: float, ln_scale: float) -> None:
    """Offer the walk up to monomer k."""
    trail, gallery = extras.trail, extras.gallery
    fingerprint = word(1)
    for monomer in range(1, k + 1):
        fingerprint = mix(fingerprint + word(trail[at(monomer)]["direction"]))
    priority = math.log(weight) + ln_scale - math.log(-math.log(fraction(fingerprint) + 2.0**-49))
    shelf, place = at(trail[at(k)]["shelf"]), at(m * extras.counts_contacts)
    if priority > gallery.priority[shelf, place]:
        gallery.priority[shelf, place], gallery.s[shelf, place] = priority, trail[at(k)]["s"]
        for step in range(k):
            gallery.directions[shelf, place, at(step)] = trail[at(step + 1)]["direction"]


@inline
def watch(
    variant: Variant,
    extras: Extras,
    k: int,
    direction: int,
    new_m: int,
    index: int,
    weight: float,
    ln_scale: float,
) -> None:
    """Record the current k-step walk plus one step, whose true weight is weight·e^ln_scale."""
    row = extras.trail[at(k + 1)]
    if row["keeps_sizes"] or row["shelf"] >= 0:
        follow(variant, extras, k, direction)
        if row["keeps_sizes"]:
            _add_sizes(extras, k + 1, index, weight)
        if row["shelf"] >= 0:
            _offer_to_gallery(extras, k + 1, new_m, weight, ln_scale)
