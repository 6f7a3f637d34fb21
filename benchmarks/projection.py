"""The efficiency of `stratified` on many ranks, projected from turns timed here. Takes 6 minutes.

Efficiency is the share of a 10-minute run that a rank with one walker spends in its turns. The
model follows the real schedule. In each epoch it draws every rank's turns from a log-normal fit to
the timed ones, waits for the slowest, and adds the steering, the merge and the collectives.
"""

import json
import subprocess
import sys
import time
from collections import defaultdict

import numpy as np
from side_by_side import PROGRAMS, SCRATCH

import flatigw_mpi
from flatigw_mpi.engine.crew import Crew
from flatigw_mpi.job.spec import new_job
from flatigw_mpi.parallel.epochs import EpochLoop
from flatigw_mpi.plans import schedule
from flatigw_mpi.tables.sums import Totals

RECORDING_SECONDS = {128: 40, 1024: 150}
CHECK_SECONDS = 20
DRAWS = 20
LATE = slice(-3, None)  # epochs whose tables are full
RUN_SECONDS = 600
CHECKPOINT_SHARE = 0.01
BYTES_A_BIN, NETWORK_BYTES_A_SECOND, HOP_SECONDS = 28, 1e9, 2e-5


def job_of(steps: int, walkers: int) -> dict:
    return {"lattice": "square", "steps": steps, "sampler": "stratified", "walkers": walkers}


def record(steps: int, walkers: int, seconds: float) -> None:
    """Run, and print on rank 0 how long its turns and the work between them took."""
    log = defaultdict(list)

    def timed(owner: type, name: str) -> None:
        method = getattr(owner, name)

        def wrapper(*arguments):
            began = time.monotonic()
            method(*arguments)
            log[name].append(time.monotonic() - began)

        setattr(owner, name, wrapper)

    def take_turn(crew, number, epoch, new, inner=Crew.take_turn):
        before, spent, slices = int(new.placements[0]), 0.0, inner(crew, number, epoch, new)
        is_over = False
        while not is_over:
            began = time.monotonic()
            is_over = next(slices, "over") == "over"
            spent += time.monotonic() - began
            log["busy"].append(time.monotonic() - began)
            if not is_over:
                yield
        log["turns"].append((epoch.limit, epoch.quota, spent, int(new.placements[0]) - before))

    Crew.take_turn = take_turn
    for owner, name in ((Crew, "steer"), (Totals, "add"), (EpochLoop, "_allreduce")):
        timed(owner, name)
    keys = {"walltime": seconds, "checkpoint_interval": "1d", "zeros": "none", "seed": 1}
    result = flatigw_mpi.run(job_of(steps, walkers), output=sys.argv[-1], **keys)
    if flatigw_mpi.parallel.launcher.launched()[1] == 0:
        print(json.dumps(log | {"seconds": result.status()["sampling_seconds"]}))


def recorded(steps: int, walkers: int, seconds: float, ranks: int) -> dict:
    words = [__file__, steps, walkers, seconds, f"{SCRATCH.name}/{steps}_{walkers}.h5"]
    launcher = [PROGRAMS / "mpiexec", "-n", ranks, sys.executable]
    return json.loads(subprocess.check_output(list(map(str, launcher + words))))


def efficiency(*case) -> float:
    chance = np.random.default_rng(1)
    return float(np.mean([one_run(chance, *case) for _ in range(DRAWS)]))


def one_run(
    chance: np.random.Generator, steps: int, ranks: int, seconds: float, alone: dict, pair: dict
) -> float:
    job = new_job(job_of(steps, ranks))
    bins, turns = job.plan.layout.size, np.array(alone["turns"])
    collectives = np.mean(pair["_allreduce"][LATE])
    if ranks > 2:  # an Allreduce moves twice its bytes, whatever the rank count
        collectives += 2 * bins * BYTES_A_BIN / NETWORK_BYTES_A_SECOND
        collectives += 4 * HOP_SECONDS * np.log2(ranks)
    between = collectives + np.mean(alone["steer"][LATE]) + np.mean(alone["add"][LATE])
    epoch, elapsed, busy, full_attempts = schedule.first_epoch(job.plan), 0.0, 0.0, 0
    while elapsed < seconds:
        alike = turns[turns[:, 0] == epoch.limit]
        if epoch.limit == steps:  # the timed turns within a factor of 2 of the nearest quota
            distance = np.abs(np.log2(alike[:, 1] / epoch.quota))
            alike = alike[distance <= distance.min() + 1]
        each = alike[:, 2] / alike[:, 1] * epoch.quota
        variance = np.log1p(each.var(ddof=1) / each.mean() ** 2) if len(each) > 1 else 0
        ln_median = np.log(each.mean()) - variance / 2
        own = chance.lognormal(ln_median, np.sqrt(variance), (epoch.turns, ranks)).sum(axis=0)
        busy += np.minimum(own, seconds - elapsed).mean()
        elapsed += own.max() + between
        attempts = ranks * epoch.quota * epoch.turns
        full_attempts += attempts if epoch.limit == steps else 0
        placements = int(attempts * alike[:, 3].sum() / alike[:, 1].sum())
        epoch = schedule.next_epoch(job.plan, job.budget, epoch, placements, full_attempts)
    return busy / seconds


if __name__ == "__main__":
    if sys.argv[1:]:
        record(int(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3]))
        sys.exit()
    for steps, seconds in RECORDING_SECONDS.items():
        alone, pair = recorded(steps, 32, seconds, 1), recorded(steps, 2, CHECK_SECONDS, 2)
        measured = sum(pair["busy"]) / pair["seconds"]
        modelled = efficiency(steps, 2, CHECK_SECONDS, alone, pair)
        print(f"N = {steps}, 2 ranks for {CHECK_SECONDS} s: {measured:.0%}; model {modelled:.0%}")
        for ranks in (32, 1024, 10_000):
            share = efficiency(steps, ranks, RUN_SECONDS, alone, pair) - CHECKPOINT_SHARE
            print(f"  {ranks} ranks: {share:.0%}", flush=True)
