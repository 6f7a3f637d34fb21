"""Names and shapes that the writer and the reader must agree on."""

import math
from typing import Any

import numpy as np

FORMAT, SCREEN = "flatigw-mpi", "flatigw-mpi screen"
FORMAT_VERSION = 5

RUN_ATTRIBUTES = ("state", "sampling_cpu_seconds", "sampling_seconds", "ranks")
LAYOUT_SIZES = ("width", "s_count", "s2_count")  # by axis
LAYOUT_LOWS = ("m_low", "s_low", "s2_low")
TOTALS_ARRAYS = (
    "visits",
    "ln_weight",
    "started_k",
    "independent",
    "transitions",
    "earlier_transitions",
    "trips",
)

# HDF5 1.10 checksums all its own structures but the heap of variable-length strings. So the reader
# takes no string from there, and has its own copy of them in the attribute `header`.
LIBRARY_VERSIONS = ("v110", "v110")
CACHE = {"rdcc_nbytes": 1 << 25, "rdcc_nslots": 10_007}
BLOCK_BYTES = 1 << 24  # of walkers, gathered and written at once
HELD_IN_MEMORY = 1 << 24  # bytes of walkers; a larger result keeps its file open instead
_CHUNK_BYTES = 1 << 18
_STRIPE_BYTES = 1 << 23  # the chunks that hold one bin of all walkers; they must fit in the cache


def checked(shape: tuple[int, ...], chunks: tuple[int, ...], is_sparse: bool) -> dict[str, Any]:
    """Options for a dataset with checksums. Fletcher's passes a chunk of zeros, but zlib's not."""
    if not math.prod(shape):
        return {}
    return {
        "chunks": chunks,
        "fletcher32": True,
        "compression": "gzip",
        "compression_opts": int(is_sparse),
    }


def shared_chunks(array: np.ndarray) -> tuple[int, ...]:
    rows = _CHUNK_BYTES // max(array[:1].nbytes, 1)
    return (min(max(rows, 1), len(array)), *array.shape[1:])


def walkers_a_block(walkers: int, walker_bytes: int) -> int:
    return min(max(BLOCK_BYTES // walker_bytes, 1), walkers)


def walker_chunks(shape: tuple[int, ...], block: int) -> tuple[int, ...]:
    """A block of walkers is written at once, and a few bins of all walkers are read at once."""
    walkers, bins, *inner = shape
    bin_bytes = 8 * math.prod(inner)
    wanted = min(_CHUNK_BYTES // (block * bin_bytes), _STRIPE_BYTES // (walkers * bin_bytes))
    return (block, min(max(wanted, 1), bins), *inner)
