"""Depth-first growth of a tree of walks, shared by flatPERM, stratified growth and enumeration."""

from collections.abc import Callable
from typing import Any

import numpy as np

from flatigw_mpi.engine import random
from flatigw_mpi.engine.grid import REVISITS, free_ways, neighbour, vacate, wipe
from flatigw_mpi.engine.jit import Variant, inline, rarely, uint
from flatigw_mpi.engine.tracking import Step, follow
from flatigw_mpi.engine.workspace import (
    Tip,
    Workspace,
    held_factor,
    m_after,
    normalised,
    place,
    site_along,
)

WHOLE = 2**16  # systematic resampling counts a chance in this many shares


@inline
def write_branch(work: Workspace, position: int, step: Step, weight: float, level: int) -> None:
    """Describe a step that is still to be taken. It counts once `waiting` passes it."""
    branch = work.branches[uint(position)]
    branch["k"], branch["direction"], branch["m"] = step.k + 1, step.direction, step.m
    branch["weight"], branch["level"] = weight, level


@inline
def write_copies(
    variant: Variant,
    work: Workspace,
    tip: Tip,
    copies: int,
    weight: float,
    bits: np.uint64,
    at: int,
) -> None:
    """They take different ways, in turn from a random one, so none is wasted on a twin."""
    ways, free = free_ways(variant, tip.around)
    way = random.below(bits, free)
    for copy in range(copies):
        direction = (ways >> (4 * way)) & 15
        step = Step(tip.k, direction, m_after(variant, work, tip, direction), 0)
        own, level = normalised(weight * held_factor(variant, work, tip.k, direction), tip.level)
        write_branch(work, at + copy, step, own, level)
        way = way + 1 if way + 1 < free else 0


def tour_grower(expand: Callable[..., tuple[random.State, int]]) -> Callable[..., None]:
    """The tour loop around a rule. It can pause anywhere, as a tour may be very long.

    `expand` gets the walk on the grid, tallies its children and writes branches for those that
    go on. It returns the random state and the new number of waiting branches.
    """

    @inline
    def grow(variant: Variant, work: Workspace, tables: Any) -> None:
        turn, grid, sites = work.turn[0], work.grid, work.sites
        state = random.load(work.random_state)
        tip, waiting, placements = turn["tip"], turn["waiting"], turn["placements"]
        for _ in range(turn["slice"]):
            site, direction, k, m, weight, level = grid.origin, 0, 0, 0, 1.0, 0
            if waiting:
                waiting -= 1
                branch = work.branches[uint(waiting)]
                k, m, weight, level = branch["k"], branch["m"], branch["weight"], branch["level"]
                # Ended by a site and not by a count, or it is unrolled and mispredicts more. But
                # on a trail a site can come twice.
                parent, is_trail = sites[uint(k - 1)], variant.cells == REVISITS
                while (tip >= k) if is_trail else (sites[uint(tip)] != parent):
                    vacate(variant, grid, sites[uint(tip)], tip)
                    tip -= 1
                    turn["fork"] = tip
                direction = branch["direction"]
                if variant.looks:
                    site = site_along(variant, work, tip, direction)
                else:
                    site = neighbour(variant, grid, parent, tip, direction)
                if variant.tracks:
                    follow(variant, work.tracking, tip, direction)
                placements += 1
            tip = k
            sites[uint(k)] = site
            walk = Tip(k, m, weight, level, place(variant, work, site, k, direction))
            state, waiting = expand(variant, work, tables, walk, state, waiting)
            if rarely(not waiting):
                wipe(variant, grid, sites, tip)
                turn["attempts"] += 1
                turn["fork"] = 0
                if turn["attempts"] == turn["quota"]:
                    break
        turn["tip"], turn["waiting"], turn["placements"] = tip, waiting, placements
        random.save(work.random_state, state)

    return grow
