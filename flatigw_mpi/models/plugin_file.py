"""A user's plug-in: its text, what it defines, and the only place where it is run."""

import functools
import importlib.util
import inspect
import math
import os
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.keys import values
from flatigw_mpi.models.lattices import Point
from flatigw_mpi.models.parts import WIDEST_STEP_RANGE

OBSERVE = "observe_"
_MAX_BYTES = 1 << 20
_MOST_MOVES = 12  # a kernel holds the cells around a monomer in one word
_LONGEST_MOVE = 4
_LARGEST_COUNT = 1000


@dataclass(frozen=True)
class Plugin:
    """All but the path and the text is found by running it once, so that reading need not."""

    path: str
    text: str
    has_obstacle: bool = False
    count_range: tuple[int, int] | None = None
    observables: tuple[str, ...] = ()
    moves: tuple[Point, ...] = ()
    dimension: int = 0

    @property
    def name(self) -> str:
        return Path(self.path).stem

    def __fspath__(self) -> str:
        return self.path

    __str__ = __fspath__


@dataclass(frozen=True)
class UserFunction:
    plugin: Plugin
    name: str

    @property
    def file_name(self) -> str:
        return os.path.basename(self.plugin.path)

    def load(self) -> Callable[..., Any]:
        function: Callable[..., Any] = _namespace(self.plugin.path, self.plugin.text)[self.name]
        return getattr(function, "py_func", function)  # the user may have jitted it already

    def error(self, what: str, line: int | None = None) -> FlatigwError:
        line = line or self.load().__code__.co_firstlineno
        return FlatigwError(f"{self.plugin.path}, line {line}, in {self.name}: {what}")


def restore(stored: dict[str, Any] | None) -> Plugin | None:
    def frozen(value: Any) -> Any:
        return tuple(map(frozen, value)) if isinstance(value, list) else value

    return Plugin(**{name: frozen(value) for name, value in stored.items()}) if stored else None


def read(value: Any) -> Plugin:
    """Read and run the file that `value` names."""
    path = os.path.abspath(values.path(value))
    try:
        with open(path, "rb") as file:
            data = file.read(_MAX_BYTES + 1)
        text = importlib.util.decode_source(data)
    except OSError as error:
        raise FlatigwError(f"cannot read {path}: {error.strerror}") from None
    except (SyntaxError, UnicodeError):
        raise FlatigwError(f"{path} is not UTF-8 text; save it as UTF-8") from None
    if len(data) > _MAX_BYTES:
        raise FlatigwError(f"{path} is larger than the 1 MiB allowed for a plug-in")
    return _described(Plugin(path, text), _namespace(path, text))


@functools.cache
def _namespace(path: str, text: str) -> dict[str, Any]:
    namespace = {"__name__": Path(path).stem, "__file__": path}
    try:
        exec(compile(text, path, "exec"), namespace)
    except (Exception, SystemExit) as error:
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == path]
        line = lines[-1] if lines else getattr(error, "lineno", None) or 1
        reason = str(getattr(error, "msg", error)).partition("\n")[0]
        raise FlatigwError(f"{path}, line {line}: {type(error).__name__}: {reason}") from None
    return namespace


def _described(bare: Plugin, names: dict[str, Any]) -> Plugin:
    def defines(name: str, *arguments: str) -> bool:
        if name not in names:
            return False
        function = UserFunction(bare, name)
        if not inspect.isfunction(function.load()):
            raise FlatigwError(f"{bare.path}: {name} must be a function, written with def")
        if function.load().__code__.co_argcount != len(arguments):
            raise function.error(f"must be defined as {name}({', '.join(arguments)})")
        return True

    observers = [name for name in names if name.startswith(OBSERVE) and defines(name, "walk")]
    has_obstacle, has_count = defines("blocked", "x", "y", "z"), defines("count", "walk")
    try:
        moves = _moves(names["moves"]) if "moves" in names else ()
        count_range = _count_range(names.get("count_range")) if has_count else None
    except FlatigwError as error:
        raise FlatigwError(f"{bare.path}: {error}") from None
    if not (has_obstacle or has_count or observers or moves):
        raise FlatigwError(f"{bare.path} defines none of blocked, count, {OBSERVE}NAME and moves")
    if has_obstacle:
        _require_open_origin(UserFunction(bare, "blocked"))
    return Plugin(
        bare.path,
        bare.text,
        has_obstacle,
        count_range,
        tuple(name.removeprefix(OBSERVE) for name in observers),
        tuple((move[0], move[1], (*move, 0)[2]) for move in moves),
        len(moves[0]) if moves else 0,
    )


def _require_open_origin(blocked: UserFunction) -> None:
    try:
        # numpy's integers, since Python's have another `~` and `**` than compiled code.
        is_blocked = bool(blocked.load()(*np.zeros(3, np.int64)))
    except Exception as error:
        raise blocked.error(f"{type(error).__name__}: {error}".partition("\n")[0]) from None
    if is_blocked:
        raise blocked.error("blocks (0, 0, 0), where every walk starts")


def _whole_numbers(value: Any, dimensions: int) -> np.ndarray | None:
    try:
        array = np.array(value)
    except ValueError:
        return None
    return array if array.dtype.kind == "i" and array.ndim == dimensions else None


def _count_range(value: Any) -> tuple[int, int]:
    pair = _whole_numbers(value, 1)
    if pair is None or len(pair) != 2:
        raise FlatigwError("count needs count_range = LOW, HIGH: what one monomer can add")
    low, high = pair.tolist()
    if not 0 < high - low <= WIDEST_STEP_RANGE or max(-low, high) > _LARGEST_COUNT:
        raise FlatigwError(
            f"in count_range, HIGH must exceed LOW by 1 to {WIDEST_STEP_RANGE}, "
            f"and both must be within ±{_LARGEST_COUNT:,}"
        )
    return low, high


def _moves(value: Any) -> tuple[tuple[int, ...], ...]:
    array = _whole_numbers(value, 2)
    if array is None or array.shape[1] not in (2, 3):
        raise FlatigwError("moves must be a list of pairs, or of triples, of whole numbers")
    moves = tuple(map(tuple, array.tolist()))
    if len(moves) > _MOST_MOVES or np.abs(array).max() > _LONGEST_MOVE:
        raise FlatigwError(
            f"moves may have up to {_MOST_MOVES} entries, each within ±{_LONGEST_MOVE} on any axis"
        )
    for move in moves:
        if moves.count(move) > 1 or not math.hypot(*move):
            raise FlatigwError(
                f"moves has {move}, which is {'there twice' if any(move) else 'no step'}"
            )
        if tuple(-part for part in move) not in moves:
            raise FlatigwError(f"moves has {move}, but not the step back")
    if np.linalg.matrix_rank(array) < array.shape[1]:
        raise FlatigwError(f"moves must reach into all {array.shape[1]} dimensions")
    return moves
