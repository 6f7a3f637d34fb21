"""Which bins of a growth sampler can be believed."""

import numpy as np

from flatigw_mpi.plans import tuning
from flatigw_mpi.plans.method import Evidence

_MAX_LOCAL_ERROR = (0.05, 0.035, 0.02)  # by the number of further counts, which spread the weights
_REACH = 3  # bins on either side
_RARE_STEPS_SEEN = 40


def own_error_is_small(evidence: Evidence) -> np.ndarray:
    """Where walks branch, weights stay level, so a bin can speak for itself."""
    return evidence.error < tuning.MAX_LEVEL_ERROR


def neighbours_agree(evidence: Evidence) -> np.ndarray:
    """Where one walk grows at a time, weights spread over many orders of magnitude."""
    # A bin that has missed its rare, huge weights is too low and has too small an error. Its own
    # error cannot show that, but those of its neighbours, some of which were hit, do.
    error = evidence.error
    limit = _MAX_LOCAL_ERROR[evidence.further_counts]
    local = np.sqrt(_local_mean(np.minimum(error, 3 * limit) ** 2, evidence.line))
    # Nor can any error show the walks that steep steering has not let through once.
    has_seen_rare_steps = evidence.visits >= _RARE_STEPS_SEEN * evidence.blindness
    return (local < limit) & (error < 2 * limit) & has_seen_rare_steps


def _local_mean(values: np.ndarray, line: np.ndarray) -> np.ndarray:
    index, sums = np.arange(len(values)), np.concatenate([[0], np.cumsum(values)])
    first = np.maximum(index - _REACH, np.searchsorted(line, line, "left"))
    end = np.minimum(index + _REACH + 1, np.searchsorted(line, line, "right"))
    return np.asarray((sums[end] - sums[first]) / (end - first))
