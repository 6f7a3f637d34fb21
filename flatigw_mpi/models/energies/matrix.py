"""Contact matrices: each pair of letters has its own contact energy, of either sign."""

import dataclasses
import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.keys import values
from flatigw_mpi.keys.key import Key, Role
from flatigw_mpi.models.energies import matrix_file
from flatigw_mpi.models.energies.matrix_file import Matrix
from flatigw_mpi.models.energies.sequence import with_sticky
from flatigw_mpi.models.model import Model
from flatigw_mpi.models.parts import Hook

_LARGEST_ENTRY = 20_000  # in units; a table's width grows in proportion

KEYS = {
    "matrix": Key(
        Role.MODEL,
        matrix_file.read,
        "a file with the energy of a contact for each pair of letters; negative attracts",
        is_file=True,
        in_name=lambda matrix: Path(matrix.path).stem,
        essence=lambda matrix: matrix and (matrix.letters, matrix.entries),
        restore=matrix_file.restore,
    ),
    "energy_unit": Key(
        Role.MODEL,
        values.real(1e-30, 1e30),
        "m = -E/energy_unit (default: the largest number that divides the matrix's entries)",
        sweeps=True,
    ),
}


def _contact_gain(walk: Any, parameters: Any) -> int:
    """`parameters` holds z and the number of letters, the moves, the matrix, and the sequence."""
    newest, ways, letters = walk.path[walk.steps], parameters[0], parameters[1]
    matrix = 2 + 3 * ways
    sequence = matrix + letters * letters
    own_row, sign, gain = matrix + letters * parameters[sequence + walk.steps], newest["sign"], 0
    for move in range(2, matrix, 3):
        other = walk.monomer_at(
            newest["x"] + sign * parameters[move],
            newest["y"] + sign * parameters[move + 1],
            newest["z"] + sign * parameters[move + 2],
        )
        if other >= walk.is_closed and other != newest["parent"]:  # a bond is no contact
            gain += parameters[own_row + parameters[sequence + other]]
    return gain


def _largest_divisor(entries: Iterable[Fraction]) -> Fraction:
    numerators, denominators = zip(*(one.as_integer_ratio() for one in entries), strict=True)
    return Fraction(math.gcd(*numerators) or 1, math.lcm(*denominators))


def _bounds(model: Model, gains: np.ndarray, codes: np.ndarray) -> Callable[[int], tuple[int, int]]:
    """Each free side of a monomer holds at most half of its best contact."""
    z = model.lattice.coordination
    extremes = np.array([np.maximum(sign * gains, 0).max(axis=1)[codes] for sign in (-1, 1)])
    by_sides = ((z - 1) * extremes).cumsum(axis=1) // 2
    strongest = np.maximum.accumulate(extremes, axis=1)

    def bounds(steps: int) -> tuple[int, int]:
        k = min(steps, len(codes) - 1)
        low, high = np.minimum(by_sides[:, k], strongest[:, k] * model.lattice.most_contacts(steps))
        return -int(low), int(high)

    return bounds


def require_hp(model: Model) -> None:
    """Of a sequence that nothing else has given an energy."""
    grown = model.energy.letters if model.energy.name == "sequence" else ""
    letters = "".join(grown[k] for k in model.topology.order(len(grown))) if grown else ""
    if foreign := next((letter for letter in letters if letter not in "HP"), None):
        position = letters.index(foreign) + 1
        raise FlatigwError(
            f"sequence: {foreign!r} at position {position} is neither H nor P; "
            "other letters need a `matrix`"
        )


def _unit(matrix: Matrix, energy_unit: float | None) -> Fraction:
    return Fraction(str(energy_unit)) if energy_unit else _largest_divisor(matrix.known)


def whole_gains(
    matrix: Matrix | None, energy_unit: float | None, letters: list[str]
) -> tuple[float, np.ndarray]:
    """The unit of energy, and what a contact between any two of these letters adds to m."""
    if not matrix:
        return 1.0, np.outer(*[np.array(letters) == "H"] * 2).astype(int)
    unit = _unit(matrix, energy_unit)
    return float(unit), np.array(
        [[round(-one / unit) for one in row] for row in matrix.among(letters)]
    )


def apply(model: Model, matrix: Matrix | None, energy_unit: float | None) -> Model:
    sequence, z = model.energy.letters, model.lattice.coordination
    if not matrix:
        if energy_unit:
            raise FlatigwError("energy_unit needs a matrix")
        return model
    if not sequence:
        raise FlatigwError("matrix needs a sequence or a sequence_file")
    letters = sorted(set(sequence))
    entries, unit = matrix.among(letters), _unit(matrix, energy_unit)
    whole = whole_gains(matrix, energy_unit, letters)[1].tolist()
    if (scale := max(abs(gain) for row in whole for gain in row)) > _LARGEST_ENTRY:
        raise FlatigwError(
            f"an entry of {matrix.path} is over {_LARGEST_ENTRY:,} units of {float(unit):g}; set a "
            f"coarser energy_unit, such as {10.0 ** math.floor(math.log10(unit * scale / 100)):g}, "
            "to which the entries are then rounded"
        )
    gains, codes = np.array(whole), np.searchsorted(letters, list(sequence))
    energy = dataclasses.replace(
        model.energy,
        name="matrix",
        label=f"−E / {float(unit):g}",
        unit=float(unit),
        scale=max(scale, 1),
        rounding=float(np.abs(np.array(entries) + gains.astype(object) * unit).max()),
    )
    model = dataclasses.replace(model.plus(Path(matrix.path).stem), energy=energy)
    is_sticky = np.diagonal(gains) == 1
    if (gains == np.outer(is_sticky, is_sticky)).all():
        return with_sticky(model, np.array(letters)[is_sticky].tolist())
    numbers = np.concatenate(
        [[z, len(letters)], np.ravel(model.lattice.moves), gains.ravel(), codes]
    )
    energy = dataclasses.replace(
        energy,
        hook=Hook(_contact_gain, tuple(numbers.tolist()), (), finds_monomers=True),
        step_range=(min(int(gains.min()), 0) * (z - 1), max(int(gains.max()), 0) * (z - 1)),
        bounds=_bounds(model, gains, codes),
        stride=math.gcd(*gains.ravel().tolist()),
        sticky=(),
        needs_contact=True,
        form="pairs",
        pairs=tuple(map(tuple, whole)),
    )
    return dataclasses.replace(model, energy=energy)
