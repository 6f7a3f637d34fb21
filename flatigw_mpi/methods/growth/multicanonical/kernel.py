"""Pruning and enrichment on multicanonical weights.

A walk's flat weight is its Rosenbluth weight times W_K(m) = 1/g_K(m), where g is the merged
estimate, frozen for the epoch. PERM prunes and enriches on that, against its mean over all m at
that length, and its copies take distinct ways (nPERMss of Hsu, Mehra, Nadler and Grassberger).
"""

from typing import NamedTuple

import numpy as np

from flatigw_mpi.engine import random
from flatigw_mpi.engine.branching import tour_grower, write_copies
from flatigw_mpi.engine.grid import free_ways
from flatigw_mpi.engine.growth import Growth
from flatigw_mpi.engine.jit import Variant, inline, passed_whole, rarely, uint
from flatigw_mpi.engine.workspace import (
    LN_LEVEL,
    Tip,
    Workspace,
    guide_along,
    lowered,
    next_step,
    step_along,
    tally,
)
from flatigw_mpi.tables.sums import Totals

_PRUNE_BELOW = 0.2  # of the threshold for enrichment
_UNSEEN_DROP = 1.5  # in ln g, for each m beyond the last known bin


@passed_whole
class FlatWeights(NamedTuple):
    flat_weight: np.ndarray  # W by bin, over 2^(-256·level)
    level: np.ndarray
    flat_sum_k: np.ndarray  # of the walks that stand for `tours_k`, and of this turn's
    tours_k: np.ndarray
    population_k: np.ndarray  # the walks wanted in a tour


@inline
def _expand(
    variant: Variant,
    work: Workspace,
    tables: FlatWeights,
    tip: Tip,
    state: random.State,
    waiting: int,
) -> tuple[random.State, int]:
    turn, k = work.turn[0], tip.k
    if k:
        arrival = next_step(variant, work, k - 1, work.branches[uint(waiting)]["direction"], tip.m)
        tally(variant, work, arrival, tip.weight, tip.level)
    ways, free = free_ways(variant, tip.around)
    if k == turn["limit"] or not free:
        return state, waiting
    predicted = 0.0
    for way in range(free):
        direction = (ways >> 4 * way) & 15
        step = step_along(variant, work, tip, direction)
        flat = tip.weight * guide_along(variant, work, k, direction)
        flat *= tables.flat_weight[uint(step.bin)]
        if rarely(tables.level[uint(step.bin)] != tip.level):
            flat = lowered(flat, tables.level[uint(step.bin)] - tip.level)
        predicted += flat
    tables.flat_sum_k[uint(k + 1)] += predicted
    tours = tables.tours_k[uint(k + 1)] + turn["attempts"] + 1
    ratio = predicted * tours * tables.population_k[uint(k + 1)] / tables.flat_sum_k[uint(k + 1)]
    copies, weight = min(int(min(ratio, free)) + 1, free), tip.weight
    state, bits = random.draw(state)
    if ratio < _PRUNE_BELOW:
        if bits & random.word(1):
            return state, waiting
        weight *= 2
    write_copies(variant, work, tip, copies, weight * free / copies, bits, waiting)
    return state, waiting + copies


_grow = tour_grower(_expand)


class Multicanonical(Growth):
    def new_tables(self) -> FlatWeights:
        plan, layout = self.plan, self.layout
        by_length = (np.zeros(plan.steps + 1) for _ in range(3))
        return FlatWeights(np.zeros(layout.size), np.zeros(layout.size, np.int32), *by_length)

    @staticmethod
    def kernel(variant: Variant, work: Workspace, tables: FlatWeights) -> None:
        _grow(variant, work, tables)

    def aim(self, bins: np.ndarray, merged: Totals, limit: int) -> None:
        tables, layout = self.tables, self.steering
        ln_g = merged.ln_weight - layout.per_bin(np.log(np.maximum(merged.started_k, 1)))
        known_k = np.add.reduceat(np.isfinite(ln_g), layout.start[:-1])
        ln_g[layout.row(0)] = 0
        for k in range(1, limit + 1):
            self._guess_the_unseen(ln_g, k)
        ln_g = np.maximum(ln_g, 0)
        tables.level[self.places] = bins["level"] = ln_g // LN_LEVEL
        tables.flat_weight[self.places] = np.exp(bins["level"] * LN_LEVEL - ln_g)
        # With W = 1/g, each known bin adds 1 to the flat sum of a tour.
        tables.tours_k[:] = merged.started_k / self.plan.walkers
        self._flat_sum_k = tables.tours_k * known_k
        tables.population_k[:] = np.maximum.accumulate(np.maximum(known_k, 1)) / 2

    def _guess_the_unseen(self, ln_g: np.ndarray, k: int) -> None:
        """Along m from the known bins; and a line with none, from the length before."""
        layout = self.steering
        lines = ln_g[layout.row(k)].reshape(-1, layout.width[k])
        before = ln_g[layout.row(k - 1)].reshape(-1, layout.width[k - 1])
        is_known, m = np.isfinite(lines), np.arange(layout.width[k])
        if not is_known.any():
            is_known[:, : before.shape[1]] = True
            same_shape = len(before) == len(lines)
            lines[:, : before.shape[1]] = (before if same_shape else before.mean(axis=0)) + 1
        drop = _UNSEEN_DROP * m
        nearest = np.maximum.accumulate(np.where(is_known, m, -1), axis=1)
        last_known = np.take_along_axis(lines + drop, np.maximum(nearest, 0), axis=1) - drop
        from_above = np.maximum.accumulate((lines - drop)[:, ::-1], axis=1)[:, ::-1] + drop
        lines[:] = np.where(nearest >= 0, last_known, from_above)
        lines[~np.isfinite(lines)] = lines[np.isfinite(lines)].min()

    def begin_turn(self, random_state: np.ndarray) -> None:
        self.tables.flat_sum_k[:] = self._flat_sum_k
