"""Compile a plug-in's function, and turn Numba's complaints into one line about the user's file."""

import functools
import re
import warnings
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types

from flatigw_mpi.engine.jit import inline, with_helpers
from flatigw_mpi.engine.walk import PATH, Walk
from flatigw_mpi.models.plugin_file import UserFunction

# With Numba's runtime, so that lists and arrays work, and with every index checked.
_checked = numba.njit(forceinline=True, boundscheck=True, _nrt=True, error_model="python")
_WALK = numba.typeof(Walk(0, np.zeros(0, PATH), np.zeros(0, np.int64)))
_WHOLE = (types.Boolean, types.Integer)
# By kind of hook: its arguments, what it may return, and that in words.
_KINDS = {
    "obstacle": ((numba.int64,) * 3, _WHOLE, "True or False"),
    "count": ((_WALK,), _WHOLE, "a whole number"),
    "observable": ((_WALK,), (*_WHOLE, types.Float), "one number"),
}


def is_users(function: Any) -> bool:
    return isinstance(function, UserFunction)


@functools.cache
def compiled(function: UserFunction, kind: str) -> Callable[..., Any]:
    """With the signature of a built-in hook of that kind."""
    arguments, allowed, wanted = _KINDS[kind]
    jitted = with_helpers(function.load(), _checked)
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
    if kind == "obstacle":
        return inline(lambda x, y, z, parameters: jitted(x, y, z) != 0)
    if kind == "count":
        return inline(lambda walk, parameters: np.int64(jitted(walk)))
    return inline(lambda walk, parameters: (np.float64(jitted(walk)),))


def _gist(message: str) -> str:
    lines = re.sub(r"\x1b\[\d+m", "", message).splitlines()
    gist = next((line for line in lines if line.strip() and not line.startswith("Failed in")), "")
    return re.sub(r"Walk\(.*", "walk", gist.strip())[:160]
