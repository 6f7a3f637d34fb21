"""Which bins have error bars that can be believed. docs/errors.md has the calibration."""

import numpy as np

MIN_WALKERS = 8
MIN_VISITS = 100
MAX_ERROR = 0.1
MAX_DOUBTFUL_SHARE = 0.01  # of a sum over bins, before what is derived from it is flagged


def effective_samples(error: np.ndarray, visits: np.ndarray) -> np.ndarray:
    """The number of equal, independent weights that would give this error."""
    return np.asarray(1 / (error**2 + 1 / visits))


def reliable_bins(
    error: np.ndarray, visits: np.ndarray, contacts: np.ndarray, walkers: int
) -> np.ndarray:
    """Bins are in order of m within each s."""
    passes = (error < MAX_ERROR) & (visits >= MIN_VISITS)
    return passes & (walkers >= MIN_WALKERS)
