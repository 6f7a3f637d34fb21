"""One walker's turn of growth, in a workspace that all walkers of a rank share."""

import dataclasses
import importlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from flatigw_mpi.engine.cache import compiled
from flatigw_mpi.engine.folding import fold_into_increments, fold_means, fold_weights
from flatigw_mpi.engine.jit import Variant
from flatigw_mpi.engine.rules import generations
from flatigw_mpi.engine.rules.rule import Rule
from flatigw_mpi.engine.tracking import Tracking
from flatigw_mpi.engine.workspace import bin_type, new_workspace, variant_for
from flatigw_mpi.job.spec import Job
from flatigw_mpi.models.layout import Layout
from flatigw_mpi.samplers.branching import AT_ONE_TEMPERATURE
from flatigw_mpi.samplers.schedule import Epoch
from flatigw_mpi.tables.state import WalkerArrays
from flatigw_mpi.tables.sums import Increments, Totals


def named_class(folder: str, name: str) -> Any:
    module, _, kind = name.partition(".")
    return getattr(importlib.import_module(f"flatigw_mpi.engine.{folder}.{module}"), kind)


def _rule_for(job: Job, variant: Variant) -> type[Rule]:
    if generations.suits(job) and not variant.coarse:
        return generations.Generations
    rule: type[Rule] = named_class(
        "rules", AT_ONE_TEMPERATURE if job.temperature else job.method.rule
    )
    return rule


class Growth:
    def __init__(self, job: Job, layout: Layout, tracking: Tracking) -> None:
        self._layout, self._observables = layout, job.observables
        self._variant = dataclasses.replace(variant_for(job), coarse=bool(layout.stride.max() > 1))
        self._rule = _rule_for(job, self._variant)(job, layout)
        self._work = work = new_workspace(job, layout, self._rule.bin_type, tracking)
        self._fresh_bins = work.bins.copy()
        self._lengths = np.array(job.lengths)
        kept_start = layout.only(job.lengths).start
        rows = (layout.start[self._lengths], layout.start[self._lengths + 1])
        self._spans = np.column_stack([*rows, kept_start[self._lengths]])
        self._kernel = compiled(self._rule.kernel, self._variant, work, self._rule.tables)
        bins, reals, counts = work.bins.view(bin_type()), np.zeros(0), np.zeros(0, np.int64)
        self._fold_weights = compiled(fold_weights, bins, self._spans, reals)
        self._fold_increments = compiled(
            fold_into_increments, bins, bins, np.zeros(0, np.int32), *[counts] * 3
        )
        if self._observables:
            sums = tracking.sums
            self._fold_means = compiled(fold_means, bins, self._spans, reals, sums, 0, sums)

    def steer(self, merged: Totals, epoch: Epoch) -> None:
        self._rule.steer(self._fresh_bins, merged, epoch.limit)
        self._work.bins.view(np.int64)[:] = self._fresh_bins.view(np.int64)

    def run(self, random_state: np.ndarray, epoch: Epoch) -> Iterator[None]:
        """Grow the turn's walks, pausing often."""
        work = self._work
        work.turn[0] = 0
        turn = work.turn[0]
        turn["quota"], turn["limit"] = epoch.quota, epoch.limit
        work.random_state[:] = random_state
        self._rule.begin_turn(work.random_state)
        while turn["attempts"] < epoch.quota:
            self._kernel(self._variant, work, self._rule.tables)
            yield
        random_state[:] = work.random_state

    def keep(self, walker: WalkerArrays, epoch: Epoch, new: Increments) -> None:
        """Move a finished turn's tallies into the walker's sums and the increments."""
        work, end = self._work, self._layout.start[epoch.limit + 1]
        self._rule.end_turn(work.bins[:end], new)
        bins, fresh = work.bins.view(bin_type()), self._fresh_bins.view(bin_type())
        spans = self._spans[: np.searchsorted(self._lengths, epoch.limit, "right")]
        walker["started"][: len(spans)] += epoch.quota
        column = 0
        for observable in self._observables:
            means = walker[observable.name]
            self._fold_means(bins, spans, walker["ln_weight"], work.tracking.sums, column, means)
            column += len(observable.columns)
        self._fold_weights(bins, spans, walker["ln_weight"])
        self._fold_increments(bins[:end], fresh, new.scale, new.high, new.low, new.visits)
        new.placements[0] += work.turn[0]["placements"]
