"""Count a dense walk mostly in the direction in which it is easy to grow.

A walk that ends by filling a cavity is rare and heavy, but its reverse is common. The two have the
same m and size, so any factors with f(walk) + f(reverse) = 2 leave every sum unbiased.
"""

import math

import numpy as np

from flatigw_mpi.engine.grid import TAKEN, add_to_cell, cell_beside
from flatigw_mpi.engine.jit import Variant, inline, uint
from flatigw_mpi.engine.workspace import Workspace

_NO_RETURN = 6.0  # in ln target: this far below its peak, peeling on will not find a higher one


@inline
def _heaviest_target(
    variant: Variant, work: Workspace, ln_target: np.ndarray, steps: int, m: int, end: int
) -> float:
    """ln of about the weight that the walk would arrive with, if grown towards monomer `end`."""
    grid, inward = work.grid, -1 if end else 1
    heaviest, peeled = 0.0, 0
    while peeled < steps - 1:
        monomer = end + inward * peeled
        site = work.sites[uint(monomer)]
        add_to_cell(variant, grid, site, -TAKEN)
        peeled += 1
        m += 1
        for direction in range(variant.coordination):
            m -= cell_beside(variant, grid, site, monomer, direction) >= TAKEN
        here = ln_target[uint(work.row_start[uint(steps - peeled)] + m)]
        heaviest = max(heaviest, here)
        if here < heaviest - _NO_RETURN:
            break
    for count in range(peeled):
        add_to_cell(variant, grid, work.sites[uint(end + inward * count)], TAKEN)
    return heaviest


@inline
def direction_factor(
    variant: Variant, work: Workspace, ln_target: np.ndarray, last_site: int, steps: int, m: int
) -> float:
    """For the walk on the grid plus `last_site`: the balance heuristic of Veach and Guibas."""
    work.sites[uint(steps)] = last_site
    add_to_cell(variant, work.grid, last_site, TAKEN)
    excess = 0.0
    for side in range(2):
        ln_weight = _heaviest_target(variant, work, ln_target, steps, m, side * steps)
        excess += ln_weight if side else -ln_weight
    add_to_cell(variant, work.grid, last_site, -TAKEN)
    return 2 / (1 + math.exp(min(excess, 50.0)))
