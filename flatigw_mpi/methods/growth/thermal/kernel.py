"""Pruning and enrichment towards one target for each length.

A walk's weight includes the Boltzmann factor of every count. The last bin of each row sums it over
all walks, and so estimates Z, which is the target. The other bins exist only at the kept lengths.
"""

from typing import NamedTuple

import numpy as np

from flatigw_mpi.engine import random
from flatigw_mpi.engine.branching import tour_grower, write_branch
from flatigw_mpi.engine.grid import TAKEN, cell_of, way_after
from flatigw_mpi.engine.growth import Growth
from flatigw_mpi.engine.jit import Variant, inline, lowest_bit, passed_whole, rarely, uint
from flatigw_mpi.engine.tracking import Step
from flatigw_mpi.engine.workspace import (
    Tip,
    Workspace,
    add_weight,
    bin_type,
    guide_along,
    held_factor,
    m_after,
    normalised,
    record,
    step_along,
)
from flatigw_mpi.methods.growth.effort import open_ways
from flatigw_mpi.methods.growth.targets import against_target, set_priors
from flatigw_mpi.models.theory import is_swollen
from flatigw_mpi.tables.sums import Totals

_WHOLE_BITS = 52
_WHOLE = 1 << _WHOLE_BITS
_PLANAR_CAUTION = 1.5  # a power of the open ways: in a plane, a crowded end is often a trapped one
_SMALLEST_SHARE = 1e-250
_SLACK = 1.5  # within this factor of its target a walk has one child, which keeps lines of descent


@passed_whole
class Promises(NamedTuple):
    factors: np.ndarray  # e^(β·Δm) by cell, and 0 for a shut way; with `look`, it has the rest
    promises: np.ndarray  # the factor times the share of the child's own ways that are open
    tours_k: np.ndarray
    residuals: np.ndarray  # by length
    is_systematic: bool  # a residual carries over to the next walk of its length


@inline
def _factor(variant: Variant, work: Workspace, tables: Promises, tip: Tip, way: int) -> float:
    return float(
        tables.factors[uint(cell_of(tip.around, way))] * held_factor(variant, work, tip.k, way)
    )


@inline
def _promise(variant: Variant, work: Workspace, tables: Promises, tip: Tip, way: int) -> float:
    own = held_factor(variant, work, tip.k, way) * guide_along(variant, work, tip.k, way)
    return float(tables.promises[uint(cell_of(tip.around, way))] * own)


@inline
def _tally_children(variant: Variant, work: Workspace, tables: Promises, tip: Tip) -> None:
    for way in range(variant.coordination):
        factor = _factor(variant, work, tables, tip, way)
        if factor > 0:
            step = step_along(variant, work, tip, way)
            record(variant, work, step, tip.weight * factor, tip.level)


@inline
def _expand(
    variant: Variant, work: Workspace, tables: Promises, tip: Tip, state: random.State, waiting: int
) -> tuple[random.State, int]:
    turn, k, total, promise = work.turn[0], tip.k, 0.0, 0.0
    for way in range(variant.coordination):
        total += _factor(variant, work, tables, tip, way) * guide_along(variant, work, k, way)
        promise += _promise(variant, work, tables, tip, way)
    if rarely(not total):
        return state, waiting
    target_bin = work.row_start[uint(k + 2)] - 1
    steps = k + 1 + (variant.looks and work.tracking.is_closed)  # of what a child may complete
    if rarely(work.row_start[uint(steps + 1)] - work.row_start[uint(steps)] > 1):
        _tally_children(variant, work, tables, tip)
    scaled = add_weight(work, target_bin, tip.weight * total, tip.level)
    if rarely(k + 1 == turn["limit"]):
        return state, waiting
    tours = tables.tours_k[uint(k + 1)] + turn["attempts"] + 1
    ours, target = against_target(work, target_bin, scaled, tours)
    # A child goes on with probability min(1, its promise × share / _WHOLE), systematically.
    share = max(ours / (target * total), _SMALLEST_SHARE)
    slack = min(max(share * promise, 1 / _SLACK), _SLACK)
    # With exactly one child a residual would stand still, and favour the same way throughout.
    carries = tables.is_systematic & (slack != share * promise)
    share *= _WHOLE / slack
    state, bits = random.draw(state)
    carried = tables.residuals[uint(k)]
    residual = carried if carries else int(np.int64(bits)) & _WHOLE - 1
    first, chosen = int(np.int64(bits >> random.word(_WHOLE_BITS))) % variant.coordination, 0
    for count in range(variant.coordination):
        promise = _promise(variant, work, tables, tip, way_after(variant, first, count))
        residual += int(min(promise * share, _WHOLE))
        chosen |= (residual >> _WHOLE_BITS) << count
        residual &= _WHOLE - 1
    tables.residuals[uint(k)] = residual if carries else carried
    while chosen:
        way, chosen = way_after(variant, first, lowest_bit(chosen)), chosen & chosen - 1
        gain = max(1.0, _WHOLE / (_promise(variant, work, tables, tip, way) * share))
        gain *= _factor(variant, work, tables, tip, way)
        step = Step(k, way, m_after(variant, work, tip, way), target_bin)
        weight, level = normalised(tip.weight * gain, tip.level)
        write_branch(work, waiting, step, weight, level)
        waiting += 1
    return state, waiting


_grow = tour_grower(_expand)


class Thermal(Growth):
    bin_type = bin_type("effort")

    def new_tables(self) -> Promises:
        plan = self.plan
        beta = 0.0 if plan.looks else plan.ensemble.fields[0] * plan.model.units[0]
        cells, z = np.arange(2 * TAKEN), plan.model.lattice.coordination
        factors = np.exp((cells % TAKEN - 1) * beta) * (cells < TAKEN)
        is_planar_coil = plan.model.lattice.dimension == 2 and is_swollen(
            plan.model, plan.ensemble.fields[0]
        )
        power = _PLANAR_CAUTION if is_planar_coil else 1
        promises = factors * (open_ways(plan.model, cells) / (z - 1)) ** power
        by_length = np.zeros(plan.steps + 1), np.zeros(plan.steps + 1, np.int64)
        return Promises(factors, promises, *by_length, not plan.sampler.counts_kinship)

    @staticmethod
    def kernel(variant: Variant, work: Workspace, tables: Promises) -> None:
        _grow(variant, work, tables)

    def aim(self, bins: np.ndarray, merged: Totals, limit: int) -> None:
        self.tables.tours_k[:] = set_priors(self.plan, merged, limit, bins)
        bins["effort"] = 1

    def begin_turn(self, random_state: np.ndarray) -> None:
        random.fill(self.tables.residuals.view(np.uint64), random_state)
        self.tables.residuals[:] &= _WHOLE - 1
