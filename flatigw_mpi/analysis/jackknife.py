"""Jackknife samples: entry 0 of the first axis uses all walkers, and entry i leaves one out."""

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


def error(samples: np.ndarray, is_exact: bool = False) -> np.ndarray:
    """The standard error: 0 if exact, and inf where it cannot be estimated."""
    count = len(samples) - 1
    if is_exact or count < 2:
        return np.where(is_exact & ~np.isnan(samples[0]), 0.0, np.inf)
    with np.errstate(invalid="ignore", over="ignore"):
        spread = np.sqrt((count - 1) * samples[1:].var(axis=0))
        # Where every walker agrees, as at the first step, rounding is what is left.
        spread = np.hypot(spread, 1e-11 * np.abs(samples[0]))
    return np.where(np.isfinite(spread), spread, np.inf)


def sums(by_walker: np.ndarray) -> np.ndarray:
    """The jackknife samples of a sum over the first axis."""
    total = by_walker.sum(axis=0, keepdims=True)
    return np.concatenate([total, total - by_walker]) if len(by_walker) > 1 else total


def aligned(samples: Sequence[np.ndarray]) -> np.ndarray:
    """Several quantities' samples as columns; only the central values if their walkers differ."""
    depth = None if len({len(sample) for sample in samples}) == 1 else 1
    return np.stack([sample[:depth] for sample in samples], axis=1)


def root(function: Callable[[float], np.ndarray], low: float, high: float) -> np.ndarray:
    """Samples of the root of a sampled function. Leaving a walker out moves it one Newton step."""
    from scipy.optimize import brentq  # slow to import, and a run does not need it

    centre = brentq(lambda x: function(x)[0], low, high, xtol=1e-13)
    slope = (function(centre + 1e-5) - function(centre - 1e-5)) / 2e-5
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(centre - function(centre) / slope)


def with_errors(is_exact: bool, **samples: np.ndarray) -> dict[str, np.ndarray]:
    """The columns `name` and `name_error` for each quantity."""
    columns = {}
    for name, values in samples.items():
        columns[name], columns[f"{name}_error"] = values[0], error(values, is_exact)
    return columns


def table(kind: type[T], parts: Iterable[dict[str, Any]]) -> T:
    """Join blocks of rows into a table. In a block, a single value stands for a whole column."""
    blocks = []
    for part in parts:
        block = dict(
            zip(part, np.broadcast_arrays(*map(np.atleast_1d, part.values())), strict=True)
        )
        for name in block.keys() & {"reliable"}:
            main_error = next(column for key, column in block.items() if key.endswith("_error"))
            block[name] = block[name] & np.isfinite(main_error)
        blocks.append(block)
    columns = {}
    for field in dataclasses.fields(kind):  # type: ignore[arg-type]
        if blocks and field.name in blocks[0]:
            columns[field.name] = np.concatenate([block[field.name] for block in blocks])
        elif field.default is not None:
            columns[field.name] = np.zeros(
                0, bool if field.name in ("reliable", "leading") else float
            )
    return kind(**columns)
