"""Read a contact matrix: a table, a list of pairs, a file of LatPack's, or an entry of AAindex3.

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
from flatigw_mpi.models.energies.sequence_text import AMINO_ACIDS

_MAX_BYTES = 1 << 24
_NOT_KNOWN = ("NA", "-")  # AAindex3 has these for pairs that a potential leaves out
_NUMBER = re.compile(r"[+-]?(\d{1,30}\.?\d{0,30}|\.\d{1,30})([eE][+-]?\d{1,2})?", re.A)
_COMMENT = re.compile(r"#(?!DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!).*")  # not a sheet's error
_NOT_ENERGIES = ("TANS760102", "MIYS960103", "BONM030104", "BONM030105", "BONM030106")
_DIGITS = 12  # below the largest entry's first; further ones are a float's rounding
Cells = list[str]
Pairs = dict[tuple[str, str], str]


@dataclass(frozen=True)
class Matrix:
    """`entries` is symmetric, by letter and letter, with "" for an energy that is not known."""

    path: str = dataclasses.field(compare=False)
    letters: str
    entries: tuple[tuple[str, ...], ...]
    description: str = dataclasses.field(default="", compare=False)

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
    entries = _rounded(stored["entries"])
    return Matrix(stored["path"], stored["letters"], entries, stored.get("description", ""))


def _rounded(rows: Sequence[Sequence[str]]) -> tuple[tuple[str, ...], ...]:
    largest = max((abs(Decimal(one)) for row in rows for one in row if one), default=Decimal(0))
    last_digit = Decimal(1).scaleb(largest.adjusted() - _DIGITS)
    return tuple(
        tuple(one and f"{Decimal(one).quantize(last_digit).normalize() + 0:f}" for one in row)
        for row in rows
    )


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
        if re.search(r"(?m)^M\s+rows\s*=", text):
            description, columns, rows = _aaindex_entry(text, name)
            entries = _symmetric(_pairs(columns, rows), columns, may_have_gaps=True)
        else:
            description, (columns, pairs) = "", _table(text)
            entries = _symmetric(pairs, columns, may_have_gaps=False)
        return Matrix(whole, "".join(sorted(columns)), entries, description)
    except FlatigwError as error:
        raise FlatigwError(f"{path}: {error}") from None


def _aaindex_entry(text: str, name: str) -> tuple[str, str, list[tuple[str, Cells]]]:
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
    entry = entries[name := name or next(iter(entries))]
    about = " ".join("".join(re.findall(r"(?m)^D(\s.*(?:\n .*)*)", entry.string)).split())
    if name in _NOT_ENERGIES:
        raise FlatigwError(f"the entry {name} holds no energies, but {about!r:.100}")
    rows, columns, body = entry.groups()
    lines = [line.split() for line in body.splitlines() if line.strip()]
    if len(lines) != len(rows):
        raise FlatigwError(f"it names {len(rows)} rows, but has {len(lines)}")
    return f"{name}, {about}", _letters(columns), list(zip(_letters(rows), lines, strict=True))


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


def _is_label(cell: str) -> bool:
    return cell.upper() in AMINO_ACIDS or bool(re.fullmatch("[A-Za-z]", cell))


def _is_title(line: Cells, following: Cells) -> bool:
    numbers, is_before_numbers = (
        sum(map(bool, map(_NUMBER.fullmatch, x))) for x in (line, following)
    )
    words = sum(bool(re.search("[A-Za-z]{2}", cell)) and not _is_label(cell) for cell in line)
    is_row = _is_label(line[0]) and is_before_numbers
    return words >= numbers and not is_row if numbers else not is_before_numbers


def _table(text: str) -> tuple[str, Pairs]:
    every = (_cells(_COMMENT.sub("", line)) for line in text.splitlines())
    lines = [list(itertools.dropwhile(operator.not_, cells)) for cells in every if any(cells)]
    if not lines:
        raise FlatigwError("it holds no table")
    while len(lines) > 1 and _is_title(*lines[:2]):
        del lines[0]
    listed = [cells for cells in lines if any(map(_NUMBER.fullmatch, cells))]
    if listed and all(len(one) == 3 and all(map(_is_label, one[:2])) for one in listed):
        return _list_of_pairs(listed)
    columns, rows = _labelled(lines)
    return columns, _pairs(columns, rows)


def _list_of_pairs(lines: list[Cells]) -> tuple[str, Pairs]:
    labels = sorted({label for line in lines for label in line[:2]})
    letter, pairs = dict(zip(labels, _letters(labels), strict=True)), Pairs()
    for one, other, energy in lines:
        if pairs.setdefault((letter[one], letter[other]), energy) != energy:
            raise FlatigwError(f"the pair {one}-{other} has two energies")
    return "".join(letter.values()), pairs


def _labelled(lines: list[Cells]) -> tuple[str, list[tuple[str, Cells]]]:
    """The columns' letters, and each row's letter and cells."""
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
    if header and len(header[0]) > 1 and header[0].upper() not in AMINO_ACIDS:
        header = header[1:]  # a title in the corner
    columns = _letters(header) or rows
    return columns, [(letter, cells[1:]) for letter, cells in zip(rows, body, strict=True)]


def _letters(labels: Iterable[str]) -> str:
    """Capitals, unless the alphabet has a letter in both cases, as hHPNX does."""
    letters = ""
    for label in labels:
        if not _is_label(label):
            raise FlatigwError(f"{values.shown(label)} is neither a letter nor an amino acid")
        if (letter := AMINO_ACIDS.get(label.upper(), label)) in letters:
            raise FlatigwError(f"the letter {letter} is there twice")
        letters += letter
    return letters.upper() if len(set(letters.upper())) == len(letters) else letters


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


def _without_padding(pairs: Pairs, columns: str) -> Pairs:
    """A triangle may be filled up with zeros. One lone entry could as well be a slip."""
    above = [pair for pair in itertools.combinations(columns, 2) if pair in pairs]
    for side in (above, [(other, one) for one, other in above]):
        is_blank = not any(Decimal(pairs.get(pair, 1)) for pair in side)
        if is_blank and sum(bool(Decimal(pairs.get(pair[::-1], 0))) for pair in side) > 1:
            return {pair: energy for pair, energy in pairs.items() if pair not in side}
    return pairs


def _symmetric(pairs: Pairs, columns: str, may_have_gaps: bool) -> tuple[tuple[str, ...], ...]:
    pairs, letters = _without_padding(pairs, columns), sorted(columns)
    rounded = dict(zip(pairs, *_rounded([list(pairs.values())]), strict=True))

    def entry(one: str, other: str) -> str:
        given = [rounded[pair] for pair in ((one, other), (other, one)) if pair in pairs]
        if len(set(given)) > 1:
            raise FlatigwError(
                f"it is not symmetric: {one}-{other} is {given[0]}, but {other}-{one} is {given[1]}"
                + "; if it is a triangle, leave out the zeros that fill it up" * ("0" in given)
            )
        if not (given or may_have_gaps):
            raise FlatigwError(f"the pair {one}-{other} is missing")
        return given[0] if given else ""

    return tuple(tuple(entry(one, other) for other in letters) for one in letters)
