"""Stratified growth: tally every child, and choose who goes on by systematic resampling."""

from typing import NamedTuple

import numpy as np

from flatigw_mpi.engine import random
from flatigw_mpi.engine.branching import WHOLE, tour_grower, write_branch
from flatigw_mpi.engine.grid import (
    CONTACTS,
    REVISITS,
    TAKEN,
    cell_beside,
    cell_of,
    contacts_after,
    free_ways,
    neighbour,
)
from flatigw_mpi.engine.jit import Variant, inline, prefetch, rarely, uint
from flatigw_mpi.engine.rules import effort
from flatigw_mpi.engine.rules.reversal import direction_factor
from flatigw_mpi.engine.rules.rule import Rule
from flatigw_mpi.engine.rules.targets import against_target, set_priors
from flatigw_mpi.engine.tracking import Step
from flatigw_mpi.engine.workspace import (
    Tip,
    Workspace,
    bin_of,
    bin_type,
    next_step,
    normalised,
    tally,
)
from flatigw_mpi.job.spec import Job
from flatigw_mpi.models.layout import Layout
from flatigw_mpi.tables.sums import Totals

CLASSES = 16
_CROWDING = np.arange(2 * TAKEN, dtype=np.uint8) * (np.arange(2 * TAKEN) < TAKEN)  # by cell
# Beyond this a turn has few tours, and a class too few children for a residual of its own to pay.
_MOST_STEPS_WITH_CLASSES = 300
_TWO_WAY_DENSITY = 0.65  # of m_max; below it a walk and its reverse are about as easy to grow


class Tables(NamedTuple):
    tours_k: np.ndarray
    residuals: np.ndarray
    effort_by_cell: np.ndarray
    ln_target: np.ndarray
    two_way_from: int  # the first bin whose walks are weighed against their reverses


@inline
def _class_of(variant: Variant, work: Workspace, child: int, monomer: int, gained: int) -> int:
    """Children of one class have like prospects, so one may stand in for another."""
    # With more neighbours, or on a trail, a look ahead costs more than it gains.
    if variant.coordination > 4 or variant.energy == REVISITS:
        return gained
    crowd = 0
    for direction in range(variant.coordination):
        cell = cell_beside(variant, work.grid, child, monomer, direction)
        crowd += _CROWDING[uint(cell)]
    return 4 * gained + min(crowd, 3)


@inline
def _tally_last_step(variant: Variant, work: Workspace, tables: Tables, tip: Tip) -> None:
    """Apart from `_expand`, to keep the tests for the last step out of its hot loop."""
    k, (ways, free) = tip.k, free_ways(variant, tip.around)
    for _ in range(free):
        direction, ways = ways & 15, ways >> 4
        step = next_step(variant, work, k, direction, contacts_after(tip.m, tip.around, direction))
        counted = tip.weight
        if variant.energy == CONTACTS and step.bin >= tables.two_way_from:
            child = neighbour(variant, work.grid, work.sites[uint(k)], k, direction)
            counted *= direction_factor(variant, work, tables.ln_target, child, k + 1, step.m)
        tally(variant, work, step, counted, tip.level)


@inline
def _offer(
    variant: Variant,
    work: Workspace,
    tables: Tables,
    tip: Tip,
    way: int,
    stratum: int,
    tours: float,
) -> tuple[int, bool]:
    """Tally a child. Returns its chance × WHOLE, and whether it goes on."""
    cell = cell_of(tip.around, way)
    step = next_step(variant, work, tip.k, way, tip.m + cell - 1)
    scaled = tally(variant, work, step, tip.weight, tip.level)
    ours, target = against_target(work, step.bin, scaled, tours)
    residual = np.int64(tables.residuals[uint(stratum)])
    share = int(min(ours / target, WHOLE - 1)) + 1
    tables.residuals[uint(stratum)] = residual - share
    # The same as residual < share, but the next step need not wait for the division.
    is_chosen, has_way_on = residual * target <= ours, cell < variant.coordination
    return share, is_chosen & has_way_on


@inline
def _offer_in_class(
    variant: Variant, work: Workspace, tables: Tables, tip: Tip, way: int, tours: float
) -> tuple[int, bool]:
    k, gained = tip.k, cell_of(tip.around, way) - 1
    child = neighbour(variant, work.grid, work.sites[uint(k)], k, way)
    stratum = next_step(variant, work, k, way, tip.m + gained).bin * CLASSES
    stratum += _class_of(variant, work, child, k + 1, gained)
    return _offer(variant, work, tables, tip, way, stratum, tours)


@inline
def _share_if_chosen(
    variant: Variant, work: Workspace, tables: Tables, tip: Tip, way: int, tours: float
) -> int:
    if cell_of(tip.around, way) >= TAKEN:
        return 0
    share, goes_on = _offer_in_class(variant, work, tables, tip, way, tours)
    return share if goes_on else 0


@inline
def _write_child(work: Workspace, tip: Tip, way: int, share: int, position: int) -> int:
    weight, level = normalised(tip.weight * WHOLE / share, tip.level)
    step = Step(tip.k, way, contacts_after(tip.m, tip.around, way), 0)
    write_branch(work, position, step, weight, level)
    return position + 1


