"""From a job file, flags or a mapping to checked settings."""

import codecs
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job import values
from flatigw_mpi.job.keys import KEYS, key_name

MAX_FILE_BYTES = 1 << 20
MAX_TASKS = 10_000

# A key's value, or a Python list of values where the key is swept.
Settings = dict[str, Any]

_ASSIGNMENT = re.compile(r"""\s*["']?([\w][\w -]*)["']?\s*=(.*)""")
_TYPOGRAPHY = str.maketrans({"“": '"', "”": '"', "‘": "'", "’": "'", "\xa0": " "})


def read_mapping(typed: Mapping[str, Any]) -> Settings:
    settings: Settings = {}
    for key, value in typed.items():
        if value is not None:
            _add(settings, str(key), value)
    return settings


def read_file(path: str | os.PathLike[str]) -> Settings:
    """TOML's `key = value` lines, where a plain word, time or path needs no quotes."""
    lines = enumerate(re.split(r"\r\n|\r|\n", _read_text(path)), start=1)
    settings: Settings = {}
    for number, line in lines:
        if not _without_comment(line):
            continue
        try:
            assignment = _ASSIGNMENT.fullmatch(line.replace("\xa0", " "))
            if not assignment:
                raise FlatigwError(f"expected key = value, not {values.shown(line.strip())}")
            key, text = assignment[1], assignment[2].strip()
            if text.startswith("["):
                parts = [_without_comment(text)]
                while not parts[-1].endswith("]") and (more := next(lines, None)):
                    parts.append(_without_comment(more[1]))
                text = " ".join(parts)
            _add(settings, key, _literal(text))
        except FlatigwError as error:
            raise FlatigwError(f"{path}, line {number}: {error}") from None
    return settings


def _read_text(path: str | os.PathLike[str]) -> str:
    try:
        with open(os.path.expanduser(path), "rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise FlatigwError(f"cannot read job file {path}: {error.strerror}") from None
    if data.startswith(b"\x89HDF"):
        raise FlatigwError(f"{path} is a result, not a job file; resume it with --output {path}")
    if len(data) > MAX_FILE_BYTES:
        raise FlatigwError(f"{path} is larger than the 1 MiB allowed for a job file")
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ("utf-16",) if is_wide else ("utf-8-sig", "cp1252"):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise FlatigwError(f"{path} is not a text file; save it as UTF-8")


def _without_comment(line: str) -> str:
    return line.partition("#")[0].strip()


def _literal(text: str) -> Any:
    for candidate in (text, text.translate(_TYPOGRAPHY)):
        try:
            return tomllib.loads(f"value = {candidate}")["value"]
        except (ValueError, RecursionError):
            continue
    bare = re.split(r"(?:^|\s)#", text.translate(_TYPOGRAPHY))[0].strip()
    if not bare:
        raise FlatigwError("the value is missing")
    if bare[0] in "\"'" or (bare[0] == "[" and bare[-1] != "]"):
        raise FlatigwError(
            f"cannot read {values.shown(bare)}; close every quote and bracket, and write \\ as /"
        )
    return bare


def _add(settings: Settings, typed_key: str, value: Any) -> None:
    name = key_name(typed_key)
    if name in settings:
        raise FlatigwError(f"{name} is given twice")
    key = KEYS[name]
    swept = values.named(name, _swept_values, value) if key.sweeps else None
    if swept is None:
        settings[name] = values.named(name, key.read, value)
    else:
        settings[name] = values.named(name, lambda items: _read_sweep(key.read, items), swept)


def _swept_values(value: Any) -> Iterable[Any] | None:
    if not isinstance(value, str):
        return value if isinstance(value, Iterable) else None
    text = value.strip()
    is_bracketed = text.startswith("[") and text.endswith("]")
    # 0,8 and 1,024 may be one number each; the number's reader says so.
    may_be_one_number = re.fullmatch(r"-?\d+,\d+|\d{1,3}(,\d{3})+", text)
    if is_bracketed or ("," in text and not may_be_one_number):
        return [item.strip(" \t\"'") for item in text.strip("[], ").split(",")]
    return values.whole_range(text)


def _read_sweep(read: values.Reader, typed: Iterable[Any]) -> list[Any]:
    swept: dict[Any, None] = {}
    for item in typed:
        for value in map(read, values.whole_range(item) or [item]):
            if value in swept:
                raise FlatigwError(f"{value} is listed twice")
            if len(swept) == MAX_TASKS:
                raise FlatigwError(f"a sweep may have at most {MAX_TASKS:,} tasks")
            swept[value] = None
    if not swept:
        raise FlatigwError("the list is empty")
    return list(swept)
