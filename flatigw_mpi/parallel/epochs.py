"""The epoch loop: every walker takes its turns, then an Allreduce merges what they added.

Ranks also vote a few times a second on whether to stop or save. Clocks decide only when a vote
is held, never what is sampled, so results do not depend on timing or on the number of ranks.
"""

import copy
import dataclasses
import time
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from flatigw_mpi.parallel.world import World
from flatigw_mpi.plans.schedule import Epoch
from flatigw_mpi.tables.state import Checkpoint, WalkerArrays
from flatigw_mpi.tables.sums import Increments, Totals

_VOTE_SECONDS = 0.25
_GRACE_SECONDS = 2.0  # a turn that cannot finish this soon after a stop is repeated on resume


class Crew(Protocol):
    numbers: range

    def walker(self, number: int) -> WalkerArrays: ...
    def steer(self, merged: Totals, epoch: Epoch) -> None: ...
    def take_turn(self, number: int, epoch: Epoch, increments: Increments) -> Iterator[None]: ...


class Supervisor(Protocol):
    def wants_stop(self) -> bool: ...
    def wants_checkpoint(self) -> bool: ...
    def save_checkpoint(self, totals: Totals, checkpoint: Checkpoint) -> None: ...
    def note_progress(self, attempts: int) -> None: ...
    def next_epoch(self, last: Epoch, placements: int, merged: Totals) -> tuple[Epoch, bool]: ...


class EpochLoop:
    def __init__(self, world: World, crew: Crew, start: Checkpoint, supervisor: Supervisor) -> None:
        """`start` is the same on every rank."""
        self._world, self._crew, self._supervisor = world, crew, supervisor
        self._epoch, self._merged, self._pending = start.epoch, start.merged, start.pending
        self._done_w = start.pending.attempts_w.copy()
        self._is_mid_turn = False
        self._failure: Exception | None = None
        if not world.is_root:
            self._pending.clear()

    def run(self, attempts: int | None) -> tuple[Totals, Checkpoint]:
        """Sample until there are `attempts` in all, or until the supervisor stops it."""
        while True:
            epoch = self._epoch
            # Turns are due round by round, and within a round in the order of the walkers.
            is_due = np.arange(epoch.turns)[:, None] >= self._done_w // epoch.quota
            due = np.nonzero(is_due)[1]
            wanted = len(due) * epoch.quota
            if attempts is not None:
                wanted = min(wanted, attempts - self._merged.attempts - int(self._done_w.sum()))
            whole_turns, rest = divmod(max(wanted, 0), epoch.quota)
            if not self._take_turns(due[:whole_turns], epoch, may_save=True):
                return self._snapshot()
            if whole_turns < len(due):
                return self._end_within_turn(int(due[whole_turns]), rest)
            self._allreduce(self._pending)
            self._merged.add(self._pending, epoch.limit)
            placements = int(self._pending.placements[0])
            self._epoch, is_precise = self._supervisor.next_epoch(epoch, placements, self._merged)
            self._pending.clear()
            self._done_w[:] = 0
            if is_precise:
                return self._snapshot()

    def _end_within_turn(self, number: int, attempts: int) -> tuple[Totals, Checkpoint]:
        totals, checkpoint = self._snapshot()
        if attempts:
            mine = self._crew.walker(number) if number in self._crew.numbers else None
            before = self._world.broadcast(copy.deepcopy(mine), self._world.owner(number))
            self._pending.clear()
            # Without a chain, whose pictures a longer run would not repeat.
            part = dataclasses.replace(self._epoch, quota=attempts, chain_moves=0)
            self._take_turns(np.array([number]), part, may_save=False)
            self._allreduce(self._pending)
            totals.add(self._pending, self._epoch.limit)
            checkpoint.rewind = {number: before} if before else {}
        return totals, checkpoint

    def _turns(self, numbers: np.ndarray, epoch: Epoch) -> Iterator[bool]:
        mine = numbers[self._world.owner(numbers) == self._world.rank].tolist()
        if mine:
            self._crew.steer(self._merged, self._epoch)
        for number in mine:
            self._is_mid_turn = True
            for _ in self._crew.take_turn(number, epoch, self._pending):
                yield True
            self._is_mid_turn = False
            yield True

    def _work(self, turns: Iterator[bool]) -> bool:
        """One slice. False if there was nothing left to do, or if it failed."""
        try:
            return next(turns, False)
        except Exception as error:
            self._failure, self._is_mid_turn = error, False
            return False

    def _take_turns(self, numbers: np.ndarray, epoch: Epoch, may_save: bool) -> bool:
        """False if the run was stopped."""
        turns, supervisor, is_busy = self._turns(numbers, epoch), self._supervisor, True
        while True:
            vote_at = time.monotonic() + _VOTE_SECONDS
            while is_busy and time.monotonic() < vote_at:
                is_busy = self._work(turns)
            wishes = supervisor.wants_stop(), supervisor.wants_checkpoint()
            has_failed, done = self._failure is not None, self._pending.attempts_w.sum()
            votes = np.array([has_failed, is_busy, *wishes, done])
            with self._world.summing(votes) as is_counted:
                while is_busy and not is_counted():  # no rank waits for another's slice to end
                    is_busy = self._work(turns)
            failures, busy, stop, save, attempts = votes.tolist()
            if may_save and not failures:
                supervisor.note_progress(self._merged.attempts + attempts)
            give_up_at = time.monotonic() + _GRACE_SECONDS
            while stop and self._is_mid_turn and time.monotonic() < give_up_at:
                self._work(turns)
            if failures or stop or save:
                self._world.raise_any(self._failure)
            if stop:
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
