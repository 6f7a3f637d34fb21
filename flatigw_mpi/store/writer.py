"""Write a draft in stages, so that ranks can add their walkers and none holds those of all."""

import contextlib
import dataclasses
import functools
import json
import platform
import zlib
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from flatigw_mpi.job.run_data import RunData
from flatigw_mpi.models.model import AXIS_COLUMNS
from flatigw_mpi.plans.layout import Layout
from flatigw_mpi.store import jobs, schema
from flatigw_mpi.store.claim import Claim
from flatigw_mpi.store.draft import explaining_failure, opened_draft
from flatigw_mpi.tables.state import Checkpoint, WalkerArrays, walker_bytes, walker_fields
from flatigw_mpi.tables.sums import Totals
from flatigw_mpi.version import VERSION

HAS_MPI_IO = bool(h5py.get_config().mpi)


def write_array(file: h5py.File, name: str, array: np.ndarray, is_sparse: bool = False) -> None:
    options = schema.checked(array.shape, schema.shared_chunks(array), is_sparse)
    file.create_dataset(name, data=array, **options)


def layout_arrays(layout: Layout) -> dict[str, np.ndarray]:
    names = (*schema.LAYOUT_SIZES, *schema.LAYOUT_LOWS, "stride", "spacing")
    arrays = (*layout.size_ak, *layout.low_ak, layout.stride, layout.spacing_ak.T)
    steering = layout_arrays(layout.apart) if layout.apart else {}
    return dict(zip(names, arrays, strict=True)) | {f"steering/{n}": a for n, a in steering.items()}


def write_shared(file: h5py.File, run: RunData, checkpoint: Checkpoint | None) -> None:
    arrays = {f"layout/{name}": array for name, array in layout_arrays(run.plan.layout).items()}
    arrays["layout/lengths"] = np.array(run.job.lengths)
    saved = run.gallery._asdict()
    saved |= zip(AXIS_COLUMNS[1:], np.moveaxis(saved.pop("counts"), 2, 0), strict=True)
    arrays |= {f"conformations/{name}": array for name, array in saved.items()}
    arrays |= _totals("totals", run.totals)
    if len(run.visits_by_kind):
        arrays["totals/visits_by_kind"] = run.visits_by_kind
    if run.counts.max(initial=0) > run.totals.visits.max():
        arrays["totals/counts"] = run.counts.astype(str).astype("S")
    if run.symmetric is not None:
        arrays["totals/symmetric"] = run.symmetric
    if checkpoint:
        arrays |= _totals("checkpoint/merged", checkpoint.merged)
        pending = checkpoint.pending.by_name | {"scale": checkpoint.pending.scale}
        arrays |= {f"checkpoint/pending/{name}": array for name, array in pending.items()}
        for number, walker in checkpoint.rewind.items():
            arrays |= {f"checkpoint/rewind/{number}/{name}": own for name, own in walker.items()}
    for name, array in arrays.items():
        write_array(file, name, array, _is_sparse(run))


def _is_sparse(run: RunData) -> bool:
    """Whether most bins stay empty, so that compressing them pays."""
    model, is_short_of_n = run.plan.model, not run.totals.started_k[-1]
    has_long_tails = run.plan.ensemble.aims or model.energy.hook or len(model.counts) > 1
    return bool(has_long_tails or (is_short_of_n and model.counts) or run.plan.measures)


def _totals(group: str, totals: Totals) -> dict[str, np.ndarray]:
    return {f"{group}/{name}": getattr(totals, name) for name in schema.TOTALS_ARRAYS}


def write_header(
    file: h5py.File, path: Path, run: RunData, checkpoint: Checkpoint | None, status: dict[str, Any]
) -> None:
    """The attributes are for people. The reader takes the same, and more, from `header`."""
    shown = {name: getattr(run, name) for name in schema.RUN_ATTRIBUTES} | {
        "job": jobs.to_json(run.job, path)
    }
    header: dict[str, Any] = shown | {
        "release": VERSION,
        "streams": run.streams,
        "parts": [jobs.to_json(part, path) for part in run.parts],
        "placements": {"totals": run.totals.placements},
        "walltime_used": run.walltime_used,
        "status": status,
    }
    if checkpoint:
        header["epoch"] = dataclasses.asdict(checkpoint.epoch)
        header["placements"]["checkpoint/merged"] = checkpoint.merged.placements
    text = json.dumps(header).encode()
    file.attrs.update(
        shown,
        format=schema.FORMAT,
        format_version=schema.FORMAT_VERSION,
        versions=json.dumps(_versions()),
        header=np.bytes_(text),
        header_crc32=zlib.crc32(text),
    )
    file["totals"].attrs["placements"] = run.totals.placements
    write_array(file, "streams", np.array(run.streams, h5py.string_dtype(length=32)))
    file["streams"].make_scale("streams")


@functools.cache
def _versions() -> dict[str, str]:
    versions = {"flatigw-mpi": VERSION, "python": platform.python_version()}
    for package in ("numpy", "scipy", "numba", "h5py", "mpi4py"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def walkers_a_block(run: RunData) -> int:
    return schema.walkers_a_block(run.job.walkers, walker_bytes(run.plan))


def _create_walker_arrays(file: h5py.File, run: RunData) -> dict[str, h5py.Dataset]:
    datasets, block = {}, walkers_a_block(run)
    for name, (own_shape, kind) in walker_fields(run.plan).items():
        shape = (run.job.walkers, *own_shape)
        is_sparse = _is_sparse(run) or name in ("transitions", "chain_sums")
        options = schema.checked(shape, schema.walker_chunks(shape, block), is_sparse)
        datasets[name] = file.create_dataset(f"walkers/{name}", shape, kind, **options)
    return datasets


def write_walkers(file: h5py.File, run: RunData, blocks: Iterable[WalkerArrays]) -> None:
    """From blocks of neighbouring walkers, in order."""
    datasets, first = _create_walker_arrays(file, run), 0
    for block in blocks:
        end = first + len(block["started"])
        for name, dataset in datasets.items():
            dataset[first:end] = block[name]
        first = end


def add_walkers(claim: Claim, run: RunData, blocks: Iterable[WalkerArrays]) -> None:
    with opened_draft(claim, "r+") as file:
        write_walkers(file, run, blocks)


def add_walkers_collectively(
    claim: Claim, run: RunData, comm: Any, numbers: range, walkers: WalkerArrays
) -> None:
    """Called by every rank, each with its own walkers. HDF5 has one rank checksum each chunk."""
    transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
    options = {"driver": "mpio", "comm": comm, "libver": schema.LIBRARY_VERSIONS}
    with explaining_failure(claim), h5py.File(claim.draft, "r+", **options) as file:
        for name, dataset in _create_walker_arrays(file, run).items():
            # The low-level call, because h5py skips an empty write and the others would wait.
            own, target, inner = walkers[name], dataset.id.get_space(), dataset.ndim - 1
            if numbers:
                target.select_hyperslab(
                    (numbers.start, *[0] * inner), own.shape, (numbers.step, *[1] * inner)
                )
            else:
                target.select_none()
            dataset.id.write(h5py.h5s.create_simple(own.shape), target, own, dxpl=transfer)
