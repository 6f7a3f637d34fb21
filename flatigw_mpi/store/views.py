"""The tables at a file's root, for people and xarray: rectangular, with named dimensions."""

import dataclasses
from typing import Any

import h5py
import numpy as np

from flatigw_mpi.analysis.dos import dos_columns
from flatigw_mpi.analysis.rows import Source
from flatigw_mpi.analysis.zeros import Zeros

# What a bin holds if it was never visited, and its meaning.
_TABLES: dict[str, tuple[np.generic, str]] = {
    "ln_g": (np.float64(np.nan), "natural logarithm of the number of walks"),
    "ln_g_error": (np.float64(np.nan), "standard error of ln_g; inf if it cannot be estimated"),
    "visits": (np.int64(0), "histogram H; after an enumeration, the exact number of walks"),
    "effective_samples": (np.float64(0), "equal independent weights that would give this error"),
    "reliable": (np.int8(0), "1 where ln_g_error can be believed"),
}
_BLOCK_CELLS = 1 << 18


def write_dos(file: h5py.File, source: Source) -> None:
    job, layout = source.job, source.record.layout
    axes = {
        "steps": np.arange(1, job.steps + 1),
        "contacts": np.arange(layout.width[-1] - job.contacts),
    }
    if job.model.has_axis:
        axes["s"] = layout.s_low[-1] + np.arange(layout.s_count[-1])
    for name, values in axes.items():
        file.create_dataset(name, data=values).make_scale(name)
    shape = tuple(len(values) for values in axes.values())
    rows = min(max(_BLOCK_CELLS // int(np.prod(shape[1:])), 1), job.steps)
    chunks = (rows, *(min(size, 512) for size in shape[1:]))
    for name, (empty, meaning) in _TABLES.items():
        table = file.create_dataset(
            name, shape, empty.dtype, chunks=chunks, fillvalue=empty, compression=1, shuffle=True
        )
        table.attrs["long_name"] = meaning
        for dimension, axis in zip(table.dims, axes, strict=True):
            dimension.attach_scale(file[axis])
    for first in range(0, job.steps, rows):
        lengths = range(first + 1, min(first + rows, job.steps) + 1)
        width = layout.width[lengths[-1]] - job.contacts
        block = {n: np.full((len(lengths), width, *shape[2:]), e) for n, (e, _) in _TABLES.items()}
        for steps in source.reached(lengths):
            columns = dos_columns(source.row(steps))
            place: tuple[Any, ...] = (steps - first - 1, columns["contacts"])
            place += (columns["s"] - layout.s_low[-1],) if "s" in columns else ()
            for name, values in block.items():
                values[place] = columns[name]
        for name, values in block.items():
            file[name][first : lengths[-1], :width] = values


def write_zeros(file: h5py.File, zeros: Zeros) -> None:
    for field in dataclasses.fields(zeros):
        file[f"zeros/{field.name}"] = getattr(zeros, field.name)
