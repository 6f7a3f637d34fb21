"""After a turn, move its tallies into the walker's sums and into the integer increments."""

import math

import numpy as np

from flatigw_mpi.engine.workspace import LEVEL_BITS, LN_LEVEL
from flatigw_mpi.tables.sums import LIMB_BITS


def fold_means(
    bins: np.ndarray,
    spans: np.ndarray,
    ln_weight: np.ndarray,
    sums: np.ndarray,
    first_column: int,
    means: np.ndarray,
) -> None:
    """Update one observable's weighted means, and empty its sums. It precedes `fold_weights`."""
    for span in range(len(spans)):
        for index in range(spans[span, 0], spans[span, 1]):
            weight, kept = bins[index]["weight"], index - spans[span, 0] + spans[span, 2]
            if weight == 0:
                continue
            ln_old, ln_new = ln_weight[kept], math.log(weight) + bins[index]["level"] * LN_LEVEL
            lesser = math.exp(-abs(ln_old - ln_new))
            new_share = (1.0 if ln_new > ln_old else lesser) / (1 + lesser)
            for column in range(means.shape[1]):
                change = sums[kept, first_column + column] / weight - means[kept, column]
                means[kept, column] += new_share * change
                sums[kept, first_column + column] = 0


def fold_weights(bins: np.ndarray, spans: np.ndarray, ln_weight: np.ndarray) -> None:
    """`spans` holds each kept row's first bin, its end, and its first place among the kept."""
    for span in range(len(spans)):
        for index in range(spans[span, 0], spans[span, 1]):
            weight, kept = bins[index]["weight"], index - spans[span, 0] + spans[span, 2]
            if weight == 0:
                continue
            ln_old, ln_new = ln_weight[kept], math.log(weight) + bins[index]["level"] * LN_LEVEL
            ln_weight[kept] = max(ln_old, ln_new) + math.log1p(math.exp(-abs(ln_old - ln_new)))


def fold_into_increments(
    bins: np.ndarray,
    fresh_bins: np.ndarray,
    scale: np.ndarray,
    high: np.ndarray,
    low: np.ndarray,
    visits: np.ndarray,
) -> None:
    """Also puts each bin that was used back as the next turn must find it."""
    for index in range(len(bins)):
        entry = bins[index]
        if entry["visits"] == 0:
            continue
        visits[index] += entry["visits"]
        if entry["weight"] > 0:
            mantissa, exponent = math.frexp(entry["weight"])
            own_scale, shift = divmod(exponent - 1 + LEVEL_BITS * entry["level"], LIMB_BITS)
            value = mantissa * (2 << shift)
            if own_scale > scale[index]:
                low[index] = high[index] if own_scale == scale[index] + 1 else 0
                high[index], scale[index] = 0, own_scale
            if own_scale == scale[index]:
                high[index] += int(value)
                low[index] += int((value - int(value)) * (1 << LIMB_BITS))
            elif own_scale == scale[index] - 1:
                low[index] += int(value)
        bins[index] = fresh_bins[index]
