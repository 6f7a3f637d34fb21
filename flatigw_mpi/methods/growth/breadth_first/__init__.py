"""Stratified growth of plain square-lattice walks, breadth first.

All walks of a tour take their next step together. They do not wait for one another, and no loop
over them branches on what it finds, so a processor overlaps them and has nothing to guess.
"""

from flatigw_mpi.methods import needs
from flatigw_mpi.plans import tuning
from flatigw_mpi.plans.method import Method, Request


def _short(request: Request) -> str | None:
    return "long walks" if request.model.steps > tuning.BREADTH_FIRST_STEPS else None


# A focus crowds its tours far past the room for boards, and halving them would undo the strata.
BREADTH_FIRST = Method(
    "stratified growth, breadth first",
    f"{__name__}.kernel:BreadthFirst",
    (
        *needs.BULK_HOMOPOLYMER,
        needs.lattices("square"),
        _short,
        needs.nothing_measured,
        needs.no_focus,
        needs.a_flattened_count,
    ),
    needs_fine_rows=True,
)
