"""flatPERM (Prellberg and Krawczyk, PRL 92, 120602): prune and enrich towards the estimate."""

import numpy as np

from flatigw_mpi.job.spec import Job
from flatigw_mpi.lattice.layout import Layout
from flatigw_mpi.samplers import random
from flatigw_mpi.samplers.branching import tour_grower, write_branch
from flatigw_mpi.samplers.grid import cell_of, free_ways
from flatigw_mpi.samplers.jit import Variant, at, inline
from flatigw_mpi.samplers.rule import Rule
from flatigw_mpi.samplers.targets import against_target, set_priors
from flatigw_mpi.samplers.workspace import Workspace, next_bin, normalised, tally
from flatigw_mpi.tables.sums import Totals


@inline
def _expand(
    variant: Variant,
    work: Workspace,
    tours_k: np.ndarray,
    state: random.State,
    waiting: int,
    around: int,
    k: int,
    m: int,
    weight: float,
    level: int,
) -> tuple[random.State, int]:
    turn = work.turn[0]
    ours = target = 1.0
    if k:
        direction = work.branches[at(waiting)]["direction"]
        index = next_bin(variant, work, k - 1, direction, m)
        scaled = tally(variant, work, k - 1, direction, m, index, weight, level)
        work.bins[at(index)]["spare"] += (k - turn["fork"]) / k
        ours, target = against_target(work, index, scaled, tours_k[at(k)] + turn["attempts"] + 1)
    if k == turn["limit"]:
        return state, waiting
    ways, free = free_ways(variant, around)
    state, survival = random.draw(state)
    if not free or random.fraction(survival) * target >= ours:
        return state, waiting
    ratio = ours / target
    copies = int(min(max(ratio, 1.0), free))
    weight, level = normalised(weight * free / (copies * min(ratio, 1.0)), level)
    # Copies take different ways, in turn from a random one, so none is wasted on a twin.
    state, bits = random.draw(state)
    way = random.below(bits, free)
    for copy in range(copies):
        direction = (ways >> (4 * way)) & 15
        new_m = m + cell_of(around, direction) - 1
        write_branch(work, waiting + copy, k + 1, direction, new_m, weight, level)
        way = way + 1 if way + 1 < free else 0
    return state, waiting + copies


_grow = tour_grower(_expand)


class FlatPerm(Rule):
    def __init__(self, job: Job, layout: Layout) -> None:
        super().__init__(job, layout)
        self.tables = np.zeros(job.steps + 1)

    @staticmethod
    def kernel(variant: Variant, work: Workspace, tours_k: np.ndarray) -> None:
        _grow(variant, work, tours_k)

    def steer(self, bins: np.ndarray, merged: Totals, limit: int) -> None:
        self.tables[:] = set_priors(self.job, self.layout, merged, limit, bins)
        # The published correction: more effort where the samples are close kin.
        kinship = (merged.visits + 1) / (merged.independent + 1)
        bins["steer"] = np.sqrt(np.minimum(kinship, 400))
