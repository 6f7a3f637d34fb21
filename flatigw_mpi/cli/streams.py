"""Standard output and error that may be closed or full. A log never costs a run."""

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import TextIO

from flatigw_mpi.errors import FlatigwError


def prepare() -> None:
    for name in ("stdin", "stdout", "stderr"):
        if getattr(sys, name) is None:  # or the next file to be opened would take its place
            setattr(sys, name, open(os.devnull, "r+"))  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


def _give_up(stream: TextIO) -> None:
    """What is still buffered would fail again at exit, and change the exit status."""
    with contextlib.suppress(OSError), open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


@contextlib.contextmanager
def as_log(stream: TextIO) -> Iterator[None]:
    try:
        yield
    except OSError:
        _give_up(stream)


def log(text: str, stream: TextIO) -> None:
    with as_log(stream):
        print(text, file=stream, flush=True)


@contextlib.contextmanager
def explaining_failure() -> Iterator[None]:
    """For output that is the command's result. A reader that has left ends it quietly."""
    try:
        yield
        sys.stdout.flush()
    except OSError as error:
        if error.filename or not error.errno:
            raise FlatigwError(
                f"{error.filename or 'system error'}: {error.strerror or error}"
            ) from error
        _give_up(sys.stdout)
        if not isinstance(error, BrokenPipeError):
            raise FlatigwError(f"cannot write the output: {error.strerror}") from None
