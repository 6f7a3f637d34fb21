"""Depth-first growth of a tree of walks, shared by flatPERM, stratified growth and enumeration."""

from collections.abc import Callable
from typing import Any

from flatigw_mpi.samplers import random
from flatigw_mpi.samplers.extras import follow
from flatigw_mpi.samplers.grid import neighbour, vacate, wipe
from flatigw_mpi.samplers.jit import Variant, at, inline, rarely
from flatigw_mpi.samplers.workspace import SLICE, Workspace, place


@inline
def write_branch(
    work: Workspace, position: int, k: int, direction: int, m: int, weight: float, level: int
) -> None:
    """Describe a k-step walk that is still to be grown. It counts once `waiting` passes it."""
    branch = work.branches[at(position)]
    branch["k"], branch["direction"], branch["m"] = k, direction, m
    branch["weight"], branch["level"] = weight, level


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
        for _ in range(SLICE):
            site, k, m, weight, level = grid.origin, 0, 0, 1.0, 0
            if waiting:
                waiting -= 1
                branch = work.branches[at(waiting)]
                k, m, weight, level = branch["k"], branch["m"], branch["weight"], branch["level"]
                # Ended by a site and not by a count, or it is unrolled and mispredicts more.
                parent = sites[at(k - 1)]
                while sites[at(tip)] != parent:
                    vacate(variant, grid, sites[at(tip)], tip)
                    tip -= 1
                    turn["fork"] = tip
                site = neighbour(variant, grid, parent, tip, branch["direction"])
                if variant.extras:
                    follow(variant, work.extras, tip, branch["direction"])
                placements += 1
            tip = k
            sites[at(k)] = site
            around = place(variant, work, site, k)
            state, waiting = expand(
                variant, work, tables, state, waiting, around, k, m, weight, level
            )
            if rarely(not waiting):
                wipe(variant, grid, sites, tip)
                turn["attempts"] += 1
                turn["fork"] = 0
                if turn["attempts"] == turn["quota"]:
                    break
        turn["tip"], turn["waiting"], turn["placements"] = tip, waiting, placements
        random.save(work.random_state, state)

    return grow
