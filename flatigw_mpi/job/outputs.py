"""From the key `output` to one task's file name."""

import os
import re
from typing import Any

from flatigw_mpi.errors import FlatigwError, unknown
from flatigw_mpi.job.keys import EXACT_KEYS, KEYS, sampler_of
from flatigw_mpi.job.reader import Settings

DEFAULT_OUTPUT = "results/{lattice}_{steps}_{sampler}.h5"

# A doubled brace stands for itself, and ${NAME} is a variable.
_PLACEHOLDER = re.compile(r"\{\{|\}\}|(?<!\$)\{([^{}:]*)(?::([^{}]*))?\}")


def output_name(task: Settings, swept: list[str]) -> str:
    """With variables expanded, placeholders filled, and a suffix for any other swept key."""

    def filled(match: re.Match[str]) -> str:
        if match[1] is None:
            return match[0][0]
        value = _value(task, match[1])
        try:
            return re.sub(r"/|^\.+$", "-", format(value, match[2] or ""))  # it stays in its folder
        except (ValueError, TypeError):
            raise FlatigwError(f"output: {match[0]} cannot format {value!r}") from None

    template = os.path.expandvars(task.get("output", DEFAULT_OUTPUT))
    named = [match[1] for match in _PLACEHOLDER.finditer(template)]
    name = _PLACEHOLDER.sub(filled, template)
    if os.path.basename(name) in ("", os.curdir, os.pardir):
        raise FlatigwError(f"output: {name} is a folder; name a file in it")
    stem, suffix = os.path.splitext(name) if name.endswith((".h5", ".hdf5")) else (name, "")
    unnamed = (key for key in swept if key in task and key not in named)
    name = stem + "".join(f"_{key}-{KEYS[key].in_name(task[key])}" for key in unnamed) + suffix
    leaves_a_missing_folder = os.pardir in name.split("/") and not os.path.isdir(
        os.path.dirname(name)
    )
    return os.path.realpath(name) if leaves_a_missing_folder else name


def for_exact(settings: Settings, keeps_output: bool) -> Settings:
    """A job file's output is meant for its sampled run."""
    own = {name: value for name, value in settings.items() if name in EXACT_KEYS}
    return own if keeps_output else own | {"output": DEFAULT_OUTPUT.replace("{sampler}", "exact")}


def escaped(name: str) -> str:
    """The value of `output` that gives this very name."""
    return name.replace("{", "{{").replace("}", "}}")


def _value(task: Settings, name: str) -> Any:
    if name not in KEYS:
        raise FlatigwError(f"output: {unknown('key', name, KEYS)} (a brace itself is written {{{{)")
    value = sampler_of(task) if name == "sampler" else task.get(name, KEYS[name].default)
    if value is None:
        raise FlatigwError(f"{name} is not set; give it in the job file or as --{name}")
    return KEYS[name].in_name(value)
