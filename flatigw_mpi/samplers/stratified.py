"""Stratified growth: tally every child, and choose who goes on by systematic resampling."""

from typing import NamedTuple

import numpy as np

from flatigw_mpi.job.spec import Job
from flatigw_mpi.lattice.layout import Layout
from flatigw_mpi.samplers import random
from flatigw_mpi.samplers.branching import tour_grower, write_branch
from flatigw_mpi.samplers.cache import compiled
from flatigw_mpi.samplers.grid import TAKEN, cell_beside, cell_of, free_ways, neighbour
from flatigw_mpi.samplers.jit import Variant, at, inline, prefetch, rarely
from flatigw_mpi.samplers.reversal import direction_factor
from flatigw_mpi.samplers.rule import Rule
from flatigw_mpi.samplers.targets import against_target, set_priors
from flatigw_mpi.samplers.workspace import Workspace, next_bin, normalised, tally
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
    if variant.coordination > 4:  # there a look ahead costs more than it gains
        return gained
    crowd = 0
    for direction in range(variant.coordination):
        cell = cell_beside(variant, work.grid, child, monomer, direction)
        crowd += cell if cell < TAKEN else 0
    return 4 * gained + min(crowd, 3)


@inline
def _tally_last_step(
    variant: Variant,
    work: Workspace,
    tables: Tables,
    around: int,
    k: int,
    m: int,
    weight: float,
    level: int,
) -> None:
    """Apart from `_expand`, to keep the tests for the last step out of its hot loop."""
    ways, free = free_ways(variant, around)
    for _ in range(free):
        direction, ways = ways & 15, ways >> 4
        new_m = m + cell_of(around, direction) - 1
        index = next_bin(variant, work, k, direction, new_m)
        counted = weight
        if index >= tables.two_way_from:
            child = neighbour(variant, work.grid, work.sites[at(k)], k, direction)
            counted *= direction_factor(variant, work, tables.ln_target, child, k + 1, new_m)
        tally(variant, work, k, direction, new_m, index, counted, level)


@inline
def _expand(
    variant: Variant,
    work: Workspace,
    tables: Tables,
    state: random.State,
    waiting: int,
    around: int,
    k: int,
    m: int,
    weight: float,
    level: int,
) -> tuple[random.State, int]:
    turn = work.turn[0]
    if rarely(k + 1 == turn["limit"]):
        _tally_last_step(variant, work, tables, around, k, m, weight, level)
        return state, waiting
    tours = (tables.tours_k[at(k + 1)] + turn["attempts"] + 1) * _WHOLE
    ahead = work.row_start[at(k + 2)] + m
    prefetch(work.bins, ahead)
    prefetch(work.bins, ahead + 2)
    prefetch(tables.residuals, ahead * CLASSES)
    prefetch(tables.residuals, (ahead + 2) * CLASSES)
    site = work.sites[at(k)]
    ways, free = free_ways(variant, around)
    for _ in range(free):
        direction, ways = ways & 15, ways >> 4
        cell = cell_of(around, direction)
        new_m = m + cell - 1
        index = next_bin(variant, work, k, direction, new_m)
        child = neighbour(variant, work.grid, site, k, direction)
        stratum = at(index * CLASSES + _class_of(variant, work, child, k + 1, cell - 1))
        scaled = tally(variant, work, k, direction, new_m, index, weight, level)
        ours, target = against_target(work, index, scaled, tours)
        residual = np.int64(tables.residuals[stratum])
        share = min(np.floor(ours / target) + 1, _WHOLE)
        tables.residuals[stratum] = residual - int(share)
        new_weight, new_level = normalised(weight * _WHOLE / share, level)
        write_branch(work, waiting, k + 1, direction, new_m, new_weight, new_level)
        # The same as residual < share, but the next step need not wait for the division.
        waiting += (residual * target <= ours) & (cell < variant.coordination)
    return state, waiting


_grow = tour_grower(_expand)


def _redraw(words: np.ndarray, random_state: np.ndarray) -> None:
    state = random.load(random_state)
    for index in range(len(words)):
        state, words[index] = random.draw(state)
    random.save(random_state, state)


def _effort(layout: Layout) -> np.ndarray:
    """More where the variance is: in open coils, and in dense walks that are nearly complete."""
    contacts = np.arange(layout.size) - layout.per_bin(layout.start[:-1])
    density = (contacts + 0.5) / layout.per_bin(layout.width)
    progress = layout.per_bin(np.linspace(0, 1, len(layout.width)))
    return np.asarray(density**-0.25 + progress**6 * np.exp(-(((density - 0.85) / 0.12) ** 2)))


class Stratified(Rule):
    def __init__(self, job: Job, layout: Layout) -> None:
        super().__init__(job, layout)
        wants_all_m = job.model.is_plain and not job.beta_window
        self._effort = _effort(layout) if wants_all_m else np.ones(layout.size)
        one_way_share = _TWO_WAY_DENSITY if wants_all_m else 1
        self.tables = Tables(
            np.zeros(job.steps + 1),
            np.zeros(layout.size * CLASSES, np.uint16),
            np.zeros(layout.size * wants_all_m, np.float32),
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
        bins["steer"] = self._effort
        if len(self.tables.ln_target):
            samples = self._effort * self.layout.per_bin(np.maximum(merged.started_k, 1))
            self.tables.ln_target[:] = merged.ln_weight - np.log(samples)
        self._words_in_use = self._words[: self.layout.start[limit] * CLASSES // 4]

    def begin_turn(self, random_state: np.ndarray) -> None:
        self._redraw(self._words_in_use, random_state)
