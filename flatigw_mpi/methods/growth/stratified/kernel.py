"""A child of weight w goes on with the chance min(1, w/t), where t is its bin's target.

Each stratum has a residual, from which the chances are taken. A child is chosen when it runs out.
"""

from typing import Any, NamedTuple

import numpy as np

from flatigw_mpi.engine import random
from flatigw_mpi.engine.branching import WHOLE, tour_grower, write_branch
from flatigw_mpi.engine.grid import (
    CONTACTS,
    REVISITS,
    TAKEN,
    cell_beside,
    cell_of,
    free_ways,
    is_open,
)
from flatigw_mpi.engine.growth import Growth
from flatigw_mpi.engine.jit import Variant, inline, passed_whole, prefetch, rarely, uint
from flatigw_mpi.engine.tracking import Step
from flatigw_mpi.engine.workspace import (
    Tip,
    Workspace,
    bin_near,
    bin_type,
    has_way_on,
    held_factor,
    m_after,
    normalised,
    site_along,
    step_along,
    tally,
)
from flatigw_mpi.methods.growth import effort
from flatigw_mpi.methods.growth.stratified.reversal import direction_factor
from flatigw_mpi.methods.growth.targets import against_target, set_priors
from flatigw_mpi.tables.sums import Totals

CLASSES = 16
_CROWDING = np.arange(2 * TAKEN, dtype=np.uint8) * (np.arange(2 * TAKEN) < TAKEN)  # by cell
_TWO_WAY_DENSITY = 0.65  # of m_max; below it a walk and its reverse are about as easy to grow


@passed_whole
class Strata(NamedTuple):
    tours_k: np.ndarray
    residuals: np.ndarray
    effort_by_cell: np.ndarray
    ln_target: np.ndarray
    two_way_from: int  # the first bin whose walks are weighed against their reverses


@inline
def _class_of(variant: Variant, work: Workspace, child: int, monomer: int, touched: int) -> int:
    """Children of one class have like prospects, so one may stand in for another."""
    # With more neighbours, or on a trail, a look ahead costs more than it gains.
    if variant.coordination > 4 or variant.cells == REVISITS:
        return touched
    crowd = 0
    for direction in range(variant.coordination):
        cell = cell_beside(variant, work.grid, child, monomer, direction)
        crowd += _CROWDING[uint(cell)]
    return 4 * touched + min(crowd, 3)


@inline
def _tally_last_step(variant: Variant, work: Workspace, tables: Strata, tip: Tip) -> None:
    """Apart from `_expand`, to keep the tests for the last step out of its hot loop."""
    k, (ways, free) = tip.k, free_ways(variant, tip.around)
    for _ in range(free):
        direction, ways = ways & 15, ways >> 4
        step = step_along(variant, work, tip, direction)
        counted = tip.weight * held_factor(variant, work, k, direction)
        if variant.cells == CONTACTS and not variant.looks and step.bin >= tables.two_way_from:
            child = site_along(variant, work, k, direction)
            counted *= direction_factor(variant, work, tables.ln_target, child, k + 1, step.m)
        tally(variant, work, step, counted, tip.level)


@inline
def _offer(
    variant: Variant,
    work: Workspace,
    tables: Strata,
    tip: Tip,
    way: int,
    stratum: int,
    tours: float,
) -> tuple[int, bool]:
    """Tally a child. Returns its chance × WHOLE, and whether it goes on."""
    step = step_along(variant, work, tip, way)
    scaled = tally(
        variant, work, step, tip.weight * held_factor(variant, work, tip.k, way), tip.level
    )
    ours, target = against_target(work, step.bin, scaled, tours)
    residual = np.int64(tables.residuals[uint(stratum)])
    share = int(min(ours / target, WHOLE - 1)) + 1
    tables.residuals[uint(stratum)] = residual - share
    # The same as residual < share, but the next step need not wait for the division.
    return share, (residual * target <= ours) & has_way_on(variant, work, tip, way)


@inline
def _offer_in_class(
    variant: Variant, work: Workspace, tables: Strata, tip: Tip, way: int, tours: float
) -> tuple[int, bool]:
    k, touched = tip.k, cell_of(tip.around, way) - 1
    child = site_along(variant, work, k, way)
    stratum = step_along(variant, work, tip, way).bin * CLASSES
    stratum += _class_of(variant, work, child, k + 1, touched)
    return _offer(variant, work, tables, tip, way, stratum, tours)


@inline
def _share_if_chosen(
    variant: Variant, work: Workspace, tables: Strata, tip: Tip, way: int, tours: float
) -> int:
    if not is_open(tip.around, way):
        return 0
    share, goes_on = _offer_in_class(variant, work, tables, tip, way, tours)
    return share if goes_on else 0


@inline
def _write_child(
    variant: Variant, work: Workspace, tip: Tip, way: int, share: int, position: int
) -> int:
    weight = tip.weight * held_factor(variant, work, tip.k, way)
    weight, level = normalised(weight * WHOLE / share, tip.level)
    step = Step(tip.k, way, m_after(variant, work, tip, way), 0)
    write_branch(work, position, step, weight, level)
    return position + 1


