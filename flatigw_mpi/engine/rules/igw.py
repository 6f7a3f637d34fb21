"""The interacting growth walk at a fixed β. At β = 0 it is the kinetic growth walk."""

import numpy as np

from flatigw_mpi.engine.jit import Variant, inline
from flatigw_mpi.engine.linear import boltzmann_rows, boltzmann_step, walk_grower
from flatigw_mpi.engine.rules.rule import Rule
from flatigw_mpi.engine.workspace import Tip, Workspace
from flatigw_mpi.job.spec import Job
from flatigw_mpi.models.layout import Layout


@inline
def _choose(
    variant: Variant, work: Workspace, rows: np.ndarray, tip: Tip, bits: np.uint64
) -> tuple[int, float]:
    return boltzmann_step(variant, rows, 0, tip.around, bits)


_grow = walk_grower(_choose)


class Igw(Rule):
    def __init__(self, job: Job, layout: Layout) -> None:
        super().__init__(job, layout)
        self.tables = boltzmann_rows(np.array([job.beta]))

    @staticmethod
    def kernel(variant: Variant, work: Workspace, rows: np.ndarray) -> None:
        _grow(variant, work, rows)
