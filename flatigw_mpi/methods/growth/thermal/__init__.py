"""Growth with every count held, as in Grassberger's PERM (PRE 56, 3682)."""

from flatigw_mpi.methods import needs
from flatigw_mpi.plans.method import Method

THERMAL = Method(
    "growth with one target a length", f"{__name__}.kernel:Thermal", (needs.every_count_held,)
)
