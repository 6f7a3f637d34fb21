"""What every sampler's bins need to be believed. docs/errors.md has the calibration."""

import numpy as np

from flatigw_mpi.job.spec import Job
from flatigw_mpi.samplers.sampler import Evidence

MIN_WALKERS = 8
MIN_VISITS = 100
MAX_DOUBTFUL_SHARE = 0.01  # of a sum over bins, before what is derived from it is flagged


def reliable_bins(
    job: Job, error: np.ndarray, visits: np.ndarray, line: np.ndarray, walkers: int
) -> np.ndarray:
    has_data = job.is_exact | (visits >= MIN_VISITS) & (walkers >= MIN_WALKERS)
    return np.asarray(has_data & job.method.trusts(job, Evidence(error, visits, line)))
