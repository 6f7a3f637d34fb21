"""A structure from a file of coordinates: XYZ, PDB or plain columns. Of several, the last."""

import re
from typing import Any

import numpy as np

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.keys import values
from flatigw_mpi.keys.files import read_text
from flatigw_mpi.models.lattices import Lattice
from flatigw_mpi.models.parts import Topology

Coordinates = tuple[tuple[float, ...], ...]
_MAX_BYTES = 1 << 26
_TOLERANCE = 0.05  # of a bond


def _from_pdb(lines: list[str]) -> list[list[str]]:
    first = max((n for n, line in enumerate(lines) if line.startswith("MODEL")), default=0)
    atoms = (
        line for line in lines[first:] if line.startswith("ATOM") and line[12:16].strip() == "CA"
    )
    return [[line[start : start + 8] for start in (30, 38, 46)] for line in atoms]


def _from_xyz(lines: list[str]) -> list[list[str]]:
    """Atoms X only fill up a shorter polymer's frame."""
    filled = "\n".join(lines).rstrip().splitlines()
    atoms = [line.split() for line in filled[-int(lines[0]) :]]
    return [atom[1:4] for atom in atoms if atom[:1] != ["X"]]


def _from_columns(lines: list[str]) -> list[list[str]]:
    """A first line of names, and a letter before the numbers, are passed over."""
    rows = [re.findall(r"[^\s,;()\[\]]+", line.partition("#")[0]) for line in lines]
    rows = [row[row[0].isalpha() :] for row in rows if row]
    return rows[bool(rows) and all(map(str.isalpha, rows[0])) :]


def read(value: Any) -> list[Coordinates]:
    path = values.path(value)
    lines = read_text(path, "structure file", _MAX_BYTES).replace(
        "−", "-"
    ).strip().splitlines() or [""]
    is_pdb, is_xyz = any(line.startswith("ATOM  ") for line in lines), lines[0].strip().isdigit()
    rows = (_from_pdb if is_pdb else _from_xyz if is_xyz else _from_columns)(lines)
    if len(rows) < 2:
        raise FlatigwError(f"{path} has fewer than two monomers")
    number, points = values.real(-1e9, 1e9), []
    for monomer, row in enumerate(rows, 1):
        if len(row) not in (2, 3):
            raise FlatigwError(f"{path}: monomer {monomer} has {len(row)} coordinates, not 2 or 3")
        points.append(
            tuple(values.named(f"{path}, monomer {monomer}", number, x) for x in (*row, 0)[:3])
        )
    return [tuple(points)]


def directions_of(lattice: Lattice, topology: Topology, points: Coordinates) -> list[int]:
    """In the order of the monomers. Any scale will do, but the axes must be the lattice's."""
    if (len(points) - 1) % topology.arms:
        raise FlatigwError(f"{len(points)} monomers do not make {topology.arms} equal arms")
    pairs = topology.bonds(len(points) - 1 + topology.is_closed)[: len(points) - 1]
    bonds, moves = (
        np.diff(np.array(points)[pairs], axis=1)[:, 0],
        np.array(lattice.moves) * lattice.units,
    )
    bonds *= np.linalg.norm(moves, axis=1).min() / max(
        np.median(np.linalg.norm(bonds, axis=1)), 1e-300
    )
    if lattice.alternates:  # every other bond is a move backwards, and so may the first be
        bonds[np.arange(len(bonds)) % (len(bonds) // topology.arms) % 2 == 1] *= -1
        bonds *= 1 if np.linalg.norm(bonds[0] - moves, axis=1).min() < _TOLERANCE else -1
    misfit = np.linalg.norm(bonds[:, None] - moves, axis=2)
    for bond in np.flatnonzero(misfit.min(axis=1) > _TOLERANCE):
        raise FlatigwError(f"monomer {bond + 2} leaves the {lattice.name} lattice")
    return list(misfit.argmin(axis=1))
