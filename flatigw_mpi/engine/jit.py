"""How kernels are compiled: the helper decorator, compile-time variants and hints."""

import inspect
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from types import FunctionType
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, typing

from flatigw_mpi.engine.inlining import ForInlining, ForKernels
from flatigw_mpi.errors import FlatigwError

# We use names that Numba keeps private. pyproject.toml has the same bounds.
NUMBA_VERSIONS = (0, 61), (0, 68)
if not NUMBA_VERSIONS[0] <= numba.version_info.short <= NUMBA_VERSIONS[1]:
    _first, _last = (f"{major}.{minor}" for major, minor in NUMBA_VERSIONS)
    raise FlatigwError(f"sampling needs Numba {_first} to {_last}, not {numba.__version__}")

# Without Numba's runtime a kernel cannot allocate, and counts no references.
KERNEL_OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "pipeline_class": ForKernels,
}
_HELPER_OPTIONS = KERNEL_OPTIONS | {
    "forceinline": True,
    "no_cpython_wrapper": True,
    "pipeline_class": ForInlining,
}

inline = numba.njit(**_HELPER_OPTIONS)

# For a hook that needs arrays of its own. Sums may be reordered, so that they are vectorised.
allocating = numba.njit(
    _nrt=True,
    error_model="numpy",
    fastmath={"reassoc"},
    no_cfunc_wrapper=True,
    no_cpython_wrapper=True,
)
Compiled = Callable[..., Any]
_Kind = TypeVar("_Kind", bound=type)
# An unsigned index spares the check for negative ones.
uint = np.uintp


def with_helpers(function: Any, jit: Callable[..., Any]) -> Any:
    """`jit(function)`, where the plain Python functions that it calls are jitted too."""
    jitted: dict[Any, Any] = {}

    def visit(one: FunctionType) -> Any:
        if one not in jitted:
            names = dict(one.__globals__)
            twin = FunctionType(one.__code__, names, None, one.__defaults__, one.__closure__)
            jitted[one] = jit(twin)
            for name in _names_in(one.__code__):
                helper = names.get(name)
                if inspect.isfunction(helper) and not helper.__module__.startswith("numpy"):
                    names[name] = visit(helper)
        return jitted[one]

    return visit(function)


def _names_in(code: Any) -> set[str]:
    return set(code.co_names).union(*map(_names_in, filter(inspect.iscode, code.co_consts)))


@dataclass(frozen=True)
class Variant:
    """Constants inside a kernel: loops over neighbours unroll, and unused features vanish.

    A function reads them from its argument; see inlining.py.
    """

    coordination: int
    alternates: bool
    cells: int  # what the grid counts
    hashed: bool  # the grid is a hash table
    tracks: bool  # the job has hooks or conformations
    lanes: int  # walks that grow side by side
    coarse: bool = False  # some rows have one bin for several m
    looks: bool = False  # engine/look.py finds out where each way leads
    moves: tuple[str, ...] = ()  # of the Markov chain
    reshapes: bool = False  # some of those keep the length
    counts: bool = False  # that chain follows further counts, or a held one
    obstacles: bool = False

    @cached_property
    def _numba_type_(self) -> "_VariantType":
        return _VariantType(self)


class _VariantType(types.Opaque):
    def __init__(self, variant: Variant) -> None:
        self.variant = replace(variant)  # with no link back to this type, which would not unpickle
        super().__init__(repr(variant))


extending.register_model(_VariantType)(extending.models.OpaqueModel)


@extending.unbox(_VariantType)
def _unbox_variant(typ: Any, obj: Any, c: Any) -> Any:
    return extending.NativeValue(c.context.get_dummy_value())


class _WholeTuple(types.NamedTuple):
    def __init__(self, members: list[Any], kind: type) -> None:
        super().__init__(members, kind)
        self.name = f"{kind.__name__}_{zlib.crc32(repr(members).encode())}"  # it is in every symbol


@extending.register_model(_WholeTuple)
class _WholeTupleModel(extending.models.TupleModel):
    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    from_argument = as_argument


def passed_whole(kind: _Kind) -> _Kind:
    """For a NamedTuple of many arrays. Numba would pass it word by word, and compile slowly."""
    extending.typeof_impl.register(kind)(
        lambda value, _: _WholeTuple([numba.typeof(member) for member in value], kind)
    )
    return kind


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [index])


@extending.intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Start loading array[index]. An index out of range is harmless."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.bitcast(_address(context, builder, array, *args), cgutils.voidptr_t)
        word = cgutils.int32_t
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(3), word(1)])
        return context.get_dummy_value()

    return types.none(array, types.intp), generate


@extending.intrinsic
def rarely(typing_context: Any, condition: Any) -> Any:
    """The condition, with a hint that keeps its branch from taking the hot path's registers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bit = ir.IntType(1)
        shape = ir.FunctionType(bit, [bit, bit])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.expect.i1")
        return builder.call(function, [args[0], bit(0)])

    return types.boolean(types.boolean), generate


@extending.intrinsic
def lowest_bit(typing_context: Any, bits: Any) -> Any:
    """The place of the lowest 1. There must be one."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(1))

    return types.int64(types.int64), generate


@extending.intrinsic
def call_address(typing_context: Any, address: Any, arguments: Any) -> Any:
    """Call a jitted function that returns an int64. The tuple must have exactly its types."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        convention, kinds = context.call_conv, tuple(arguments)
        shape = convention.get_function_type(types.int64, kinds)
        function = builder.inttoptr(args[0], shape.as_pointer())
        values = cgutils.unpack_tuple(builder, args[1])
        status, value = convention.call_function(builder, function, types.int64, kinds, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return value

    return types.int64(types.int64, arguments), generate


def described(*arrays: np.ndarray) -> np.ndarray:
    """A tuple of arrays as Numba lays it out in memory, with no owners."""
    parts = ((0, 0, a.size, a.itemsize, a.ctypes.data, *a.shape, *a.strides) for a in arrays)
    return np.concatenate(list(parts))


@extending.intrinsic
def arrays_at(typing_context: Any, address: Any, kind: Any) -> Any:
    """The tuple of that type, from the address of what `described` returned."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        layout = context.get_value_type(signature.return_type)
        return builder.load(builder.inttoptr(args[0], layout.as_pointer()))

    return typing.signature(kind.instance_type, types.int64, kind), generate


@extending.intrinsic
def load_word(typing_context: Any, array: Any, index: Any) -> Any:
    """The 8 bytes from array[index] on, wherever they are aligned."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, array, *args)
        return builder.load(builder.bitcast(address, ir.IntType(64).as_pointer()), align=1)

    return types.int64(array, types.intp), generate


@extending.intrinsic
def copy_bytes(typing_context: Any, array: Any, source: Any, target: Any, count: Any) -> Any:
    """Within an array of bytes. The two ranges must not overlap."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start, to = (_address(context, builder, array, args[0], index) for index in args[1:3])
        cgutils.raw_memcpy(builder, to, start, args[3], 1)
        return context.get_dummy_value()

    return types.none(array, types.intp, types.intp, types.intp), generate
