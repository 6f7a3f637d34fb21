"""Own an output, and replace it in one step, so that a kill at any moment leaves it whole."""

import contextlib
import errno
import fcntl
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from flatigw_mpi.errors import FlatigwError

_PATIENCE_SECONDS = 1.5  # `status` holds the lock for an instant, and a killed run takes one to die


def _beside(path: Path, suffix: str) -> Path:
    return path.with_name(f".{path.name}.{suffix}")


def draft_of(path: Path) -> Path:
    """Only the lock's holder writes it, so one name will do, and a leftover is overwritten."""
    return _beside(path, "draft")


def publish(path: Path) -> None:
    _sync(draft_of(path))
    os.replace(draft_of(path), path)
    with contextlib.suppress(OSError):  # some file systems cannot sync a folder
        _sync(path.parent)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def claimed(path: Path) -> Iterator[None]:
    """Hold the output's lock. The kernel lets go of it when the process dies, however it dies."""
    lock = _beside(path, "lock")
    try:
        if path.is_dir():
            raise FlatigwError(f"output: {path} is a folder; name a file in it")
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()
        descriptor = _acquire(lock, path)
    except OSError as error:
        reason = "Not a directory" if isinstance(error, FileExistsError) else error.strerror
        raise FlatigwError(f"output: cannot write in {path.parent}: {reason}") from None
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            draft_of(path).unlink(missing_ok=True)
            lock.unlink()
        os.close(descriptor)


def _acquire(lock: Path, path: Path) -> int:
    give_up_at = time.monotonic() + _PATIENCE_SECONDS
    while time.monotonic() < give_up_at:
        descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The last holder may have removed the file that we have just locked.
            if os.path.samestat(os.fstat(descriptor), lock.stat()):
                return descriptor
        except (BlockingIOError, FileNotFoundError):
            time.sleep(0.05)
        except OSError as error:
            if error.errno in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
                return descriptor  # a file system without locks, such as Lustre without flock
            raise
        os.close(descriptor)
    raise FlatigwError(f"{path} is in use by another run")


def is_in_use(path: Path) -> bool:
    try:
        with open(_beside(path.resolve(), "lock"), "rb") as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False
