"""Stratified growth: tally every child, and choose who goes on by systematic resampling."""

from typing import NamedTuple

import numpy as np

from flatigw_mpi.engine import random
from flatigw_mpi.engine.branching import tour_grower, write_branch
from flatigw_mpi.engine.cache import compiled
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
from flatigw_mpi.engine.workspace import Tip, Workspace, bin_type, next_step, normalised, tally
from flatigw_mpi.job.spec import Job
from flatigw_mpi.models.layout import Layout
from flatigw_mpi.tables.sums import Totals

CLASSES = 16
_WHOLE = 2**16
_PRIOR_STRENGTH = 4  # the merged estimate is better than a walker's share of it would suggest
_TWO_WAY_DENSITY = 0.65  # of m_max; below it a walk and its reverse are about as easy to grow


class Tables(NamedTuple):
    tours_k: np.ndarray
    residuals: np.ndarray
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
        crowd += cell if cell < TAKEN else 0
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
def _expand(
    variant: Variant, work: Workspace, tables: Tables, tip: Tip, state: random.State, waiting: int
) -> tuple[random.State, int]:
    turn, k = work.turn[0], tip.k
    if rarely(k + 1 == turn["limit"]):
        _tally_last_step(variant, work, tables, tip)
        return state, waiting
    tours = (tables.tours_k[uint(k + 1)] + turn["attempts"] + 1) * _WHOLE
    ahead = work.row_start[uint(k + 2)] + tip.m
    prefetch(work.bins, ahead)
    prefetch(work.bins, ahead + 2)
    prefetch(tables.residuals, ahead * CLASSES)
    prefetch(tables.residuals, (ahead + 2) * CLASSES)
    site = work.sites[uint(k)]
    ways, free = free_ways(variant, tip.around)
    for _ in range(free):
        direction, ways = ways & 15, ways >> 4
        cell = cell_of(tip.around, direction)
        step = next_step(variant, work, k, direction, tip.m + cell - 1)
        child = neighbour(variant, work.grid, site, k, direction)
        stratum = uint(step.bin * CLASSES + _class_of(variant, work, child, k + 1, cell - 1))
        scaled = tally(variant, work, step, tip.weight, tip.level)
        ours, target = against_target(work, step.bin, scaled, tours)
        # The child goes on with probability share / _WHOLE: when its stratum's residual runs out.
        residual = np.int64(tables.residuals[stratum])
        share = min(np.floor(ours / target) + 1, _WHOLE)
        tables.residuals[stratum] = residual - int(share)
        weight, level = normalised(tip.weight * _WHOLE / share, tip.level)
        write_branch(work, waiting, step, weight, level)
        # The same as residual < share, but the next step need not wait for the division.
        is_chosen, has_way_on = residual * target <= ours, cell < variant.coordination
        waiting += is_chosen & has_way_on
    return state, waiting


_grow = tour_grower(_expand)


def _redraw(words: np.ndarray, random_state: np.ndarray) -> None:
    state = random.load(random_state)
    for index in range(len(words)):
        state, words[index] = random.draw(state)
    random.save(random_state, state)


class Stratified(Rule):
    bin_type = bin_type("effort")

    def __init__(self, job: Job, layout: Layout) -> None:
        super().__init__(job, layout)
        wants_all_m = job.model.is_plain and not job.beta_window and job.focus == "none"
        self._effort = (
            effort.for_every_m(layout) if wants_all_m else np.full(layout.size, effort.LEVEL)
        )
        is_two_way = wants_all_m and all(one.is_reversible for one in job.observables)
        one_way_share = _TWO_WAY_DENSITY if is_two_way else 1
        self.tables = Tables(
            np.zeros(job.steps + 1),
            np.zeros(layout.size * CLASSES, np.uint16),
            np.zeros(layout.size if is_two_way else 0, np.float32),
            layout.size - int((1 - one_way_share) * layout.width[-1]),
        )
        self._words = self.tables.residuals.view(np.uint64)
        self._redraw = compiled(_redraw, self._words, self._words)

    @staticmethod
    def kernel(variant: Variant, work: Workspace, tables: Tables) -> None:
        _grow(variant, work, tables)

    def steer(self, bins: np.ndarray, merged: Totals, limit: int) -> None:
        tours_k = set_priors(self.job, self.layout, merged, limit, bins)
        self.tables.tours_k[:] = _PRIOR_STRENGTH * tours_k
        bins["prior"] *= _PRIOR_STRENGTH
        if self.job.focus == "zeros":
            self._effort = effort.for_leading_zeros(self.job, self.layout, merged)
        bins["effort"] = self._effort
        if len(self.tables.ln_target):
            samples = self._effort * self.layout.per_bin(np.maximum(merged.started_k, 1))
            self.tables.ln_target[:] = merged.ln_weight - np.log(samples)
        self._words_in_use = self._words[: self.layout.start[limit] * CLASSES // 4]

    def begin_turn(self, random_state: np.ndarray) -> None:
        self._redraw(self._words_in_use, random_state)
