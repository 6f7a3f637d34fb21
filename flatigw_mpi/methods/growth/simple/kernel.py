"""A step in any direction but back."""

import numpy as np

from flatigw_mpi.engine import random
from flatigw_mpi.engine.grid import is_open, neighbour
from flatigw_mpi.engine.growth import Growth
from flatigw_mpi.engine.jit import Variant, inline, uint
from flatigw_mpi.engine.linear import walk_grower
from flatigw_mpi.engine.workspace import Tip, Workspace


@inline
def _choose(
    variant: Variant, work: Workspace, tables: None, tip: Tip, bits: np.uint64
) -> tuple[int, float]:
    k, around = tip.k, tip.around
    options = variant.coordination - 1 if k else variant.coordination
    direction = random.below(bits, options)
    site = neighbour(variant, work.grid, work.sites[uint(k)], k, direction)
    if k > 0 and site == work.sites[uint(k - 1)]:
        direction = options  # the direction left out stands in for the step back
    return direction, float(options) if is_open(around, direction) else 0.0


_grow = walk_grower(_choose)


class Simple(Growth):
    @staticmethod
    def kernel(variant: Variant, work: Workspace, tables: None) -> None:
        _grow(variant, work, tables)
