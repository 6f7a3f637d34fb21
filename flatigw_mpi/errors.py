"""The one exception that users are meant to see."""

import difflib
from collections.abc import Iterable


class FlatigwError(Exception):
    """Bad input, or a failure outside the program. The message is one line that names the cause."""


def unknown(kind: str, name: str, known: Iterable[str]) -> FlatigwError:
    """The error for a name that is not among `known`, with the nearest one suggested."""
    names = list(known)
    nearest = difflib.get_close_matches(name, names, n=1)
    hint = f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(names)}"
    return FlatigwError(f"unknown {kind} {name[:60]!r}; {hint}")
