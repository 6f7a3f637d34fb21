"""Exact counting. The command `exact` chooses it, and not the key `sampler`."""

from flatigw_mpi.methods.transfer import TRANSFER
from flatigw_mpi.plans.method import Method, Sampler
from flatigw_mpi.plans.plan import EXACT_NAME

BACKTRACKING = Method("backtracking", f"{__name__}.kernel:Enumerator")
EXACT = Sampler(EXACT_NAME, (TRANSFER, BACKTRACKING))
