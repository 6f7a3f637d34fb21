"""Compile a job's hooks into functions that kernels call by address.

So a kernel serves every model, and a plug-in is compiled afresh at each start and never cached.
`look` sees the ways out of a new monomer, and each of `observers` measures a walk.
"""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numba
import numpy as np

from flatigw_mpi.engine import user_code
from flatigw_mpi.engine.grid import CELL_BITS, TAKEN, is_open
from flatigw_mpi.engine.jit import KERNEL_OPTIONS, inline, uint, with_helpers
from flatigw_mpi.engine.walk import PATH, WAY, Walk, index_monomer
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.models.lattices import Point
from flatigw_mpi.models.parts import MOST_PARAMETERS
from flatigw_mpi.models.plugin.trials import PlainWalk
from flatigw_mpi.plans.plan import Plan

Compiled = Callable[..., Any]

# `parameters` has a row for each hook, and a last one that says what a plug-in was doing.
_RUNNING, _LENGTH, _RETURNED = 0, 1, 2  # an obstacle notes x, y and z in place of the last two
_NUMBERS = numba.int64[:, ::1]
_PATH, _BUCKETS = numba.from_dtype(PATH)[::1], numba.int64[::1]
_LOOK = numba.int64(
    _PATH, _BUCKETS, _NUMBERS, numba.from_dtype(WAY)[:, ::1], numba.int64, numba.int64
)
_OBSERVE = numba.int64(_PATH, _BUCKETS, _NUMBERS, numba.float64[::1], numba.int64, numba.float64)


class _Slot(NamedTuple):
    """A hook without its parameters, which do not change the compiled code."""

    function: Any
    row: int
    rounds: int  # that a plug-in's loops may make in one call
    low: int = 0  # a count's range, or an observable's columns
    high: int = 0


class _OutOfRange(Exception):
    pass


class Hooks:
    """`look` and `observers` are addresses. `look` is 0 where there is nothing to do."""

    def __init__(self, plan: Plan) -> None:
        model, self._hooks, rounds = plan.model, plan.hooks, user_code.most_rounds(plan.steps)
        user_code.check_against_python(plan)
        self.path = np.zeros(plan.steps + 1, PATH)
        self.parameters = np.zeros((len(self._hooks) + 1, MOST_PARAMETERS), np.int64)
        for row, hook in zip(self.parameters.view(np.uint64), self._hooks, strict=False):
            row[: len(hook.parameters)] = [value % 2**64 for value in hook.parameters]
        slots = (_Slot(hook.function, row, rounds) for row, hook in enumerate(self._hooks))
        obstacles = tuple(next(slots) for _ in model.obstacles)
        self._counts = tuple(_Slot(*next(slots)[:3], *count.step_range) for count in model.counts)
        ends = np.cumsum([0, *(len(one.columns) for one in plan.observables)]).tolist()
        observables = tuple(_Slot(*slot[:3], *ends[i : i + 2]) for i, slot in enumerate(slots))
        is_indexed = any(user_code.is_users(slot.function) for slot in self._counts + observables)
        self.look = 0
        if obstacles or self._counts or is_indexed:
            geometry = model.lattice.moves, model.lattice.alternates
            self.look = _address(_look(*geometry, obstacles, self._counts, is_indexed))
        self.observers = np.array([_address(_observer(slot)) for slot in observables], np.int64)

    @contextlib.contextmanager
    def explaining_failure(self) -> Iterator[None]:
        """Around kernels: what a plug-in raises is reported with its file and line."""
        try:
            yield
        except Exception as error:
            row, *noted = self.parameters[-1].tolist()
            if not row:
                raise
            raise self._explained(row - 1, noted, error) from None

    def _explained(self, row: int, noted: list[int], error: Exception) -> FlatigwError:
        function, (steps, value, _) = self._hooks[row].function, noted
        if function.name == "blocked":
            return user_code.explained(function, error, noted)
        if not isinstance(error, _OutOfRange):
            walk = PlainWalk(self.path[["x", "y", "z"]][: steps + 1].tolist())
            return user_code.explained(function, error, [walk])
        slot, what = next((one for one in self._counts if one.row == row), None), "is not finite"
        if slot:
            what = f"is outside {function.name}_range = {slot.low}, {slot.high}"
        return function.error(f"returned {value if slot else 'a value'}, which {what}")


def _address(compiled: Any) -> int:
    (result,) = compiled.overloads.values()
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


