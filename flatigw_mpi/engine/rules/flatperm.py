"""flatPERM (Prellberg and Krawczyk, PRL 92, 120602): prune and enrich towards the estimate."""

import numpy as np

from flatigw_mpi.engine import random
from flatigw_mpi.engine.branching import tour_grower, write_copies
from flatigw_mpi.engine.grid import free_ways
from flatigw_mpi.engine.jit import Variant, inline, uint
from flatigw_mpi.engine.rules.rule import Rule
from flatigw_mpi.engine.rules.targets import against_target, set_priors
from flatigw_mpi.engine.workspace import Tip, Workspace, bin_type, next_step, tally
from flatigw_mpi.job.spec import Job
from flatigw_mpi.models.layout import Layout
from flatigw_mpi.tables.sums import INDEPENDENT_UNIT, Increments, Totals

_MOST_KINSHIP = 400
_WALKS_A_TOUR = 2.5  # in each bin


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
    _, free = free_ways(variant, tip.around)
    state, survival = random.draw(state)
    if not free or random.fraction(survival) * target >= ours:
        return state, waiting
    ratio = ours / target
    copies = int(min(max(ratio, 1.0), free))
    state, bits = random.draw(state)
    weight = tip.weight * free / (copies * min(ratio, 1.0))
    write_copies(variant, work, tip, copies, weight, bits, waiting)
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
        effort = np.sqrt(np.minimum(kinship, _MOST_KINSHIP))
        # Each length gets the same in all, so that early tours are as good as late ones.
        starts, is_seen = self.layout.start[:-1], merged.visits > 0
        total_k, seen_k = np.add.reduceat([effort * is_seen, is_seen], starts, axis=1)
        usual = self.layout.per_bin(total_k.clip(1) / seen_k.clip(1))
        walks = self.layout.per_bin(_WALKS_A_TOUR * self.layout.stride)
        bins["effort"] = walks * np.where(is_seen, effort / usual, 1)

    def end_turn(self, bins: np.ndarray, new: Increments) -> None:
        new.independent[: len(bins)] += (bins["independent"] / INDEPENDENT_UNIT).astype(np.int64)
