"""Count by the transfer matrix. A rank that is free takes the dearest sweep that is left.

The root saves the sum after each sweep, so a stop or a kill loses only those in progress.
"""

import json
import os
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job.run_data import RunData
from flatigw_mpi.job.spec import Job
from flatigw_mpi.methods.transfer import sweeps
from flatigw_mpi.methods.transfer.sweeper import Sweeper
from flatigw_mpi.models.model import Model
from flatigw_mpi.parallel.signals import Stopped, StopSignals
from flatigw_mpi.parallel.world import World
from flatigw_mpi.store.claim import progress_file
from flatigw_mpi.tables.state import WalkerArrays
from flatigw_mpi.workflows.listener import Listener

_VOTE_SECONDS, _WHOLE = 0.1, 1000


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


class _Hand:
    """One rank's sweep in progress."""

    def __init__(self, sweeper: Sweeper) -> None:
        self._sweeper = sweeper
        self.number, self.share, self.is_done = -1, 0.0, False
        self.failure: Exception | None = None

    def take(self, number: int, sweep: sweeps.Sweep) -> None:
        self.counts_nm, self.seconds = np.zeros(self._sweeper.shape, object), 0.0
        self._steps: Iterator[float] = self._sweeper.count(sweep, self.counts_nm)
        self.number, self.share, self.is_done = number, 0.0, False

    def work(self) -> bool:
        """One site. False if there is nothing to do."""
        if self.number < 0 or self.is_done or self.failure:
            return False
        began = time.process_time()
        try:
            self.share = next(self._steps)
        except StopIteration:
            self.is_done = True
        except Exception as error:
            self.failure = error
        self.seconds += time.process_time() - began
        return True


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
    hand, every = _Hand(sweeper := Sweeper(model)), sweeps.sweeps_of(model)
    progress = world.on_root(lambda: _Progress.stored(path, model, sweeper.shape))
    waiting = [number for number, sweep in enumerate(every) if list(sweep) not in progress.done]
    costs, in_hand = np.array([sweeps.cost(model, one) for one in every]), dict[int, int]()
    while waiting or in_hand:
        for rank in [rank for rank in range(world.size) if rank not in in_hand][: len(waiting)]:
            in_hand[rank] = waiting.pop(0)
            if rank == world.rank:
                hand.take(in_hand[rank], every[in_hand[rank]])
        vote_at = time.monotonic() + _VOTE_SECONDS
        while time.monotonic() < vote_at and hand.work():
            pass
        votes = np.zeros(world.size + 2, int)
        votes[world.rank] = _WHOLE if hand.is_done else 0.8 * _WHOLE * hand.share
        votes[-2:] = signals.received, hand.failure is not None
        with world.summing(votes) as is_counted:
            while not is_counted() and hand.work():  # no rank waits for another's site
                pass
        if votes[-1]:
            world.raise_any(hand.failure)
        for rank in [rank for rank in in_hand if votes[rank] == _WHOLE]:
            counts_nm, seconds = world.broadcast(
                (hand.counts_nm, hand.seconds) if rank == world.rank else (0, 0.0), rank
            )
            progress.done.append(list(every[in_hand.pop(rank)]))
            progress.counts_nm = (np.array(progress.counts_nm, object) + counts_nm).tolist()
            progress.cpu_seconds += seconds
            world.on_root(lambda: progress.save(path))
        if votes[-2] and (waiting or in_hand):
            raise Stopped(f"stopped early, with {len(progress.done)} of {len(every)} sweeps saved")
        left = costs[waiting].sum() + sum(
            costs[n] * (1 - votes[r] / _WHOLE) for r, n in in_hand.items()
        )
        listener.progress(round(_WHOLE * (1 - left / costs.sum())), _WHOLE, "thousandths", None)
    return progress
