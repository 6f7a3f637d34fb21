"""The epoch loop: every walker takes a turn, then an Allreduce merges what they added.

Ranks also vote a few times a second on whether to stop or save. Clocks decide only when a vote
is held, never what is sampled, so results do not depend on timing or on the number of ranks.
"""

import copy
import dataclasses
import time
from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from flatigw_mpi.parallel.world import World
from flatigw_mpi.tables.state import Checkpoint, Epoch, WalkerArrays
from flatigw_mpi.tables.sums import Increments, Totals

_VOTE_SECONDS = 0.25
_GRACE_SECONDS = 2.0  # a turn that cannot finish this soon after a stop is repeated on resume


class Crew(Protocol):
    numbers: range

    def walker(self, number: int) -> WalkerArrays: ...
    def steer(self, merged: Totals, epoch: Epoch) -> None: ...
    def take_turn(self, number: int, epoch: Epoch, increments: Increments) -> Iterator[None]: ...
    def next_epoch(self, last: Epoch, placements: int, merged: Totals) -> Epoch: ...


class Supervisor(Protocol):
    def wants_stop(self) -> bool: ...
    def wants_checkpoint(self) -> bool: ...
    def save_checkpoint(self, totals: Totals, checkpoint: Checkpoint) -> None: ...
    def note_progress(self, attempts: int) -> None: ...


class EpochLoop:
    def __init__(self, world: World, crew: Crew, start: Checkpoint, supervisor: Supervisor) -> None:
        """`start` is the same on every rank."""
        self._world, self._crew, self._supervisor = world, crew, supervisor
        self._epoch, self._merged, self._pending = start.epoch, start.merged, start.pending
        self._done_w = start.pending.attempts_w.copy()
        self._is_mid_turn = False
        if not world.is_root:
            self._pending.clear()

    def run(self, attempts: int | None) -> tuple[Totals, Checkpoint]:
        """Sample until there are `attempts` in all, or until the supervisor stops it."""
        while True:
            epoch, waiting = self._epoch, np.flatnonzero(self._done_w == 0).tolist()
            wanted = len(waiting) * epoch.quota
            if attempts is not None:
                wanted = min(wanted, attempts - self._merged.attempts - int(self._done_w.sum()))
            whole_turns, rest = divmod(max(wanted, 0), epoch.quota)
            if not self._take_turns(waiting[:whole_turns], epoch, may_save=True):
                return self._snapshot()
            if whole_turns < len(waiting):
                return self._end_within_turn(waiting[whole_turns], rest)
            self._allreduce(self._pending)
            self._merged.add(self._pending, epoch.limit)
            placements = int(self._pending.placements[0])
            self._epoch = self._crew.next_epoch(epoch, placements, self._merged)
            self._pending.clear()
            self._done_w[:] = 0

    def _end_within_turn(self, number: int, attempts: int) -> tuple[Totals, Checkpoint]:
        totals, checkpoint = self._snapshot()
        if attempts:
            mine = {number: self._crew.walker(number)} if number in self._crew.numbers else {}
            before = self._world.gather(copy.deepcopy(mine))
            self._pending.clear()
            self._take_turns([number], dataclasses.replace(self._epoch, quota=attempts), False)
            self._allreduce(self._pending)
            totals.add(self._pending, self._epoch.limit)
            checkpoint.rewind = {n: arrays for part in before for n, arrays in part.items()}
        return totals, checkpoint

    def _turns(self, numbers: Sequence[int], epoch: Epoch) -> Iterator[bool]:
        mine = [number for number in numbers if number in self._crew.numbers]
        if mine:
            self._crew.steer(self._merged, self._epoch)
        for number in mine:
            self._is_mid_turn = True
            for _ in self._crew.take_turn(number, epoch, self._pending):
                yield True
            self._is_mid_turn = False
            yield True

    def _take_turns(self, numbers: Sequence[int], epoch: Epoch, may_save: bool) -> bool:
        """False if the run was stopped."""
        turns, supervisor = self._turns(numbers, epoch), self._supervisor
        while True:
            failure, is_busy, vote_at = None, True, time.monotonic() + _VOTE_SECONDS
            try:
                while is_busy and time.monotonic() < vote_at:
                    is_busy = next(turns, False)
            except Exception as error:
                failure = error
            wishes = supervisor.wants_stop(), supervisor.wants_checkpoint()
            votes = np.array(
                [failure is not None, is_busy, *wishes, self._pending.attempts_w.sum()]
            )
            self._world.sum(votes)
            failures, busy, stop, save, attempts = votes.tolist()
            if failures:
                self._world.raise_any(failure)
            if may_save:
                supervisor.note_progress(self._merged.attempts + attempts)
            if stop:
                give_up_at = time.monotonic() + _GRACE_SECONDS
                with self._world.together():
                    while self._is_mid_turn and time.monotonic() < give_up_at:
                        next(turns)
                return False
            if save and may_save:
                supervisor.save_checkpoint(*self._snapshot())
            if not busy:
                return True

    def _snapshot(self) -> tuple[Totals, Checkpoint]:
        pending, totals = self._pending.copy(), copy.deepcopy(self._merged)
        self._allreduce(pending)
        totals.add(pending, self._epoch.limit)
        return totals, Checkpoint(self._epoch, self._merged, pending)

    def _allreduce(self, increments: Increments) -> None:
        if self._world.size > 1:
            scale = increments.scale.copy()
            self._world.max(scale)
            increments.raise_scale(scale)
            self._world.sum(increments.counts)
