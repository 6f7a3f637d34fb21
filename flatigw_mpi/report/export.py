"""Tables as CSV, and saved walks as XYZ."""

import csv
from collections.abc import Iterable
from typing import Any, TextIO

import numpy as np

from flatigw_mpi.analysis.conformations import Conformation

_ROWS_AT_ONCE = 1 << 16


def write_csv(table: Any, stream: TextIO) -> None:
    """Floats keep every bit."""
    columns = {name: column for name, column in vars(table).items() if column is not None}
    cells = [np.where(c, "true", "false") if c.dtype == bool else c for c in columns.values()]
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(columns)
    for first in range(0, len(cells[0]), _ROWS_AT_ONCE):
        block = (column[first : first + _ROWS_AT_ONCE].tolist() for column in cells)
        writer.writerows(zip(*block, strict=True))


def write_xyz(walks: Iterable[Conformation], stream: TextIO) -> None:
    """One frame a walk, in extended XYZ. Monomers are in chain order."""
    for walk in walks:
        labels = {"steps": walk.steps, "contacts": walk.contacts, "s": walk.s}
        described = " ".join(
            f"{name}={value}" for name, value in labels.items() if value is not None
        )
        stream.write(f"{len(walk.positions)}\nProperties=species:S:1:pos:R:3 {described}\n")
        stream.writelines(f"C {x:.6f} {y:.6f} {z:.6f}\n" for x, y, z in walk.positions)
