"""Stratified growth of plain square-lattice walks, breadth first.

All walks of a tour take their next step together. They do not wait for one another, and no loop
over them branches on what it finds, so a processor overlaps them and has nothing to guess.
"""

from typing import NamedTuple

import numpy as np

from flatigw_mpi.engine import boards, population, random
from flatigw_mpi.engine.branching import WHOLE
from flatigw_mpi.engine.grid import CONTACTS, neighbour
from flatigw_mpi.engine.jit import Variant, inline, rarely, uint
from flatigw_mpi.engine.population import Population, choice_of
from flatigw_mpi.engine.rules.reversal import direction_factor
from flatigw_mpi.engine.rules.stratified import CLASSES, Stratified, Tables
from flatigw_mpi.engine.workspace import (
    LEVEL_BITS,
    SLICE,
    Workspace,
    add_weight,
    bin_of,
    variant_for,
)
from flatigw_mpi.job.spec import Job
from flatigw_mpi.models.lattices import LATTICES
from flatigw_mpi.models.layout import Layout
from flatigw_mpi.samplers.branching import STRATIFIED
from flatigw_mpi.tables.sums import Totals

_MOST_STEPS = 200  # by 256 steps the boards outgrow the cache, and large tours get halved
_DEAD_END = 12  # the class of a child that gains three contacts


class Breadth(NamedTuple):
    strata: Tables
    crowd: Population
    classes: np.ndarray  # by pattern


def suits(job: Job) -> bool:
    variant = variant_for(job)
    is_plain = variant.energy == CONTACTS and not (variant.tracks or job.temperature)
    is_small_square = job.model.lattice == LATTICES["square"] and job.steps <= _MOST_STEPS
    # A focus crowds its tours far past `MOST_WALKS`, and halving them would undo the strata.
    fits = is_small_square and job.focus == "none"
    return job.method.rule == STRATIFIED.rule and is_plain and fits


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


class Generations(Stratified):
    def __init__(self, job: Job, layout: Layout) -> None:
        super().__init__(job, layout)
        crowd = population.new_population(job.steps)
        self.kernel = _grow
        self.tables = Breadth(self.strata, crowd, _classes())

    def steer(self, bins: np.ndarray, merged: Totals, limit: int) -> None:
        super().steer(bins, merged, limit)
        # No weight of so short a walk can overflow, so the kernel keeps them all on one scale.
        bins["prior"], bins["level"] = np.ldexp(bins["prior"], LEVEL_BITS * bins["level"]), 0
