"""Whatever a notebook hands to a table's method, as plain numbers, or else a FlatigwError."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from flatigw_mpi.errors import FlatigwError, unknown
from flatigw_mpi.job.spec import Job
from flatigw_mpi.keys import values
from flatigw_mpi.models.model import MAX_STEPS

_MOST_VALUES = 10_000
PLURALS = {name: f"{name}s" for name in ("temperature", "field", "coupling")}
PLURALS |= {"field2": "fields2", "coupling2": "couplings2"}
_Public = TypeVar("_Public", bound=Callable[..., Any])


def grid(text: str) -> list[float]:
    """From '1.5,2,inf', or from 'FROM:TO:COUNT'."""
    if len(parts := text.split(":")) == 3:
        first, last = map(values.real(-1e30, 1e30), parts[:2])
        return np.linspace(first, last, values.whole(1, _MOST_VALUES)(parts[2])).tolist()
    number = values.word_or({"inf": np.inf}, values.real(-1e30, 1e30))
    return [number(part) for part in text.split(",")]


def numbers(name: str, given: Any) -> np.ndarray:
    if isinstance(given, str):
        given = values.named(name, grid, given)
    try:
        found = np.array(list(given) if np.iterable(given) else [given], float).ravel()
    except (TypeError, ValueError):
        found = np.zeros(0)
    if not len(found) or isinstance(given, bytes):
        raise FlatigwError(f"{name} must be one or more numbers")
    return found


def finite(name: str, given: Any) -> np.ndarray:
    found = numbers(name, given)
    if not np.isfinite(found).all():
        raise FlatigwError(f"{name} must be finite")
    return found


def temperatures(given: Any) -> np.ndarray:
    found = numbers("temperatures", given)
    if not (np.abs(found) >= 1e-30).all():
        raise FlatigwError("a temperature must be a number other than 0; inf is allowed")
    return found


def single(name: str, found: np.ndarray) -> float:
    if len(found) != 1:
        raise FlatigwError(f"{name} must be one number")
    return float(found[0])


def lengths(given: Any, job: Job) -> list[int] | None:
    """Numbers, or text as in a job file. None where the table's own default is meant."""
    if isinstance(given, str):
        read = values.named("steps", values.lengths(MAX_STEPS), given)
        words = {"auto": None, "all": list(job.lengths), "last": [job.steps]}
        return words[read] if isinstance(read, str) else list(read)
    if given is None:
        return None
    if np.iterable(given) and not len(given := list(given)):
        return []
    found = finite("steps", given)
    if (found != found.round()).any():
        raise FlatigwError("steps must be whole numbers")
    return [int(k) for k in found]


def window(given: Any) -> tuple[int, int] | None:
    """From a pair, a range, any other run of lengths, or text such as '11-51'."""
    if given is None:
        return None
    if isinstance(given, str):
        given = values.whole_range(given.replace(":", "-").replace(",", "-"))
    found = finite("window", given) if np.iterable(given) else np.zeros(0)
    if len(found) < 2 or found[0] > found[-1]:
        raise FlatigwError("a window is the first and the last length, such as 11-51")
    return int(np.ceil(found[0])), int(found[-1])


def choice(kind: str, given: Any, names: tuple[str, ...]) -> str:
    if not isinstance(given, str) or given not in names:
        raise unknown(kind, str(given), names)
    return given


def in_either_number(public: _Public) -> _Public:
    """Lets `coupling` stand for `couplings`, and the reverse, as flags do."""
    if inspect.isclass(public):
        for name, method in vars(public).items():
            if inspect.isfunction(method) and not name.startswith("_"):
                setattr(public, name, in_either_number(method))
        return public
    known = inspect.signature(public).parameters
    spelled = {
        other: name
        for pair in PLURALS.items()
        for name, other in (pair, pair[::-1])
        if name in known
    }

    @functools.wraps(public)
    def call(*given: Any, **named: Any) -> Any:
        return public(*given, **{spelled.get(name, name): value for name, value in named.items()})

    return cast(_Public, call)
