"""Compile a job's hooks into functions that kernels call by address.

So a kernel serves every model, and a plug-in is compiled afresh at each start and never cached.
`look` sees the ways out of a new monomer. Each of `observers` and `measurers` measures a walk.
`blocks` and `recount` answer the Markov chain, which does not grow its polymers.
"""

import contextlib
import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numba
import numpy as np

from flatigw_mpi.engine import user_code
from flatigw_mpi.engine.jit import (
    KERNEL_OPTIONS,
    Compiled,
    allocating,
    arrays_at,
    inline,
    with_helpers,
)
from flatigw_mpi.engine.look import ARRAYS, Shape, compiled_look
from flatigw_mpi.engine.walk import PATH, Walk, index_monomer, new_path
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.models.model import AXES
from flatigw_mpi.models.parts import Count, Energy
from flatigw_mpi.models.plugin.trials import PlainWalk
from flatigw_mpi.plans.plan import Plan

# `parameters` has a row for each hook, and a last one that says what a plug-in was doing.
_RUNNING, _LENGTH, _RETURNED, _IS_CLOSED, _NOTES = range(5)  # an obstacle notes x, y and z
_NUMBERS = numba.int64[:, ::1]
_PATH, _BUCKETS = numba.from_dtype(PATH)[::1], numba.int64[::1]
_OBSERVE = numba.int64(_PATH, _BUCKETS, _NUMBERS, numba.float64[::1], numba.int64, numba.float64)


class _Slot(NamedTuple):
    """A hook without its parameters, which do not change the compiled code."""

    function: Any
    row: int
    rounds: int  # that a plug-in's loops may make in one call
    low: int = 0  # a count's range, or an observable's columns
    high: int = 0
    sign: int = 1  # -1 for a plug-in's energy, since m is -E


class _OutOfRange(Exception):
    pass


class _WrongSize(Exception):
    pass


class Hooks:
    """It gives the functions' addresses, or 0 for one that has nothing to do."""

    def __init__(self, plan: Plan) -> None:
        model, self._hooks, rounds = plan.model, plan.hooks, user_code.most_rounds(plan.steps)
        user_code.check_against_python(plan)
        self._topology, self.path = model.topology, new_path(model, model.monomers)
        width = max([_NOTES, *(len(hook.parameters) for hook in self._hooks)])
        self.parameters = np.zeros((len(self._hooks) + 1, width), np.int64)
        for row, hook in zip(self.parameters.view(np.uint64), self._hooks, strict=False):
            row[: len(hook.parameters)] = [value % 2**64 for value in hook.parameters]

        slots = (_Slot(hook.function, row, rounds) for row, hook in enumerate(self._hooks))
        obstacles = tuple(next(slots) for _ in model.obstacles)
        self._counts = tuple(
            _count_slot(next(slots), count) if count.hook else None for count in model.axes
        )
        ends = np.cumsum([0, *(len(one.columns) for one in plan.observables)]).tolist()
        observables = [next(slots)._replace(low=a, high=b) for a, b in itertools.pairwise(ends)]
        is_closed = model.topology.is_closed
        self.look = _address(_look(Shape.of(plan), obstacles, self._counts)) if plan.looks else 0
        has_chain, is_recounted = plan.chain is not None, [one.needs_recount for one in model.axes]
        is_walled = all(one.heights for one in model.obstacles)
        self.blocks = _address(_blocks(obstacles)) if has_chain and not is_walled else 0
        recounted = tuple(
            one if own else None for one, own in zip(self._counts, is_recounted, strict=True)
        )
        self.recount = _address(_recount(recounted)) if has_chain and any(is_recounted) else 0
        self.observers = np.array([_address(_observer(one, is_closed)) for one in observables], int)
        self.measurers = np.array([_address(_measurer(one, is_closed)) for one in slots], int)

    @contextlib.contextmanager
    def explaining_failure(self) -> Iterator[None]:
        """Around kernels: what a plug-in raises is reported with its file and line."""
        try:
            yield
        except Exception as error:
            row, *noted = self.parameters[-1, :_NOTES].tolist()
            if not row:
                raise
            raise self._explained(row - 1, noted, error) from None

    def _explained(self, row: int, noted: list[int], error: Exception) -> FlatigwError:
        function, (steps, value, is_closed) = self._hooks[row].function, noted
        if function.name == "blocked":
            return user_code.explained(function, error, noted)
        if isinstance(error, _WrongSize):
            return function.error(
                f"returned {value} numbers, and another count for another walk of that length"
            )
        if not isinstance(error, _OutOfRange):
            sites = self.path[["x", "y", "z"]][: steps + 1].tolist()
            walk = PlainWalk(sites, self._topology.arms, bool(is_closed))
            return user_code.explained(function, error, [walk])
        slot, what = (
            next((one for one in self._counts if one and one.row == row), None),
            "is not finite",
        )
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


