"""Sequences as people type and download them. What could mean two things is refused."""

import re
import unicodedata
from typing import Any

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.keys import values
from flatigw_mpi.keys.files import read_text
from flatigw_mpi.models.model import MAX_STEPS

AMINO_ACIDS = dict(
    zip(
        "ALA ARG ASN ASP CYS GLN GLU GLY HIS ILE LEU LYS MET PHE PRO SER THR TRP TYR VAL".split(),  # noqa: SIM905
        "ARNDCQEGHILKMFPSTWYV",
        strict=True,
    )
)
_MAX_BYTES = 1 << 24
# A letter or a bracket; and after a letter or a closing bracket, a repeat as in H3, H_3 or H^{12}.
_TOKEN = re.compile(
    r"([A-Z]|\(|\))(?:(?:\s*[_^]\s*)?(?:\{\s*)?(\d{1,9})(?:\s*\})?)?|[\s\-·]+|(.)",
    re.I | re.S | re.A,
)


class Named(str):
    """A sequence, with the name that it has in its file."""

    name: str
    doubt = ""  # only a screen takes each line of a plain file for a sequence

    def __new__(cls, letters: str, name: str = "") -> "Named":
        sequence = super().__new__(cls, letters)
        sequence.name = name
        return sequence


def _from_three_letter_codes(text: str) -> str | None:
    words = re.findall(r"[A-Z][a-z]{2}|[^\s\-·,]+", text)
    others = [word for word in words if word.upper() not in AMINO_ACIDS]
    if len(words) < 2 or 2 * len(others) > len(words):
        if re.fullmatch(f"({'|'.join(AMINO_ACIDS)}){{3,}}", text.strip().upper()):
            raise FlatigwError(
                f"{values.shown(text)} may be three-letter codes; put a space after each monomer"
            )
        return None
    if others:
        raise FlatigwError(f"{values.shown(others[0])} is not a three-letter code, as the rest are")
    return "".join(AMINO_ACIDS[word.upper()] for word in words)


def _refuse_doubts(text: str) -> None:
    if number := re.search(r"(?<![\s_^{])\s+(\d{1,9})", text):
        raise FlatigwError(
            f"{number[1]} after a space may be a position number or a repeat; leave it out, or "
            f"write a repeat with no space, as in H{number[1]}"
        )
    has_long_runs = re.search(r"[A-Z]{2}", re.sub(r"\([^()]*\)", "X", text), re.I)
    if "-" in text and (has_long_runs or re.search(r"^\s*-|-\s*(-|$)", text)):
        raise FlatigwError(f"the - in {values.shown(text)} may be an alignment's gap; leave it out")


def read(value: Any) -> str:
    """Small letters stay small, since a matrix may tell them from capitals."""
    text = unicodedata.normalize("NFKC", str(value))  # subscripts become digits
    text = _from_three_letter_codes(text) or text
    _refuse_doubts(text)
    groups, shown = [""], values.shown(text)
    for token in _TOKEN.finditer(text):
        symbol, repeats, wrong = token.groups()
        if wrong:
            raise FlatigwError(f"{wrong!r} at position {token.end()} of {shown} is not a letter")
        if (symbol == ")" and len(groups) == 1) or (
            repeats and (symbol == "(" or not int(repeats))
        ):
            where = f"at position {token.start() + 1} of {shown}"
            raise FlatigwError(f"{token[0].strip()!r} {where} has nothing to close or to repeat")
        if symbol == "(":
            groups.append("")
        elif symbol:
            part = groups.pop() if symbol == ")" else symbol
            if len(groups[-1]) + len(part) * int(repeats or 1) > MAX_STEPS + 1:
                raise FlatigwError(f"it has more than {MAX_STEPS + 1:,} monomers")
            groups[-1] += part * int(repeats or 1)
    if len(groups) > 1:
        raise FlatigwError(f"a bracket in {shown} is never closed")
    if len(groups[0]) < 2:
        raise FlatigwError("it needs at least two monomers")
    return groups[0]


def _without_comments(text: str) -> str:
    return re.sub(r"(?m)^[ \t]*[;#].*", "", text).strip()


def _record(text: str) -> Named:
    """Of FASTA; or of PIR, whose title has a type and is followed by a line of description."""
    title, _, body = text.partition("\n")
    if re.match(r"(P1|F1|D[LC]|R[LC]|N[13]|XX);", title):
        title, (body, end, _) = title[3:], body.partition("\n")[2].partition("*")
        if not end:
            raise FlatigwError("a PIR record needs a line of description, and a * at its end")
    name = re.sub(r"[^\w.+-]", "-", "".join(title.split()[:1]))[:40]
    return Named(read(_without_comments(body).removesuffix("*")), name)


def _lines(path: str, lines: list[str]) -> list[Named]:
    found = [
        Named(values.named(f"{path}, sequence {n}", read, line.strip().removesuffix("*")))
        for n, line in enumerate(lines, 1)
    ]
    if found[1:]:
        found[
            0
        ].doubt = f"the lines of {path} may be one sequence or several; put >NAME before each"
    return found


def read_file(value: Any) -> list[Named]:
    """FASTA, PIR, or plain text."""
    path = values.path(value)
    text = "\n".join(read_text(path, "sequence file", _MAX_BYTES).splitlines())
    first, *records = re.split(r"(?m)^[ \t]*>", text)
    first = _without_comments(first)
    if not records:
        return _lines(path, [line for line in first.splitlines() if line.strip()] or [""])
    if first:
        raise FlatigwError(f"{path} has text before its first > line")
    found = [values.named(f"{path}, record {n}", _record, one) for n, one in enumerate(records, 1)]
    taken = {""}
    for number, sequence in enumerate(found, 1):
        while sequence.name and sequence.name.lower() in taken:  # some file systems ignore case
            sequence.name += f"-{number}"
        taken.add(sequence.name.lower())
    return found
