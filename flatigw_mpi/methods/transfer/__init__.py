"""Exact counts by a transfer matrix, whose cost grows far more slowly than the number of walks."""

from flatigw_mpi.methods import needs
from flatigw_mpi.plans.method import Method, Request

_WIDEST = 29  # rows, for a pattern to fit in one word


def _fits(request: Request) -> str | None:
    model = request.model
    if model.topology.arms > 1:
        return "stars"
    return (
        None if model.monomers < _WIDEST * (4 if model.topology.is_closed else 2) else "its length"
    )


TRANSFER = Method(
    "a transfer matrix",
    f"{__name__}.sweeper:Sweeper",
    (
        needs.lattices("square", "honeycomb"),
        needs.every_contact,
        needs.empty_space,
        needs.no_further_counts,
        needs.nothing_measured,
        _fits,
    ),
)
