"""Tables as CSV, and saved walks as XYZ."""

import csv
from collections.abc import Iterable
from typing import TextIO

import numpy as np

from flatigw_mpi.analysis.conformations import Conformation
from flatigw_mpi.analysis.table import Table, columns_of

_ROWS_AT_ONCE = 1 << 16


def write_csv(table: Table, stream: TextIO) -> None:
    """Floats keep every bit."""
    columns = columns_of(table)
    cells = [np.where(c, "true", "false") if c.dtype == bool else c for c in columns.values()]
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(columns)
    for first in range(0, len(cells[0]), _ROWS_AT_ONCE):
        block = (column[first : first + _ROWS_AT_ONCE].tolist() for column in cells)
        writer.writerows(zip(*block, strict=True))


def write_xyz(walks: Iterable[Conformation], stream: TextIO) -> None:
    """One frame a walk, in extended XYZ. Monomers are in chain order."""
    for walk in walks:
        labels = {"steps": walk.steps, "contacts": walk.contacts, "s": walk.s, "s2": walk.s2}
        described = " ".join(
            f"{name}={value}" for name, value in labels.items() if value is not None
        )
        stream.write(f"{len(walk.positions)}\nProperties=species:S:1:pos:R:3 {described}\n")
        monomers = zip(walk.sequence or "C" * len(walk.positions), walk.positions, strict=True)
        stream.writelines(f"{kind} {x:.6f} {y:.6f} {z:.6f}\n" for kind, (x, y, z) in monomers)
