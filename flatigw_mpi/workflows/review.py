"""Between epochs, look at the errors so far: to divide the time, and to stop at a target.

What is looked at, and when, depends only on the work done, so the rank count changes nothing.
"""

import dataclasses
import math
from typing import NamedTuple, cast

import numpy as np

from flatigw_mpi.analysis.estimate.estimates import Estimates
from flatigw_mpi.analysis.estimate.pooling import most_groups
from flatigw_mpi.analysis.health import whole_goal
from flatigw_mpi.engine.crew import Crew
from flatigw_mpi.job.run_data import RunData
from flatigw_mpi.models.disorder import is_shut_in
from flatigw_mpi.parallel.world import World
from flatigw_mpi.plans.plan import Plan
from flatigw_mpi.plans.schedule import Epoch
from flatigw_mpi.tables.state import WalkerArrays
from flatigw_mpi.tables.sums import Totals

_WORK_BETWEEN_CHECKS, _WORK_BETWEEN_DIVISIONS = 1.15, 2.0  # as a factor
_WALKERS_FOR_DIVISION = 32
_LARGEST_CHANGE = 4
_ROUNDING = 1e-10
_FAIR_SHARE = 0.65  # of the time, for growth: without a target, the common bins are wanted too
_MOST_MOVES = 1 << 23  # for each attempt
_COUNTS = {"transitions", "trips", "chain_visits"}


class Review(NamedTuple):
    epoch: Epoch
    work_factor: float | None = None  # how many times its work the run needs, if that was looked at
    has_polymers: bool = True


def review(world: World, run: RunData, crew: Crew, merged: Totals, epoch: Epoch) -> Review:
    """Collective. `epoch` is the one about to begin."""
    job, attempts, target = run.job, int(merged.started_k[-1]), run.job.budget.target_error
    work = _work(run.plan, merged) if run.plan.chain and attempts else 0
    divides = work >= _WORK_BETWEEN_DIVISIONS * max(epoch.divided_at, 1)
    checks = bool(target) and attempts >= _WORK_BETWEEN_CHECKS * max(epoch.checked_at, 1)
    if not (divides or checks):
        return Review(epoch)
    few = _estimates(world, run, crew, merged, min(job.walkers, _WALKERS_FOR_DIVISION))
    if divides:
        moves = world.on_root(lambda: _chain_moves(cast(Estimates, few), merged, epoch.chain_moves))
        quota = max(epoch.quota * min(epoch.chain_moves, moves) // moves, 1)
        epoch = dataclasses.replace(epoch, chain_moves=moves, divided_at=work, quota=quota)
    if not checks:
        return Review(epoch)
    now = few if job.walkers <= _WALKERS_FOR_DIVISION else _estimates(world, run, crew, merged)
    epoch = dataclasses.replace(epoch, checked_at=attempts)
    return world.on_root(lambda: _judged(cast(Estimates, now), epoch, cast(float, target)))


def _judged(now: Estimates, epoch: Epoch, target: float) -> Review:
    job = now.job
    if not (has_polymers := len(now.row(job.steps)) > 0) and is_shut_in(job.model, job.steps):
        return Review(epoch, 0.0)
    factor = whole_goal(now).work_factor(target)
    if now.joint and not now.joint.fit.has_links:  # the chain is settling, and will do better
        factor = min(factor, _WORK_BETWEEN_DIVISIONS)
    return Review(epoch, factor, has_polymers)


def _estimates(
    world: World, run: RunData, crew: Crew, merged: Totals, count: int | None = None
) -> Estimates | None:
    """Collective. On the root, from the first walkers or from all.

    The chain's counts are large. They are whole numbers, so ranks can sum them by group on the way.
    """
    plan = dataclasses.replace(run.plan, lengths=run.plan.goals, walkers=count or run.plan.walkers)
    own, walkers = _at_the_goals(run.plan, crew.walkers), {}
    for name in sorted(own.keys() & _COUNTS):
        array, groups = own.pop(name), most_groups(plan)
        walkers[name] = sums = np.zeros((groups, *array.shape[1:]), array.dtype)
        for number, counts in zip(world.share(plan.walkers), array, strict=False):
            sums[number * groups // plan.walkers] += counts
        world.sum(sums)
    blocks = list(world.blocks(own, plan.walkers, _WALKERS_FOR_DIVISION))
    if not world.is_root:
        return None
    walkers |= {name: np.concatenate([one[name] for one in blocks]) for name in own}
    return Estimates(dataclasses.replace(run, plan=plan, totals=merged), walkers)


def _work(plan: Plan, merged: Totals) -> int:
    """In placements. Attempts would not do, since each division changes their cost."""
    assert plan.chain
    moves = plan.chain.samples(merged.transitions).sum()
    return merged.placements + int(moves * plan.chain.placements_a_move)


def _at_the_goals(plan: Plan, walkers: WalkerArrays) -> WalkerArrays:
    bins = np.r_[tuple(map(plan.kept.row, plan.goals))]
    cut = {
        name: walkers[name][:, bins]
        for name in ["ln_weight", *(one.name for one in plan.observables)]
    }
    cut["started"] = walkers["started"][:, np.searchsorted(plan.lengths, plan.goals)]
    unused = {"ln_measured", "seen_on_this_trip", "has_settled"}
    unused |= {*(measure.name for measure in plan.measures)}
    return {name: array for name, array in walkers.items() if name not in unused} | cut


def _chain_moves(estimates: Estimates, merged: Totals, present: int) -> int:
    """Variances a/t and b/t' have their least sum, for a given t + t', at t'/t = √(b/a)."""
    plan = estimates.plan
    assert plan.chain
    attempts, (least, most) = int(merged.started_k[-1]), plan.chain.growth_shares
    tour, best = (
        merged.placements / attempts / plan.chain.placements_a_move,
        float(present),
    )  # moves
    if plan.model.is_uniform and not estimates.job.target_error:
        least = most = _FAIR_SHARE
    elif estimates.joint:
        growth, chain = estimates.joint.fit.variances()
        usual = plan.chain.samples(merged.transitions).sum() / attempts
        if growth and chain > _ROUNDING * growth:  # or else the chain is still settling
            best = math.sqrt(chain * usual * tour / growth)
    best = np.clip(best, tour * (1 / most - 1), tour * (1 / least - 1))
    return (
        int(np.clip(best, present / _LARGEST_CHANGE, min(present * _LARGEST_CHANGE, _MOST_MOVES)))
        + 1
    )
