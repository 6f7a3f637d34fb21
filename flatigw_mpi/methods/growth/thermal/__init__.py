"""Growth at one temperature, as in Grassberger's PERM (PRE 56, 3682), with one target a length."""

from flatigw_mpi.methods import needs
from flatigw_mpi.plans.method import Method

THERMAL = Method("growth with one target a length", f"{__name__}.kernel:Thermal", (needs.held_m,))
