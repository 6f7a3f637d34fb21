"""How a workflow tells its caller what is going on."""


class Listener:
    """Says nothing. The command line's listener prints."""

    def say(self, line: str) -> None:
        """A fact that the user should see."""

    def progress(
        self, done: float, wanted: float | None, unit: str, seconds_left: float | None
    ) -> None:
        """Called a few times a second; `seconds_left` is what the walltime still allows."""

    def end_progress(self) -> None:
        """The work is over."""
