"""flatPERM (Prellberg and Krawczyk, PRL 92, 120602): prune and enrich towards the estimate."""

import numpy as np

from flatigw_mpi.engine import random
from flatigw_mpi.engine.branching import tour_grower, write_branch
from flatigw_mpi.engine.grid import contacts_after, free_ways
from flatigw_mpi.engine.jit import Variant, inline, uint
from flatigw_mpi.engine.rules.rule import Rule
from flatigw_mpi.engine.rules.targets import against_target, set_priors
from flatigw_mpi.engine.workspace import Tip, Workspace, bin_type, next_step, normalised, tally
from flatigw_mpi.job.spec import Job
from flatigw_mpi.models.layout import Layout
from flatigw_mpi.tables.sums import INDEPENDENT_UNIT, Increments, Totals

_MOST_KINSHIP = 400


@inline
def _expand(
    variant: Variant,
    work: Workspace,
    tours_k: np.ndarray,
    tip: Tip,
    state: random.State,
    waiting: int,
) -> tuple[random.State, int]:
    turn, k = work.turn[0], tip.k
    ours = target = 1.0
    if k:
        arrival = next_step(variant, work, k - 1, work.branches[uint(waiting)]["direction"], tip.m)
        scaled = tally(variant, work, arrival, tip.weight, tip.level)
        work.bins[uint(arrival.bin)]["independent"] += (k - turn["fork"]) / k
        tours = tours_k[uint(k)] + turn["attempts"] + 1
        ours, target = against_target(work, arrival.bin, scaled, tours)
    if k == turn["limit"]:
        return state, waiting
    ways, free = free_ways(variant, tip.around)
    state, survival = random.draw(state)
    if not free or random.fraction(survival) * target >= ours:
        return state, waiting
    ratio = ours / target
    copies = int(min(max(ratio, 1.0), free))
    weight, level = normalised(tip.weight * free / (copies * min(ratio, 1.0)), tip.level)
    # Copies take different ways, in turn from a random one, so none is wasted on a twin.
    state, bits = random.draw(state)
    way = random.below(bits, free)
    for copy in range(copies):
        direction = (ways >> (4 * way)) & 15
        step = next_step(variant, work, k, direction, contacts_after(tip.m, tip.around, direction))
        write_branch(work, waiting + copy, step, weight, level)
        way = way + 1 if way + 1 < free else 0
    return state, waiting + copies


_grow = tour_grower(_expand)


class FlatPerm(Rule):
    bin_type = bin_type("effort", "independent")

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
        bins["effort"] = np.sqrt(np.minimum(kinship, _MOST_KINSHIP))

    def end_turn(self, bins: np.ndarray, new: Increments) -> None:
        new.independent[: len(bins)] += (bins["independent"] / INDEPENDENT_UNIT).astype(np.int64)
