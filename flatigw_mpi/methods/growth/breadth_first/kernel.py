"""One generation after another, by the rule of stratified/kernel.py."""

from typing import NamedTuple

import numpy as np

from flatigw_mpi.engine import random
from flatigw_mpi.engine.branching import WHOLE
from flatigw_mpi.engine.grid import neighbour
from flatigw_mpi.engine.jit import Variant, inline, passed_whole, rarely, uint
from flatigw_mpi.engine.workspace import (
    LEVEL_BITS,
    SLICE,
    Workspace,
    add_weight,
    bin_of,
)
from flatigw_mpi.methods.growth.breadth_first import boards, population
from flatigw_mpi.methods.growth.breadth_first.population import Population, choice_of
from flatigw_mpi.methods.growth.stratified.kernel import CLASSES, ByClass, Strata
from flatigw_mpi.methods.growth.stratified.reversal import direction_factor
from flatigw_mpi.plans.plan import Plan
from flatigw_mpi.tables.sums import Totals

_DEAD_END = 12  # the class of a child that gains three contacts


@passed_whole
class Breadth(NamedTuple):
    strata: Strata
    crowd: Population
    classes: np.ndarray  # by pattern


def _classes() -> np.ndarray:
    """Those of `stratified._class_of`: 4 Δm, plus how crowded the free neighbours are."""
    taken, steps = boards.taken_by_pattern(), ((1, 0), (0, 1), (-1, 0), (0, -1))
    gained = sum(taken[step] for step in steps) - 1
    crowding = sum((1 - taken[x, y]) * taken[x + i, y + j] for x, y in steps for i, j in steps)
    return (4 * gained + np.minimum(crowding, 3)).astype(np.uint8)


@inline
def _class_of(tables: Breadth, walk: np.void, child: int) -> int:
    pattern = boards.pattern_beside(tables.crowd.boards, walk["window"], child & 3)
    return int(np.int64(tables.classes[pattern]))


@inline
def _choose(work: Workspace, tables: Breadth, walks: np.ndarray, k: int, children: int) -> int:
    """Tally the children, and choose among them as `stratified._offer` does."""
    crowd, strata, start = tables.crowd, tables.strata, work.row_start[uint(k + 1)]
    bins, residuals = work.bins[start:], strata.residuals[start * CLASSES :]
    tours = (strata.tours_k[uint(k + 1)] + work.turn[0]["attempts"] + 1) * WHOLE
    for place in range(children):
        child = np.int64(crowd.children[uint(place)])
        walk = walks[uint(child >> 2)]
        kind = _class_of(tables, walk, child)
        m, weight = walk["m"] + (kind >> 2), walk["weight"]
        entry, stratum = bins[uint(m)], uint(m * CLASSES + kind)
        entry["weight"] = total = entry["weight"] + weight
        entry["visits"] += 1
        share = int(min(weight * tours * entry["effort"] / (total + entry["prior"]), WHOLE - 1)) + 1
        residuals[stratum] = left = np.int64(residuals[stratum]) - share
        goes_on = (left & kind - _DEAD_END) >> 63  # all ones if both are negative
        crowd.choices[uint(place)] = choice_of(child, kind >> 2, share) & goes_on
    # Apart, or each child's loads would wait to learn where the last one was stored.
    chosen = 0
    for place in range(children):
        crowd.choices[uint(chosen)] = choice = crowd.choices[uint(place)]
        chosen += choice != 0
    return chosen


@inline
def _tally_last_step(
    variant: Variant, work: Workspace, tables: Breadth, walks: np.ndarray, k: int, children: int
) -> None:
    crowd, strata = tables.crowd, tables.strata
    population.begin_on_grid(variant, work, crowd)
    for child in crowd.children[:children]:
        walk, way = walks[uint(child >> 2)], child & 3
        m = walk["m"] + (_class_of(tables, walk, child) >> 2)
        index, counted = bin_of(variant, work, k + 1, m), walk["weight"]
        if index >= strata.two_way_from:
            population.lay_on_grid(variant, work, crowd, k, child >> 2)
            site = neighbour(variant, work.grid, work.sites[uint(k)], k, way)
            counted *= direction_factor(variant, work, strata.ln_target, site, k + 1, m)
        add_weight(work, index, counted, 0)
    population.clear_grid(work, k)


def _grow(variant: Variant, work: Workspace, tables: Breadth) -> None:
    turn, crowd = work.turn[0], tables.crowd
    pause_at = turn["placements"] + SLICE
    while turn["attempts"] < turn["quota"] and turn["placements"] < pause_at:
        population.start_tour(crowd)
        walks = crowd.walks[0, :1]
        for k in range(turn["limit"]):
            children = population.list_children(crowd, walks)
            if k + 1 == turn["limit"]:
                _tally_last_step(variant, work, tables, walks, k, children)
                break
            chosen = _choose(work, tables, walks, k, children)
            while rarely(chosen > len(crowd.spare)):
                state, bits = random.draw(random.load(work.random_state))
                random.save(work.random_state, state)
                chosen = population.halve(crowd, walks, chosen, random.below(bits, 2))
            heirs = crowd.walks[uint(~k & 1), :chosen]
            population.advance(crowd, walks, k, heirs)
            walks = heirs
            turn["placements"] += chosen
        population.release_boards(crowd, walks)
        turn["attempts"] += 1


class BreadthFirst(ByClass):
    kernel = staticmethod(_grow)  # type: ignore[assignment]

    @staticmethod
    def grid_bytes(plan: Plan) -> list[float]:
        return [*ByClass.grid_bytes(plan), population.population_bytes(plan.steps)]

    def new_tables(self) -> Breadth:
        crowd = population.new_population(self.plan.steps)
        return Breadth(super().new_tables(), crowd, _classes())

    def aim(self, bins: np.ndarray, merged: Totals, limit: int) -> None:
        super().aim(bins, merged, limit)
        # No weight of so short a walk can overflow, so the kernel keeps them all on one scale.
        bins["prior"], bins["level"] = np.ldexp(bins["prior"], LEVEL_BITS * bins["level"]), 0
