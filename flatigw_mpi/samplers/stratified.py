"""Stratified growth: tally every child, and choose who goes on by systematic resampling."""

import os
from typing import NamedTuple

import numpy as np

from flatigw_mpi.job.spec import Job
from flatigw_mpi.lattice.layout import Layout
from flatigw_mpi.samplers import random
from flatigw_mpi.samplers.branching import tour_grower, write_branch
from flatigw_mpi.samplers.cache import compiled
from flatigw_mpi.samplers.grid import TAKEN, cell_beside, cell_of, free_ways, neighbour
from flatigw_mpi.samplers.jit import Variant, at, inline, prefetch
from flatigw_mpi.samplers.rule import Rule
from flatigw_mpi.samplers.targets import over_target, set_priors
from flatigw_mpi.samplers.workspace import Workspace, next_bin, normalised, tally
from flatigw_mpi.tables.sums import Totals

CLASSES = 16
_WHOLE = 2**16


class Tables(NamedTuple):
    tours_k: np.ndarray
    residuals: np.ndarray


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
    tours = tables.tours_k[at(k + 1)] + turn["attempts"] + 1
    ahead = work.row_start[at(k + 2)] + m
    prefetch(work.bins, ahead)
    prefetch(work.bins, ahead + 2)
    prefetch(tables.residuals, ahead * CLASSES)
    prefetch(tables.residuals, (ahead + 2) * CLASSES)
    ways, free = free_ways(variant, around)
    for _ in range(free):
        direction, ways = ways & 15, ways >> 4
        cell = cell_of(around, direction)
        new_m = m + cell - 1
        index = next_bin(variant, work, k, direction, new_m)
        scaled = tally(variant, work, k, direction, new_m, index, weight, level)
        if k + 1 == turn["limit"]:
            continue
        child = neighbour(variant, work.grid, work.sites[at(k)], k, direction)
        crowd = 0
        for way in range(variant.coordination):
            c = cell_beside(variant, work.grid, child, k + 1, way)
            crowd += c if c < TAKEN else 0
        kind = 4 * min(cell - 1, 3) + min(crowd, 3)
        share = int(min(over_target(work, index, scaled, tours) * _WHOLE + 1, _WHOLE))
        left = np.int64(tables.residuals[at(index), at(kind)]) - share
        tables.residuals[at(index), at(kind)] = left
        new_weight, new_level = normalised(weight * _WHOLE / share, level)
        write_branch(work, waiting, k + 1, direction, new_m, new_weight, new_level)
        waiting += (left < 0) & (cell < variant.coordination)
    return state, waiting


_grow = tour_grower(_expand)


def _redraw(words: np.ndarray, random_state: np.ndarray) -> None:
    state = random.load(random_state)
    for index in range(len(words)):
        state, words[index] = random.draw(state)
    random.save(random_state, state)


class Stratified(Rule):
    def __init__(self, job: Job, layout: Layout) -> None:
        super().__init__(job, layout)
        self.tables = Tables(np.zeros(job.steps + 1), np.zeros((layout.size, CLASSES), np.uint16))
        self._words = self.tables.residuals.reshape(-1).view(np.uint64)
        self._redraw = compiled(_redraw, self._words, self._words)

    @staticmethod
    def kernel(variant: Variant, work: Workspace, tables: Tables) -> None:
        _grow(variant, work, tables)

    def steer(self, bins: np.ndarray, merged: Totals, limit: int) -> None:
        self.tables.tours_k[:] = set_priors(self.job, self.layout, merged, limit, bins)
        E = lambda n, d: float(os.environ.get(n, d))
        L = self.layout
        m = np.arange(L.size) - L.per_bin(L.start[:-1])
        d = (m + 0.5) / L.per_bin(L.width - 1)
        kk = L.per_bin(np.arange(len(L.width)) + 1.0) / len(L.width)
        bins["steer"] = (
            E("EF", 1)
            * (d ** -E("LO", 0) + E("HI", 0) * np.exp(-(((d - E("HC", 0.85)) / E("HW", 0.2)) ** 2)))
            * kk ** E("KP", 0)
        )
        PW = E("PW", 1)
        bins["prior"] *= PW
        self.tables.tours_k[:] *= PW
        self._words_in_use = self._words[: self.layout.start[limit] * CLASSES // 4]

    def begin_turn(self, random_state: np.ndarray) -> None:
        self._redraw(self._words_in_use, random_state)
