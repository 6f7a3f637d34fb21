"""How a workflow tells its caller what is going on."""

from typing import Any

from flatigw_mpi.report.wording import duration


class Listener:
    """Says nothing. The command line's listener prints."""

    def say(self, line: str) -> None:
        """A fact that the user should see."""

    def progress(
        self, done: float, wanted: float | None, unit: str, seconds_left: float | None
    ) -> None:
        """Called a few times a second; `seconds_left` is what a walltime or a target implies."""

    def end_progress(self) -> None:
        """The work is over."""


class Bar(Listener):
    """Draws its progress. The options are tqdm's."""

    _bar: Any = None

    def __init__(self, **options: Any) -> None:
        self._options = options

    def progress(
        self, done: float, wanted: float | None, unit: str, seconds_left: float | None
    ) -> None:
        from tqdm import tqdm  # a batch job need not pay for the import

        if self._bar is None:
            self._bar = tqdm(initial=done, total=wanted, unit=f" {unit}", **self._options)
        if seconds_left is not None:
            self._bar.set_postfix_str(f"{duration(max(seconds_left, 0))} left", refresh=False)
        self._bar.update(done - self._bar.n)

    def end_progress(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self._bar = None
