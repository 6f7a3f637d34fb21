"""The HP model of Lau and Dill: m counts only the contacts between H monomers."""

import dataclasses
import hashlib
import re
import unicodedata
from typing import Any

import numpy as np

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.keys import values
from flatigw_mpi.keys.key import Key, Role
from flatigw_mpi.models.model import MAX_STEPS, Model

_LONGEST_IN_A_NAME = 24
_SHORTEST_NUMBERED = 5  # HP 2 is a subscript that lost its place
# A letter or a bracket; and after a letter or a closing bracket, a repeat as in H3, H_3 or H^{12}.
_TOKEN = re.compile(r"([HP]|\(|\))\s*(?:[_^]?\s*\{?\s*(\d{1,9})\s*\}?)?|[\s\-·]+|(.)", re.I | re.S)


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
            raise FlatigwError(f"{wrong!r} {where} is neither H nor P")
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


def _short_name(sequence: str) -> str:
    if len(sequence) <= _LONGEST_IN_A_NAME:
        return sequence
    return f"{sequence[:12]}-{hashlib.sha256(sequence.encode()).hexdigest()[:8]}"


KEYS = {
    "sequence": Key(
        Role.MODEL,
        _read,
        "the HP model, such as HPPH or H3P2(HP)4; it sets steps",
        "",
        sweeps=True,
        spans_lines=True,
        in_name=_short_name,
        implies=lambda sequence: {"steps": len(sequence) - 1},
    ),
}


def apply(model: Model, sequence: str) -> Model:
    if not sequence:
        return model
    if (monomers := len(sequence)) != model.steps + 1:
        raise FlatigwError(
            f"steps = {model.steps} does not fit the sequence, whose {monomers} monomers make "
            f"{monomers - 1} steps; leave steps out"
        )
    lattice, sticky = model.lattice, np.array(list(sequence)) == "H"
    is_odd = np.arange(monomers) % 2 == 1
    # The free sides of the H monomers up to each length, by parity. An end has one more.
    sides = (lattice.coordination - 2 + (np.arange(monomers) == 0)) * sticky
    even, odd = ((sides * own).cumsum() + sticky * own for own in (~is_odd, is_odd))
    most = np.minimum(even, odd) if lattice.is_bipartite else (even + odd) // 2
    energy = dataclasses.replace(
        model.energy,
        name="sequence",
        bounds=lambda steps: (0, min(int(most[steps]), lattice.most_contacts(steps))),
        label="H-H contacts",
        letters=sequence,
        sticky=tuple(sticky.tolist()),
    )
    return dataclasses.replace(model.plus(_short_name(sequence)), energy=energy)
