"""Read a result or a checkpoint. A file is replaced and never edited, so readers take no lock."""

import contextlib
import dataclasses
import os
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from flatigw_mpi.analysis.result import Result
from flatigw_mpi.analysis.rows import Source
from flatigw_mpi.analysis.zeros import Zeros
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job.spec import Job
from flatigw_mpi.lattice.layout import Layout
from flatigw_mpi.store import schema
from flatigw_mpi.store.atomic import is_in_use
from flatigw_mpi.tables.gallery import Gallery
from flatigw_mpi.tables.state import Checkpoint, Epoch, Record, WalkerArrays
from flatigw_mpi.tables.sums import Increments, Totals


@contextlib.contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    try:
        path.open("rb").close()
    except OSError as error:
        if is_in_use(path):
            raise FlatigwError(f"{path} is being run, but has no checkpoint yet") from None
        raise FlatigwError(f"cannot read {path}: {error.strerror}") from None
    if not h5py.is_hdf5(path):
        raise FlatigwError(f"{path} is not a flatigw result: it is not an HDF5 file")
    try:
        with h5py.File(path, "r", locking=False) as file:
            if str(file.attrs.get("format")) != schema.FORMAT:
                raise FlatigwError(f"{path} is an HDF5 file, but not a flatigw result")
            if (version := file.attrs["format_version"]) > schema.FORMAT_VERSION:
                raise FlatigwError(f"{path} has format version {version}; upgrade flatigw-mpi")
            yield file
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise FlatigwError(
            f"{path} is truncated or damaged: {str(error).splitlines()[0]}"
        ) from None


def load(path: str | os.PathLike[str]) -> Result:
    """Open a result, finished or not. This needs neither MPI nor Numba."""
    location = Path(os.path.expanduser(path))
    with opened(location) as file:
        record = read_record(file)
        if record.state == "running" and not is_in_use(location):
            record.state = "stopped"
        source = Source(record, {name: array[()] for name, array in file["walkers"].items()})
        stored = file.get("zeros")
        zeros = stored and Zeros(**{name: column[()] for name, column in stored.items()})
    return Result(source, os.fspath(path), zeros)


def read_job(file: h5py.File) -> Job:
    return Job.from_json(file.attrs["job"])


def read_record(file: h5py.File) -> Record:
    return Record(
        read_job(file),
        Layout(*(file["layout"][name][()] for name in schema.LAYOUT_ARRAYS)),
        _read_totals(file["totals"]),
        Gallery(*(file["conformations"][name][()] for name in Gallery._fields)),
        tuple(file["streams"].asstr()[()]),
        **{name: np.asarray(file.attrs[name]).item() for name in schema.RECORD_ATTRIBUTES},
    )


def _read_totals(group: h5py.Group) -> Totals:
    arrays = {name: group[name][()] for name in schema.TOTALS_ARRAYS}
    return Totals(**arrays, placements=int(group.attrs["placements"]))


def read_checkpoint(file: h5py.File, record: Record) -> Checkpoint:
    group, pending = file["checkpoint"], Increments(record.job, record.layout)
    pending.scale[:], pending.counts[:] = group["pending_scale"][()], group["pending_counts"][()]
    epoch = Epoch(
        **{field.name: int(group.attrs[field.name]) for field in dataclasses.fields(Epoch)}
    )
    return Checkpoint(epoch, _read_totals(group["merged"]), pending)


def read_walkers_to_resume(file: h5py.File, numbers: range) -> WalkerArrays:
    """These walkers' arrays, with any turn that was cut short undone."""
    rows = slice(numbers.start, numbers.stop, numbers.step) if numbers else slice(0, 0)
    walkers = {name: array[rows] for name, array in file["walkers"].items()}
    for number, earlier in file["checkpoint/rewind"].items():
        if int(number) in numbers:
            for name, array in earlier.items():
                walkers[name][numbers.index(int(number))] = array[()]
    return walkers
