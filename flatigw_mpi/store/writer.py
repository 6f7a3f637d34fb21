"""Write a result in three stages, so that ranks can add their walkers in between.

`begin` writes what all share, the walkers' arrays follow, and `finish` derives the errors from
those on disk a row at a time. So no rank ever holds every walker's data.
"""

import contextlib
import dataclasses
import json
import platform
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from flatigw_mpi.analysis import zeros
from flatigw_mpi.analysis.result import chosen_for_zeros
from flatigw_mpi.analysis.rows import Source
from flatigw_mpi.store import atomic, schema, views
from flatigw_mpi.store.draft import explaining_failure, opened_draft
from flatigw_mpi.tables.state import Checkpoint, Record, WalkerArrays, walker_fields
from flatigw_mpi.tables.sums import Totals
from flatigw_mpi.version import VERSION

HAS_MPI_IO = bool(h5py.get_config().mpi)


def begin(path: Path, record: Record, checkpoint: Checkpoint | None) -> None:
    with opened_draft(path, "w") as file:
        file.attrs.update({name: getattr(record, name) for name in schema.RECORD_ATTRIBUTES})
        file.attrs.update(
            format=schema.FORMAT,
            format_version=schema.FORMAT_VERSION,
            job=record.job.to_json(),
            versions=json.dumps(_versions()),
        )
        file.create_dataset("streams", data=list(record.streams), dtype=h5py.string_dtype())
        file["streams"].make_scale("streams")
        for name in schema.LAYOUT_ARRAYS:
            file[f"layout/{name}"] = getattr(record.layout, name)
        file["layout/lengths"] = np.array(record.job.lengths)
        for name, array in record.gallery._asdict().items():
            file[f"conformations/{name}"] = array
        _write_totals(file.create_group("totals"), record.totals)
        if checkpoint:
            _write_checkpoint(file.create_group("checkpoint"), checkpoint)


def _versions() -> dict[str, str]:
    versions = {"flatigw-mpi": VERSION, "python": platform.python_version()}
    for package in ("numpy", "scipy", "numba", "h5py", "mpi4py"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def _write_totals(group: h5py.Group, totals: Totals) -> None:
    group.attrs["placements"] = totals.placements
    for name in schema.TOTALS_ARRAYS:
        group[name] = getattr(totals, name)


def _write_checkpoint(group: h5py.Group, checkpoint: Checkpoint) -> None:
    group.attrs.update(dataclasses.asdict(checkpoint.epoch))
    _write_totals(group.create_group("merged"), checkpoint.merged)
    group["pending_scale"], group["pending_counts"] = (
        checkpoint.pending.scale,
        checkpoint.pending.counts,
    )
    rewind = group.create_group("rewind")
    for number, arrays in checkpoint.rewind.items():
        for name, array in arrays.items():
            rewind[f"{number}/{name}"] = array


def _create_walker_arrays(file: h5py.File, record: Record) -> dict[str, h5py.Dataset]:
    return {
        name: file.create_dataset(f"walkers/{name}", (record.job.walkers, *shape), kind)
        for name, (shape, kind) in walker_fields(record.job, record.layout).items()
    }


def add_walkers(path: Path, record: Record, walkers: Iterable[tuple[int, WalkerArrays]]) -> None:
    with opened_draft(path, "r+") as file:
        datasets = _create_walker_arrays(file, record)
        for number, arrays in walkers:
            for name, dataset in datasets.items():
                dataset[number] = arrays[name]


def add_walkers_collectively(
    path: Path, record: Record, comm: Any, numbers: range, walkers: WalkerArrays
) -> None:
    """Called by every rank, each with its own walkers."""
    transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
    with (
        explaining_failure(path),
        h5py.File(atomic.draft_of(path), "r+", driver="mpio", comm=comm) as file,
    ):
        for name, dataset in _create_walker_arrays(file, record).items():
            # The low-level call, because h5py skips an empty write and the others would wait.
            own, target, inner = walkers[name], dataset.id.get_space(), dataset.ndim - 1
            if numbers:
                target.select_hyperslab(
                    (numbers.start, *[0] * inner), own.shape, (numbers.step, *[1] * inner)
                )
            else:
                target.select_none()
            dataset.id.write(h5py.h5s.create_simple(own.shape), target, own, dxpl=transfer)


def finish(path: Path, record: Record, with_zeros: bool) -> None:
    with opened_draft(path, "r+") as file:
        source = Source(record, dict(file["walkers"].items()))
        views.write_dos(file, source)
        if with_zeros:
            variable = "contacts" if record.job.contacts else "s"
            views.write_zeros(file, zeros.zeros(chosen_for_zeros(source), variable))
    with explaining_failure(path):
        atomic.publish(path)


def write_whole(path: Path, record: Record, walkers: Iterable[tuple[int, WalkerArrays]]) -> None:
    """A result that cannot be resumed, from one process."""
    begin(path, record, None)
    add_walkers(path, record, walkers)
    finish(path, record, with_zeros=True)
