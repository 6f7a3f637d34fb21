"""A phase boundary: the transition of each run in a sweep over a held temperature or field."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from flatigw_mpi.analysis.critical.transition import Transition
from flatigw_mpi.analysis.table import columns_of
from flatigw_mpi.plans.plan import Plan


class Boundary(Transition):
    _columns = "held_field? held_field2?"


HELD_COLUMNS = ("temperature", "held_field", "held_field2")


def boundary(tables: Sequence[tuple[Plan, Transition]]) -> Boundary:
    """Each run gives its reliable estimator of least total error, or else its first."""

    def row(plan: Plan, table: Transition) -> dict[str, Any]:
        best = np.where(table.reliable, table.total_error, np.inf).argmin()
        with np.errstate(divide="ignore"):
            held = np.array(plan.wanted.fields) ** [-1.0, 1, 1]
        own = {HELD_COLUMNS[axis]: held[axis].round(12) for axis in plan.wanted.held_axes}
        return {name: column[best] for name, column in columns_of(table).items()} | own

    return Boundary._of(
        row(*pair) for pair in sorted(tables, key=lambda pair: pair[0].wanted.fields)
    )
