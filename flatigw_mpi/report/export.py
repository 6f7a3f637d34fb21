"""Tables as CSV, and saved polymers as XYZ or PDB."""

import csv
from collections.abc import Sequence
from typing import TextIO

import numpy as np

from flatigw_mpi.analysis.conformations import Conformation
from flatigw_mpi.analysis.table import Table, columns_of
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.models.energies.sequence_text import AMINO_ACIDS

_ROWS_AT_ONCE = 1 << 16
_CA_DISTANCE, _MOST_RESIDUES = 3.8, 9999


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


def write_pdb(walks: Sequence[Conformation], stream: TextIO) -> None:
    """One model a polymer, with an atom CA for each monomer and bonds of 3.8 Å.

    A letter gets the name of its amino acid, so H and P are HIS and PRO.
    """
    residues = {letter: name for name, letter in AMINO_ACIDS.items()}
    for number, walk in enumerate(walks, 1):
        stream.write(f"MODEL     {number:4}\n")
        points = (walk.positions - walk.positions.mean(axis=0).round()) * _CA_DISTANCE
        if len(points) > _MOST_RESIDUES or np.abs(points).max() >= 1000:
            raise FlatigwError("this polymer is too large for the columns of PDB; export xyz")
        for atom, (letter, (x, y, z)) in enumerate(
            zip(walk.sequence or "G" * len(points), points, strict=True), 1
        ):
            place = f"{x:8.3f}{y:8.3f}{z:8.3f}  1.00  0.00           C  "
            stream.write(
                f"ATOM  {atom:5}  CA  {residues.get(letter, 'UNK')} A{atom:4}    {place}\n"
            )
        stream.write("ENDMDL\n")
    for walk in sorted(walks, key=lambda one: one.steps)[-1:]:
        stream.writelines(f"CONECT{one + 1:5}{other + 1:5}\n" for one, other in walk.bonds)  # type: ignore[union-attr]
    stream.write("END\n")
