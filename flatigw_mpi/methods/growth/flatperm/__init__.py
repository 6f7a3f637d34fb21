"""flatPERM (Prellberg and Krawczyk, PRL 92, 120602): prune and enrich towards the estimate."""

from flatigw_mpi.methods import needs
from flatigw_mpi.methods.growth.thermal import THERMAL
from flatigw_mpi.plans.method import Method, Sampler

FLATPERM = Sampler(
    "flatperm",
    (THERMAL, Method("flatPERM", f"{__name__}.kernel:FlatPerm", (needs.no_focus,))),
    branches=True,
    extrapolates=True,
    counts_kinship=True,
    bytes_a_bin=250,
)
