"""Join independent runs. Their walkers are pooled, so each run counts by its attempts."""

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence
from pathlib import Path

import h5py
import numpy as np

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job.spec import MODEL_KEYS
from flatigw_mpi.store import atomic, reader, writer
from flatigw_mpi.tables.gallery import Gallery
from flatigw_mpi.tables.state import Record, WalkerArrays

# Attempts of different samplers are not worth the same, and the rest shape the stored arrays.
_MUST_AGREE = (
    *MODEL_KEYS,
    *("sampler", "temperature_min", "temperature_max", "compact"),
    *("lengths", "sizes", "conformations"),
)


def merge(inputs: Sequence[Path], output: Path) -> None:
    output = output.resolve()
    with atomic.claimed(output), contextlib.ExitStack() as stack:
        if output.exists():
            raise FlatigwError(f"{output} already exists; choose another output")
        files, merged = [], None
        owners: dict[str, Path] = {}
        for path in inputs:
            with reader.opened(path) as file:
                record = reader.read_record(file)
                # A second handle keeps this very version, should a run replace the file.
                files.append(stack.enter_context(h5py.File(file.id.reopen())))
            _check(record, path, merged or record, inputs[0], owners)
            owners |= dict.fromkeys(record.streams, path)
            merged = _joined(merged, record) if merged else record
        assert merged is not None
        attempts = merged.totals.attempts
        merged.job = dataclasses.replace(
            merged.job, seed=None, attempts=attempts, output=str(output)
        )
        merged.state = "merged"
        writer.write_whole(output, merged, enumerate(_walkers(files)))


def _check(
    record: Record, path: Path, first: Record, first_path: Path, owners: dict[str, Path]
) -> None:
    if record.is_exact:
        raise FlatigwError(f"{path} is an exact enumeration, so there is nothing to merge")
    for name in _MUST_AGREE:
        if getattr(record.job, name) != getattr(first.job, name):
            raise FlatigwError(
                f"{path} and {first_path} differ in {name}, so they cannot be merged"
            )
    for stream in owners.keys() & set(record.streams):
        raise FlatigwError(
            f"{path} and {owners[stream]} hold the same random streams; use another seed"
        )


def _joined(merged: Record, record: Record) -> Record:
    ours, theirs = merged.totals, record.totals
    ours.ln_weight = np.logaddexp(ours.ln_weight, theirs.ln_weight)
    for name in ("visits", "started_k", "independent", "transitions", "placements"):
        setattr(ours, name, getattr(ours, name) + getattr(theirs, name))
    return dataclasses.replace(
        merged,
        job=dataclasses.replace(merged.job, walkers=merged.job.walkers + record.job.walkers),
        gallery=Gallery.best_of([merged.gallery, record.gallery]),
        streams=merged.streams + record.streams,
        sampling_cpu_seconds=merged.sampling_cpu_seconds + record.sampling_cpu_seconds,
        sampling_seconds=merged.sampling_seconds + record.sampling_seconds,
    )


def _walkers(files: Sequence[h5py.File]) -> Iterator[WalkerArrays]:
    for file in files:
        arrays = dict(file["walkers"].items())
        for number in range(len(arrays["started"])):
            yield {name: array[number] for name, array in arrays.items()}
