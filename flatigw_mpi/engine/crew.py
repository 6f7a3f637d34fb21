"""The walkers of one rank. They take turns in one workspace, so a walker costs little memory."""

import functools
from collections.abc import Callable, Iterable, Iterator
from typing import Self

import numpy as np

from flatigw_mpi.engine import random
from flatigw_mpi.engine.hooks import Hooks
from flatigw_mpi.engine.tracking import new_tracking
from flatigw_mpi.engine.worker import Worker
from flatigw_mpi.models.globule import wound
from flatigw_mpi.observables.conformations import Gallery
from flatigw_mpi.plans.chain import END
from flatigw_mpi.plans.plan import Plan
from flatigw_mpi.plans.schedule import Epoch
from flatigw_mpi.tables.state import WalkerArrays, walker_fields
from flatigw_mpi.tables.sums import Increments, Totals


def new_walkers(plan: Plan, stream: str, numbers: range) -> WalkerArrays:
    fields = walker_fields(plan).items()
    arrays: WalkerArrays = {
        name: np.zeros((len(numbers), *shape), kind) for name, (shape, kind) in fields
    }
    for name in arrays.keys() & {"ln_weight", "ln_measured"}:
        arrays[name][:] = -np.inf
    for place, number in enumerate(numbers):
        arrays["random_state"][place] = random.initial_state(stream, number)
    if plan.chain and plan.chain.is_smooth:
        arrays["chain"][:] = wound(plan.model.lattice, plan.steps)
    elif plan.chain:  # a stretched walk, or else the first that growth finds
        stretched = np.arange(plan.steps) % 2 * plan.model.lattice.alternates
        arrays["chain"][:] = END if plan.looks else stretched
    return arrays


class Crew:
    def __init__(self, plan: Plan, numbers: range, walkers: WalkerArrays, gallery: Gallery) -> None:
        self.numbers, self.walkers, self._hooks = numbers, walkers, Hooks(plan)
        tracking = new_tracking(plan, self._hooks, gallery)
        self._worker: Callable[..., Worker] = functools.cache(lambda kind: kind(plan, tracking))
        self._workers: list[Worker] = []

    def compiled(self, kinds: Iterable[type[Worker]]) -> Self:
        """Ready for these methods. Each is compiled once."""
        self._workers = list(map(self._worker, kinds))
        return self

    def walker(self, number: int) -> WalkerArrays:
        """Views of one walker's entries."""
        return {name: array[self.numbers.index(number)] for name, array in self.walkers.items()}

    def steer(self, merged: Totals, epoch: Epoch) -> None:
        for worker in self._workers:
            worker.steer(merged, epoch)

    def take_turn(self, number: int, epoch: Epoch, increments: Increments) -> Iterator[None]:
        """Run one walker's turn, pausing often. Nothing is kept unless it runs to its end."""
        walker = self.walker(number) | {"number": np.array(number)}
        random_state = walker["random_state"].copy()
        with self._hooks.explaining_failure():
            for worker in self._workers:
                yield from worker.run(walker, random_state, epoch)
        for worker in self._workers:
            worker.keep(walker, epoch, increments)
        walker["random_state"][:] = random_state
        increments.attempts_w[number] += epoch.quota
