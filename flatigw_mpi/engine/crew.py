"""The walkers of one rank. They take turns in one workspace, so a walker costs little memory."""

from collections.abc import Iterator

import numpy as np

from flatigw_mpi.engine import random
from flatigw_mpi.engine.chains.markov import MarkovChain, stretched_walk
from flatigw_mpi.engine.growth import Growth, named_class
from flatigw_mpi.engine.hooks import Hooks
from flatigw_mpi.engine.tracking import new_tracking
from flatigw_mpi.engine.workspace import variant_for
from flatigw_mpi.job.spec import Job
from flatigw_mpi.models.layout import Layout
from flatigw_mpi.observables.conformations import Gallery
from flatigw_mpi.samplers.schedule import Epoch
from flatigw_mpi.tables.state import WalkerArrays, walker_fields
from flatigw_mpi.tables.sums import Increments, Totals


def new_walkers(job: Job, layout: Layout, numbers: range) -> WalkerArrays:
    fields = walker_fields(job, layout).items()
    arrays: WalkerArrays = {
        name: np.zeros((len(numbers), *shape), kind) for name, (shape, kind) in fields
    }
    arrays["ln_weight"][:] = -np.inf
    stream = job.stream
    for place, number in enumerate(numbers):
        arrays["random_state"][place] = random.initial_state(stream, number)
    if job.chain:
        arrays["chain"][:] = stretched_walk(job.model)
    return arrays


class Crew:
    def __init__(
        self, job: Job, layout: Layout, numbers: range, walkers: WalkerArrays, gallery: Gallery
    ) -> None:
        self.job, self.layout, self.numbers, self.walkers = job, layout, numbers, walkers
        self._hooks = Hooks(job)
        tracking = new_tracking(job, layout, self._hooks, gallery)
        self._growth = Growth(job, layout, tracking)
        self._chain: MarkovChain | None = None
        if job.chain:
            kind = named_class("chains", job.chain.kernel)
            self._chain = kind(job, layout, variant_for(job), tracking)

    def walker(self, number: int) -> WalkerArrays:
        """Views of one walker's entries."""
        return {name: array[self.numbers.index(number)] for name, array in self.walkers.items()}

    def steer(self, merged: Totals, epoch: Epoch) -> None:
        self._growth.steer(merged, epoch)
        if self._chain and epoch.chain_moves:
            self._chain.steer(merged)

    def take_turn(self, number: int, epoch: Epoch, increments: Increments) -> Iterator[None]:
        """Run one walker's turn, pausing often. Nothing is kept unless it runs to its end."""
        walker = self.walker(number)
        random_state = walker["random_state"].copy()
        with self._hooks.explaining_failure():
            yield from self._growth.run(random_state, epoch)
            if self._chain and epoch.chain_moves:
                yield from self._chain.run(walker, random_state, epoch.quota * epoch.chain_moves)
                self._chain.keep(walker, epoch, increments)
        self._growth.keep(walker, epoch, increments)
        walker["random_state"][:] = random_state
        increments.attempts_w[number] += epoch.quota
