"""Multicanonical growth (Bachmann and Janke, PRL 91, 208105)."""

from flatigw_mpi.methods import needs
from flatigw_mpi.plans.method import Method, Sampler

MULTICANONICAL = Sampler(
    "multicanonical",
    (Method("multicanonical growth", f"{__name__}.kernel:Multicanonical", (needs.every_m,)),),
    branches=True,
    bytes_a_bin=250,
)
