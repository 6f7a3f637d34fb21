"""An open result. All reading goes through here, so only what HDF5 rejects is called damage."""

import contextlib
import errno
import json
import weakref
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.store import schema
from flatigw_mpi.store.claim import is_in_use


class Replaced(FlatigwError):
    """On NFS an open file is lost once another node replaces it."""


class Stored:
    """It keeps the version that it opened, should a run replace the file. It takes no lock."""

    def __init__(self, path: Path, is_screen: bool = False) -> None:
        self.path, handles = path, contextlib.ExitStack()
        self.close = weakref.finalize(self, handles.close)
        try:
            # Through Python's file, so that HDF5 does not compare it with one that xarray has open.
            raw = handles.enter_context(open(path, "rb"))  # noqa: SIM115
        except OSError as error:
            if error.errno == errno.ESTALE:
                raise Replaced(f"a run has replaced {path}; load it again") from None
            if is_in_use(path):
                raise FlatigwError(f"{path} is being run, but has no checkpoint yet") from None
            raise FlatigwError(f"cannot read {path}: {error.strerror}") from None
        with self.reading():
            if not h5py.is_hdf5(path):
                raise FlatigwError(f"{path} is not a flatigw result: it is not an HDF5 file")
            self.file = handles.enter_context(h5py.File(raw, "r", **schema.CACHE))
            if "format_version" not in self.file.attrs or "format" not in self.file.attrs:
                raise FlatigwError(f"{path} is an HDF5 file, but not a flatigw result")
            if "screen" in self.file.attrs and not is_screen:
                raise FlatigwError(f"{path} is a screen; its tables are folding and designability")
            self.version = int(self.file.attrs["format_version"])
        if self.version > schema.FORMAT_VERSION:
            raise FlatigwError(f"{path} has format version {self.version}; upgrade flatigw-mpi")

    def damaged(self, reason: str) -> FlatigwError:
        return FlatigwError(f"{self.path} is truncated or damaged: {reason}")

    @contextlib.contextmanager
    def reading(self) -> Iterator[None]:
        """Around calls to h5py, and nothing else."""
        try:
            yield
        except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
            if isinstance(error, OSError) and error.errno == errno.ESTALE:
                raise Replaced(f"a run has replaced {self.path}; load it again") from None
            if isinstance(error, OSError) and error.errno:
                raise FlatigwError(f"cannot read {self.path}: {error.strerror}") from None
            raise self.damaged(str(error).partition("\n")[0]) from None

    def header(self) -> dict[str, Any]:
        with self.reading():
            text, checksum = bytes(self.file.attrs["header"]), self.file.attrs["header_crc32"]
        if zlib.crc32(text) != checksum:
            raise self.damaged("its header fails its checksum")
        return dict(json.loads(text))

    def names(self, group: str) -> list[str]:
        with self.reading():
            return list(self.file[group]) if group in self.file else []

    def array(self, name: str) -> np.ndarray:
        return np.asarray(self.lazy(name)[()])

    def lazy(self, name: str) -> Any:
        return LazyArray(self, name)


class LazyArray:
    """A dataset that is read in parts. It keeps its file open for as long as it lives."""

    def __init__(self, stored: Stored, name: str) -> None:
        self._stored = stored
        with stored.reading():
            self._dataset = stored.file[name]
            self.shape, self.nbytes = self._dataset.shape, self._dataset.nbytes

    def __getitem__(self, index: Any) -> Any:
        with self._stored.reading():
            return self._dataset[index]

    def __reduce__(self) -> Any:
        return np.asarray, (self[()],)
