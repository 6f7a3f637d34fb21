"""Exact enumeration. The command `exact` chooses it, and not the key `sampler`."""

import numpy as np

from flatigw_mpi.plans.method import Method, Sampler
from flatigw_mpi.plans.plan import EXACT_NAME

EXACT = Sampler(
    EXACT_NAME,
    (Method("enumeration", f"{__name__}.kernel:Enumerator"),),
    lambda evidence: np.ones(len(evidence.error), bool),
)
