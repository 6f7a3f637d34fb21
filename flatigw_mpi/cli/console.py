"""Progress: a bar on a terminal, and timestamped lines in a log."""

import os
import sys
import time
from typing import Any

from flatigw_mpi.cli.streams import as_log, log
from flatigw_mpi.report.wording import duration
from flatigw_mpi.workflows.listener import Listener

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


class Console(Listener):
    def __init__(self) -> None:
        self._has_bar = _is_watched()
        self._bar: Any = None
        self._first: tuple[float, float] | None = None
        self._next_line_at = 0.0

    def say(self, line: str) -> None:
        stamp = "" if self._has_bar else time.strftime("%Y-%m-%d %H:%M:%S ")
        log(stamp + line, sys.stderr)

    def progress(
        self, done: float, wanted: float | None, unit: str, seconds_left: float | None
    ) -> None:
        now = time.monotonic()
        if self._first is None:
            self._first, self._next_line_at = (now, done), now + _FIRST_LINE_SECONDS
        elapsed, gained = now - self._first[0], done - self._first[1]
        if not (self._has_bar or now >= self._next_line_at):
            return
        rate = gained / elapsed if gained > 0 else 0.0
        limits = [seconds_left, (wanted - done) / rate if wanted and rate else None]
        left = min((max(limit, 0) for limit in limits if limit is not None), default=None)
        pace = f"{rate:,.0f} {unit}/s" + ("" if left is None else f", {duration(left)} left")
        if self._has_bar:
            with as_log(sys.stderr):
                self._draw(done, wanted, pace)
        else:
            self._next_line_at = now + min(elapsed, _LONGEST_SILENCE_SECONDS)
            self.say(
                f"{done:,} {unit}" + (f" ({done / wanted:.0%})" if wanted else "") + f", {pace}"
            )

    def _draw(self, done: float, wanted: float | None, pace: str) -> None:
        if self._bar is None:
            from tqdm import tqdm  # only a terminal pays for the import

            layout = "{percentage:3.0f}% |{bar:24}| {desc}" if wanted else "{n:,} | {desc}"
            self._bar = tqdm(total=wanted, bar_format=layout, leave=False, miniters=0)
        self._bar.set_description_str(pace, refresh=False)
        self._bar.update(done - self._bar.n)

    def end_progress(self) -> None:
        if self._bar is not None:
            with as_log(sys.stderr):
                self._bar.close()
        self._bar = self._first = None
