"""Turn stop signals into a flag. A second signal changes nothing."""

import signal
import threading
from types import FrameType
from typing import Any

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)


class StopSignals:
    def __init__(self) -> None:
        self.received = False
        self._earlier: dict[int, Any] = {}
        if threading.current_thread() is threading.main_thread():
            self._earlier = {number: signal.signal(number, self._note) for number in _STOP_SIGNALS}

    def _note(self, number: int, frame: FrameType | None) -> None:
        self.received = True

    def restore(self) -> None:
        for number, handler in self._earlier.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def ignore_from_now(self) -> None:
        """For a process about to exit: Python drops its handlers while it shuts down."""
        for number in self._earlier:
            signal.signal(number, signal.SIG_IGN)
