"""Turn stop signals into a flag. A second signal changes nothing."""

import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from types import FrameType
from typing import Any, TypeVar

from flatigw_mpi.parallel.world import SharedError, World

T = TypeVar("T")

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU)
_VOTE_SECONDS = 0.1
_GRACE_SECONDS = 1.5


class Stopped(SharedError):
    """A stop came during work that cannot pause."""


class StopSignals:
    def __init__(self) -> None:
        self.received = False
        self.has_abandoned_work = False  # a thread may still be inside LLVM or LAPACK
        self._earlier: dict[int, Any] = {}
        if threading.current_thread() is threading.main_thread():
            is_under_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
            numbers = _STOP_SIGNALS if is_under_nohup else (*_STOP_SIGNALS, signal.SIGHUP)
            self._earlier = {number: signal.signal(number, self._note) for number in numbers}

    def _note(self, number: int, frame: FrameType | None) -> None:
        self.received = True

    def agree(self, world: World) -> bool:
        """Collective. A signal to one rank counts for all."""
        self.received |= world.any(self.received)
        return self.received

    def unless_stopped(self, world: World, work: Callable[[], T] | None) -> T | None:
        """Collective. Does this rank's work, if any, in a thread that a stop need not wait for."""
        outcome: Future[T | None] = Future()

        def attempt() -> None:
            try:
                outcome.set_result(work() if work else None)
            except Exception as error:
                outcome.set_exception(error)

        threading.Thread(target=attempt, daemon=True).start()
        quiet_at = time.monotonic()
        while world.any(bool(wait([outcome], _VOTE_SECONDS).not_done)):
            if not self.agree(world):
                quiet_at = time.monotonic()
            elif world.any(time.monotonic() > quiet_at + _GRACE_SECONDS):
                self.has_abandoned_work = True
                raise Stopped("stopped")
        with world.together():
            value = outcome.result()
        return value

    def restore(self) -> None:
        for number, handler in self._earlier.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def ignore_from_now(self) -> None:
        """For a process about to exit: Python drops its handlers while it shuts down."""
        for number in self._earlier:
            signal.signal(number, signal.SIG_IGN)
