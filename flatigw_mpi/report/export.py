"""Tables as CSV, and saved walks as XYZ."""

import csv
from collections.abc import Sequence
from typing import TextIO

import numpy as np

from flatigw_mpi.analysis.conformations import Conformation
from flatigw_mpi.analysis.table import Table, columns_of

_ROWS_AT_ONCE = 1 << 16


def _as_cells(column: np.ndarray) -> np.ndarray:
    if column.dtype.kind == "U":  # a spreadsheet would run a user's name that begins like a formula
        is_formula = np.isin(column.astype("U1"), list("=+-@\t\r"))
        return np.where(is_formula, np.char.add("'", column), column)
    return np.where(column, "true", "false") if column.dtype == bool else column


def write_csv(table: Table, stream: TextIO) -> None:
    """Floats keep every bit."""
    columns = columns_of(table)
    cells = list(map(_as_cells, columns.values()))
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(columns)
    for first in range(0, len(cells[0]), _ROWS_AT_ONCE):
        block = (column[first : first + _ROWS_AT_ONCE].tolist() for column in cells)
        writer.writerows(zip(*block, strict=True))


def write_xyz(walks: Sequence[Conformation], stream: TextIO) -> None:
    """One frame a walk, in extended XYZ, with the monomers in order.

    Viewers want frames of one size, so a shorter walk is filled up with atoms X on its last site.
    H and P pass for elements. Any other alphabet gets a column of its own.
    """
    atoms = max((len(walk.positions) for walk in walks), default=0)
    has_letters = any(set(walk.sequence or "") - set("HP") for walk in walks)
    for walk in walks:
        labels = {"steps": walk.steps, "contacts": walk.contacts, "s": walk.s, "s2": walk.s2}
        described = " ".join(
            f"{name}={value}" for name, value in labels.items() if value is not None
        )
        stream.write(
            f"{atoms}\nProperties=species:S:1:pos:R:3{':letter:S:1' * has_letters} {described}\n"
        )
        letters = (walk.sequence or "C" * len(walk.positions)).ljust(atoms, "X")
        kinds = ("C" * len(walk.positions)).ljust(atoms, "X") if has_letters else letters
        positions = np.pad(walk.positions, ((0, atoms - len(walk.positions)), (0, 0)), "edge")
        for kind, (x, y, z), letter in zip(kinds, positions, letters, strict=True):
            stream.write(f"{kind} {x:.6f} {y:.6f} {z:.6f}{f' {letter}' * has_letters}\n")
