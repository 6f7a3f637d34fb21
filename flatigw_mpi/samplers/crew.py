"""The walkers of one rank. They take turns in one workspace, so a walker costs little memory."""

from collections.abc import Iterator

import numpy as np

from flatigw_mpi.job.spec import Job
from flatigw_mpi.lattice.layout import Layout
from flatigw_mpi.samplers import random, schedule
from flatigw_mpi.samplers.cache import compiled
from flatigw_mpi.samplers.compact import BURN_IN_EPOCHS, CompactEnd, stretched_walk
from flatigw_mpi.samplers.flatigw import FlatIgw
from flatigw_mpi.samplers.flatperm import FlatPerm
from flatigw_mpi.samplers.folding import fold_into_increments, fold_into_walker
from flatigw_mpi.samplers.igw import Igw
from flatigw_mpi.samplers.rule import Rule
from flatigw_mpi.samplers.simple import Simple
from flatigw_mpi.samplers.stratified import Stratified
from flatigw_mpi.samplers.workspace import new_workspace, variant_for
from flatigw_mpi.tables.gallery import Gallery
from flatigw_mpi.tables.state import Epoch, WalkerArrays, walker_fields
from flatigw_mpi.tables.sums import Increments, Totals

RULES: dict[str, type[Rule]] = {
    "flatigw": FlatIgw,
    "simple": Simple,
    "kgw": Igw,
    "igw": Igw,
    "flatperm": FlatPerm,
    "stratified": Stratified,
}

_BELOW_ANY_GROWN_WALK = -1000.0


def new_walkers(job: Job, layout: Layout, numbers: range) -> WalkerArrays:
    fields = walker_fields(job, layout).items()
    arrays: WalkerArrays = {
        name: np.zeros((len(numbers), *shape), t) for name, (shape, t) in fields
    }
    arrays["ln_weight"][:] = -np.inf
    for place, number in enumerate(numbers):
        arrays["random_state"][place] = random.initial_state(job.stream, number)
    if job.compact:
        arrays["chain"][:] = stretched_walk(job.model)
    return arrays


class Crew:
    def __init__(
        self, job: Job, layout: Layout, numbers: range, walkers: WalkerArrays, gallery: Gallery
    ) -> None:
        self.job, self.layout, self.numbers = job, layout, numbers
        self.walkers, self.gallery = walkers, gallery
        self._variant = variant_for(job)
        self._work = new_workspace(job, layout, gallery)
        self._fresh_bins = self._work.bins.copy()
        self._rule = RULES[job.sampler](job, layout)
        self._compact = CompactEnd(job, layout, self._variant) if job.compact else None
        self._lengths = np.array(job.lengths)
        kept_start = layout.only(job.lengths).start
        rows = (layout.start[self._lengths], layout.start[self._lengths + 1])
        self._spans = np.column_stack([*rows, kept_start[self._lengths]])
        self._kernel = compiled(
            type(self._rule).kernel, self._variant, self._work, self._rule.tables
        )
        bins, sizes, counts = self._work.bins, self._work.extras.sizes, np.zeros(0, np.int64)
        self._fold_walker = compiled(fold_into_walker, bins, self._spans, sizes, np.zeros(0), sizes)
        self._fold_increments = compiled(
            fold_into_increments, bins, bins, np.zeros(0, np.int32), *[counts] * 4
        )

    def walker(self, number: int) -> WalkerArrays:
        """Views of one walker's entries."""
        return {name: array[self.numbers.index(number)] for name, array in self.walkers.items()}

    def steer(self, merged: Totals, epoch: Epoch) -> None:
        self._rule.steer(self._fresh_bins, merged, epoch.limit)
        self._work.bins.view(np.int64)[:] = self._fresh_bins.view(np.int64)
        if self._compact and epoch.full_length_before:
            self._compact.steer(merged)

    def next_epoch(self, last: Epoch, placements: int, merged: Totals) -> Epoch:
        return schedule.next_epoch(self.job, self.layout, last, placements, merged)

    def take_turn(self, number: int, epoch: Epoch, increments: Increments) -> Iterator[None]:
        """Run one walker's turn, pausing often. Nothing is kept unless it runs to its end."""
        work, walker = self._work, self.walker(number)
        work.turn[0] = 0
        turn = work.turn[0]
        turn["quota"], turn["limit"] = epoch.quota, epoch.limit
        work.random_state[:] = walker["random_state"]
        self._rule.begin_turn(work.random_state)
        while turn["attempts"] < epoch.quota:
            self._kernel(self._variant, work, self._rule.tables)
            yield
        if self._compact and epoch.full_length_before:
            yield from self._compact.run(walker["chain"], work.random_state, epoch.quota)
            self._keep_chain(self._compact, walker, epoch, increments)
        self._keep_tallies(walker, epoch, increments)
        increments.attempts_w[number] += epoch.quota
        increments.placements[0] += turn["placements"]

    def _keep_tallies(self, walker: WalkerArrays, epoch: Epoch, new: Increments) -> None:
        work = self._work
        reached = int(np.searchsorted(self._lengths, epoch.limit, "right"))
        walker["random_state"][:] = work.random_state
        walker["started"][:reached] += epoch.quota
        sums, means = work.extras.sizes, walker.get("sizes", work.extras.sizes)
        self._fold_walker(work.bins, self._spans[:reached], sums, walker["ln_weight"], means)
        bins = work.bins[: self.layout.start[epoch.limit + 1]]
        self._fold_increments(
            bins, self._fresh_bins, new.scale, new.high, new.low, new.visits, new.independent
        )

    def _keep_chain(
        self, compact: CompactEnd, walker: WalkerArrays, epoch: Epoch, increments: Increments
    ) -> None:
        walker["chain"][:] = compact.directions
        increments.transitions += compact.chain.transitions
        if epoch.full_length_before > BURN_IN_EPOCHS:
            walker["transitions"] += compact.chain.transitions
        if self.job.steps in self.job.conformations:
            priority = _BELOW_ANY_GROWN_WALK - int(self._work.random_state[0]) / 2**64
            chain, priorities = compact.chain, self.gallery.priority[-1]
            for m in np.flatnonzero(chain.is_pictured):
                if priority > priorities[m]:
                    priorities[m], self.gallery.directions[-1, m] = priority, chain.pictures[m]
