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
Arrays = dict[str, np.ndarray]

_EAGER_SECONDS = 2e-3
_EAGER_SECONDS_A_BYTE = 1e-8  # a large table moves only while its request is being polled
_NAP_SECONDS = 2e-4
_POLLS = 16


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
    def __init__(self, comm: Any = None) -> None:
        self.comm: Any = comm if comm is not None and comm.size > 1 else None
        self._mpi: Any = sys.modules["mpi4py.MPI"] if self.comm else None
        self.rank: int = self.comm.rank if self.comm else 0
        self.size: int = self.comm.size if self.comm else 1

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    def share(self, count: int) -> range:
        """The items that this rank is dealt, round robin."""
        return range(self.rank, count, self.size)

    def owner(self, number: Any) -> Any:
        return number % self.size

    def ranks_on_this_node(self) -> int:
        if not self.comm:
            return 1
        node = self._met().Split_type(self._mpi.COMM_TYPE_SHARED)
        count = int(node.size)
        node.Free()
        return count

    @contextlib.contextmanager
    def summing(self, array: np.ndarray) -> Iterator[Callable[[], bool]]:
        """Sum in place while the caller works on. What it yields tells whether that is done."""
        if not self.comm:
            yield lambda: True
            return
        request = self.comm.Iallreduce(self._mpi.IN_PLACE, array, self._mpi.SUM)
        # Each call moves the sum on by one stage at most, and a large world has a dozen.
        yield lambda: any(request.Test() for _ in range(_POLLS))
        _wait(request, array.nbytes)

    def sum(self, array: np.ndarray) -> None:
        with self.summing(array):
            pass

    def max(self, array: np.ndarray) -> None:
        if self.comm:
            _wait(self.comm.Iallreduce(self._mpi.IN_PLACE, array, self._mpi.MAX), array.nbytes)

    def any(self, is_so: bool) -> bool:
        votes = np.array([int(is_so)])
        self.max(votes)
        return bool(votes[0])

    def broadcast(self, value: T, root: int = 0) -> T:
        return self._met().bcast(value, root) if self.comm else value

    def blocks(self, own: Arrays, count: int, size: int) -> Iterator[Arrays]:
        """Hand the first `count` dealt-out items to the root, `size` neighbours at a time.

        The first axis of each array runs over this rank's items. Other ranks yield nothing.
        """
        for first in range(0, count, size):
            end = min(first + size, count)
            mine = slice(len(self.share(first)), len(self.share(end)))
            part = {name: array[mine] for name, array in own.items()}
            if not self.comm:
                yield part
            elif self.is_root:
                yield self._assembled(part, range(first, end))
            elif mine.stop > mine.start:
                # Synchronous, so that unread parts do not pile up on the root.
                _wait(self.comm.issend(part, dest=0), sum(array.nbytes for array in part.values()))

    def _assembled(self, own: Arrays, numbers: range) -> Arrays:
        block = {name: np.empty((len(numbers), *a.shape[1:]), a.dtype) for name, a in own.items()}
        for place, number in enumerate(numbers[: self.size]):
            owner = self.owner(number)
            for name, array in (self.comm.recv(source=owner) if owner else own).items():
                block[name][place :: self.size] = array
        return block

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
        lowest = np.array([-self.rank if failure else -self.size])
        self.max(lowest)
        if (first := -int(lowest[0])) < self.size:
            message = describe(failure, self.rank) if failure and first == self.rank else ""
            raise SharedError(self.broadcast(message, first)) from failure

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
    """All the ranks that were launched together."""
    return World(launcher.join())


def world_of(comm: Any) -> World:
    """For the library. A worker of a pool is alone, since the others are doing something else."""
    if comm is None:
        return World() if launcher.is_pool_worker() else the_world()
    mpi = sys.modules.get("mpi4py.MPI")
    if not (mpi and isinstance(comm, mpi.Intracomm) and comm):
        raise FlatigwError("comm must be an mpi4py communicator that this rank belongs to")
    return World(comm)
