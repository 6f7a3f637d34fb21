"""flatIGW's step: β = -ξ·δH within ±β_max, where δH = H_(K+1)(m + 1) - H_(K+1)(m)."""

import math
from typing import NamedTuple

import numpy as np

from flatigw_mpi.engine import random
from flatigw_mpi.engine.grid import is_open
from flatigw_mpi.engine.growth import Growth
from flatigw_mpi.engine.jit import Variant, inline, passed_whole, prefetch, uint
from flatigw_mpi.engine.linear import (
    ROW,
    boltzmann_odds,
    boltzmann_rows,
    boltzmann_step,
    step_by_odds,
    walk_grower,
)
from flatigw_mpi.engine.walk import steering_bin
from flatigw_mpi.engine.workspace import Tip, Workspace, bin_type
from flatigw_mpi.tables.sums import Totals

_ROWS_AHEAD = 4
_HUGE = 1 << 30
_STARVED = 0.01
_FULL_STRENGTH = 1e20


@passed_whole
class Steering(NamedTuple):
    rows: np.ndarray  # Boltzmann factors for β from +β_max down to -β_max
    notches: float  # the rows on either side of β = 0
    xi_low: float  # ξ is xi_low + xi_step × (16 random bits)
    xi_step: float
    mean_visits: np.ndarray  # the merged H over the walker count; for the general rule only


@inline
def _row_for(tables: Steering, slope: float, gain: float, bits: np.uint64) -> int:
    xi = tables.xi_low + tables.xi_step * np.int64(bits & random.word(0xFFFF))
    middle = tables.notches + 0.5
    return int(min(max(slope * (gain * xi) + middle, 0.0), 2 * tables.notches))


@inline
def _visits(work: Workspace, tables: Steering, index: int) -> float:
    return float(tables.mean_visits[uint(index)] + work.bins[uint(index)]["visits"])


@inline
def _offered(variant: Variant, ways: np.ndarray, around: int, axis: int) -> tuple[int, int]:
    """The least and the largest value of a count that the open ways lead to."""
    low, high = _HUGE, -_HUGE
    for direction in range(variant.coordination):
        if is_open(around, direction):
            value = ways[direction]["counts"][axis]
            low, high = min(low, value), max(high, value)
    return low, high


@inline
def _step_in_several_fields(
    variant: Variant, work: Workspace, tables: Steering, tip: Tip, bits: np.uint64
) -> tuple[int, float]:
    """The same rule for each count: β for Δm, and a field from the slope of H along the others."""
    if not variant.looks:
        return 0, 0.0
    ways, new = work.tracking.ways[uint(tip.k)], work.tracking.path[uint(tip.k + 1)]
    low, high = _offered(variant, ways, tip.around, 1)
    if high < low:
        return 0, 0.0
    low2, high2 = _offered(variant, ways, tip.around, 2)
    has_hook = work.tracking.energy_scale
    m, next_m = _offered(variant, ways, tip.around, 0) if has_hook else (tip.m, tip.m + 1)
    here = steering_bin(new, m, low, low2)
    height, gain = _visits(work, tables, here), work.bins[uint(here)]["gain"]
    slope_m = _visits(work, tables, steering_bin(new, next_m, low, low2)) - height
    slope_one = _visits(work, tables, steering_bin(new, m, high, low2)) - height
    row_m, row_two = _row_for(tables, slope_m, gain, bits), 0
    row_one = ROW * _row_for(tables, slope_one, gain, bits) + 1 - low
    if high2 > low2:
        slope_two = _visits(work, tables, steering_bin(new, m, low, high2)) - height
        row_two = ROW * _row_for(tables, slope_two, gain, bits) + 1 - low2
    for direction in range(variant.coordination):
        way, odds = (
            ways[direction],
            boltzmann_odds(variant, work, tables.rows, row_m, tip, direction),
        )
        if odds > 0:
            odds *= tables.rows[uint(row_one + way["counts"][1])]
            if high2 > low2:
                odds *= tables.rows[uint(row_two + way["counts"][2])]
        way["odds"] = odds
    return step_by_odds(variant, ways, bits)


@inline
def _choose(
    variant: Variant, work: Workspace, tables: Steering, tip: Tip, bits: np.uint64
) -> tuple[int, float]:
    if variant.looks and len(tables.mean_visits):
        return _step_in_several_fields(variant, work, tables, tip, bits)
    index = work.row_start[uint(tip.k + 1)] + tip.m
    ahead = work.row_start[uint(tip.k + _ROWS_AHEAD)] + tip.m
    prefetch(work.bins, ahead)
    prefetch(work.bins, ahead + 2)
    prefetch(work.bins, ahead + 4)
    here = work.bins[uint(index)]
    own_slope = np.int64(work.bins[uint(index + 1)]["visits"]) - np.int64(here["visits"])
    row = _row_for(tables, here["slope"] + own_slope, here["gain"], bits)
    return boltzmann_step(variant, tables.rows, row, tip.around, bits)


_grow = walk_grower(_choose)


class FlatIgw(Growth):
    bin_type = bin_type("slope", "gain")  # the slope is the merged δH

    def new_tables(self, beta_max: float, gain: float | str) -> Steering:
        plan, layout, self._chosen_gain = self.plan, self.layout, gain
        notches = min(max(math.ceil(32 * beta_max), 32), 256)
        self._notches_per_beta = notches / beta_max if beta_max > 1e-9 else 0.0
        xi = (0.5, 0.0) if gain == "auto" else (2.0**-17, 2.0**-16)
        return Steering(
            boltzmann_rows(beta_max * np.arange(notches, -notches - 1, -1) / notches),
            float(notches),
            *xi,
            np.zeros(
                layout.size if plan.model.counts or plan.model.energy.hook or layout.apart else 0
            ),
        )

    @staticmethod
    def kernel(variant: Variant, work: Workspace, tables: Steering) -> None:
        _grow(variant, work, tables)

    def aim(self, bins: np.ndarray, merged: Totals, limit: int) -> None:
        # The mean, not the sum: each walker corrects its share, or all overshoot together.
        mean_visits = merged.visits / self.plan.walkers
        if len(self.tables.mean_visits):
            self.tables.mean_visits[self.places] = mean_visits
        bins["slope"][:-1] = np.diff(mean_visits)
        bins["gain"] = self._notches_per_beta * self._gain(mean_visits)
        last_row = merged.visits[self.steering.row(limit)]
        if self._chosen_gain == "auto" and last_row[0] < _STARVED * last_row.max():
            # No walk enters m = 0 later, so it must be fed from the first step on.
            bins["slope"][self.steering.start[:-1]] = _FULL_STRENGTH

    def _gain(self, mean_visits: np.ndarray) -> np.ndarray | float:
        if not isinstance(self._chosen_gain, str):
            return float(self._chosen_gain)
        # Soft where H is large, so that weights stay level; hard where it is starved.
        return 4 / (1 + mean_visits) ** 0.9
