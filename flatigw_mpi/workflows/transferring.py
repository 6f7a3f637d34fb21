"""Count by the transfer matrix. A rank that is free takes the dearest sweep that is left.

The root saves the sum after each sweep, so a stop or a kill loses only those in progress.
"""

import json
import os
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job.run_data import RunData
from flatigw_mpi.job.spec import Job
from flatigw_mpi.methods.transfer import sweeps
from flatigw_mpi.methods.transfer.sweeper import Sweeper
from flatigw_mpi.models.model import Model
from flatigw_mpi.parallel.dealing import Work, dealt
from flatigw_mpi.parallel.signals import StopSignals
from flatigw_mpi.parallel.world import World
from flatigw_mpi.store.claim import progress_file
from flatigw_mpi.tables.state import WalkerArrays
from flatigw_mpi.workflows.listener import Listener

_UNTIL_SQUARE = 0.8  # of a sweep's time: until its box is as long as it is wide


@dataclass
class _Progress:
    model: list[object]
    done: list[list[int]]  # the sweeps
    counts_nm: list[list[int]]
    cpu_seconds: float = 0.0

    @classmethod
    def stored(cls, path: Path, model: Model, shape: tuple[int, int]) -> "_Progress":
        fresh = cls(
            [model.lattice.name, model.topology.name, model.steps],
            [],
            np.zeros(shape, int).tolist(),
        )
        try:
            stored = cls(**json.loads(path.read_text())) if path.exists() else fresh
        except (OSError, ValueError, TypeError):
            raise FlatigwError(f"{path} is damaged; remove it to count from the start") from None
        if stored.model != fresh.model:
            raise FlatigwError(
                f"{path} holds part of another count; finish that, or choose another output"
            )
        return stored

    def save(self, path: Path) -> None:
        (draft := path.with_name(f"{path.name}.new")).write_text(json.dumps(vars(self)))
        os.replace(draft, path)


def expected_seconds(job: Job, ranks: int) -> float:
    costs = [sweeps.cost(job.model, one) for one in sweeps.sweeps_of(job.model)]
    return sweeps.expected(job.model)[0] * max(1 / ranks, max(costs) / sum(costs))


def count(world: World, run: RunData, output: Path, listener: Listener) -> WalkerArrays:
    """Collective. Fills in the run's counts. Nothing is measured."""
    model, signals = run.job.model, StopSignals()
    try:
        world.on_root(lambda: bool(Sweeper(model)))  # so that the others find it compiled
        progress = _swept(world, model, progress_file(output), signals, listener)
    finally:
        signals.restore()
    run.counts, run.sampling_cpu_seconds = (
        np.zeros(run.plan.layout.size, object),
        progress.cpu_seconds,
    )
    for steps in run.plan.lengths:
        # Twice the shapes are the walks; a ring can also begin at any of its monomers.
        found = np.array(progress.counts_nm[model.topology.monomers(steps)], object)
        row = run.counts[run.plan.layout.row(steps)]
        row[: len(found)] = found[: len(row)] * (steps if model.topology.is_closed else 1)
    return {}


def _swept(
    world: World, model: Model, path: Path, signals: StopSignals, listener: Listener
) -> _Progress:
    sweeper, every = Sweeper(model), sweeps.sweeps_of(model)
    progress = world.on_root(lambda: _Progress.stored(path, model, sweeper.shape))
    costs = np.array([sweeps.cost(model, one) for one in every])

    def work(number: int) -> Work[tuple[np.ndarray, float]]:
        counts_nm, began = np.zeros(sweeper.shape, object), time.process_time()
        yield from (_UNTIL_SQUARE * share for share in sweeper.count(every[number], counts_nm))
        return counts_nm, time.process_time() - began

    left = {number for number, sweep in enumerate(every) if list(sweep) not in progress.done}
    for results, shares in dealt(world, sorted(left), work, signals):
        for number, (counts_nm, seconds) in results.items():
            left.remove(number)
            progress.done.append(list(every[number]))
            progress.counts_nm = (np.array(progress.counts_nm, object) + counts_nm).tolist()
            progress.cpu_seconds += seconds
            world.on_root(lambda: progress.save(path))
        to_come = sum(costs[number] * (1 - shares.get(number, 0)) for number in left) / costs.sum()
        listener.progress(round(1000 * (1 - to_come)), 1000, "thousandths", None)
    return progress
