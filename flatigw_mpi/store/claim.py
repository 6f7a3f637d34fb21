"""Own an output, and replace it in one step, so that a kill at any moment leaves it whole.

A POSIX lock holds across nodes where the file system supports that. For the others, the lock file
names its owner, who keeps touching it. Should two runs get past both, each has a draft of its own,
and only the one that the file names may publish.
"""

import contextlib
import errno
import os
import platform
import secrets
import shutil
import tempfile
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from flatigw_mpi.errors import FlatigwError

_PATIENCE_SECONDS = 1.5  # `status` holds the lock for an instant, and a killed run takes one to die
_BEAT_SECONDS = 5.0
_DEAD_AFTER_SECONDS = 30.0
_BUSY = (errno.EAGAIN, errno.EACCES)

# A process does not conflict with its own POSIX lock, and loses it on closing the file again.
_held_here: set[Path] = set()


def _beside(path: Path, suffix: str) -> Path:
    return path.with_name(f".{path.name}.{suffix}")


def progress_file(path: Path) -> Path:
    """Of work that is no result until all of it is done."""
    return _beside(path, "progress")


@dataclass(frozen=True)
class Claim:
    path: Path
    token: str
    descriptor: int  # of the lock file, in the process that made the claim
    has_lock: bool

    @property
    def draft(self) -> Path:
        return _beside(self.path, "draft") / self.token

    def begin_draft(self) -> None:
        """Empty, and no more open to others than the file that it will replace."""
        self.draft.parent.mkdir(exist_ok=True)
        self.draft.write_bytes(b"")
        if self.path.exists():
            os.chmod(self.draft, self.path.stat().st_mode | 0o600)

    def is_ours(self) -> bool:
        with contextlib.suppress(OSError):  # gone, or stale on NFS
            is_same = _is_at(self.descriptor, _beside(self.path, "lock"))
            return is_same and _owner(self.descriptor)[0] == self.token
        return False

    def publish(self) -> None:
        _sync(self.draft)
        if not self.is_ours():
            raise FlatigwError(f"another run has taken over {self.path}, so this one stops")
        if self.path.exists():
            with contextlib.suppress(OSError):  # we may not belong to that group
                os.chown(self.draft, -1, self.path.stat().st_gid)
            shutil.copymode(self.path, self.draft)
        os.replace(self.draft, self.path)
        with contextlib.suppress(OSError):  # some file systems cannot sync a folder
            self.draft.parent.rmdir()
            _sync(self.path.parent)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _remove_drafts(path: Path) -> None:
    drafts = _beside(path, "draft")
    shutil.rmtree(drafts, ignore_errors=True)
    with contextlib.suppress(OSError):
        drafts.unlink()  # format version 1 left a plain file of this name


@contextlib.contextmanager
def claimed(path: Path) -> Iterator[Claim]:
    """The system lets go of the lock when the process dies, however it dies."""
    try:
        if path.is_dir():
            raise FlatigwError(f"output: {path} is a folder; name a file in it")
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()
        claim = _acquire(path)
    except OSError as error:
        reason = "Not a directory" if isinstance(error, FileExistsError) else error.strerror
        raise FlatigwError(f"output: cannot write in {path.parent}: {reason}") from None
    _held_here.add(path)
    is_over = threading.Event()
    heart = threading.Thread(target=_beat, args=(claim, is_over), daemon=True)
    heart.start()
    try:
        _remove_drafts(path)
        yield claim
    finally:
        is_over.set()
        heart.join()
        with contextlib.suppress(OSError):
            claim.draft.unlink(missing_ok=True)
            if claim.is_ours():
                _remove_drafts(path)
                _beside(path, "lock").unlink()
        os.close(claim.descriptor)
        _held_here.discard(path)


def _beat(claim: Claim, is_over: threading.Event) -> None:
    while not is_over.wait(_BEAT_SECONDS):
        with contextlib.suppress(OSError):
            os.utime(claim.descriptor)


def _acquire(path: Path) -> Claim:
    lock, give_up_at = _beside(path, "lock"), time.monotonic() + _PATIENCE_SECONDS
    while path not in _held_here and time.monotonic() < give_up_at:
        with contextlib.ExitStack() as unless_kept:
            descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
            unless_kept.callback(os.close, descriptor)
            has_lock = _try_lock(descriptor, alone=True)
            began = time.monotonic()
            if _shows_a_pulse(descriptor, has_lock is not None):
                break
            give_up_at += time.monotonic() - began
            if has_lock is False and _is_elsewhere(descriptor) and _is_at(descriptor, lock):
                lock.unlink()  # on NFSv3 a lock outlives its node
            # The last holder may have removed the file that we have just locked.
            if has_lock is False or not _is_at(descriptor, lock):
                time.sleep(0.05)
                continue
            claim = Claim(path, secrets.token_hex(8), descriptor, bool(has_lock))
            os.ftruncate(descriptor, 0)
            os.pwrite(descriptor, f"{claim.token} {platform.node()}".encode(), 0)
            os.fsync(descriptor)
            unless_kept.pop_all()
            return claim
    raise FlatigwError(f"{path} is in use by another run")


def _is_at(descriptor: int, lock: Path) -> bool:
    with contextlib.suppress(OSError):  # gone, or stale on NFS
        return os.path.samestat(os.fstat(descriptor), lock.stat())
    return False


def _is_elsewhere(descriptor: int) -> bool:
    token, host = _owner(descriptor)
    return bool(token) and host != platform.node()


def _try_lock(descriptor: int, alone: bool) -> bool | None:
    """None on a file system without locks, whichever error it has for that."""
    try:
        import fcntl  # Windows has none, and reads results all the same

        fcntl.lockf(descriptor, (fcntl.LOCK_EX if alone else fcntl.LOCK_SH) | fcntl.LOCK_NB)
    except ImportError:
        return None
    except OSError as error:
        return False if error.errno in _BUSY else None
    return True


def _owner(descriptor: int) -> tuple[str, str]:
    os.lseek(descriptor, 0, os.SEEK_SET)
    token, _, host = os.read(descriptor, 512).decode(errors="replace").partition(" ")
    return token, host


def _may_live(descriptor: int, locks_work: bool) -> bool:
    """Whether the file names a run that a lock would not have shown, and that lived just now."""
    token, host = _owner(descriptor)
    is_recent = time.time() - os.fstat(descriptor).st_mtime < _DEAD_AFTER_SECONDS
    return bool(token) and is_recent and not (locks_work and host == platform.node())


def _shows_a_pulse(descriptor: int, locks_work: bool) -> bool:
    """Waits until such a run touches the file again, or has been silent for too long."""
    give_up_at = time.monotonic() + _DEAD_AFTER_SECONDS
    with contextlib.suppress(OSError):  # stale on NFS, once its owner has removed it
        touched = os.fstat(descriptor).st_mtime_ns
        while _may_live(descriptor, locks_work) and time.monotonic() < give_up_at:
            time.sleep(0.1)
            if os.fstat(descriptor).st_mtime_ns != touched:
                return True
    return False


def is_in_use(path: Path) -> bool:
    if (path := path.resolve()) in _held_here:
        return True
    with contextlib.suppress(OSError), open(_beside(path, "lock"), "rb") as lock:
        is_free = _try_lock(lock.fileno(), alone=False)
        is_held_here = is_free is False and not _is_elsewhere(lock.fileno())
        return is_held_here or _may_live(lock.fileno(), is_free is not None)
    return False
