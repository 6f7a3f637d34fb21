"""Read a contact matrix: a labelled table, a file of LatPack's, or an entry of AAindex3.

Entries stay decimal text, so that their common unit is found without rounding.
"""

import csv
import dataclasses
import itertools
import operator
import os
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

from flatigw_mpi.errors import FlatigwError, unknown
from flatigw_mpi.keys import values
from flatigw_mpi.keys.files import read_text

_MAX_BYTES = 1 << 24
_NOT_KNOWN = ("NA", "-")  # AAindex3 has these for pairs that a potential leaves out
_NUMBER = re.compile(r"[+-]?(\d{1,30}\.?\d{0,30}|\.\d{1,30})([eE][+-]?\d{1,2})?", re.A)
_AMINO_ACIDS = dict(
    zip(
        "ALA ARG ASN ASP CYS GLN GLU GLY HIS ILE LEU LYS MET PHE PRO SER THR TRP TYR VAL".split(),  # noqa: SIM905
        "ARNDCQEGHILKMFPSTWYV",
        strict=True,
    )
)
Cells = list[str]
Pairs = dict[tuple[str, str], str]


@dataclass(frozen=True)
class Matrix:
    """`entries` is symmetric, by letter and letter, with "" for an energy that is not known."""

    path: str = dataclasses.field(compare=False)
    letters: str
    entries: tuple[tuple[str, ...], ...]

    def __str__(self) -> str:
        return self.path

    @property
    def known(self) -> list[Fraction]:
        return [Fraction(entry) for row in self.entries for entry in row if entry]

    def among(self, letters: Sequence[str]) -> list[list[Fraction]]:
        for letter in (letter for letter in letters if letter not in self.letters):
            raise FlatigwError(
                f"the sequence has the letter {letter}, but {self.path} has only {self.letters}"
            )

        def entry(one: str, other: str) -> Fraction:
            if not (text := self.entries[self.letters.index(one)][self.letters.index(other)]):
                raise FlatigwError(f"{self.path} has no energy for the pair {one}-{other}")
            return Fraction(text)

        return [[entry(one, other) for other in letters] for one in letters]


def restore(stored: dict[str, Any] | None) -> Matrix | None:
    if not stored:
        return None
    return Matrix(stored["path"], stored["letters"], tuple(map(tuple, stored["entries"])))


def read(value: Any) -> Matrix:
    """`value` is a path, or PATH:NAME for one entry of an AAindex3 file."""
    if isinstance(value, Matrix):
        return value
    whole = path = os.path.abspath(values.path(value))
    name = ""
    if not os.path.exists(path) and os.path.exists(path.rpartition(":")[0]):
        path, _, name = path.rpartition(":")
    text = unicodedata.normalize("NFKC", read_text(path, "matrix file", _MAX_BYTES))
    text = "\n".join(text.translate(str.maketrans("−–", "--")).splitlines())
    try:
        is_aaindex = re.search(r"(?m)^M\s+rows\s*=", text)
        columns, rows = _aaindex_entry(text, name) if is_aaindex else _table(text)
        return _symmetric(whole, columns, _pairs(columns, rows), bool(is_aaindex))
    except FlatigwError as error:
        raise FlatigwError(f"{path}: {error}") from None


def _aaindex_entry(text: str, name: str) -> tuple[str, list[tuple[str, Cells]]]:
    entries = {
        (re.findall(r"(?m)^H\s+(\S+)", part) or [""])[0]: found
        for part in re.split(r"(?m)^//", text)
        if (found := re.search(r"(?ms)^M\s+rows\s*=\s*(\S+),\s*cols\s*=\s*(\S+)(.*)", part))
    }
    if not entries:
        raise FlatigwError("expected a line such as M rows = ARND, cols = ARND")
    if name and name not in entries:
        raise unknown("entry", name, entries)
    if not name and len(entries) > 1:
        raise FlatigwError(
            f"it has {len(entries)} entries; name one after a colon, as in :{next(iter(entries))}"
        )
    rows, columns, body = entries[name or next(iter(entries))].groups()
    lines = [line.split() for line in body.splitlines() if line.strip()]
    if len(lines) != len(rows):
        raise FlatigwError(f"it names {len(rows)} rows, but has {len(lines)}")
    return _letters(columns), list(zip(_letters(rows), lines, strict=True))


