"""Open the draft of a result so that a failed write ends in one clear message."""

import contextlib
import errno
import io
import os
import shutil
from collections.abc import Iterable, Iterator
from typing import Any

import h5py
import numpy as np

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.store import schema
from flatigw_mpi.store.claim import Claim

_UNSUPPORTED = (errno.EOPNOTSUPP, errno.ENOSYS, errno.EINVAL)


class _UnfailingFile(io.FileIO):
    """Keeps a failure for later. HDF5 cannot close a file after one, and crashes at exit."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        with self._noting_failure():
            while len(rest) and not self.failure:
                rest = rest[super().write(rest) :]
        return size

    def truncate(self, size: int | None = None) -> int:
        with self._noting_failure():
            super().truncate(size)
        return size or 0

    @contextlib.contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error


@contextlib.contextmanager
def explaining_failure(claim: Claim) -> Iterator[None]:
    path = claim.path
    try:
        yield
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        earlier = "the last checkpoint there is whole" if path.exists() else "nothing was saved"
        raise FlatigwError(f"cannot write {path}: {reason.splitlines()[0]}; {earlier}") from None


@contextlib.contextmanager
def opened_draft(claim: Claim, mode: str) -> Iterator[h5py.File]:
    """`mode` is "w", "r+" or "r"."""
    with explaining_failure(claim):
        if mode == "w":
            claim.begin_draft()
        with _UnfailingFile(claim.draft, "r+") as raw:
            try:
                with h5py.File(raw, mode, libver=schema.LIBRARY_VERSIONS, **schema.CACHE) as file:
                    yield file
            finally:
                if raw.failure:
                    raise raw.failure


def require_room(claim: Claim, more_bytes: int) -> None:
    """Meet a full disk here, on one rank, and not in the middle of a collective write."""
    with explaining_failure(claim), open(claim.draft, "r+b") as raw:
        try:
            os.posix_fallocate(raw.fileno(), raw.seek(0, os.SEEK_END), more_bytes)
        except (OSError, AttributeError) as error:
            if getattr(error, "errno", errno.ENOSYS) not in _UNSUPPORTED:
                raise
            if shutil.disk_usage(claim.draft).free < more_bytes:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)) from None


def checksum(arrays: Iterable[np.ndarray]) -> int:
    """The same in whatever blocks the arrays come."""
    return sum(
        int(np.ascontiguousarray(array).view(np.uint8).sum(dtype=np.int64)) for array in arrays
    )


def read_back(claim: Claim, block: int, expected: int) -> None:
    """A file system can lose a write in silence. HDF5's checksums miss a chunk that never came."""
    with opened_draft(claim, "r") as file:
        walkers = file["walkers"].values()
        blocks = (
            one[first : first + block] for one in walkers for first in range(0, len(one), block)
        )
        if checksum(blocks) != expected:
            raise OSError(errno.EIO, "the walkers that were read back are not those written")
