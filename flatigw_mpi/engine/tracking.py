"""What only some jobs follow along a walk: its coordinates, counts, observables and pictures."""

from typing import NamedTuple

import numpy as np

from flatigw_mpi.engine.closing import home_scales
from flatigw_mpi.engine.hooks import Hooks
from flatigw_mpi.engine.jit import (
    Variant,
    call_address,
    described,
    inline,
    passed_whole,
    uint,
)
from flatigw_mpi.engine.ledger import Ledger, chances, new_ledger
from flatigw_mpi.engine.look import held_factors
from flatigw_mpi.engine.walk import WAY, new_buckets
from flatigw_mpi.models.model import AXES, NO_CEILING
from flatigw_mpi.observables.conformations import Gallery, slot_grid
from flatigw_mpi.plans.chain import END
from flatigw_mpi.plans.plan import Plan

NOWHERE = -1
_BY_AXIS = (np.int64, (AXES,))
# Entry K describes the record's row for polymers whose last monomer is K.
ROW = np.dtype(
    [(name, np.int64) for name in ("first_bin", "kept_shift", "length", "shelf", "starts_chain")]
    + [("is_observed", np.int64)]
    + [("is_watched", np.int64), ("chance", np.float64), ("chain_measures_from", np.float64)]
    + [(name, *_BY_AXIS) for name in ("low", "pitch", "spacing")]
)


@passed_whole
class Tracking(NamedTuple):
    path: np.ndarray
    ways: np.ndarray  # by monomer and direction
    rows: np.ndarray
    buckets: np.ndarray
    moves: np.ndarray
    units: tuple[float, float, float]
    arms: int
    is_closed: bool
    is_apart: bool  # the record is not the table that steers
    needs_sums: bool  # of the monomers' coordinates
    energy_scale: int  # of an energy with a hook, and otherwise 0
    look: int
    blocks: int
    recount: int
    factors: np.ndarray
    handles: np.ndarray  # of the arrays that `look` works on
    observers: np.ndarray
    parameters: np.ndarray
    sums: np.ndarray  # Σ weight × observable, by kept bin and column, on the scale of its tally
    ledger: Ledger
    gallery: Gallery
    least_m: int  # of the gallery's first slot; NO_CEILING where the job leaves m out
    slot_grid: np.ndarray  # of the gallery
    first_grown: np.ndarray  # the directions of the turn's first whole polymer, to start a chain
    noise: np.ndarray  # one word: the state of a random stream that no walk depends on


class Step(NamedTuple):
    """Monomer k + 1 goes in `direction`, which leads to m contacts and a bin."""

    k: int
    direction: int
    m: int
    bin: int


def needs_tracking(plan: Plan) -> bool:
    return bool(plan.looks or plan.hooks or plan.conformations)


def _describe_steering(plan: Plan, path: np.ndarray) -> None:
    layout, steering, model, count = plan.layout, plan.layout.steering, plan.model, len(path)
    path["first_bin"] = (layout.start[1:] - steering.bins_k)[:count]
    path["low"], path["pitch"] = steering.low_ak.T[:count], steering.pitch_ak.T[:count]
    path["coarseness"] = np.log2(steering.stride[:count])
    path["is_sticky"] = model.energy.sticky or 1
    if model.topology.is_closed:
        path["home_scale"] = home_scales(model)


def _rows(plan: Plan) -> np.ndarray:
    layout, kept, rows = plan.layout, list(plan.lengths), np.zeros(plan.steps + 1, ROW)
    rows["first_bin"] = np.where(layout.bins_k, layout.start[:-1], NOWHERE)
    rows["low"], rows["pitch"] = layout.low_ak.T, layout.pitch_ak.T
    rows["spacing"], rows["kept_shift"] = layout.spacing_ak.T, (plan.kept.start - layout.start)[:-1]
    rows["length"][kept], rows["chance"][kept] = range(len(kept)), chances(plan)
    rows["is_observed"][kept], rows["shelf"] = bool(plan.observables), NOWHERE
    rows["shelf"][list(plan.conformations)] = range(len(plan.conformations))
    rows["is_watched"] = rows["is_observed"] | (rows["chance"] > 0) | (rows["shelf"] != NOWHERE)
    rows["chain_measures_from"] = np.inf
    if chain := plan.chain:
        rows["chain_measures_from"][chain.lengths] = chain.measures_from
        rows["starts_chain"][-1] = plan.looks
        rows["is_watched"] |= rows["starts_chain"]
    return rows[plan.model.topology.is_closed :]


