"""Progress: a bar on a terminal, and timestamped lines in a log."""

import os
import sys
import time
from typing import Any

from flatigw_mpi.cli.streams import as_log, log
from flatigw_mpi.report.wording import duration
from flatigw_mpi.workflows.listener import Bar, Listener

_FIRST_LINE_SECONDS = 5.0
_LONGEST_SILENCE_SECONDS = 300.0


def _is_watched() -> bool:
    """A launcher gives its ranks pipes, so ask where the launcher's own output goes."""
    if sys.stderr.isatty():
        return True
    process = os.getppid()
    try:
        for _ in range(4):
            with open(f"/proc/{process}/stat") as stat:
                name, _, rest = stat.read().partition("(")[2].rpartition(")")
            if name.startswith(("mpiexec", "mpirun", "orterun", "prterun")):
                return os.readlink(f"/proc/{process}/fd/2").startswith(("/dev/pts", "/dev/tty"))
            process = int(rest.split()[1])
    except OSError:
        pass
    return False


class _Terminal(Bar):
    def say(self, line: str) -> None:
        self.end_progress()
        log(line, sys.stderr)

    def progress(self, *arguments: Any) -> None:
        with as_log(sys.stderr):
            super().progress(*arguments)


class _Log(Listener):
    _first: tuple[float, float] | None = None

    def say(self, line: str) -> None:
        log(time.strftime("%Y-%m-%d %H:%M:%S ") + line, sys.stderr)

    def progress(
        self, done: float, wanted: float | None, unit: str, seconds_left: float | None
    ) -> None:
        now = time.monotonic()
        if self._first is None:
            self._first, self._next_line_at = (now, done), now + _FIRST_LINE_SECONDS
        if now < self._next_line_at:
            return
        self._next_line_at = now + min(now - self._first[0], _LONGEST_SILENCE_SECONDS)
        rate = (done - self._first[1]) / (now - self._first[0])
        limits = [seconds_left, (wanted - done) / rate if wanted and rate > 0 else None]
        left = min((max(limit, 0) for limit in limits if limit is not None), default=None)
        pace = f"{rate:,.0f} {unit}/s" + ("" if left is None else f", {duration(left)} left")
        self.say(f"{done:,} {unit}" + (f" ({done / wanted:.0%})" if wanted else "") + f", {pace}")

    def end_progress(self) -> None:
        self._first = None


def console() -> Listener:
    return _Terminal(leave=False, miniters=0) if _is_watched() else _Log()
