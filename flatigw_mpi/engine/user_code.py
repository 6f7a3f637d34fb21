"""Compile a plug-in's function, and hold it against plain Python. Faults name the user's line."""

import functools
import math
import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numba
import numpy as np
from numba import types

from flatigw_mpi.engine.jit import allocating, inline
from flatigw_mpi.engine.walk import PATH, Walk, indexed_walk
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.models.disorder import is_free
from flatigw_mpi.models.lattices import Point
from flatigw_mpi.models.plugin.code import ENDLESS
from flatigw_mpi.models.plugin.file import UserFunction
from flatigw_mpi.models.plugin.trials import PlainWalk, trial_walks
from flatigw_mpi.plans.plan import Plan

# With Numba's runtime, so that lists and arrays work, and with every index checked.
_checked = numba.njit(boundscheck=True, _nrt=True, error_model="python")
_WALK = numba.typeof(Walk(0, np.zeros(0, PATH), np.zeros(0, np.int64), False))
_WHOLE = (types.Boolean, types.Integer)
# By kind of hook: its arguments, what it may return, and that in words.
_KINDS = {
    "obstacle": ((numba.int64,) * 3, _WHOLE, "True or False"),
    "count": ((_WALK,), _WHOLE, "a whole number"),
    "observable": ((_WALK,), (*_WHOLE, types.Float), "one number"),
    "array": ((_WALK,), (types.Array, types.List, types.BaseTuple), "an array of numbers"),
}
_ROUNDS = 10**8  # of loops in one call, on top of four for each pair of monomers
_EVERY_LENGTH_TRIED = 24
_ROUNDING = {"rel_tol": 1e-5, "abs_tol": 1e-9}  # arrays may be of single precision


def is_users(function: Any) -> bool:
    return isinstance(function, UserFunction)


def most_rounds(steps: int) -> int:
    """A power of 10, so that a sweep over lengths compiles once."""
    return int(10 ** math.ceil(math.log10(max(_ROUNDS, 4 * steps**2))))


@functools.cache
def _jitted(function: UserFunction, kind: str, rounds: int) -> Callable[..., Any]:
    arguments, allowed, wanted = _KINDS[kind]
    jitted = function.copied(rounds, _checked)
    try:
        with warnings.catch_warnings(action="ignore"):
            jitted.compile(arguments)
    except Exception as error:  # Numba fails in many ways on code that it does not support
        lines = re.findall(rf'{re.escape(function.file_name)}(?:", line | \()(\d+)', str(error))
        reason = f"Numba cannot compile this: {_gist(str(error))}"
        raise function.error(reason, int(lines[0]) if lines else None) from None
    returned = jitted.nopython_signatures[0].return_type
    if not isinstance(returned, allowed):
        raise function.error(f"must return {wanted} on every path, not {returned}")
    return jitted


def as_hook(function: UserFunction, kind: str, rounds: int) -> Callable[..., Any]:
    """With the signature of a built-in hook of that kind."""
    jitted = _jitted(function, kind, rounds)
    if kind == "obstacle":
        return inline(lambda x, y, z, parameters: jitted(x, y, z) != 0)
    if kind == "array":
        return allocating(lambda walk: np.asarray(jitted(walk), np.float64))
    if kind == "count":
        return inline(lambda walk, parameters: np.int64(jitted(walk)))
    return inline(lambda walk, parameters: (np.float64(jitted(walk)),))


def _gist(message: str) -> str:
    lines = re.sub(r"\x1b\[\d+m", "", message).splitlines()
    gist = next((line for line in lines if line.strip() and not line.startswith("Failed in")), "")
    return re.sub(r"Walk\(.*", "walk", gist.strip())[:160]


def _outcome(function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):
            return function(*arguments)
    except Exception as error:
        return error


def explained(function: UserFunction, error: Exception, arguments: Sequence[Any]) -> FlatigwError:
    """Compiled code keeps no line numbers, so Python is made to fail in the same way."""
    again = _outcome(function.copied(), arguments)
    return function.failure(again if isinstance(again, Exception) else error)


class _Trial:
    """One function, both ways. Where both fail, the run will say so if it meets that case."""

    def __init__(self, function: UserFunction, kind: str, steps: int) -> None:
        self._function, self._kind = function, kind
        self._plain, self._jitted = function.copied(), _jitted(function, kind, most_rounds(steps))

    def agreed(self, plain: Sequence[Any], for_numba: Sequence[Any], case: str) -> Any:
        wanted = _outcome(self._plain, plain)
        if isinstance(wanted, RecursionError) or ENDLESS in getattr(wanted, "args", ()):
            raise self._function.failure(wanted)
        found = _outcome(self._jitted, for_numba)
        if isinstance(wanted, Exception):
            if not isinstance(found, Exception):
                raise self._function.failure(wanted)
        elif not self._is_same(wanted, found):
            raise self._function.error(
                f"{case}, Python gives {wanted!r:.40} but Numba gives {found!r:.40}. In Numba "
                "whole numbers have 64 bits, their powers are whole, and ~True is False"
            )
        return wanted

    def _is_same(self, wanted: Any, found: Any) -> bool:
        if isinstance(found, Exception):
            return False
        if self._kind == "array":
            return np.shape(wanted) == np.shape(found) and np.allclose(
                wanted, found, equal_nan=True
            )
        if self._kind == "observable":
            return wanted == found or math.isclose(wanted, found, **_ROUNDING) or wanted != wanted
        return bool(wanted) == bool(found) if self._kind == "obstacle" else bool(wanted == found)


def check_against_python(plan: Plan) -> None:
    """Refuse a plug-in that Numba reads otherwise than Python does, on some trial walks."""
    model, topology = plan.model, plan.model.topology

    def trials(kind: str, parts: Iterable[Any]) -> list[_Trial]:
        functions = [part.hook.function for part in parts if part.hook]
        return [_Trial(function, kind, plan.steps) for function in functions if is_users(function)]

    obstacles, counts = trials("obstacle", model.obstacles), trials("count", model.axes)
    observables = trials("observable", plan.observables) + trials("array", plan.measures)
    if not (obstacles or counts or observables):
        return

    @functools.cache
    def is_open_site(site: Point) -> bool:
        return is_free(model, site) and not any(
            trial.agreed(site, site, f"at {site}") for trial in obstacles
        )

    walks = trial_walks(model, is_open_site)
    for move in model.lattice.moves:  # as far as a walk can get, where overflows begin
        is_open_site((plan.steps * move[0], plan.steps * move[1], plan.steps * move[2]))
    for sites in walks if counts or observables else ():
        last, whole = len(sites) - 1, indexed_walk(model, sites)
        for k in sorted({*range(min(last, _EVERY_LENGTH_TRIED)), last // 2, last}):
            is_kept = k + topology.is_closed in plan.lengths or k == last
            for trial in counts + observables * is_kept:
                case = f"on a walk of {k} steps that ends at {sites[k]}"
                plain = PlainWalk(sites[: k + 1], topology.arms)
                trial.agreed([plain], [whole._replace(steps=k)], case)
