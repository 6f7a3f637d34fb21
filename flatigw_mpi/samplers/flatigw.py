"""flatIGW (Ponmurugan, Sridhar, Narasimhan and Murthy): β is steered to flatten H at each step."""

import math
from typing import NamedTuple

import numpy as np

from flatigw_mpi.job.spec import Job
from flatigw_mpi.lattice.layout import Layout
from flatigw_mpi.samplers import extras as more
from flatigw_mpi.samplers import random
from flatigw_mpi.samplers.grid import TAKEN, cell_of
from flatigw_mpi.samplers.jit import Variant, at, inline, prefetch
from flatigw_mpi.samplers.linear import ROW, boltzmann_rows, boltzmann_step, walk_grower
from flatigw_mpi.samplers.rule import Rule
from flatigw_mpi.samplers.workspace import Workspace
from flatigw_mpi.tables.sums import Totals

_ROWS_AHEAD = 4
_STARVED = 0.01
_FULL_STRENGTH = 1e20


class Tables(NamedTuple):
    rows: np.ndarray  # Boltzmann factors for β from +β_max down to -β_max
    notches: float  # the rows on either side of β = 0
    xi_low: float  # ξ is xi_low + xi_step × (16 random bits)
    xi_step: float
    mean_visits: np.ndarray  # the merged H over the walker count; with a second axis only
    factors: np.ndarray  # scratch, one for each direction


@inline
def _row_for(tables: Tables, slope: float, gain: float, bits: np.uint64) -> int:
    xi = tables.xi_low + tables.xi_step * np.int64(bits & random.word(0xFFFF))
    middle = tables.notches + 0.5
    return int(min(max(slope * (gain * xi) + middle, 0.0), 2 * tables.notches))


@inline
def _two_field_step(
    variant: Variant, work: Workspace, tables: Tables, k: int, m: int, around: int, bits: np.uint64
) -> tuple[int, float]:
    """The same rule twice: β for Δm, and a second field for Δs from the slope of H along s."""
    low, high = 1 << 30, -(1 << 30)
    for direction in range(variant.coordination):
        if cell_of(around, direction) < TAKEN:
            s = more.next_s(variant, work.extras, k, direction)
            low, high = min(low, s), max(high, s)
    if high < low:
        return 0, 0.0
    bins, start = work.bins, work.row_start[at(k + 1)]
    here = at(start + more.place_in_row(work.extras, k + 1, m, low))
    above = at(start + more.place_in_row(work.extras, k + 1, m, high))
    beside = here + at(work.extras.counts_contacts)
    height = tables.mean_visits[here] + bins[here]["visits"]
    slope_m = tables.mean_visits[beside] + bins[beside]["visits"] - height
    slope_s = tables.mean_visits[above] + bins[above]["visits"] - height
    row_m = ROW * _row_for(tables, slope_m, bins[here]["spare"], bits)
    row_s = ROW * _row_for(tables, slope_s, bins[here]["spare"], bits)
    total = 0.0
    for direction in range(variant.coordination):
        factor = tables.rows[at(row_m + cell_of(around, direction))]
        if factor > 0:
            factor *= tables.rows[
                at(row_s + 1 + more.next_s(variant, work.extras, k, direction) - low)
            ]
        tables.factors[direction] = factor
        total += factor
    target, so_far, chosen = random.fraction(bits) * total, 0.0, 0
    for direction in range(variant.coordination - 1):
        so_far += tables.factors[direction]
        chosen += so_far <= target
    return chosen, total / tables.factors[at(chosen)]


@inline
def _choose(
    variant: Variant, work: Workspace, tables: Tables, k: int, m: int, around: int, bits: np.uint64
) -> tuple[int, float]:
    if variant.extras and work.extras.axis != more.NO_AXIS:
        return _two_field_step(variant, work, tables, k, m, around, bits)
    index = work.row_start[at(k + 1)] + m
    ahead = work.row_start[at(k + _ROWS_AHEAD)] + m
    prefetch(work.bins, ahead)
    prefetch(work.bins, ahead + 2)
    prefetch(work.bins, ahead + 4)
    here = work.bins[at(index)]
    own_slope = np.int64(work.bins[at(index + 1)]["visits"]) - np.int64(here["visits"])
    row = _row_for(tables, here["steer"] + own_slope, here["spare"], bits)
    return boltzmann_step(variant, tables.rows, row, around, bits)


_grow = walk_grower(_choose)


class FlatIgw(Rule):
    def __init__(self, job: Job, layout: Layout) -> None:
        super().__init__(job, layout)
        notches = min(max(math.ceil(32 * job.beta_max), 32), 256)
        self._notches_per_beta = notches / job.beta_max if job.beta_max > 1e-9 else 0.0
        xi = (0.5, 0.0) if job.gain == "auto" else (2.0**-17, 2.0**-16)
        self.tables = Tables(
            boltzmann_rows(job.beta_max * np.arange(notches, -notches - 1, -1) / notches),
            float(notches),
            *xi,
            np.zeros(layout.size * job.model.has_axis),
            np.zeros(job.model.lattice.coordination),
        )

    @staticmethod
    def kernel(variant: Variant, work: Workspace, tables: Tables) -> None:
        _grow(variant, work, tables)

    def steer(self, bins: np.ndarray, merged: Totals, limit: int) -> None:
        # The mean, not the sum: each walker corrects its share, or all overshoot together.
        mean_visits = merged.visits / self.job.walkers
        if self.job.model.has_axis:
            self.tables.mean_visits[:] = mean_visits
        bins["steer"][:-1] = np.diff(mean_visits)
        bins["spare"] = self._notches_per_beta * self._gain(mean_visits)
        last_row = merged.visits[self.layout.row(limit)]
        if self.job.gain == "auto" and last_row[0] < _STARVED * last_row.max():
            # No walk enters m = 0 later, so it must be fed from the first step on.
            bins["steer"][self.layout.start[:-1]] = _FULL_STRENGTH

    def _gain(self, mean_visits: np.ndarray) -> np.ndarray | float:
        if not isinstance(self.job.gain, str):
            return self.job.gain
        # Soft where H is large, so that weights stay level; hard where it is starved.
        return 4 / (1 + mean_visits) ** 0.9
