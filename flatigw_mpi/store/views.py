"""The tables at a file's root, for people and xarray: rectangular, with named dimensions."""

import math
from typing import Any

import h5py
import numpy as np

from flatigw_mpi.analysis.critical.zeros import Zeros
from flatigw_mpi.analysis.estimate.estimates import Estimates
from flatigw_mpi.analysis.table import columns_of
from flatigw_mpi.analysis.thermo.dos import Dos, dos
from flatigw_mpi.models.model import AXIS_COLUMNS
from flatigw_mpi.store import schema
from flatigw_mpi.store.writer import write_array

# What a bin holds if it was never visited, and its meaning.
_TABLES: dict[str, tuple[np.generic, str]] = {
    "ln_g": (np.float64(np.nan), "natural logarithm of the number of walks"),
    "ln_g_error": (np.float64(np.nan), "standard error of ln_g; inf if it cannot be estimated"),
    "visits": (np.int64(0), "histogram H; after `exact`, the number of walks, up to 2^63 - 1"),
    "effective_samples": (np.float64(0), "equal independent weights that would give this error"),
    "reliable": (np.int8(0), "1 where ln_g_error can be believed"),
}
_MOST_VISITS = 2**63 - 1
_BLOCK_CELLS = 1 << 18
_CHUNK_SIDE = (4096, 512, 64)  # by the number of axes besides the length


def _axes(estimates: Estimates) -> dict[str, np.ndarray]:
    """A held count that ln g is summed over has no axis."""
    plan, layout = estimates.plan, estimates.plan.layout
    lengths = range(1, plan.steps + 1) if plan.has_every_length else plan.lengths
    axes = {"steps": np.array(list(filter(plan.model.topology.has, lengths)))}
    for axis, name in enumerate(AXIS_COLUMNS[: len(plan.model.axes)]):
        low, count = layout.low_ak[axis, axes["steps"]], layout.size_ak[axis, axes["steps"]]
        is_spare = not axis and plan.model.has_energy and not layout.apart
        if not (plan.sums_over_held and axis in plan.ensemble.held_axes):
            axes[name] = np.arange(low.min(), (low + count).max() - is_spare)
    return axes


def write_dos(file: h5py.File, estimates: Estimates) -> None:
    axes = _axes(estimates)
    for name, values in axes.items():
        write_array(file, name, values)
        file[name].make_scale(name)
    shape = tuple(len(values) for values in axes.values())
    rows = min(max(_BLOCK_CELLS // math.prod(shape[1:]), 1), shape[0])
    chunks = (rows, *(min(size, _CHUNK_SIDE[len(shape) - 2]) for size in shape[1:]))
    options = schema.checked(shape, chunks, is_sparse=True) | {"shuffle": True}
    tables: dict[str, Any] = dict(_TABLES)
    if (counts := estimates.run.counts).dtype == object:
        digits = np.array("0", f"S{len(str(counts.max()))}")
        tables["count"] = digits, "the exact number of walks, in decimal digits"
    for name, (empty, meaning) in tables.items():
        table = file.create_dataset(name, shape, empty.dtype, fillvalue=empty, **options)
        table.attrs["long_name"] = meaning
        for dimension, axis in zip(table.dims, axes, strict=True):
            dimension.attach_scale(file[axis])
    for first in range(0, shape[0], rows):
        lengths = estimates.reached(axes["steps"][first : first + rows].tolist())
        if lengths:
            _write_block(file, axes, tables, dos(map(estimates.row, lengths)))


def _write_block(
    file: h5py.File, axes: dict[str, np.ndarray], tables: dict[str, Any], rows: Dos
) -> None:
    """Only the box that holds these rows' visited bins."""
    places = np.array([np.searchsorted(values, rows[name]) for name, values in axes.items()])
    low, end = places.min(axis=1), places.max(axis=1) + 1
    for name, (empty, _) in tables.items():
        box, column = np.full(end - low, empty), rows[name]
        box[tuple(places - low[:, None])] = (
            np.minimum(column, _MOST_VISITS) if name == "visits" else column
        )
        file[name][tuple(map(slice, low, end))] = box


def write_zeros(file: h5py.File, zeros: Zeros) -> None:
    for name, column in columns_of(zeros).items():
        write_array(file, f"zeros/{name}", column.astype("S") if name == "reason" else column)
