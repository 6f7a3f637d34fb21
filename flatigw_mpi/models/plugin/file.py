"""A user's plug-in: its text, what it defines, and the only place where it is run."""

import contextlib
import dataclasses
import importlib.util
import inspect
import math
import os
import re
import sys
import traceback
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.keys import values
from flatigw_mpi.models.lattices import Point
from flatigw_mpi.models.parts import WIDEST_STEP_RANGE
from flatigw_mpi.models.plugin.code import Copier
from flatigw_mpi.models.plugin.trials import PlainWalk, is_uniform

OBSERVE = "observe_"
_CONSTANTS = ("moves", "count_range", "energy_range")
_MAX_BYTES = 1 << 20
_MOST_MOVES = 12  # a kernel holds the cells around a monomer in one word
_LONGEST_MOVE = 4
_LARGEST_COUNT = 1000
_MOST_OBSERVABLES = 200  # each takes a fifth of a second to compile
_ROUNDS_IN_PYTHON = 10**7
_TRIAL_LENGTHS = (4, 64, 1024)  # an observable may ask for a monomer that a short walk lacks
_FAR, _PROBES, _OPEN_SHARE = 100_000, 1000, 0.01

# What each file defined when it was read, by its path, text and digest.
_namespaces: dict[tuple[str, str, str], dict[str, Any]] = {}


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
    open_in: tuple[int, ...] = ()  # the dimensions in which its obstacle leaves an open cone
    # Of the values and imported helpers that its functions use. Formats 1 to 3 have none.
    digest: str = dataclasses.field(default="", repr=False)

    energy_range: tuple[int, int] | None = None
    has_uniform_energy: bool = dataclasses.field(default=False, repr=False)
    fault: str = dataclasses.field(default="", repr=False)  # why no new run can use it
    arrays: tuple[str, ...] = ()  # the observables with many components
    # How many components each of those has at each kept length. The job fills this in.
    components: tuple[tuple[tuple[int, int], ...], ...] = dataclasses.field(default=(), repr=False)

    def differs_from(self, other: "Plugin") -> bool:
        has_digests = self.digest and other.digest
        return self.text != other.text or bool(has_digests and self.digest != other.digest)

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
        """As the user wrote it. Another rank than the one that read the file runs it here."""
        plugin = self.plugin
        if (plugin.path, plugin.text, plugin.digest) not in _namespaces:
            _executed(plugin.path, plugin.text)
        if (plugin.path, plugin.text, plugin.digest) not in _namespaces:
            raise FlatigwError(
                f"{plugin.path} computes other values on one rank than on another; give its "
                "random numbers a fixed seed, and every node the same files"
            )
        function = _namespaces[plugin.path, plugin.text, plugin.digest][self.name]
        return getattr(function, "py_func", function)

    def copied(self, most_rounds: int = _ROUNDS_IN_PYTHON, wrap: Any = None) -> Any:
        return Copier({self.plugin.path: self.plugin.text}, most_rounds, wrap).copy(self.load())

    def error(self, what: str, line: int | None = None) -> FlatigwError:
        line = line or self.load().__code__.co_firstlineno
        return FlatigwError(f"{self.plugin.path}, line {line}, in {self.name}: {what}")

    def failure(self, error: BaseException) -> FlatigwError:
        """For what it raised in Python."""
        what = f"{type(error).__name__}: {error}".partition("\n")[0]
        return self.error(what, _last_line_in(self.plugin.path, error))


def _last_line_in(path: str, error: BaseException) -> int | None:
    lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == path]
    return lines[-1] if lines else None


def restore(stored: dict[str, Any] | None) -> Plugin | None:
    def frozen(value: Any) -> Any:
        return tuple(map(frozen, value)) if isinstance(value, list) else value

    return Plugin(**{name: frozen(value) for name, value in stored.items()}) if stored else None


def read(value: Any) -> Plugin:
    """Read and run the file that `value` names. That of a stored plug-in must have its text."""
    path = os.path.abspath(values.path(value))
    try:
        with open(path, "rb") as file:
            data = file.read(_MAX_BYTES + 1)
        text = importlib.util.decode_source(data)
    except OSError as error:
        raise FlatigwError(
            f"cannot read {path}: {error.strerror}"
            + "; say where it is with the key plugin" * isinstance(value, Plugin)
        ) from None
    except (SyntaxError, UnicodeError):
        raise FlatigwError(f"{path} is not UTF-8 text; save it as UTF-8") from None
    if len(data) > _MAX_BYTES:
        raise FlatigwError(f"{path} is larger than the 1 MiB allowed for a plug-in")
    if isinstance(value, Plugin) and text != value.text:
        raise FlatigwError(
            f"the result was made with another text of the plugin {path}, so that was not run; "
            "restore it, or choose another output"
        )
    return _described(*_executed(path, text))


@contextlib.contextmanager
def _importing_from(folder: str) -> Iterator[None]:
    """Modules beside a plug-in are imported afresh each time, since they may have changed."""
    known, writes_no_bytecode = set(sys.modules), sys.dont_write_bytecode
    sys.path.insert(0, folder)
    sys.dont_write_bytecode = True
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path.remove(folder)
        sys.dont_write_bytecode = writes_no_bytecode
        for name in sys.modules.keys() - known:
            home, file = name.partition(".")[0], getattr(sys.modules[name], "__file__", None)
            if (file or "").startswith(os.path.join(folder, home)) and home not in known:
                del sys.modules[name]