def _count_slot(slot: _Slot, count: Count) -> _Slot:
    if not user_code.is_users(slot.function):
        return slot
    sign = -1 if isinstance(count, Energy) else 1
    low, high = sorted(sign * end for end in count.step_range)
    return slot._replace(low=low, high=high, sign=sign)


@inline
def _note(parameters: np.ndarray, row: int, walk: Walk) -> None:
    noted = parameters[-1]
    noted[_RUNNING], noted[_LENGTH], noted[_IS_CLOSED] = row + 1, walk.steps, walk.is_closed


def _increment(slot: _Slot | None) -> Compiled:
    if not slot:
        return inline(lambda walk, parameters: 0)
    count, (function, row, _, low, high, sign) = _jitted(slot, "count"), slot
    is_users = user_code.is_users(function)

    @inline
    def increment(walk: Walk, parameters: np.ndarray) -> int:
        if is_users:
            _note(parameters, row, walk)
        added = count(walk, parameters[row])
        if is_users and not low <= added <= high:
            parameters[-1, _RETURNED] = added
            raise _OutOfRange
        return sign * int(added)

    return increment


@functools.cache
def _look(shape: Shape, obstacles: tuple[_Slot, ...], counts: tuple[_Slot | None, ...]) -> Compiled:
    energy, first, second = (*counts, None, None)[:AXES]
    is_safe = not (energy or any(one and user_code.is_users(one.function) for one in counts))
    hooks = energy and _increment(energy), _increment(first), _increment(second)
    return compiled_look(shape, _any_blocks(obstacles), hooks, is_safe)


@functools.cache
def _blocks(obstacles: tuple[_Slot, ...]) -> Compiled:
    any_blocks = _any_blocks(obstacles)

    def blocks(handles: int, x: int, y: int, z: int) -> int:
        return int(any_blocks(x, y, z, arrays_at(handles, ARRAYS)[2]))

    return numba.njit(numba.int64(*[numba.int64] * 4), **KERNEL_OPTIONS)(blocks)


@functools.cache
def _recount(counts: tuple[_Slot | None, ...]) -> Compiled:
    energy, first, second = map(_increment, (*counts, None, None)[:AXES])

    def recount(handles: int, is_closed: int) -> int:
        """Of the polymer in the path. The totals go into its last entry."""
        path, buckets, parameters, _, _ = arrays_at(handles, ARRAYS)
        m, s, s2, last = 0, 0, 0, len(path) - 1
        for k in range(last + 1):
            walk = Walk(k, path, buckets, is_closed == 1 and k == last)
            m, s = m + energy(walk, parameters), s + first(walk, parameters)
            s2 += second(walk, parameters)
            index_monomer(path, buckets, k)
        totals = path[last]["counts"]
        totals[0], totals[1], totals[2] = m, s, s2
        return 0

    return numba.njit(numba.int64(numba.int64, numba.int64), **KERNEL_OPTIONS)(recount)


@functools.cache
def _observer(slot: _Slot, is_closed: bool) -> Compiled:
    measure, (function, row, _, first, end, _) = _jitted(slot, "observable"), slot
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
        walk = Walk(k, path, buckets, is_closed)
        if is_users:
            _note(parameters, row, walk)
        values = measure(walk, parameters[row])
        for column in range(end - first):
            if is_users and not math.isfinite(values[column]):
                raise _OutOfRange
            sums[first + column] += weight * values[column]
        return 0

    return numba.njit(_OBSERVE, **KERNEL_OPTIONS)(observe)


def _built_in_array(slot: _Slot) -> Compiled:
    fill, row = with_helpers(slot.function, allocating), slot.row
    return allocating(lambda walk, parameters, found: fill(walk, parameters[row], found))


def _array_of_a_user(slot: _Slot) -> Compiled:
    numbers_of, row = user_code.as_hook(slot.function, "array", slot.rounds), slot.row

    @allocating
    def fill(walk: Walk, parameters: np.ndarray, found: np.ndarray) -> None:
        _note(parameters, row, walk)
        numbers = numbers_of(walk)
        if numbers.size != len(found):
            parameters[-1, _RETURNED] = numbers.size
            raise _WrongSize
        for place, number in enumerate(numbers.flat):
            if not math.isfinite(number):
                raise _OutOfRange
            found[place] = number

    return fill


@functools.cache
def _measurer(slot: _Slot, is_closed: bool) -> Compiled:
    fill = _array_of_a_user(slot) if user_code.is_users(slot.function) else _built_in_array(slot)

    def measure(
        path: np.ndarray,
        buckets: np.ndarray,
        parameters: np.ndarray,
        found: np.ndarray,
        k: int,
        _: float,
    ) -> int:
        fill(Walk(k, path, buckets, is_closed), parameters, found)
        return 0

    return numba.njit(_OBSERVE, **KERNEL_OPTIONS | {"_nrt": True})(measure)
