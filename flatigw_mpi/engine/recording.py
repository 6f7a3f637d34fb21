"""Where a finished polymer is recorded, and what is measured on it.

A held count can have bins of h values, h odd. Its value is first moved by two uniform random
shifts, each over h values. Then the bin's label is right on average, and its variance about the
true value is always (h² - 1)/4 (Wannamaker et al., IEEE Trans. Signal Process. 48, 499).
Analysis takes that known blur out again.
"""

import math
from typing import Any

import numpy as np

from flatigw_mpi.engine.jit import Variant, call_address, inline, rarely, uint
from flatigw_mpi.engine.ledger import enter
from flatigw_mpi.engine.random import digit, fraction, mix, word
from flatigw_mpi.engine.tracking import NOWHERE, Step, Tracking, follow
from flatigw_mpi.models.model import AXES, MOST_COUNTS
from flatigw_mpi.plans.chain import END

_GOLDEN_STEP = 0x9E3779B97F4A7C15  # SplitMix64's


@inline
def _noise(tracking: Tracking) -> np.uint64:
    tracking.noise[0] += word(_GOLDEN_STEP)
    return mix(tracking.noise[0])


@inline
def _recorded_counts(tracking: Tracking, way: Any, axis: int) -> int:
    return int(way["closed_counts"][axis] if tracking.is_closed else way["counts"][axis])


@inline
def recorded_place(row: Any, axis: int, count: int, bits: np.uint64) -> int:
    """What one count adds to a polymer's place in its row."""
    place, spacing = count - row["low"][axis], row["spacing"][axis]
    if spacing > 1:
        one, rest = digit(bits, spacing)
        place = (place + one + digit(rest, spacing)[0] - spacing // 2) // spacing
    return int(place * row["pitch"][axis])


@inline
def recorded_step(variant: Variant, tracking: Tracking, step: Step) -> tuple[Step, float]:
    """The step with its bin in the record, and a factor on its weight: 0 if it is not recorded."""
    if not variant.looks:
        return step, 1.0
    if not tracking.is_apart:
        return step, 1.0
    row, way = tracking.rows[uint(step.k + 1)], tracking.ways[uint(step.k), uint(step.direction)]
    index, factor = row["first_bin"], way["closing"] if tracking.is_closed else 1.0
    if index == NOWHERE or not factor:
        return step, 0.0
    for axis in range(AXES):
        bits = _noise(tracking) if row["spacing"][axis] > 1 else word(0)
        index += recorded_place(row, axis, _recorded_counts(tracking, way, axis), bits)
    return Step(step.k, step.direction, _recorded_counts(tracking, way, 0), index), factor


@inline
def add_observables(tracking: Tracking, k: int, sums: np.ndarray, weight: float) -> None:
    """Of the walk up to monomer k."""
    arguments = tracking.path, tracking.buckets, tracking.parameters, sums
    for address in tracking.observers:
        call_address(address, (*arguments, np.int64(k), np.float64(weight)))


@inline
def add_measures(tracking: Tracking, k: int, index: int, ln_weight: float) -> None:
    row, walk = tracking.rows[uint(k)], (tracking.path, tracking.buckets, tracking.parameters)
    bins = index + row["kept_shift"], index - row["first_bin"]
    enter(tracking.ledger, walk, k, row["length"], bins, ln_weight)


@inline
def further_slots(grid: np.ndarray, count: int) -> int:
    """What a further count adds to a polymer's slot; see observables/conformations.py."""
    return int(min(max(count - grid[0], 0) // grid[1], grid[3] - 1) * grid[2])


@inline
def offer_to_gallery(variant: Variant, tracking: Tracking, step: Step, ln_weight: float) -> None:
    path, gallery, k = tracking.path, tracking.gallery, step.k + 1
    fingerprint = word(1)
    for monomer in range(1, k + 1):
        fingerprint = mix(fingerprint + word(path[uint(monomer)]["direction"]))
    priority = ln_weight - math.log(-math.log(fraction(fingerprint) + 2.0**-49))
    shelf, place = uint(tracking.rows[uint(k)]["shelf"]), max(step.m - tracking.least_m, 0)
    for axis in range(MOST_COUNTS * variant.looks):
        way = tracking.ways[uint(step.k), uint(step.direction)]
        place += further_slots(tracking.slot_grid[axis], _recorded_counts(tracking, way, axis + 1))
    slot = uint(place)
    if priority > gallery.priority[shelf, slot]:
        gallery.priority[shelf, slot] = priority
        for axis in range(MOST_COUNTS * variant.looks):
            way = tracking.ways[uint(step.k), uint(step.direction)]
            gallery.counts[shelf, slot, axis] = _recorded_counts(tracking, way, axis + 1)
        for bond in range(k):
            gallery.directions[shelf, slot, uint(bond)] = path[uint(bond + 1)]["direction"]


@inline
def watch(
    variant: Variant, tracking: Tracking, step: Step, weight: float, usual: float, ln_scale: float
) -> None:
    """Measure the polymer after a recorded step. Its true weight is weight·e^ln_scale.

    A polymer that is heavier than the `usual` one of its bin is more likely to be measured.
    """
    if not variant.tracks:
        return
    k, row = step.k + 1, tracking.rows[uint(step.k + 1)]
    if not row["is_watched"]:
        return
    follow(variant, tracking, step.k, step.direction)
    if row["is_observed"]:
        add_observables(tracking, k, tracking.sums[uint(step.bin + row["kept_shift"])], weight)
    if rarely(row["starts_chain"] and tracking.first_grown[0] == END):
        for bond in range(k):
            tracking.first_grown[bond] = tracking.path[uint(bond + 1)]["direction"]
    if not weight:
        return
    if row["chance"] > 0 and step.m < row["chain_measures_from"]:
        chance = min(row["chance"] * weight / usual, 1.0) if row["chance"] < 1 else 1.0
        if rarely(fraction(_noise(tracking)) < chance):
            add_measures(tracking, k, step.bin, math.log(weight / chance) + ln_scale)
    if row["shelf"] != NOWHERE:
        offer_to_gallery(variant, tracking, step, math.log(weight) + ln_scale)
