"""A step in any direction but back."""

import numpy as np

from flatigw_mpi.engine import random
from flatigw_mpi.engine.grid import is_open
from flatigw_mpi.engine.growth import Growth
from flatigw_mpi.engine.jit import Variant, inline, uint
from flatigw_mpi.engine.linear import walk_grower
from flatigw_mpi.engine.tracking import stem_of
from flatigw_mpi.engine.workspace import Tip, Workspace, site_along


@inline
def _choose(
    variant: Variant, work: Workspace, tables: None, tip: Tip, bits: np.uint64
) -> tuple[int, float]:
    stem = stem_of(variant, work.tracking, tip.k)
    options = variant.coordination - 1 if stem else variant.coordination
    direction = random.below(bits, options)
    site = site_along(variant, work, tip.k, direction)
    if stem > 0 and site == work.sites[uint(stem_of(variant, work.tracking, stem - 1))]:
        direction = options  # the direction left out stands in for the step back
    return direction, float(options) if is_open(tip.around, direction) else 0.0


_grow = walk_grower(_choose)


class Simple(Growth):
    @staticmethod
    def kernel(variant: Variant, work: Workspace, tables: None) -> None:
        _grow(variant, work, tables)
