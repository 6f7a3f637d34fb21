"""Jackknife samples: entry 0 of the first axis uses all walkers, and entry i leaves one out."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

_ENOUGH_WALKERS = 32
_MATCHED_QUANTILE = 0.995


@functools.cache
def widening(count: int) -> float:
    """An error from few walkers is itself uncertain, so z follows Student's t and not the normal.

    This factor gives it the 99% interval that an error from 32 walkers has.
    """
    if count >= _ENOUGH_WALKERS:
        return 1.0
    from scipy.special import stdtrit  # slow to import, and most runs do not need it

    few, enough = stdtrit([count - 1, _ENOUGH_WALKERS - 1], _MATCHED_QUANTILE)
    return float(few / enough)


def error(samples: np.ndarray, is_exact: bool = False) -> np.ndarray:
    """The standard error: 0 if exact, and inf where it cannot be estimated."""
    count = len(samples) - 1
    if is_exact or count < 2:
        return np.where(is_exact & ~np.isnan(samples[0]), 0.0, np.inf)
    with np.errstate(invalid="ignore", over="ignore"):
        spread = widening(count) * np.sqrt((count - 1) * samples[1:].var(axis=0))
        # Where every walker agrees, as at the first step, rounding is what is left.
        spread = np.hypot(spread, 1e-11 * np.abs(samples[0]))
    return np.where(np.isfinite(spread), spread, np.inf)


def covariance(left_out: np.ndarray) -> np.ndarray:
    """Of the columns, from the samples without entry 0."""
    count, size = left_out.shape
    if count < 2:
        return np.full((size, size), np.inf)
    with np.errstate(invalid="ignore"):
        centred = left_out - left_out.mean(axis=0)
        return np.asarray(widening(count) ** 2 * (count - 1) / count * centred.T @ centred)


def sums(by_walker: np.ndarray) -> np.ndarray:
    """The jackknife samples of a sum over the first axis."""
    total = by_walker.sum(axis=0, keepdims=True)
    return np.concatenate([total, total - by_walker]) if len(by_walker) > 1 else total


def means(by_walker: np.ndarray) -> np.ndarray:
    return np.asarray(sums(by_walker) / sums(np.ones((len(by_walker), 1))))


def aligned(samples: Sequence[np.ndarray]) -> np.ndarray:
    """Several quantities' samples as columns; only the central values if their walkers differ."""
    depth = None if len({len(sample) for sample in samples}) == 1 else 1
    return np.stack([sample[:depth] for sample in samples], axis=1)


def root(function: Callable[[float], np.ndarray], low: float, high: float) -> np.ndarray:
    """Samples of the root of a sampled function. Leaving a walker out moves it one Newton step."""
    from scipy.optimize import brentq  # slow to import, and a run does not need it

    centre = brentq(lambda x: function(x)[0], low, high, xtol=1e-11 * abs(high - low))
    step = 1e-4 * (high - low)
    slope = (function(centre + step) - function(centre - step)) / (2 * step)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(centre - function(centre) / slope)


def with_errors(is_exact: bool, **samples: np.ndarray) -> dict[str, np.ndarray]:
    """The columns `name` and `name_error` for each quantity."""
    columns = {}
    for name, values in samples.items():
        columns[name], columns[f"{name}_error"] = values[0], error(values, is_exact)
    return columns