@inline
def _expand_by_class(
    variant: Variant, work: Workspace, tables: Strata, tip: Tip, state: random.State, waiting: int
) -> tuple[random.State, int]:
    turn, k = work.turn[0], tip.k
    if rarely(k + 1 == turn["limit"]):
        _tally_last_step(variant, work, tables, tip)
        return state, waiting
    tours = (tables.tours_k[uint(k + 1)] + turn["attempts"] + 1) * WHOLE
    ahead = bin_near(variant, work, tip, 2)
    prefetch(work.bins, ahead)
    prefetch(work.bins, ahead + 2)
    prefetch(tables.residuals, ahead * CLASSES)
    prefetch(tables.residuals, (ahead + 2) * CLASSES)
    if variant.coordination != 4 or variant.tracks or rarely(k == 0):
        ways, free = free_ways(variant, tip.around)
        for _ in range(free):
            way, ways = ways & 15, ways >> 4
            share, goes_on = _offer_in_class(variant, work, tables, tip, way, tours)
            _write_child(variant, work, tip, way, share, waiting)
            waiting += goes_on
        return state, waiting
    # Written out, so that all three are under way before the processor must guess at one.
    back = work.grid.opposite[uint(work.branches[uint(waiting)]["direction"])]
    first = _share_if_chosen(variant, work, tables, tip, (back + 1) & 3, tours)
    second = _share_if_chosen(variant, work, tables, tip, (back + 2) & 3, tours)
    third = _share_if_chosen(variant, work, tables, tip, (back + 3) & 3, tours)
    waiting = _write_child(variant, work, tip, (back + 1) & 3, first, waiting) if first else waiting
    waiting = (
        _write_child(variant, work, tip, (back + 2) & 3, second, waiting) if second else waiting
    )
    return state, _write_child(
        variant, work, tip, (back + 3) & 3, third, waiting
    ) if third else waiting


@inline
def _expand_by_parent(
    variant: Variant, work: Workspace, tables: Strata, tip: Tip, state: random.State, waiting: int
) -> tuple[random.State, int]:
    turn, k = work.turn[0], tip.k
    if rarely(k + 1 == turn["limit"]):
        _tally_last_step(variant, work, tables, tip)
        return state, waiting
    tours = (tables.tours_k[uint(k + 1)] + turn["attempts"] + 1) * WHOLE
    ahead, stratum = bin_near(variant, work, tip, 2), bin_near(variant, work, tip, 0)
    prefetch(work.bins, ahead)
    prefetch(work.bins, ahead + 2)
    prefetch(tables.residuals, bin_near(variant, work, tip, 1))
    ways, free = free_ways(variant, tip.around)
    for _ in range(free):
        way, ways = ways & 15, ways >> 4
        factor = tables.effort_by_cell[uint(cell_of(tip.around, way))]
        share, goes_on = _offer(variant, work, tables, tip, way, stratum, tours * factor)
        _write_child(variant, work, tip, way, share, waiting)
        waiting += goes_on
    return state, waiting


_grow_by_class, _grow_by_parent = tour_grower(_expand_by_class), tour_grower(_expand_by_parent)


class ByClass(Growth):
    bin_type = bin_type("effort")
    strata_a_bin = CLASSES

    @staticmethod
    def kernel(variant: Variant, work: Workspace, tables: Strata) -> None:
        _grow_by_class(variant, work, tables)

    def new_tables(self) -> Any:
        plan, layout = self.plan, self.layout
        is_reversible = not plan.measures and all(one.is_reversible for one in plan.observables)
        is_two_way = plan.is_smooth and is_reversible
        one_way_share = _TWO_WAY_DENSITY if is_two_way else 1
        self.strata = Strata(
            np.zeros(plan.steps + 1),
            np.zeros(layout.size * self.strata_a_bin // 4 + 1, np.uint64).view(np.uint16),
            effort.by_cell(plan),
            np.zeros(layout.size if is_two_way else 0, np.float32),
            layout.size - int((1 - one_way_share) * layout.width[-1]),
        )
        return self.strata

    def aim(self, bins: np.ndarray, merged: Totals, limit: int) -> None:
        self.strata.tours_k[:] = set_priors(self.plan, merged, limit, bins)
        bins["effort"] = walks = effort.of_stratified(self.plan, merged)
        if len(self.strata.ln_target):
            samples = walks * self.layout.per_bin(np.maximum(merged.started_k, 1))
            self.strata.ln_target[:] = merged.ln_weight - np.log(samples)
        self._strata_in_use = self.layout.start[limit] * self.strata_a_bin

    def begin_turn(self, random_state: np.ndarray) -> None:
        random.fill(
            self.strata.residuals.view(np.uint64)[: self._strata_in_use // 4 + 1], random_state
        )


class ByParent(ByClass):
    strata_a_bin = 1

    @staticmethod
    def kernel(variant: Variant, work: Workspace, tables: Strata) -> None:
        _grow_by_parent(variant, work, tables)