def new_tracking(plan: Plan, hooks: Hooks, gallery: Gallery) -> Tracking:
    model, monomers = plan.model, plan.model.monomers if plan.looks else 0
    _describe_steering(plan, hooks.path)
    ways = np.zeros((monomers, model.lattice.coordination), WAY)
    ways["factor"] = ways["guide"] = 1
    columns = sum(len(observable.columns) for observable in plan.observables)
    least_m = model.bounds(0, max(plan.conformations, default=0))[0]
    buckets, factors = new_buckets(plan.steps), held_factors(plan)
    return Tracking(
        hooks.path,
        ways,
        _rows(plan),
        buckets,
        np.array(model.lattice.moves),
        model.lattice.units,
        model.topology.arms,
        model.topology.is_closed,
        plan.layout.apart is not None,
        bool(plan.observables or plan.measures),
        model.energy.scale if model.energy.hook else 0,
        hooks.look,
        hooks.blocks,
        hooks.recount,
        factors,
        described(hooks.path, buckets, hooks.parameters, ways, factors),
        hooks.observers,
        hooks.parameters,
        np.zeros((plan.kept.size, columns)),
        new_ledger(plan, hooks.measurers),
        gallery,
        least_m if model.has_energy else NO_CEILING,
        slot_grid(model, plan.conformations),
        np.full(plan.steps, END, np.int8),
        np.zeros(1, np.uint64),
    )


@inline
def stem_of(variant: Variant, tracking: Tracking, k: int) -> int:
    """The monomer that monomer k + 1 grows from."""
    return max(k + 1 - tracking.arms, 0) if variant.looks else k


@inline
def look_around(tracking: Tracking, k: int, around: int) -> int:
    """The ways for monomer k + 1, with blocked ones shut. It also fills in `ways[k]`."""
    if k + 1 == len(tracking.path):
        return around
    handles = np.int64(tracking.handles.ctypes.data)
    return int(call_address(tracking.look, (handles, np.int64(k), np.int64(around))))


@inline
def follow(variant: Variant, tracking: Tracking, k: int, direction: int) -> None:
    """Note that monomer k + 1 lies in `direction` from its stem."""
    if not variant.tracks:
        return
    old, new = tracking.path[uint(k)], tracking.path[uint(k + 1)]
    stem = tracking.path[uint(stem_of(variant, tracking, k))]
    sign = stem["sign"] if variant.alternates else 1
    new["x"] = stem["x"] + sign * tracking.moves[uint(direction), 0]
    new["y"] = stem["y"] + sign * tracking.moves[uint(direction), 1]
    new["z"] = stem["z"] + sign * tracking.moves[uint(direction), 2]
    new["direction"] = direction
    if variant.looks:
        way = tracking.ways[uint(k), uint(direction)]
        new["bin"], new["doors"] = way["bin"], way["doors"]
        for axis in range(AXES):
            new["counts"][axis] = way["counts"][axis]
    if tracking.needs_sums:
        x, y = new["x"] * tracking.units[0], new["y"] * tracking.units[1]
        z = new["z"] * tracking.units[2]
        new["real_x"], new["real_y"], new["real_z"] = x, y, z
        new["sum_x"], new["sum_y"] = old["sum_x"] + x, old["sum_y"] + y
        new["sum_z"] = old["sum_z"] + z
        new["sum_squares"] = old["sum_squares"] + x * x + y * y + z * z
        new["sum_y_squares"] = old["sum_y_squares"] + y * y
        new["sum_z_squares"] = old["sum_z_squares"] + z * z
