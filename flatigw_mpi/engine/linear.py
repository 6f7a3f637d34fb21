"""Growth of one walk at a time, shared by every sampler that does not branch."""

from collections.abc import Callable
from typing import Any

import numpy as np

from flatigw_mpi.engine import random
from flatigw_mpi.engine.grid import TAKEN, cell_of, neighbour, wipe
from flatigw_mpi.engine.jit import Variant, inline, uint
from flatigw_mpi.engine.tracking import follow
from flatigw_mpi.engine.workspace import (
    Tip,
    Workspace,
    guide_along,
    m_after,
    next_step,
    normalised,
    place,
    site_along,
    tally,
)

_IDLE = -1
INVERSE = 2 * TAKEN  # a row of Boltzmann factors by cell is followed by their inverses
ROW = 2 * INVERSE


def boltzmann_rows(betas: np.ndarray) -> np.ndarray:
    """e^(β·Δm) by β and cell, 0 for a shut way, then the inverses: no exp or division a step."""
    rows = np.zeros((len(betas), ROW))
    rows[:, :TAKEN] = np.exp(np.outer(betas, np.arange(TAKEN) - 1))
    rows[:, INVERSE : INVERSE + TAKEN] = 1 / rows[:, :TAKEN]
    return rows.ravel()


@inline
def boltzmann_step(
    variant: Variant, rows: np.ndarray, row: int, around: int, bits: np.uint64
) -> tuple[int, float]:
    """A direction drawn by one row's factors, and 1/p, which is 0 for a trapped walk."""
    start = uint(row * ROW)
    total = rows[start + uint(cell_of(around, 0))]
    for direction in range(1, variant.coordination):
        total += rows[start + uint(cell_of(around, direction))]
    target = random.fraction(bits) * total
    so_far = rows[start + uint(cell_of(around, 0))]
    chosen = 0
    for direction in range(1, variant.coordination):
        chosen += so_far <= target
        so_far += rows[start + uint(cell_of(around, direction))]
    return chosen, total * rows[start + uint(INVERSE + cell_of(around, chosen))]


@inline
def boltzmann_odds(
    variant: Variant, work: Workspace, rows: np.ndarray, row: int, tip: Tip, direction: int
) -> float:
    """Of one way, times a ring's guide. Δm is in units of the strongest contact."""
    if not variant.looks:
        return 0.0
    odds, scale = rows[uint(row * ROW + cell_of(tip.around, direction))], work.tracking.energy_scale
    if scale and odds:
        odds = rows[uint(row * ROW + 2)] ** (
            (m_after(variant, work, tip, direction) - tip.m) / scale
        )
    return float(odds * guide_along(variant, work, tip.k, direction))


@inline
def step_by_odds(variant: Variant, ways: np.ndarray, bits: np.uint64) -> tuple[int, float]:
    """As `boltzmann_step`, by the odds that a rule has noted for each way."""
    total = 0.0
    for direction in range(variant.coordination):
        total += ways[direction]["odds"]
    target, so_far, chosen = random.fraction(bits) * total, 0.0, 0
    for direction in range(variant.coordination - 1):
        so_far += ways[direction]["odds"]
        chosen += so_far <= target
    return chosen, total / ways[uint(chosen)]["odds"] if total else 0.0


@inline
def _start(variant: Variant, work: Workspace, lane: int) -> None:
    walk, site = work.lanes[uint(lane)], work.grid.origin + lane
    walk["weight"], walk["level"], walk["k"], walk["m"], walk["site"] = 1.0, 0, 0, 0, site
    work.sites[uint(lane * (work.turn[0]["limit"] + 1))] = site
    walk["around"] = place(variant, work, site, 0, 0)


@inline
def _step(variant: Variant, work: Workspace, lane: int, limit: int) -> bool:
    """Take the step that the rule chose. False if the walk is trapped or complete."""
    walk = work.lanes[uint(lane)]
    if not walk["factor"] > 0:
        return False
    k, direction = walk["k"], walk["direction"]
    weight, level = normalised(walk["weight"] * walk["factor"], walk["level"])
    m = m_after(variant, work, Tip(k, walk["m"], weight, level, walk["around"]), direction)
    if variant.looks:
        site = site_along(variant, work, k, direction)
    else:
        site = neighbour(variant, work.grid, walk["site"], k, direction)
    tally(variant, work, next_step(variant, work, k, direction, m), weight, level)
    if variant.tracks:
        follow(variant, work.tracking, k, direction)
    walk["weight"], walk["level"] = weight, level
    walk["k"], walk["m"], walk["site"] = k + 1, m, site
    work.sites[uint(lane * (limit + 1) + k + 1)] = site
    walk["around"] = place(variant, work, site, k + 1, direction)
    return k + 1 < limit


def walk_grower(choose: Callable[..., tuple[int, float]]) -> Callable[..., None]:
    """The attempt loop around a rule. `choose` returns a direction and 1/p, or 0 to end."""

    @inline
    def grow(variant: Variant, work: Workspace, tables: Any) -> None:
        turn, state = work.turn[0], random.load(work.random_state)
        limit, pause_at = turn["limit"], turn["placements"] + turn["slice"]
        unstarted = min(turn["quota"] - turn["attempts"], turn["slice"])
        growing = min(variant.lanes, unstarted)
        unstarted -= growing
        for lane in range(variant.lanes):
            work.lanes[lane]["k"] = _IDLE
            if lane < growing:
                _start(variant, work, lane)
        while growing:
            for lane in range(variant.lanes):
                walk = work.lanes[lane]
                if walk["k"] != _IDLE:
                    state, bits = random.draw(state)
                    tip = Tip(walk["k"], walk["m"], walk["weight"], walk["level"], walk["around"])
                    walk["direction"], walk["factor"] = choose(variant, work, tables, tip, bits)
            for lane in range(variant.lanes):
                walk = work.lanes[lane]
                if walk["k"] == _IDLE or _step(variant, work, lane, limit):
                    continue
                wipe(variant, work.grid, work.sites[lane * (limit + 1) :], walk["k"])
                turn["attempts"] += 1
                turn["placements"] += walk["k"]
                if unstarted and turn["placements"] < pause_at:
                    unstarted -= 1
                    _start(variant, work, lane)
                else:
                    walk["k"] = _IDLE
                    growing -= 1
        random.save(work.random_state, state)

    return grow
