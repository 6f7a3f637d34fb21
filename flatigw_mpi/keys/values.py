"""Single values as people type them. Each reader takes a TOML value or a flag's text."""

import math
import numbers
import os
import re
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal, InvalidOperation
from typing import Any

from flatigw_mpi.errors import FlatigwError, unknown

Reader = Callable[[Any], Any]

_SECONDS_IN = {"s": 1, "m": 60, "h": 3600, "d": 86400}
_TIME_PART = (
    r"(\d+\.?\d*|\.\d+)\s*(s(?:ec(?:ond)?s?)?|m(?:in(?:ute)?s?)?|h(?:(?:ou)?rs?)?|d(?:ays?)?)\s*"
)
_RANGE = re.compile(r"(\d{1,19})\s*(?:-|–|\.\.)\s*(\d{1,19})(?:\s*:\s*(\d{1,19}))?")


def shown(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def named(name: str, read: Reader, value: Any) -> Any:
    """Read a value, with its key or flag in any complaint."""
    try:
        return read(value)
    except FlatigwError as error:
        raise FlatigwError(f"{name}: {error}") from None


def normal_name(text: str) -> str:
    return re.sub(r"[\s_-]+", "_", text.strip().lower())


def _decimal(value: Any) -> Decimal:
    if isinstance(value, str) and "," in value:
        raise FlatigwError(f"{shown(value)} has a comma; write 0.8 or 1_000, and a sweep as [1, 2]")
    try:
        if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
            raise InvalidOperation
        result = Decimal(str(value).strip().replace("−", "-"))
    except (InvalidOperation, ValueError):
        raise FlatigwError(f"{shown(value)} is not a number") from None
    if not result.is_finite():
        raise FlatigwError(f"{shown(value)} is not a finite number")
    return result


def real(low: float, high: float) -> Reader:
    def read(value: Any) -> float:
        result = float(_decimal(value))
        if not low <= result <= high:
            raise FlatigwError(f"{shown(value)} is out of range; use {low:g} to {high:g}")
        return result + 0.0  # -0.0 would name other random streams than 0.0

    return read


def whole(low: int, high: int) -> Reader:
    def read(value: Any) -> int:
        result = _decimal(value)
        if not low <= result <= high:
            raise FlatigwError(f"{shown(value)} is out of range; use {low:,} to {high:,}")
        if result != result.to_integral_value():
            raise FlatigwError(f"{shown(value)} is not a whole number")
        return int(result)

    return read


seed = whole(0, 2**63 - 1)


def truth(value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise FlatigwError(f"{shown(value)} is neither true nor false")
    return word in ("true", "yes", "on", "1")


def choice(kind: str, names: Iterable[str], aliases: Mapping[str, str]) -> Reader:
    """One of `names`. An alias that maps to 'a or b' is ambiguous and is refused."""

    def read(value: Any) -> str:
        name = normal_name(str(value))
        name = aliases.get(name, name)
        if " or " in name:
            raise FlatigwError(f"{shown(value)} is ambiguous; write {name}")
        for known in names:
            if known == name.replace("_", ""):
                return known
        raise unknown(kind, name, names)

    return read


def word_or(words: Mapping[str, Any], otherwise: Reader) -> Reader:
    def read(value: Any) -> Any:
        word = value.strip().lower() if isinstance(value, str) else ""
        return words[word] if word in words else otherwise(value)

    return read


def duration(value: Any) -> float:
    """Seconds, from 90, '90m', '1h 30min', '01:30:00' or SLURM's '1-12:00:00'."""
    text = str(value).strip().lower()
    if clock := re.fullmatch(r"(?:(\d+)-)?(\d+):([0-5]?\d):([0-5]?\d(?:\.\d+)?)", text) or (
        re.fullmatch(r"(\d+)-(\d+)(?::([0-5]?\d))?()", text)
    ):
        parts = zip(clock.groups(), (86400, 3600, 60, 1), strict=True)
        seconds = sum(float(part or 0) * unit for part, unit in parts)
    elif re.fullmatch(r"\d+:\d+", text):
        raise FlatigwError(f"{shown(value)} is ambiguous; write '{text}:00' or '00:{text}'")
    elif re.fullmatch(f"(?:{_TIME_PART})+", text):
        seconds = sum(float(n) * _SECONDS_IN[unit[0]] for n, unit in re.findall(_TIME_PART, text))
    else:
        try:
            seconds = float(_decimal(value))
        except FlatigwError:
            forms = "3600, '90m', '01:30:00' or '1-12:00:00'"
            raise FlatigwError(f"{shown(value)} is not a time; write {forms}") from None
    if not (math.isfinite(seconds) and 0 < seconds <= 366 * 86400):
        raise FlatigwError(f"{shown(value)} is out of range; use more than 0 and up to a year")
    return seconds


def path(value: Any) -> str:
    text = os.fspath(value).strip() if isinstance(value, str | os.PathLike) else ""
    if not text:
        raise FlatigwError(f"{shown(value)} is not a file name")
    if re.search(r"[\x00-\x1f]", text):
        raise FlatigwError(f"{shown(value)} holds a control character; write folders with /")
    return os.path.expanduser(text)


def whole_range(value: Any) -> range | None:
    """The numbers that '10-120' or '10-120:10' stands for; None for any other value."""
    match = _RANGE.fullmatch(value.strip()) if isinstance(value, str) else None
    if not match:
        return None
    first, last, stride = (int(part or 1) for part in match.groups())
    if first > last or stride < 1:
        raise FlatigwError(f"{shown(value)} is an empty range")
    return range(first, last + 1, stride)


def lengths(longest: int) -> Reader:
    """Walk lengths, from 24, [24, 48], '10-120:10, 125', 'all', 'last', 'none' or 'auto'."""
    words = {"auto": "auto", "all": "all", "last": "last", "true": "last", "none": (), "false": ()}
    one = whole(1, longest)

    def read(value: Any) -> str | tuple[int, ...]:
        if (word := str(value).strip().lower()) in words:
            return words[word]  # type: ignore[return-value]
        if isinstance(value, str):
            value = value.strip().strip("[]").split(",")
        chosen: set[int] = set()
        for item in value if isinstance(value, Iterable) else [value]:
            if span := whole_range(item):
                chosen.update(range(one(span[0]), one(span[-1]) + 1, span.step))
            else:
                chosen.add(one(item))
        return tuple(sorted(chosen))

    return read
