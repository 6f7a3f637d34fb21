"""Exact enumeration. The command `exact` chooses it, and not the key `sampler`."""

from flatigw_mpi.plans.method import Method, Sampler
from flatigw_mpi.plans.plan import EXACT_NAME

EXACT = Sampler(
    EXACT_NAME,
    (Method("enumeration", f"{__name__}.kernel:Enumerator"),),
)