def _executed(path: str, text: str) -> tuple[Plugin, dict[str, Any]]:
    names = {"__name__": Path(path).stem, "__file__": path}
    try:
        with _importing_from(os.path.dirname(path)):
            exec(compile(text, path, "exec"), names)
    except (Exception, SystemExit) as error:
        line = _last_line_in(path, error) or getattr(error, "lineno", None) or 1
        reason = str(getattr(error, "msg", error)).partition("\n")[0]
        raise FlatigwError(f"{path}, line {line}: {type(error).__name__}: {reason}") from None
    copier = Copier({path: text}, _ROUNDS_IN_PYTHON)
    for name in sorted(name for name in names if _is_hook(name, names)):
        copier.copy(names[name])
        if copier.draws_random_numbers:
            raise FlatigwError(
                f"{path}: {name} draws random numbers, but must depend on its arguments alone; "
                "draw them once, with a fixed seed, into an array at the top of the file"
            )
    copier.copy(repr([np.asarray(names.get(name), object).tolist() for name in _CONSTANTS]))
    _namespaces[path, text, copier.digest] = names
    return Plugin(path, text, digest=copier.digest), names


def _is_hook(name: str, names: Collection[str]) -> bool:
    is_energy = name == "energy" and "energy_range" in names
    return name in ("blocked", "count") or name.startswith(OBSERVE) or is_energy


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
    has_energy = "energy_range" in names and defines("energy", "walk")
    try:
        moves = _moves(names["moves"]) if "moves" in names else ()
        count_range = _step_range(names, "count", WIDEST_STEP_RANGE) if has_count else None
        energy_range = _step_range(names, "energy", 2 * _LARGEST_COUNT) if has_energy else None
    except FlatigwError as error:
        raise FlatigwError(f"{bare.path}: {error}") from None
    fault = ""
    if callable(names.get("energy")) and not has_energy:
        fault = "energy needs energy_range = LOW, HIGH; a helper needs another name"
    elif not (has_obstacle or has_count or has_energy or observers or moves):
        fault = f"it defines none of blocked, count, energy, {OBSERVE}NAME and moves"
    elif slashed := [name for name in observers if re.search("[/\0]", name)]:
        fault = f"{values.shown(slashed[0])} cannot name an observable, since it holds a /"
    if len(observers) > _MOST_OBSERVABLES:
        raise FlatigwError(f"{bare.path} has over {_MOST_OBSERVABLES} observables")
    arrays = [name for name in observers if _gives_an_array(UserFunction(bare, name))]
    return Plugin(
        bare.path,
        bare.text,
        has_obstacle,
        count_range,
        tuple(name.removeprefix(OBSERVE) for name in observers if name not in arrays),
        tuple((move[0], move[1], (*move, 0)[2]) for move in moves),
        len(moves[0]) if moves else 0,
        _open_in(UserFunction(bare, "blocked")) if has_obstacle else (),
        bare.digest,
        energy_range,
        has_energy and is_uniform(UserFunction(bare, "energy").copied()),
        fault,
        tuple(name.removeprefix(OBSERVE) for name in arrays),
    )


def _straight_walk(monomers: int) -> PlainWalk:
    return PlainWalk((x, 0, 0) for x in range(monomers))


def _gives_an_array(function: UserFunction) -> bool:
    for monomers in _TRIAL_LENGTHS:
        with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
            return np.ndim(function.copied()(_straight_walk(monomers))) > 0
    return False  # the trials before a run will say what is wrong


def with_components(plugin: Plugin, monomers: Mapping[int, int]) -> Plugin:
    """With the size of each array at these lengths, whose polymers have so many monomers."""

    def sizes(function: UserFunction) -> tuple[tuple[int, int], ...]:
        measure = function.copied()
        try:
            with warnings.catch_warnings(action="ignore"):
                return tuple((k, np.size(measure(_straight_walk(n)))) for k, n in monomers.items())
        except Exception as error:
            raise function.failure(error) from None

    if not (plugin.arrays and (plugin.path, plugin.text, plugin.digest) in _namespaces):
        return plugin
    found = (sizes(UserFunction(plugin, OBSERVE + name)) for name in plugin.arrays)
    return dataclasses.replace(plugin, components=tuple(found))


def _open_in(blocked: UserFunction) -> tuple[int, ...]:
    """A half-space or a wedge is open far away in a share of all directions, and a slit is not."""
    is_blocked, found = blocked.copied(), []
    with warnings.catch_warnings(action="ignore"):
        try:
            blocks_the_start = is_blocked(0, 0, 0)
        except Exception as error:
            raise blocked.failure(error) from None
        if blocks_the_start:
            raise blocked.error("blocks (0, 0, 0), where every walk starts")
        for dimension in (2, 3):
            points = np.random.default_rng(0).integers(-_FAR, _FAR, (_PROBES, 3))
            points[:, dimension:] = 0
            with contextlib.suppress(Exception):  # it need not be defined that far out
                if np.mean([not is_blocked(*point) for point in points.tolist()]) > _OPEN_SHARE:
                    found.append(dimension)
    return tuple(found)


def _whole_numbers(value: Any, dimensions: int) -> np.ndarray | None:
    try:
        array = np.array(value)
    except ValueError:
        return None
    return array if array.dtype.kind == "i" and array.ndim == dimensions else None


def _step_range(names: dict[str, Any], hook: str, widest: int) -> tuple[int, int]:
    pair = _whole_numbers(names.get(f"{hook}_range"), 1)
    if pair is None or len(pair) != 2:
        raise FlatigwError(f"{hook} needs {hook}_range = LOW, HIGH: what one monomer can add")
    low, high = pair.tolist()
    if not 0 < high - low <= widest or max(-low, high) > _LARGEST_COUNT:
        raise FlatigwError(
            f"in {hook}_range, HIGH must exceed LOW by 1 to {widest:,}, "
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
