"""The temperatures and fields that a table is asked for."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from flatigw_mpi.analysis.estimate.rows import DosRow
from flatigw_mpi.analysis.thermo.boltzmann import Boltzmann
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.plans.ensemble import HELD_KEYS
from flatigw_mpi.plans.plan import Plan

_NUMBERS_AT_ONCE = 1 << 21
_MOST_POINTS = 1 << 20


class Conditions(NamedTuple):
    """Arrays of equal length. A coupling is None unless it is what gave the field."""

    temperature: np.ndarray
    field: np.ndarray
    field2: np.ndarray
    coupling: np.ndarray | None = None
    coupling2: np.ndarray | None = None

    @classmethod
    def grid(
        cls, temperatures: Any, first: Any = (0.0,), second: Any = (0.0,), coupled: Any = (0, 0)
    ) -> "Conditions":
        """Every combination, with the last varying fastest. `coupled` says which are couplings."""
        if (count := len(temperatures) * len(first) * len(second)) > _MOST_POINTS:
            raise FlatigwError(
                f"the temperatures and fields make {count:,} combinations; "
                f"ask for at most {_MOST_POINTS:,} at a time"
            )
        temperature, *given = np.array(
            list(itertools.product(temperatures, first, second)), float
        ).T
        pairs = list(zip(given, coupled, strict=True))
        field, field2 = (
            own / temperature + 0.0 if is_coupling else own for own, is_coupling in pairs
        )
        return cls(
            temperature,
            field,
            field2,
            *(own if is_coupling else None for own, is_coupling in pairs),
        )

    def at(self, chosen: Any) -> "Conditions":
        return self._replace(**{n: x[chosen] for n, x in self._asdict().items() if x is not None})

    def blocks(self, row: DosRow) -> Iterator["Conditions"]:
        """Few enough at a time that an ensemble over this row stays small."""
        stride = max(_NUMBERS_AT_ONCE // max(len(row), 1), 1)
        for first in range(0, len(self.temperature), stride):
            yield self.at(slice(first, first + stride))

    def ensemble(self, row: DosRow) -> Boltzmann:
        return Boltzmann(row, 1 / self.temperature, self.field, self.field2)

    @property
    def couplings_ap(self) -> np.ndarray:
        """Of s and s2. At T = ∞ a field is no energy, and has NaN."""
        finite = np.where(np.isfinite(self.temperature), self.temperature, np.nan)
        pairs = (self.field, self.coupling), (self.field2, self.coupling2)
        return np.array([np.where(h, h * finite, 0) if own is None else own for h, own in pairs])

    def columns(self, plan: Plan) -> dict[str, np.ndarray]:
        """The temperature, the field of each count that the job has, and any coupling given."""
        lacking = HELD_KEYS[1 + len(plan.model.counts) :]
        return {n: x for n, x in self._asdict().items() if x is not None and n not in lacking}
