"""A walk of weight w is copied w/t times, or survives with that chance; t is its bin's target."""

import numpy as np

from flatigw_mpi.engine import random
from flatigw_mpi.engine.branching import tour_grower, write_copies
from flatigw_mpi.engine.grid import free_ways
from flatigw_mpi.engine.growth import Growth
from flatigw_mpi.engine.jit import Variant, inline, uint
from flatigw_mpi.engine.workspace import Tip, Workspace, bin_type, next_step, tally
from flatigw_mpi.methods.growth import effort as efforts
from flatigw_mpi.methods.growth.targets import against_target, set_priors
from flatigw_mpi.plans.schedule import Epoch
from flatigw_mpi.tables.state import WalkerArrays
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


class FlatPerm(Growth):
    bin_type = bin_type("effort", "independent")

    def new_tables(self) -> np.ndarray:
        return np.zeros(self.plan.steps + 1)

    @staticmethod
    def kernel(variant: Variant, work: Workspace, tours_k: np.ndarray) -> None:
        _grow(variant, work, tours_k)

    def aim(self, bins: np.ndarray, merged: Totals, limit: int) -> None:
        self.tables[:] = set_priors(self.plan, merged, limit, bins)
        # The published correction: more effort where the samples are close kin.
        kinship = (merged.visits + 1) / (merged.independent + 1)
        effort = np.sqrt(np.minimum(kinship, _MOST_KINSHIP))
        # Each length gets the same in all, so that early tours are as good as late ones.
        starts, is_seen = self.steering.start[:-1], merged.visits > 0
        total_k, seen_k = np.add.reduceat([effort * is_seen, is_seen], starts, axis=1)
        usual = self.steering.per_bin(total_k.clip(1) / seen_k.clip(1))
        walks = _WALKS_A_TOUR * efforts.shares(self.plan, merged)
        bins["effort"] = walks * np.where(is_seen, effort / usual, 1)

    def keep(self, walker: WalkerArrays, epoch: Epoch, new: Increments) -> None:
        bins = self.work.bins[: self.layout.start[epoch.limit + 1]]
        new.independent[: len(bins)] += (bins["independent"] / INDEPENDENT_UNIT).astype(np.int64)
        super().keep(walker, epoch, new)
