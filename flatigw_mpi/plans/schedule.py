"""How long epochs are. Only work done decides, never a clock or the `attempts` limit."""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

from flatigw_mpi.plans import tuning
from flatigw_mpi.plans.plan import Budget, Plan

_FIRST_LIMIT = 4
_FIRST_LEAP, _LEAP = 32, 1.41  # each doubles a tour's cost, so the warm-up costs one full tour
_ATTEMPT_OVERHEAD = 4  # in placements
_SHORTEST_FULL_TURN = 1 << 20
_LONGEST_TURN = 1 << 25  # placements: about a second, which is what a stop may have to wait for
_MOST_TURNS = 128  # with 65,536 walkers, that fills the integer sums
_GENTLE_GROWTH, _EARLY_EPOCHS = 0.25, 5
_MANY_WALKERS, _FEW_TOURS = 64, 64


@dataclass(frozen=True)
class Epoch:
    """Every walker takes `turns` turns of `quota` attempts, with walks of up to `limit` steps."""

    quota: int
    limit: int
    full_length_before: int = 0  # earlier epochs whose limit was N
    turns: int = 1
    chain_moves: int = 0  # for each attempt
    divided_at: int = 0  # the work done when the time was last divided
    checked_at: int = 0  # the attempts of full length when the target was last checked


def first_epoch(plan: Plan) -> Epoch:
    return Epoch(
        quota=1, limit=min(_FIRST_LIMIT, plan.steps) if plan.sampler.branches else plan.steps
    )


def _next_limit(plan: Plan, limit: int) -> int:
    """Tours lengthen gently, unless the targets of new lengths can be extrapolated."""
    if plan.extrapolates and limit >= _FIRST_LEAP:
        rungs = (math.ceil(plan.steps / _LEAP**count) for count in range(plan.steps))
        return min(itertools.takewhile(lambda rung: rung > limit, rungs))
    return int(min(plan.steps, limit + max(2, limit // 8)))


def later_limits(plan: Plan, limit: int) -> Iterator[int]:
    """Of the epochs that follow, up to the first of full length."""
    while limit < plan.steps:
        yield (limit := _next_limit(plan, limit))


def warm_up_attempts(plan: Plan) -> int:
    """The attempts of each walker that stop short of length N."""
    return len(list(later_limits(plan, first_epoch(plan).limit)))


def next_epoch(
    plan: Plan, budget: Budget, last: Epoch, placements: int, full_attempts: int
) -> Epoch:
    """The epoch after `last`, in which all walkers together made `placements`.

    `full_attempts` counts all attempts so far that were allowed to reach N.
    """
    if last.limit < plan.steps:
        return Epoch(1, _next_limit(plan, last.limit))
    sampler, chain, bins = plan.sampler, plan.chain, plan.layout.size
    cost = _ATTEMPT_OVERHEAD + placements / (plan.walkers * last.quota * last.turns)
    growth, chain_moves = sampler.epoch_growth, 0
    if chain:
        chain_moves = last.chain_moves or int(
            min(4 * bins, 1 << 19) / max(chain.placements_a_move / 2, 1)
        )
        cost += chain.placements_a_move * chain_moves
        # A chain is steered only between epochs. That of a short, plain walk needs little of it.
        is_easy = chain.is_smooth and plan.steps <= tuning.BREADTH_FIRST_STEPS
        growth = 1.0 if is_easy and last.full_length_before > _EARLY_EPOCHS else _GENTLE_GROWTH
    if budget.target_error:
        growth = min(growth, 2 * _GENTLE_GROWTH)  # the run can stop only between epochs
    longest = min(max(sampler.turn_per_bin * bins, _SHORTEST_FULL_TURN), _LONGEST_TURN) / cost
    too_short = min(4 * last.quota, 8 * bins / cost)
    so_far = full_attempts / plan.walkers
    quota = max(1, int(min(max(so_far * growth, too_short), longest)))
    quota = min(quota, budget.sync_attempts or quota)
    # Tours differ widely in cost, and all ranks wait for the slowest. More turns even that out.
    # flatIGW's turns are even already, and each would correct the same imbalance again.
    turns = 1
    if sampler.branches and not budget.sync_attempts:
        waits_long = plan.walkers > _MANY_WALKERS or longest < _FEW_TOURS
        pace = growth if waits_long else _GENTLE_GROWTH
        turns = min(max(int(so_far * pace / quota), 1), _MOST_TURNS)
    return dataclasses.replace(
        last,
        quota=quota,
        full_length_before=last.full_length_before + 1,
        turns=turns,
        chain_moves=chain_moves,
    )
