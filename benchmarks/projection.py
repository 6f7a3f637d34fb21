"""The efficiency of `auto` on many ranks, projected from a run timed here. Takes 7 minutes.

Efficiency is the share of an hour in which a rank with one walker does work that enters the result.
The Markov chain's settling does not. The model follows the real schedule. In each epoch it draws
every rank's tours from a log-normal fit to the timed ones, and waits for the slowest. It adds the
steering, the merge, the reviews and the sums over the network.
"""

import dataclasses
import math
import time
from collections import defaultdict

import numpy as np
from side_by_side import sample

from flatigw_mpi.engine.crew import Crew
from flatigw_mpi.engine.growth import Growth
from flatigw_mpi.job.spec import new_job
from flatigw_mpi.methods.growth import effort
from flatigw_mpi.methods.markov import surface
from flatigw_mpi.methods.markov.worker import MarkovChain
from flatigw_mpi.plans import schedule
from flatigw_mpi.tables.sums import Increments, Totals
from flatigw_mpi.workflows import keeper, review

RECORDINGS = {1023: (32, 40), 4095: (8, 360)}  # by length: walkers and seconds
RUN_SECONDS, CHECKPOINT_SHARE = 3600, 0.01
NETWORK_BYTES_A_SECOND, HOP_SECONDS = 1e9, 2e-5
LOG = defaultdict(list)


def timed(owner, name):
    inner = getattr(owner, name)

    def wrapper(*arguments):
        began, value = time.process_time(), inner(*arguments)
        LOG[name].append(time.process_time() - began)
        return value

    setattr(owner, name, wrapper)


def timed_turn(kind):
    def run(worker, walker, state, epoch, inner=kind.run):
        began = time.process_time()
        yield from inner(worker, walker, state, epoch)
        work = worker.work.turn[0]["placements"] if kind is Growth else epoch.chain_moves
        LOG[kind].append((epoch.limit, epoch.quota, time.process_time() - began, work))

    kind.run = run


def network_seconds(size, ranks):
    """An Allreduce moves twice its bytes, whatever the rank count."""
    return 2 * size / NETWORK_BYTES_A_SECOND + 4 * HOP_SECONDS * math.log2(ranks)


def efficiency(steps, ranks, timed_walkers):
    job, chance = (
        new_job({"lattice": "square", "steps": steps, "walkers": ranks}),
        np.random.default_rng(1),
    )
    plan, tours, moved = job.plan, np.array(LOG[Growth]), np.array(LOG[MarkovChain])
    chain, a_move = plan.chain, moved[:, 2].sum() / (moved[:, 1] @ moved[:, 3])
    between = max(LOG["steer"]) + max(LOG["add"])
    between += network_seconds(Increments(plan).counts.nbytes, ranks)
    a_review = max(LOG["review"]) * 32 / timed_walkers
    a_review += network_seconds(32 * 8 * math.prod(chain.shape), ranks)
    epoch, elapsed, useful, attempts, moves, reviewed = schedule.first_epoch(plan), 0, 0, 0, 0, 0
    while elapsed < RUN_SECONDS:
        _, quota, seconds, placed = tours[tours[:, 0] == epoch.limit].T
        own, a_tour = epoch.quota * epoch.turns, placed.sum() / quota.sum()
        spread = np.log1p(np.var(seconds / quota) / np.mean(seconds / quota) ** 2 / own)
        growing = own * np.mean(seconds / quota) * chance.lognormal(-spread / 2, spread**0.5, ranks)
        samples = np.where(chain.depths == 0, moves * ranks / (chain.depths == 0).sum(), 0)
        counts = surface.has_settled(chain, samples, ranks)
        walking = own * epoch.chain_moves * a_move
        length = growing.max() + walking + between + epoch.turns * np.mean(LOG["keep"])
        useful += (growing.mean() + walking * counts) * min((RUN_SECONDS - elapsed) / length, 1)
        elapsed, moves = elapsed + length, moves + own * epoch.chain_moves
        attempts += ranks * own * (epoch.limit == steps)
        epoch = schedule.next_epoch(plan, job.budget, epoch, int(ranks * own * a_tour), attempts)
        if attempts and elapsed > 2 * reviewed:
            fair = a_tour / chain.placements_a_move * (1 / review._FAIR_SHARE - 1)
            epoch = dataclasses.replace(epoch, chain_moves=int(fair))
            reviewed = elapsed = elapsed + a_review
    return useful / RUN_SECONDS - CHECKPOINT_SHARE


if __name__ == "__main__":
    effort._FEW_WALKERS = 0  # as light as those of many walkers
    for hook in ((Crew, "steer"), (Growth, "keep"), (Totals, "add"), (keeper, "review")):
        timed(*hook)
    timed_turn(Growth)
    timed_turn(MarkovChain)
    for steps, (walkers, seconds) in RECORDINGS.items():
        LOG.clear()
        keys = {"lattice": "square", "lengths": "last", "checkpoint_interval": "1d", "seed": 1}
        sample(steps=steps, walkers=walkers, walltime=seconds, **keys)
        shares = (f"{n:,} ranks: {efficiency(steps, n, walkers):.0%}" for n in (1024, 10_000))
        print(f"N = {steps}:", "; ".join(shares), flush=True)