def _jitted(hook: _Slot, kind: str) -> Compiled:
    if user_code.is_users(hook.function):
        return user_code.as_hook(hook.function, kind, hook.rounds)
    return with_helpers(hook.function, inline)


def _any_blocks(obstacles: Sequence[_Slot]) -> Compiled:
    if not obstacles:
        return inline(lambda x, y, z, parameters: False)
    blocked, row = _jitted(obstacles[0], "obstacle"), obstacles[0].row
    others, is_users = _any_blocks(obstacles[1:]), user_code.is_users(obstacles[0].function)

    @inline
    def any_blocks(x: int, y: int, z: int, parameters: np.ndarray) -> bool:
        if is_users:
            noted = parameters[-1]
            noted[_RUNNING], noted[1], noted[2], noted[3] = row + 1, x, y, z
        return bool(blocked(x, y, z, parameters[row]) or others(x, y, z, parameters))

    return any_blocks


def _increment(counts: Sequence[_Slot], axis: int) -> Compiled:
    if axis >= len(counts):
        return inline(lambda walk, parameters: 0)
    count, (function, row, _, low, high) = _jitted(counts[axis], "count"), counts[axis]
    is_users = user_code.is_users(function)

    @inline
    def increment(walk: Walk, parameters: np.ndarray) -> int:
        if is_users:
            parameters[-1, _RUNNING], parameters[-1, _LENGTH] = row + 1, walk.steps
        added = count(walk, parameters[row])
        if is_users and not low <= added <= high:
            parameters[-1, _RETURNED] = added
            raise _OutOfRange
        return int(added)

    return increment


@functools.cache
def _look(
    moves: tuple[Point, ...],
    alternates: bool,
    obstacles: tuple[_Slot, ...],
    counts: tuple[_Slot, ...],
    is_indexed: bool,
) -> Compiled:
    any_blocks, first, second = _any_blocks(obstacles), _increment(counts, 0), _increment(counts, 1)
    steps, coordination, has_counts = np.array(moves), len(moves), bool(counts)

    def look(
        path: np.ndarray,
        buckets: np.ndarray,
        parameters: np.ndarray,
        ways: np.ndarray,
        k: int,
        around: int,
    ) -> int:
        """Shuts the blocked ways out of monomer k, and notes the counts along the others."""
        tip, new = path[uint(k)], path[uint(k + 1)]
        if is_indexed:
            index_monomer(path, buckets, k)
        if has_counts and k == 0:
            origin = Walk(0, path, buckets)
            tip["counts"][0], tip["counts"][1] = (
                first(origin, parameters),
                second(origin, parameters),
            )
        sign = 1 - 2 * (k & 1) if alternates else 1
        for direction in range(coordination):
            x = tip["x"] + sign * steps[direction, 0]
            y = tip["y"] + sign * steps[direction, 1]
            z = tip["z"] + sign * steps[direction, 2]
            around |= (TAKEN * any_blocks(x, y, z, parameters)) << (CELL_BITS * direction)
            if has_counts and is_open(around, direction):
                new["x"], new["y"], new["z"], new["direction"] = x, y, z, direction
                longer, way = Walk(k + 1, path, buckets), ways[uint(k), uint(direction)]
                line = 0
                for axis, added in enumerate(
                    (first(longer, parameters), second(longer, parameters))
                ):
                    way["counts"][axis] = total = tip["counts"][axis] + added
                    line += (total - new["low"][axis]) * new["pitch"][axis]
                way["line"] = line
        return around

    return numba.njit(_LOOK, **KERNEL_OPTIONS)(look)


@functools.cache
def _observer(slot: _Slot) -> Compiled:
    measure, (function, row, _, first, end) = _jitted(slot, "observable"), slot
    is_users = user_code.is_users(function)

    def observe(
        path: np.ndarray,
        buckets: np.ndarray,
        parameters: np.ndarray,
        sums: np.ndarray,
        k: int,
        weight: float,
    ) -> int:
        """Adds weight × the observable of the walk up to monomer k."""
        if is_users:
            parameters[-1, _RUNNING], parameters[-1, _LENGTH] = row + 1, k
        values = measure(Walk(k, path, buckets), parameters[row])
        for column in range(end - first):
            if is_users and not math.isfinite(values[column]):
                raise _OutOfRange
            sums[first + column] += weight * values[column]
        return 0

    return numba.njit(_OBSERVE, **KERNEL_OPTIONS)(observe)
