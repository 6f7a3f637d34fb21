"""What only some jobs follow along a walk: its coordinates, counts, observables and pictures."""

import math
from typing import NamedTuple

import numpy as np

from flatigw_mpi.engine.grid import parity_sign
from flatigw_mpi.engine.hooks import Hooks
from flatigw_mpi.engine.jit import Variant, call_address, inline, uint
from flatigw_mpi.engine.random import fraction, mix, word
from flatigw_mpi.engine.walk import WAY, new_buckets
from flatigw_mpi.models.model import MOST_COUNTS
from flatigw_mpi.observables.conformations import Gallery
from flatigw_mpi.plans.plan import Plan

_NO_SHELF = -1


class Tracking(NamedTuple):
    path: np.ndarray
    ways: np.ndarray  # by monomer and direction
    buckets: np.ndarray
    moves: np.ndarray
    units: tuple[float, float, float]
    counts: int  # how many there are besides m
    m_stride: int  # in a row of bins; 0 where the job leaves m out
    look: int
    observers: np.ndarray
    parameters: np.ndarray
    sums: np.ndarray  # Σ weight × observable, by kept bin and column, on the scale of its tally
    gallery: Gallery


class Step(NamedTuple):
    """From monomer k of the current walk in `direction`, which leads to m contacts and a bin."""

    k: int
    direction: int
    m: int
    bin: int


def needs_tracking(plan: Plan) -> bool:
    return bool(plan.hooks or plan.conformations)


def new_tracking(plan: Plan, hooks: Hooks, gallery: Gallery) -> Tracking:
    model, layout, kept = plan.model, plan.layout, plan.kept
    path = hooks.path
    path["low"], path["pitch"] = layout.low_ak[1:].T, layout.pitch_ak[1:].T
    path["kept_shift"] = (kept.start - layout.start)[:-1]
    path["is_observed"][list(plan.lengths)] = bool(plan.observables)
    path["shelf"] = _NO_SHELF
    path["shelf"][list(plan.conformations)] = range(len(plan.conformations))
    columns = sum(len(observable.columns) for observable in plan.observables)
    return Tracking(
        path,
        np.zeros((plan.steps + 1, model.lattice.coordination), WAY),
        new_buckets(plan.steps),
        np.array(model.lattice.moves),
        model.lattice.units,
        len(model.counts),
        int(model.has_energy),
        hooks.look,
        hooks.observers,
        hooks.parameters,
        np.zeros((kept.size, columns)),
        gallery,
    )


@inline
def look_around(tracking: Tracking, k: int, around: int) -> int:
    """`around` of the new monomer k, with blocked ways shut. It also fills in `ways[k]`."""
    if not tracking.look or k + 1 == len(tracking.path):
        return around
    arguments = tracking.path, tracking.buckets, tracking.parameters, tracking.ways
    return int(call_address(tracking.look, (*arguments, np.int64(k), np.int64(around))))


@inline
def follow(variant: Variant, tracking: Tracking, k: int, direction: int) -> None:
    """Note that monomer k + 1 lies in `direction` from monomer k."""
    old, new = tracking.path[uint(k)], tracking.path[uint(k + 1)]
    way, sign = tracking.ways[uint(k), uint(direction)], parity_sign(variant, k)
    new["x"] = old["x"] + sign * tracking.moves[uint(direction), 0]
    new["y"] = old["y"] + sign * tracking.moves[uint(direction), 1]
    new["z"] = old["z"] + sign * tracking.moves[uint(direction), 2]
    new["direction"] = direction
    for axis in range(MOST_COUNTS):
        new["counts"][axis] = way["counts"][axis]
    if len(tracking.observers):
        x, y = new["x"] * tracking.units[0], new["y"] * tracking.units[1]
        z = new["z"] * tracking.units[2]
        new["real_x"], new["real_y"], new["real_z"] = x, y, z
        new["sum_x"], new["sum_y"] = old["sum_x"] + x, old["sum_y"] + y
        new["sum_z"] = old["sum_z"] + z
        new["sum_squares"] = old["sum_squares"] + x * x + y * y + z * z
        new["sum_y_squares"] = old["sum_y_squares"] + y * y
        new["sum_z_squares"] = old["sum_z_squares"] + z * z


@inline
def add_observables(tracking: Tracking, k: int, sums: np.ndarray, weight: float) -> None:
    """Of the walk up to monomer k."""
    arguments = tracking.path, tracking.buckets, tracking.parameters, sums
    for address in tracking.observers:
        call_address(address, (*arguments, np.int64(k), np.float64(weight)))


@inline
def offer_to_gallery(tracking: Tracking, k: int, m: int, ln_weight: float) -> None:
    """Offer the walk up to monomer k."""
    path, gallery = tracking.path, tracking.gallery
    fingerprint = word(1)
    for monomer in range(1, k + 1):
        fingerprint = mix(fingerprint + word(path[uint(monomer)]["direction"]))
    priority = ln_weight - math.log(-math.log(fraction(fingerprint) + 2.0**-49))
    tip = path[uint(k)]
    slot = uint(tip["shelf"]), uint(m * tracking.m_stride)
    if priority > gallery.priority[slot]:
        gallery.priority[slot] = priority
        for axis in range(MOST_COUNTS):
            gallery.counts[slot[0], slot[1], axis] = tip["counts"][axis]
        for step in range(k):
            gallery.directions[slot[0], slot[1], uint(step)] = path[uint(step + 1)]["direction"]


@inline
def watch(variant: Variant, tracking: Tracking, step: Step, weight: float, ln_scale: float) -> None:
    """Record the walk after `step`, whose true weight is weight·e^ln_scale."""
    row = tracking.path[uint(step.k + 1)]
    if row["is_observed"] or row["shelf"] != _NO_SHELF:
        follow(variant, tracking, step.k, step.direction)
        if row["is_observed"]:
            sums = tracking.sums[uint(step.bin + row["kept_shift"])]
            add_observables(tracking, step.k + 1, sums, weight)
        if row["shelf"] != _NO_SHELF:
            offer_to_gallery(tracking, step.k + 1, step.m, math.log(weight) + ln_scale)
