"""The temperatures and fields that a table is asked for."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from flatigw_mpi.analysis.estimate.rows import DosRow
from flatigw_mpi.analysis.thermo.boltzmann import Boltzmann
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.plans.plan import Plan

_NUMBERS_AT_ONCE = 1 << 21
_MOST_POINTS = 1 << 20


class Conditions(NamedTuple):
    """Three arrays of equal length."""

    temperature: np.ndarray
    field: np.ndarray
    field2: np.ndarray

    @classmethod
    def grid(cls, temperatures: Any, fields: Any = (0.0,), fields2: Any = (0.0,)) -> "Conditions":
        """Every combination, with the last varying fastest."""
        if (count := len(temperatures) * len(fields) * len(fields2)) > _MOST_POINTS:
            raise FlatigwError(
                f"the temperatures and fields make {count:,} combinations; "
                f"ask for at most {_MOST_POINTS:,} at a time"
            )
        return cls(*np.array(list(itertools.product(temperatures, fields, fields2)), float).T)

    def blocks(self, row: DosRow) -> Iterator["Conditions"]:
        """Few enough at a time that an ensemble over this row stays small."""
        stride = max(_NUMBERS_AT_ONCE // max(len(row), 1), 1)
        for first in range(0, len(self.temperature), stride):
            yield Conditions(*(column[first : first + stride] for column in self))

    def ensemble(self, row: DosRow) -> Boltzmann:
        return Boltzmann(row, 1 / self.temperature, self.field, self.field2)

    def columns(self, plan: Plan) -> dict[str, np.ndarray]:
        """The temperature, and the field of each count that the job has."""
        return dict(itertools.islice(self._asdict().items(), 1 + len(plan.model.counts)))
