"""Simple sampling: any forward step, and the attempt ends on a site that is shut."""

from flatigw_mpi.methods import needs
from flatigw_mpi.plans.method import Method, Sampler

_GROWTH = Method("simple sampling", f"{__name__}.kernel:Simple", (needs.every_m,))
SIMPLE = Sampler("simple", (_GROWTH,))