@inline
def _expand_by_class(
    variant: Variant, work: Workspace, tables: Tables, tip: Tip, state: random.State, waiting: int
) -> tuple[random.State, int]:
    turn, k = work.turn[0], tip.k
    if rarely(k + 1 == turn["limit"]):
        _tally_last_step(variant, work, tables, tip)
        return state, waiting
    tours = (tables.tours_k[uint(k + 1)] + turn["attempts"] + 1) * WHOLE
    ahead = bin_of(variant, work, k + 2, tip.m)
    prefetch(work.bins, ahead)
    prefetch(work.bins, ahead + 2)
    prefetch(tables.residuals, ahead * CLASSES)
    prefetch(tables.residuals, (ahead + 2) * CLASSES)
    if variant.coordination != 4 or variant.tracks or rarely(k == 0):
        ways, free = free_ways(variant, tip.around)
        for _ in range(free):
            way, ways = ways & 15, ways >> 4
            share, goes_on = _offer_in_class(variant, work, tables, tip, way, tours)
            _write_child(work, tip, way, share, waiting)
            waiting += goes_on
        return state, waiting
    # Written out, so that all three are under way before the processor must guess at one.
    back = work.grid.opposite[uint(work.branches[uint(waiting)]["direction"])]
    first = _share_if_chosen(variant, work, tables, tip, (back + 1) & 3, tours)
    second = _share_if_chosen(variant, work, tables, tip, (back + 2) & 3, tours)
    third = _share_if_chosen(variant, work, tables, tip, (back + 3) & 3, tours)
    waiting = _write_child(work, tip, (back + 1) & 3, first, waiting) if first else waiting
    waiting = _write_child(work, tip, (back + 2) & 3, second, waiting) if second else waiting
    return state, _write_child(work, tip, (back + 3) & 3, third, waiting) if third else waiting


@inline
def _expand_by_parent(
    variant: Variant, work: Workspace, tables: Tables, tip: Tip, state: random.State, waiting: int
) -> tuple[random.State, int]:
    turn, k = work.turn[0], tip.k
    if rarely(k + 1 == turn["limit"]):
        _tally_last_step(variant, work, tables, tip)
        return state, waiting
    tours = (tables.tours_k[uint(k + 1)] + turn["attempts"] + 1) * WHOLE
    ahead, stratum = bin_of(variant, work, k + 2, tip.m), bin_of(variant, work, k, tip.m)
    prefetch(work.bins, ahead)
    prefetch(work.bins, ahead + 2)
    prefetch(tables.residuals, bin_of(variant, work, k + 1, tip.m))
    ways, free = free_ways(variant, tip.around)
    for _ in range(free):
        way, ways = ways & 15, ways >> 4
        factor = tables.effort_by_cell[uint(cell_of(tip.around, way))]
        share, goes_on = _offer(variant, work, tables, tip, way, stratum, tours * factor)
        _write_child(work, tip, way, share, waiting)
        waiting += goes_on
    return state, waiting


_grow_by_class, _grow_by_parent = tour_grower(_expand_by_class), tour_grower(_expand_by_parent)


def _by_class(variant: Variant, work: Workspace, tables: Tables) -> None:
    _grow_by_class(variant, work, tables)


def _by_parent(variant: Variant, work: Workspace, tables: Tables) -> None:
    _grow_by_parent(variant, work, tables)


class Stratified(Rule):
    bin_type = bin_type("effort")

    def __init__(self, job: Job, layout: Layout) -> None:
        super().__init__(job, layout)
        self._effort = effort.for_every_m(layout) if job.wants_all_m else effort.level(layout)
        is_two_way = job.wants_all_m and all(one.is_reversible for one in job.observables)
        one_way_share = _TWO_WAY_DENSITY if is_two_way else 1
        has_classes = job.steps <= _MOST_STEPS_WITH_CLASSES
        self.kernel = _by_class if has_classes else _by_parent
        self._strata_a_bin = CLASSES if has_classes else 1
        self.tables = self.strata = Tables(
            np.zeros(job.steps + 1),
            np.zeros(layout.size * self._strata_a_bin // 4 + 1, np.uint64).view(np.uint16),
            effort.by_cell(job.model),
            np.zeros(layout.size if is_two_way else 0, np.float32),
            layout.size - int((1 - one_way_share) * layout.width[-1]),
        )

    def steer(self, bins: np.ndarray, merged: Totals, limit: int) -> None:
        self.strata.tours_k[:] = set_priors(self.job, self.layout, merged, limit, bins)
        if self.job.focus == "zeros":
            self._effort = effort.for_leading_zeros(self.job, self.layout, merged)
        bins["effort"] = self._effort
        if len(self.strata.ln_target):
            samples = self._effort * self.layout.per_bin(np.maximum(merged.started_k, 1))
            self.strata.ln_target[:] = merged.ln_weight - np.log(samples)
        self._strata_in_use = self.layout.start[limit] * self._strata_a_bin

    def begin_turn(self, random_state: np.ndarray) -> None:
        random.fill(
            self.strata.residuals.view(np.uint64)[: self._strata_in_use // 4 + 1], random_state
        )
