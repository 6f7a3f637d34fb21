"""Copy a plug-in's function with all that it can reach: helpers, constants and imported modules.

The copy is what runs, in Python or compiled. What was met on the way tells two plug-ins apart.
"""

import ast
import enum
import functools
import hashlib
import inspect
import linecache
import numbers
import random
import sys
from collections.abc import Callable, Iterator, Mapping
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

ENDLESS = "this loop seems to have no end"
_LIBRARIES = {"numpy", "numba", "scipy", *sys.stdlib_module_names}
_COUNTER = "_flatigw_rounds"


class _Mender(ast.NodeTransformer):
    def __init__(self, most_rounds: int, for_numba: bool) -> None:
        self._for_numba, self._depth = for_numba, 0
        self._guard = (
            f"{_COUNTER} += 1\nif {_COUNTER} > {most_rounds}: raise RuntimeError({ENDLESS!r})"
        )

    @staticmethod
    def _put_first(text: str, node: ast.For | ast.While | ast.FunctionDef) -> None:
        added = ast.parse(text)
        for new in ast.walk(added):
            ast.copy_location(new, node)
        node.body[:0] = added.body

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        self._depth += 1
        self.generic_visit(node)
        self._depth -= 1
        self._put_first(f"{_COUNTER} = 0", node)
        return node

    def visit_For(self, node: ast.For | ast.While) -> ast.AST:
        """A compiled loop hears no signal, so it counts its rounds and gives up by itself."""
        self.generic_visit(node)
        if self._depth:
            self._put_first(self._guard, node)
        return node

    visit_While = visit_For

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        """To Numba, a whole number to a negative power is 0."""
        self.generic_visit(node)
        match node:
            case ast.BinOp(_, ast.Pow(), ast.UnaryOp(ast.USub(), ast.Constant(int(n)) as power)):
                power.value = float(n)
        return node

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        """Numba checks no index into `array.flat`."""
        self.generic_visit(node)
        if self._for_numba and isinstance(node.value, ast.Attribute) and node.value.attr == "flat":
            node.value.attr = "ravel"
            node.value = ast.copy_location(ast.Call(node.value, [], []), node)
        return node


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in filter(inspect.iscode, code.co_consts):
        yield from _nested(constant)


@functools.lru_cache(64)
def _mended(path: str, text: str, most_rounds: int, for_numba: bool) -> dict[CodeType, CodeType]:
    """The code of each function in a file, and what stands in for it."""
    tree = _Mender(most_rounds, for_numba).visit(ast.parse(text))
    old, new = (_nested(compile(source, path, "exec")) for source in (text, tree))
    return dict(zip(old, new, strict=False))


def _is_library(module_name: str | None) -> bool:
    return (module_name or "").partition(".")[0] in _LIBRARIES


class Copier:
    """`texts` holds the plug-in's own file, as it was read. `wrap` may compile each function."""

    def __init__(
        self, texts: Mapping[str, str], most_rounds: int, wrap: Callable[..., Any] | None = None
    ) -> None:
        self._texts, self._most_rounds, self._wrap = texts, most_rounds, wrap
        self._copies: dict[Any, Any] = {}
        self._hash = hashlib.sha256()
        self.draws_random_numbers = False

    @property
    def digest(self) -> str:
        """Of every value and imported helper met so far."""
        return self._hash.hexdigest()[:16]

    def copy(self, value: Any, names: frozenset[str] = frozenset()) -> Any:
        """`names` are those that the calling code uses, which decide what a module lends it."""
        value = getattr(value, "py_func", value)  # the user may have jitted it, with no checks
        generators = random.Random, np.random.RandomState, np.random.Generator
        is_generator = isinstance(getattr(value, "__self__", value), generators)
        is_source = value is random or value is np.random or (value is np and "random" in names)
        self.draws_random_numbers |= is_generator or is_source
        if isinstance(value, ModuleType) and not _is_library(value.__name__):
            return self._module(value, names)
        if isinstance(value, FunctionType) and not self._is_library_function(value):
            return self._copies.get(value) or self._function(value)
        self._note(value)
        return value

    def _is_library_function(self, function: FunctionType) -> bool:
        return function.__code__.co_filename not in self._texts and _is_library(function.__module__)

    def _note(self, value: Any) -> None:
        if isinstance(value, tuple):
            self._hash.update(b"(%d" % len(value))
            for item in value:
                self._note(item)
        elif isinstance(value, np.ndarray | float | np.floating):
            array = np.asarray(value)
            # The last bits of exp or sin differ between processors.
            with np.errstate(over="ignore"):
                array = array.astype(np.float32) if array.dtype.kind == "f" else array
            self._hash.update(f"{array.dtype}{array.shape}".encode() + array.tobytes())
        elif isinstance(value, numbers.Number | np.generic | str | bytes | enum.Enum):
            self._hash.update(f"{value!s};".encode())

    def _module(self, module: ModuleType, names: frozenset[str]) -> ModuleType:
        if (module, names) not in self._copies:
            twin = self._copies[module, names] = ModuleType(module.__name__)
            for name in sorted(names & vars(module).keys()):
                setattr(twin, name, self.copy(getattr(module, name), names))
        return self._copies[module, names]

    def _function(self, function: FunctionType) -> Any:
        code, scope = function.__code__, dict(function.__globals__)
        path, names = code.co_filename, frozenset().union(*(c.co_names for c in _nested(code)))
        text = self._texts.get(path)
        if text is None:
            linecache.checkcache(path)
            text = "".join(linecache.getlines(path))
            self._hash.update(text.encode())
        mended = _mended(path, text, self._most_rounds, bool(self._wrap)).get(code, code)
        cells = tuple(CellType() for _ in function.__closure__ or ())
        twin = FunctionType(mended, scope, None, function.__defaults__, cells)
        twin.__kwdefaults__ = function.__kwdefaults__
        self._copies[function] = self._wrap(twin) if self._wrap else twin
        self._note(function.__defaults__ or ())
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            cell.cell_contents = self.copy(original.cell_contents, names)
        for name in sorted(names & scope.keys() - {"__file__", "__name__"}):
            scope[name] = self.copy(scope[name], names)
        return self._copies[function]
