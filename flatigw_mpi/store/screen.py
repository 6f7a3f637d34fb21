"""A screen's file: the table `folding`, with the keys of its job. It is its own checkpoint."""

import json
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from flatigw_mpi.analysis.folding import Folding
from flatigw_mpi.analysis.table import columns_of
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.store import schema
from flatigw_mpi.store.claim import Claim
from flatigw_mpi.store.draft import explaining_failure, opened_draft
from flatigw_mpi.store.stored import Stored
from flatigw_mpi.store.writer import write_array


def write(claim: Claim, about: dict[str, Any], table: Folding, numbers: np.ndarray) -> None:
    """`numbers` says which of the screen's sequences each row is for."""
    with opened_draft(claim, "w") as file:
        file.attrs.update(format=schema.SCREEN, format_version=schema.FORMAT_VERSION)
        file.attrs["screen"] = np.bytes_(json.dumps(about).encode())
        for name, column in (columns_of(table) | {"number": numbers}).items():
            is_text = column.dtype.kind == "U"
            write_array(
                file, f"folding/{name}", np.char.encode(column) if is_text else column, True
            )
    with explaining_failure(claim):
        claim.publish()


def is_a_screen(path: Path) -> bool:
    try:
        with h5py.File(path, locking=False) as file:
            return "screen" in file.attrs
    except OSError:
        return False


def read(path: Path) -> tuple[dict[str, Any], Folding, np.ndarray]:
    if not is_a_screen(path):
        raise FlatigwError(f"{path} is not a screen")
    stored = Stored(path, is_screen=True)
    arrays = {name: stored.array(f"folding/{name}") for name in stored.names("folding")}
    with stored.reading():
        about = json.loads(bytes(stored.file.attrs["screen"]))
    stored.close()
    columns = {
        n: np.char.decode(own) if own.dtype.kind == "S" else own for n, own in arrays.items()
    }
    numbers = columns.pop("number")
    return about, Folding(**columns), numbers
