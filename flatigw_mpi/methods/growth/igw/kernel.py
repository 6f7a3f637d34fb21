"""A step with p ∝ e^(β·Δm)."""

import numpy as np

from flatigw_mpi.engine.growth import Growth
from flatigw_mpi.engine.jit import Variant, inline, uint
from flatigw_mpi.engine.linear import (
    boltzmann_odds,
    boltzmann_rows,
    boltzmann_step,
    step_by_odds,
    walk_grower,
)
from flatigw_mpi.engine.workspace import Tip, Workspace


@inline
def _choose(
    variant: Variant, work: Workspace, rows: np.ndarray, tip: Tip, bits: np.uint64
) -> tuple[int, float]:
    if not variant.looks:
        return boltzmann_step(variant, rows, 0, tip.around, bits)
    ways = work.tracking.ways[uint(tip.k)]
    for direction in range(variant.coordination):
        ways[direction]["odds"] = boltzmann_odds(variant, work, rows, 0, tip, direction)
    return step_by_odds(variant, ways, bits)


_grow = walk_grower(_choose)


class Igw(Growth):
    def new_tables(self, beta: float = 0.0) -> np.ndarray:
        return boltzmann_rows(np.array([beta]))

    @staticmethod
    def kernel(variant: Variant, work: Workspace, rows: np.ndarray) -> None:
        _grow(variant, work, rows)
