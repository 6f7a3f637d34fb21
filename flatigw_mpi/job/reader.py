"""From a job file, flags or a mapping to checked settings."""

import os
import re
import tomllib
from collections import deque
from collections.abc import Iterable, Mapping
from typing import Any

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job.keys import KEYS, key_name
from flatigw_mpi.keys import values
from flatigw_mpi.keys.files import read_text

MAX_TASKS = 10_000

# A key's value, or a Python list of values where the key is swept.
Settings = dict[str, Any]

_ASSIGNMENT = re.compile(r"""\s*["']?([\w][\w -]*)["']?\s*=(.*)""")
_TYPOGRAPHY = str.maketrans({"“": '"', "”": '"', "‘": "'", "’": "'", "\xa0": " "})


def read_mapping(typed: Mapping[str, Any]) -> Settings:
    settings: Settings = {}
    for key, value in typed.items():
        if value is not None:
            is_scalar_array = getattr(value, "ndim", None) == 0
            _add(settings, str(key), value.item() if is_scalar_array else value)
    return settings


def read_file(path: str | os.PathLike[str]) -> Settings:
    """TOML's `key = value` lines, where a plain word, time or path needs no quotes."""
    lines = deque(enumerate(re.split(r"\r\n|\r|\n", read_text(path, "job file")), start=1))
    settings: Settings = {}
    while lines:
        number, line = lines.popleft()
        if not _without_comment(line):
            continue
        try:
            assignment = _ASSIGNMENT.fullmatch(line.replace("\xa0", " "))
            if not assignment:
                raise FlatigwError(f"expected key = value, not {values.shown(line.strip())}")
            name = key_name(assignment[1])
            value = _literal(_continued(assignment[2].strip(), lines))
            if KEYS[name].is_file and isinstance(value, str):
                folder = os.path.dirname(os.path.expanduser(path))
                value = os.path.join(folder, os.path.expandvars(values.path(value)))
            _add(settings, name, value)
        except FlatigwError as error:
            raise FlatigwError(f"{path}, line {number}: {error}") from None
    return settings


def _continued(text: str, lines: deque[tuple[int, str]]) -> str:
    """With the lines up to the end of an open bracket or quote, which are taken from `lines`."""
    opener = re.match(r"""\[|"{3}|'{3}|["']|""", text)[0]  # type: ignore[index]
    if (closer := opener.replace("[", "]")) in text[len(opener) :]:
        return text
    parts = [_without_comment(text)]
    while lines and "=" not in _without_comment(lines[0][1]):
        parts.append(_without_comment(lines.popleft()[1]))
        if parts[-1].endswith(closer):
            break
    return " ".join(part.removesuffix("\\") for part in parts).strip()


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
    key = KEYS[name]
    if (key.stands_for or name) in settings:
        raise FlatigwError(f"{key.stands_for or name} is given twice")
    if key.stands_for:
        found = values.named(name, key.read, value)
        settings[key.stands_for] = found if len(found) > 1 else found[0]
        return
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
