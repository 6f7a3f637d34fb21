"""What every rule of growth shares: a workspace, the turn, and the folding of its tallies."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from flatigw_mpi.engine import ledger
from flatigw_mpi.engine.cache import compiled
from flatigw_mpi.engine.folding import fold_into_increments, fold_means, fold_weights
from flatigw_mpi.engine.grid import cell_count
from flatigw_mpi.engine.tracking import Tracking
from flatigw_mpi.engine.worker import Worker
from flatigw_mpi.engine.workspace import SLICE, bin_type, new_workspace, variant_for
from flatigw_mpi.plans.chain import END
from flatigw_mpi.plans.plan import Plan
from flatigw_mpi.plans.schedule import Epoch
from flatigw_mpi.tables.state import WalkerArrays
from flatigw_mpi.tables.sums import Increments, Totals

_SLICE_SECONDS = 0.05


class Growth(Worker):
    """A rule gives `kernel` and `new_tables`, and overrides what else it needs."""

    # kernel(variant, workspace, tables) grows walks until the turn's quota or a slice is done.
    kernel: Callable[..., None]
    bin_type = bin_type()

    def __init__(self, plan: Plan, tracking: Tracking) -> None:
        super().__init__(plan, tracking)
        self.steering, self.places = plan.layout.steering, plan.layout.steering_places
        self._variant, self.tables = variant_for(plan), self.new_tables(**plan.settings)
        self.work = work = new_workspace(plan, self.bin_type, tracking)
        self._slice = 1 if self._variant.tracks else SLICE
        self._fresh_bins = work.bins.copy()
        self._lengths = np.array(plan.lengths)
        rows = (plan.layout.start[self._lengths], plan.layout.start[self._lengths + 1])
        self._spans = np.column_stack([*rows, plan.kept.start[self._lengths]])
        self._kernel = compiled(self.kernel, self._variant, work, self.tables)
        bins, reals, counts = work.bins.view(bin_type()), np.zeros(0), np.zeros(0, np.int64)
        self._fold_weights = compiled(fold_weights, bins, self._spans, reals)
        self._fold_increments = compiled(
            fold_into_increments, bins, bins, np.zeros(0, np.int32), *[counts] * 3
        )
        if plan.observables:
            sums = tracking.sums
            self._fold_means = compiled(fold_means, bins, self._spans, reals, sums, 0, sums)

    @staticmethod
    def grid_bytes(plan: Plan) -> list[float]:
        return [2.0 * cell_count(plan.model) * variant_for(plan).lanes]

    def new_tables(self, *keys: Any, **own_keys: Any) -> Any:
        """What the kernel needs besides the workspace, from the sampler's own keys."""

    def aim(self, bins: np.ndarray, merged: Totals, limit: int) -> None:
        """Fill in what each turn of the coming epoch starts from.

        `bins` and `merged` are those of `self.steering`, which lie at `self.places` in the whole.
        """

    def begin_turn(self, random_state: np.ndarray) -> None:
        """Reset what the rule keeps within one turn."""

    def _last_monomer(self, epoch: Epoch) -> int:
        return self.plan.model.topology.monomers(epoch.limit) - 1

    def steer(self, merged: Totals, epoch: Epoch) -> None:
        bins = self._fresh_bins[self.places]
        self.aim(bins, merged.at(self.places), self._last_monomer(epoch))
        if self.layout.apart:
            self._fresh_bins[self.places] = bins
        self.work.bins.view(np.int64)[:] = self._fresh_bins.view(np.int64)

    def run(self, walker: WalkerArrays, random_state: np.ndarray, epoch: Epoch) -> Iterator[None]:
        work = self.work
        work.turn[0] = 0
        turn = work.turn[0]
        turn["quota"], turn["limit"] = epoch.quota, self._last_monomer(epoch)
        work.random_state[:] = random_state
        self.tracking.noise[0] = random_state[0] ^ random_state[3]
        self.tracking.first_grown[:] = END
        self.begin_turn(work.random_state)
        while turn["attempts"] < epoch.quota:
            turn["slice"], began = self._slice, time.monotonic()
            self._kernel(self._variant, work, self.tables)
            if self._variant.tracks:  # hooks may be slow; without lanes, no pause changes a walk
                is_slow = time.monotonic() - began > _SLICE_SECONDS
                if is_slow or turn["attempts"] < epoch.quota:
                    self._slice = min(self._slice // 2 + 1 if is_slow else 2 * self._slice, SLICE)
            yield
        random_state[:] = work.random_state

    def keep(self, walker: WalkerArrays, epoch: Epoch, new: Increments) -> None:
        work, end = self.work, self.layout.start[epoch.limit + 1]
        bins, fresh = work.bins.view(bin_type()), self._fresh_bins.view(bin_type())
        spans = self._spans[: np.searchsorted(self._lengths, epoch.limit, "right")]
        walker["started"][: len(spans)] += epoch.quota
        column = 0
        for observable in self.plan.observables:
            means = walker[observable.name]
            self._fold_means(bins, spans, walker["ln_weight"], work.tracking.sums, column, means)
            column += len(observable.columns)
        if self.plan.measures:
            ledger.fold(self.plan, work.tracking.ledger, walker)
        self._fold_weights(bins, spans, walker["ln_weight"])
        self._fold_increments(bins[:end], fresh, new.scale, new.high, new.low, new.visits)
        new.placements[0] += work.turn[0]["placements"]
