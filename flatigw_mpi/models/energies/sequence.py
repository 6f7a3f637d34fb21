"""A letter for each monomer. Without a matrix, m counts H-H contacts (Lau and Dill)."""

import dataclasses
import hashlib
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.keys import values
from flatigw_mpi.keys.key import Key, Role
from flatigw_mpi.models.energies import sequence_text
from flatigw_mpi.models.model import Model

_LONGEST_IN_A_NAME = 24


def _in_the_alphabet(task: Mapping[str, Any]) -> str:
    """Capitals, unless the matrix has small letters too."""
    typed, matrix = task["sequence"], task.get("matrix")
    if doubt := getattr(typed, "doubt", ""):
        raise FlatigwError(doubt)
    letters = typed if matrix and not matrix.letters.isupper() else typed.upper()
    return sequence_text.Named(letters, getattr(typed, "name", ""))


def _steps_of(task: Mapping[str, Any]) -> dict[str, int]:
    return {"steps": len(task["sequence"]) - (task.get("topology") != "ring")}


def _short_name(sequence: str) -> str:
    if len(sequence) <= _LONGEST_IN_A_NAME:
        return str(sequence)
    return f"{sequence[:12]}-{hashlib.sha256(sequence.encode()).hexdigest()[:8]}"


KEYS = {
    "sequence": Key(
        Role.MODEL,
        sequence_text.read,
        "a letter for each monomer, such as HPPH or H3P2(HP)4; it sets steps",
        "",
        sweeps=True,
        in_view_of=_in_the_alphabet,
        in_name=lambda sequence: getattr(sequence, "name", "") or _short_name(sequence),
        implies=_steps_of,
    ),
    "sequence_file": Key(
        Role.MODEL,
        sequence_text.read_file,
        "a FASTA, PIR or plain text file that gives `sequence`; several records are a sweep",
        is_file=True,
        stands_for="sequence",
    ),
    "sequences": Key(
        Role.MODEL,
        values.choice("sequences", ["all"], {}),
        "for `screen`: all, for every HP sequence of `steps`",
    ),
}


def apply(model: Model, sequence: str, sequence_file: None, sequences: str | None) -> Model:
    if sequences:
        raise FlatigwError("sequences is a key of `flatigw screen`; a run takes sequence")
    if not sequence:
        return model
    if (monomers := len(sequence)) != model.monomers:
        raise FlatigwError(
            f"steps = {model.steps} does not fit the sequence, whose {monomers} monomers make "
            f"{monomers - model.monomers + model.steps} steps; leave steps out"
        )
    grown = np.array(list(sequence))[np.argsort(model.topology.order(monomers))]
    energy = dataclasses.replace(
        model.energy,
        name="sequence",
        label="H-H contacts",
        letters="".join(grown),
        is_uniform=False,
    )
    return with_sticky(dataclasses.replace(model.plus(_short_name(sequence)), energy=energy), "H")


def with_sticky(model: Model, letters: Collection[str]) -> Model:
    """m counts the contacts among monomers with these letters, which the grid can do by itself."""
    lattice = model.lattice
    sticky = np.array([letter in letters for letter in model.energy.letters])
    is_odd = model.topology.depths(len(sticky)) % 2 == 1
    # The free sides of the sticky monomers up to each length, by parity. An end has one more.
    sides = (lattice.coordination - 2 + (np.arange(len(sticky)) == 0)) * sticky
    ends = np.ones(model.topology.arms, int)
    even, odd = (
        (sides * own).cumsum() + np.convolve(sticky * own, ends)[: len(sticky)]
        for own in (~is_odd, is_odd)
    )
    most = np.minimum(even, odd) if lattice.is_bipartite else (even + odd) // 2

    def bounds(steps: int) -> tuple[int, int]:
        return 0, min(int(most[min(steps, len(most) - 1)]), lattice.most_contacts(steps))

    energy = dataclasses.replace(model.energy, bounds=bounds, sticky=tuple(sticky.tolist()))
    return dataclasses.replace(model, energy=energy)
