"""Simple sampling: any forward step, and the attempt ends on a site that is shut."""

import numpy as np

from flatigw_mpi.samplers import random
from flatigw_mpi.samplers.grid import TAKEN, cell_of, neighbour
from flatigw_mpi.samplers.jit import Variant, at, inline
from flatigw_mpi.samplers.linear import walk_grower
from flatigw_mpi.samplers.rule import Rule
from flatigw_mpi.samplers.workspace import Workspace


@inline
def _choose(
    variant: Variant, work: Workspace, tables: None, k: int, m: int, around: int, bits: np.uint64
) -> tuple[int, float]:
    options = variant.coordination - (k > 0)
    direction = random.below(bits, options)
    site = neighbour(variant, work.grid, work.sites[at(k)], k, direction)
    if k > 0 and site == work.sites[at(k - 1)]:
        direction = options  # the direction left out stands in for the step back
    return direction, float(options) if cell_of(around, direction) < TAKEN else 0.0


_grow = walk_grower(_choose)


class Simple(Rule):
    tables = None

    @staticmethod
    def kernel(variant: Variant, work: Workspace, tables: None) -> None:
        _grow(variant, work, tables)
