"""From the key `output` to one task's file name."""

import os
import re
from collections.abc import Callable
from typing import Any

from flatigw_mpi.errors import FlatigwError, unknown
from flatigw_mpi.job.keys import KEYS
from flatigw_mpi.job.reader import Settings

DEFAULT_OUTPUT = "results/{lattice}_{steps}_{sampler}.h5"

_PLACEHOLDER = re.compile(r"(?<!\$)\{([^{}:]*)(?::([^{}]*))?\}")  # ${NAME} is a variable


def output_name(task: Settings, swept: list[str]) -> str:
    """Variables are expanded and placeholders filled, unless a result has the name as typed."""
    template = task.get("output", DEFAULT_OUTPUT)

    def plain(match: re.Match[str]) -> str:
        is_plain = match[2] is None and match[1] in KEYS and KEYS[match[1]].sweeps
        return formatted(match) if is_plain else match[0]

    def formatted(match: re.Match[str]) -> str:
        value = _value(task, match[1])
        try:
            return format(value, match[2] or "")
        except (ValueError, TypeError):
            raise FlatigwError(f"output: {match[0]} cannot format {value!r}") from None

    def name(text: str, fill: Callable[[re.Match[str]], str]) -> str:
        filled = [match[1] for match in _PLACEHOLDER.finditer(text) if fill(match) != match[0]]
        unnamed = [key for key in swept if key in task and key not in filled]
        return _with_suffixes(_PLACEHOLDER.sub(fill, text), task, unnamed)

    as_typed = name(template, plain)
    return as_typed if os.path.isfile(as_typed) else name(os.path.expandvars(template), formatted)


def _value(task: Settings, name: str) -> Any:
    if name not in KEYS:
        raise FlatigwError(f"output: {unknown('key', name, KEYS)}")
    value = task.get(name, KEYS[name].default)
    if value is None:
        raise FlatigwError(f"{name} is not set; give it in the job file or as --{name}")
    return KEYS[name].in_name(value)


def _with_suffixes(name: str, task: Settings, keys: list[str]) -> str:
    if not os.path.basename(name):
        raise FlatigwError(f"output: {name} is a folder; name a file in it")
    stem, suffix = os.path.splitext(name) if name.endswith((".h5", ".hdf5")) else (name, "")
    return stem + "".join(f"_{key}-{KEYS[key].in_name(task[key])}" for key in keys) + suffix
