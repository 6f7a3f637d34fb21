"""A cache of compiled kernels that any number of processes can share.

Numba's own cache misses edits to a kernel's helpers, and its index can pair a signature with the
wrong code when two writers race. So each kernel, signature, source text and processor gets a folder
of its own: stale entries are never looked at, and racing writers write the same thing.
"""

import contextlib
import functools
import gc
import hashlib
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import binding

from flatigw_mpi.engine.jit import KERNEL_OPTIONS

_PACKAGE = Path(__file__).parent.parent
_KEPT_SECONDS = 30 * 86400
_loaded: dict[tuple[Any, ...], Callable[..., Any]] = {}


def compiled(function: Callable[..., Any], *example_args: Any) -> Callable[..., Any]:
    """`function`, compiled for arguments of the same types as these."""
    signature = tuple(numba.typeof(argument) for argument in example_args)
    if (function, signature) not in _loaded:
        name = f"{Path(function.__code__.co_filename).parent.name}.{function.__qualname__}"
        _loaded[function, signature] = _load(function, signature, f"{name}-{_digest(signature)}")
    return _loaded[function, signature]


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """Searching the compiler's many objects for garbage takes a tenth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_collection()
def _load(function: Callable[..., Any], signature: tuple[Any, ...], name: str) -> Any:
    for base in _cache_folders():
        folder = base / _environment() / name
        users_setting = numba.config.CACHE_DIR
        try:
            if not folder.exists():
                _prune(base)
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            os.utime(folder)
            numba.config.CACHE_DIR = str(folder)
            return numba.njit(signature, cache=True, **KERNEL_OPTIONS)(function)
        except OSError:
            continue
        except Exception:  # a damaged entry can fail in any way; a real fault recurs below
            shutil.rmtree(folder, ignore_errors=True)
            break
        finally:
            numba.config.CACHE_DIR = users_setting
    return numba.njit(signature, **KERNEL_OPTIONS)(function)


def _prune(base: Path) -> None:
    """Remove the kernels that nothing has loaded for a month, and any environment left empty."""
    for folder in base.glob("*/*"):
        with contextlib.suppress(OSError):
            if time.time() - folder.stat().st_mtime > _KEPT_SECONDS:
                shutil.rmtree(folder)
                folder.parent.rmdir()


def _cache_folders() -> list[Path]:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    bases = (os.environ.get("NUMBA_CACHE_DIR"), home)
    return [Path(base) / "flatigw" for base in bases if base]


@functools.cache
def _environment() -> str:
    # Kernels freeze code and constants from whatever they can import: their layer and those below.
    layers = ("methods", "engine", "tables", "plans", "observables", "models", "keys")
    sources = [p.read_bytes() for name in layers for p in sorted((_PACKAGE / name).rglob("*.py"))]
    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    settings = numba.config.BOUNDSCHECK, numba.config.CPU_NAME, numba.config.CPU_FEATURES
    return _digest(sources, processor, settings, numba.__version__, np.__version__)


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]
