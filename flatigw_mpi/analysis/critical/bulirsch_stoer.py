"""The limit of a sequence that has no noise, such as the leading zeros of exact tables."""

import itertools
from typing import Any, cast

import numpy as np

from flatigw_mpi.analysis.critical.extrapolation import Fit
from flatigw_mpi.analysis.estimate import trust

_POINTS, _SHIFTS = (4, 5, 6), (0, 1)


def limit(lengths: np.ndarray, values: np.ndarray, exponent: float) -> float:
    """The rational function of N^(-exponent) through all points, at infinite N.

    T[m][i] = T[m-1][i+1] + Δ/[(N[i+m]/N[i])^ω (1 - Δ/(T[m-1][i+1] - T[m-2][i+1])) - 1], where
    Δ = T[m-1][i+1] - T[m-1][i] and T[-1] = 0 (Henkel and Schütz, J. Phys. A 21, 2617).
    """
    older, last = np.zeros(len(values) + 1), values
    with np.errstate(divide="ignore", invalid="ignore"):
        for m in range(1, len(values)):
            change, ratio = np.diff(last), (lengths[m:] / lengths[:-m]) ** exponent
            gain = change / (ratio * (1 - change / (last[1:] - older[1:-1])) - 1)
            older, last = last, last[1:] + np.where(change, gain, 0)
    return float(last[0])


def columns(points: Fit) -> dict[str, Any]:
    """The median of the limits from the last 4, 5 or 6 lengths of either parity, with or without
    the very last. Its drift is how far the middle two thirds of them reach from it.
    """
    limits, used, exponent = [], set(), cast(float, points.corrections[0])
    for parity, count, shift in itertools.product((0, 1), _POINTS, _SHIFTS):
        own = np.flatnonzero(points.lengths % 2 == parity)[::-1][shift : shift + count][::-1]
        if len(own) == count:
            limits.append(limit(points.lengths[own], points.x_jn[0, own], exponent))
            used |= set(points.lengths[own].astype(int).tolist())
    low, x_c, high = np.quantile(limits or [np.nan], [1 / 6, 0.5, 5 / 6])
    drift = np.nan_to_num(max(x_c - low, high - x_c), nan=np.inf)
    return {
        "estimator": points.estimator,
        "x_c": x_c,
        "x_c_error": 0.0,
        "drift": drift,
        "total_error": drift,
        "shortest": min(used, default=0),
        "longest": max(used, default=0),
        "points": len(used),
        "verdict": trust.of_lengths(np.array(sorted(used)), 1),
    }
