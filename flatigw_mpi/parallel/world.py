"""The few collective operations that a run needs, on any number of ranks, one included."""

import contextlib
import functools
import os
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.parallel import launcher

T = TypeVar("T")

_EAGER_SECONDS = 2e-3
_EAGER_SECONDS_A_BYTE = 1e-8  # a large table moves only while its request is being polled
_NAP_SECONDS = 2e-4


class SharedError(FlatigwError):
    """Raised on every rank at once, so all can leave in good order."""


def describe(error: BaseException, rank: int) -> str:
    if isinstance(error, FlatigwError):
        return str(error)
    if os.environ.get("FLATIGW_DEBUG"):
        traceback.print_exception(error)
    what = f"{type(error).__name__}: {error}".splitlines()[0]
    return f"rank {rank} failed with {what} (set FLATIGW_DEBUG=1 for a traceback)"


class World:
    def __init__(self, mpi: Any = None) -> None:
        self._mpi = mpi
        self.comm: Any = mpi.COMM_WORLD if mpi else None
        self.rank: int = self.comm.rank if self.comm else 0
        self.size: int = self.comm.size if self.comm else 1

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    def share(self, count: int, rank: int | None = None) -> range:
        """The items that a rank is dealt, round robin."""
        return range(self.rank if rank is None else rank, count, self.size)

    def sum(self, array: np.ndarray) -> None:
        if self.comm:
            _wait(self.comm.Iallreduce(self._mpi.IN_PLACE, array, self._mpi.SUM), array.nbytes)

    def max(self, array: np.ndarray) -> None:
        if self.comm:
            _wait(self.comm.Iallreduce(self._mpi.IN_PLACE, array, self._mpi.MAX), array.nbytes)

    def broadcast(self, value: T) -> T:
        return self._met().bcast(value) if self.comm else value

    def gather(self, value: T) -> list[T]:
        """Every rank's value on the root, and only its own on any other rank."""
        return (self._met().gather(value) if self.comm else None) or [value]

    def everyones(self, value: T) -> list[T]:
        return self._met().allgather(value) if self.comm else [value]

    def stream(self, count: int, item: Callable[[int], T]) -> Iterator[tuple[int, T]]:
        """Hand the dealt-out items to the root one at a time. Other ranks yield nothing."""
        for number in range(count):
            owner = number % self.size
            if self.is_root:
                yield number, self.comm.recv(source=owner) if owner else item(number)
            elif owner == self.rank:
                # Synchronous, so that unread items do not pile up on the root.
                _wait(self.comm.issend(item(number), dest=0))

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        """Local work. If it fails on any rank, every rank raises the first failure."""
        failure = None
        try:
            yield
        except Exception as error:
            if not self.comm and not isinstance(error, MemoryError):
                raise
            failure = error
        self.raise_any(failure)

    def raise_any(self, failure: Exception | None) -> None:
        for message in self.everyones(failure and describe(failure, self.rank)):
            if message:
                raise SharedError(message) from failure

    def on_root(self, action: Callable[[], T]) -> T:
        """Run `action` on the root, and give every rank its value or its failure."""
        with self.together():
            value = action() if self.is_root else None
        return self.broadcast(value)  # type: ignore[return-value]

    @contextlib.contextmanager
    def ending_together(self) -> Iterator[None]:
        """The last resort: a failure that other ranks know nothing of aborts them all."""
        try:
            yield
        except SharedError:
            raise
        except Exception as error:
            if not self.comm:
                raise
            time.sleep(min(self.rank, 5))  # if several fail, the lowest speaks for them
            print(f"flatigw: error: {describe(error, self.rank)}", file=sys.stderr, flush=True)
            self.comm.Abort(1)

    def _met(self) -> Any:
        """The communicator, once all ranks have come; a blocking call would spin until then."""
        _wait(self.comm.Ibarrier())
        return self.comm


def _wait(request: Any, size: int = 0) -> None:
    """Without holding the core, which a slower rank may be waiting for."""
    nap_from = time.monotonic() + _EAGER_SECONDS + size * _EAGER_SECONDS_A_BYTE
    while not request.Test():
        if time.monotonic() < nap_from:
            os.sched_yield()
        else:
            time.sleep(_NAP_SECONDS)


@functools.cache
def the_world() -> World:
    return World(launcher.join())
