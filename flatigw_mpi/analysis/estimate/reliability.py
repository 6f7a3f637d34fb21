"""What every sampler's bins need to be believed. docs/explanation/errors.md has the calibration."""

import numpy as np

from flatigw_mpi.plans.method import Evidence
from flatigw_mpi.plans.plan import Plan
from flatigw_mpi.plans.tuning import MIN_VISITS, MIN_WALKERS


def reliable_bins(
    plan: Plan, error: np.ndarray, visits: np.ndarray, line: np.ndarray, walkers: int
) -> np.ndarray:
    has_data = plan.is_exact | (visits >= MIN_VISITS) & (walkers >= MIN_WALKERS)
    has_data &= not plan.misses_globules
    evidence = Evidence(error, visits, line, len(plan.model.counts), plan.blindness)
    return np.asarray(has_data & plan.sampler.trusts(evidence))