def _cells(line: str) -> Cells:
    """Where semicolons or tabs part the cells, a comma is a spreadsheet's decimal point."""
    delimiter = next((mark for mark in ";\t," if mark in line), None)
    cells = (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        if delimiter
        else [line]
    )
    cells = [cell.strip(",").replace(",", ".") for cell in cells]
    return [word.strip("\"'") for cell in cells for word in cell.split() or [""]]


def _table(text: str) -> tuple[str, list[tuple[str, Cells]]]:
    """The columns' letters, and each row's letter and cells."""
    every = (_cells(line.partition("#")[0]) for line in text.splitlines())
    lines = [list(itertools.dropwhile(operator.not_, cells)) for cells in every if any(cells)]
    if not lines:
        raise FlatigwError("it holds no table")
    while len(lines) > 1 and not any(map(_NUMBER.fullmatch, lines[0] + lines[1])):
        del lines[0]  # a title
    has_header = not any(map(_NUMBER.fullmatch, lines[0]))
    header, body = (list(filter(None, lines[0])), lines[1:]) if has_header else ([], lines)
    if not any(cells[0][0].isalpha() for cells in body):  # as in LatPack's files
        if not header:
            raise FlatigwError("it names no letters; put them in the first line")
        columns = _letters(header[0] if len(header) == 1 else header)
        if len(body) != len(columns):
            raise FlatigwError(f"it names {len(columns)} letters, but has {len(body)} rows")
        return columns, list(zip(columns, body, strict=True))
    rows = _letters([cells[0] for cells in body])
    if header and len(header[0]) > 1 and header[0].upper() not in _AMINO_ACIDS:
        header = header[1:]  # a title in the corner
    columns = _letters(header) or rows
    return columns, [(letter, cells[1:]) for letter, cells in zip(rows, body, strict=True)]


def _letters(labels: Iterable[str]) -> str:
    letters = ""
    for label in labels:
        letter = _AMINO_ACIDS.get(label.upper(), label.upper())
        if not re.fullmatch("[A-Z]", letter):
            raise FlatigwError(f"{values.shown(label)} is neither a letter nor an amino acid")
        if letter in letters:
            raise FlatigwError(
                f"the letter {letter} is there twice; small and capital are the same"
            )
        letters += letter
    return letters


def _pairs(columns: str, rows: list[tuple[str, Cells]]) -> Pairs:
    """Rows that shorten downwards are an upper triangle, so they end in the last column."""
    trimmed = [
        cells[: max((i + 1 for i, c in enumerate(cells) if c), default=0)] for _, cells in rows
    ]
    is_upper = [len(cells) for cells in trimmed] == list(range(len(columns), 0, -1))
    pairs = {}
    for (letter, _), cells in zip(rows, trimmed, strict=True):
        if len(cells) > len(columns):
            raise FlatigwError(f"row {letter} has {len(cells)} entries for {len(columns)} letters")
        if letter not in columns:
            raise FlatigwError(f"the letter {letter} has a row, but no column")
        for column, cell in zip(columns[-len(cells) * is_upper :], cells, strict=False):
            if _NUMBER.fullmatch(cell):
                pairs[letter, column] = cell
            elif cell and cell.upper() not in _NOT_KNOWN:
                raise FlatigwError(f"{values.shown(cell)} for {letter}-{column} is not a number")
    return pairs


def _symmetric(path: str, letters: str, pairs: Pairs, may_have_gaps: bool) -> Matrix:
    def entry(one: str, other: str) -> str:
        given = [pairs[pair] for pair in ((one, other), (other, one)) if pair in pairs]
        if len(set(map(Fraction, given))) > 1:
            raise FlatigwError(
                f"it is not symmetric: {one}-{other} is {given[0]}, but {other}-{one} is {given[1]}"
            )
        if not (given or may_have_gaps):
            raise FlatigwError(f"the pair {one}-{other} is missing")
        return f"{Decimal(given[0]).normalize() + 0:f}" if given else ""

    letters = "".join(sorted(letters))
    return Matrix(path, letters, tuple(tuple(entry(a, b) for b in letters) for a in letters))
