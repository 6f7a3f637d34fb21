"""A letter for each monomer. Without a matrix, m counts H-H contacts (Lau and Dill)."""

import dataclasses
import hashlib
import re
import unicodedata
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.keys import values
from flatigw_mpi.keys.files import read_text
from flatigw_mpi.keys.key import Key, Role
from flatigw_mpi.models.model import MAX_STEPS, Model

_LONGEST_IN_A_NAME = 24
_SHORTEST_NUMBERED = 5  # HP 2 is a subscript that lost its place
# A letter or a bracket; and after a letter or a closing bracket, a repeat as in H3, H_3 or H^{12}.
_TOKEN = re.compile(
    r"([A-Z]|\(|\))\s*(?:[_^]?\s*\{?\s*(\d{1,9})\s*\}?)?|[\s\-·]+|(.)", re.I | re.S | re.A
)


def _refuse_position_numbers(text: str) -> None:
    """Databases print them. Read as a repeat, one would add monomers in silence."""
    plain = re.match(r"([A-Z\s]*\s)(\d{1,9})\b", text, re.I)
    letters = len("".join(plain[1].split())) if plain else 0
    if plain and letters >= _SHORTEST_NUMBERED and int(plain[2]) - letters in (0, 1):
        raise FlatigwError(
            f"{plain[2]} after {letters} letters may be a position number or a repeat; leave it "
            f"out, or write a repeat as {plain[1].strip()[-1]}_{plain[2]}"
        )


def _read(value: Any) -> str:
    text = unicodedata.normalize("NFKC", str(value))  # subscripts become digits
    groups, shown = [""], values.shown(text)
    _refuse_position_numbers(text)
    for token in _TOKEN.finditer(text):
        symbol, repeats, wrong = token.groups()
        where = f"at position {token.start() + 1} of {shown}"
        if wrong:
            raise FlatigwError(f"{wrong!r} {where} is not a letter")
        if (symbol == ")" and len(groups) == 1) or (
            repeats and (symbol == "(" or not int(repeats))
        ):
            raise FlatigwError(f"{token[0].strip()!r} {where} has nothing to close or to repeat")
        if symbol == "(":
            groups.append("")
        elif symbol:
            part = groups.pop() if symbol == ")" else symbol.upper()
            if len(groups[-1]) + len(part) * int(repeats or 1) > MAX_STEPS + 1:
                raise FlatigwError(f"it has more than {MAX_STEPS + 1:,} monomers")
            groups[-1] += part * int(repeats or 1)
    if len(groups) > 1:
        raise FlatigwError(f"a bracket in {shown} is never closed")
    if len(groups[0]) < 2:
        raise FlatigwError("it needs at least two monomers")
    return groups[0]


class _Record(str):
    """A sequence from a file, with the name that it has there."""

    name = ""


def _read_file(value: Any) -> list[str]:
    """FASTA, or plain text that holds one sequence."""
    path, records = values.path(value), dict[str, str]()
    text = re.sub(r"(?m)^\s*[;#].*", "", "\n".join(read_text(path, "sequence file").splitlines()))
    first, *named = re.split(r"(?m)^[ \t]*>", text)
    blocks = [part.partition("\n")[::2] for part in named] or [("", first)]
    if named and first.strip():
        raise FlatigwError(f"{path} has text before its first > line")
    for number, (title, letters) in enumerate(blocks, 1):
        where = f"{path}, record {number}" if named else path
        record = _Record(values.named(where, _read, letters.strip().removesuffix("*")))
        record.name = re.sub(r"[^\w.+-]", "-", "".join(title.split()[:1]))[:40]
        if record in records.values():
            raise FlatigwError(f"{where} repeats an earlier sequence")
        if record.name in records:
            record.name += f"-{number}"
        records[record.name] = record
    return list(records.values())


def _steps_of(task: Mapping[str, Any]) -> dict[str, int]:
    return {"steps": len(task["sequence"]) - (task.get("topology") != "ring")}


def _short_name(sequence: str) -> str:
    if len(sequence) <= _LONGEST_IN_A_NAME:
        return str(sequence)
    return f"{sequence[:12]}-{hashlib.sha256(sequence.encode()).hexdigest()[:8]}"


KEYS = {
    "sequence": Key(
        Role.MODEL,
        _read,
        "a letter for each monomer, such as HPPH or H3P2(HP)4; it sets steps",
        "",
        sweeps=True,
        spans_lines=True,
        in_name=lambda sequence: getattr(sequence, "name", "") or _short_name(sequence),
        implies=_steps_of,
    ),
    "sequence_file": Key(
        Role.MODEL,
        _read_file,
        "a FASTA or plain text file that gives `sequence`; several records are a sweep",
        is_file=True,
        stands_for="sequence",
    ),
}


def apply(model: Model, sequence: str, sequence_file: None) -> Model:
    if not sequence:
        return model
    if (monomers := len(sequence)) != model.monomers:
        raise FlatigwError(
            f"steps = {model.steps} does not fit the sequence, whose {monomers} monomers make "
            f"{monomers - model.monomers + model.steps} steps; leave steps out"
        )
    grown = np.array(list(sequence))[np.argsort(model.topology.order(monomers))]
    energy = dataclasses.replace(
        model.energy, name="sequence", label="H-H contacts", letters="".join(grown)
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
