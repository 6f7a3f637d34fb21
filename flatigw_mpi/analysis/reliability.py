"""Which bins have error bars that can be believed. docs/errors.md has the calibration."""

import numpy as np

from flatigw_mpi.job.spec import Job

MIN_WALKERS = 8
MIN_VISITS = 100
MAX_DOUBTFUL_SHARE = 0.01  # of a sum over bins, before what is derived from it is flagged

_MAX_LEVEL_ERROR = 0.15  # branching keeps weights level, so a bin can speak for itself
_MAX_LOCAL_ERROR = 0.05
_REACH = 3  # bins on either side


def effective_samples(error: np.ndarray, visits: np.ndarray) -> np.ndarray:
    """The number of equal, independent weights that would give this error."""
    return np.asarray(1 / (error**2 + 1 / visits))


def reliable_bins(
    job: Job, error: np.ndarray, visits: np.ndarray, s: np.ndarray, walkers: int
) -> np.ndarray:
    """Bins are in order of m within each s."""
    has_data = (visits >= MIN_VISITS) & (walkers >= MIN_WALKERS)
    if job.is_branching:
        return has_data & (error < _MAX_LEVEL_ERROR)
    # A bin that has missed its rare, huge weights is too low and has too small an error. Its own
    # error cannot show that, but those of its neighbours, some of which were hit, do.
    line = s if job.contacts else np.zeros_like(s)
    local = np.sqrt(_local_mean(np.minimum(error, 3 * _MAX_LOCAL_ERROR) ** 2, line))
    return has_data & (local < _MAX_LOCAL_ERROR) & (error < 2 * _MAX_LOCAL_ERROR)


def _local_mean(values: np.ndarray, line: np.ndarray) -> np.ndarray:
    """Over the neighbours on the same line, which is sorted."""
    index, sums = np.arange(len(values)), np.concatenate([[0], np.cumsum(values)])
    first = np.maximum(index - _REACH, np.searchsorted(line, line, "left"))
    end = np.minimum(index + _REACH + 1, np.searchsorted(line, line, "right"))
    return np.asarray((sums[end] - sums[first]) / (end - first))
