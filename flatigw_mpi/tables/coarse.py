"""Coarse rows: with a window, a long length that is not kept has one bin for several m.

Such a row only steers. A bin sums g(m)·e^(β(m - its first m)), with β the middle of the window, so
all its walks count about alike and one target serves them.
"""

import dataclasses

import numpy as np

from flatigw_mpi.models.theory import possible_top
from flatigw_mpi.plans.layout import Layout
from flatigw_mpi.plans.plan import Plan
from flatigw_mpi.tables.sums import Totals


def ln_tilt(plan: Plan, places: np.ndarray) -> np.ndarray:
    """Of the factor on a walk whose m lies this far into its bin."""
    return np.asarray(np.mean(plan.ensemble.windows[0] or 0) * plan.model.units[0] * places)


def ln_excess(plan: Plan, stride: np.ndarray) -> np.ndarray:
    """Of a bin's sum over g at its centre."""
    return np.asarray(np.log(stride) + ln_tilt(plan, (stride - 1) / 2))


def fine_row(plan: Plan, totals: Totals, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """ln of the summed weight, and the visits, for every m. A coarse row is interpolated."""
    span, stride = plan.layout.row(steps), plan.layout.stride[steps]
    ln_weight, visits = totals.ln_weight[span], totals.visits[span]
    if stride == 1:
        return ln_weight, visits
    m, seen = np.arange(stride * len(visits)), np.flatnonzero(visits)
    visits = np.repeat(-(-visits // stride), stride) * (m <= possible_top(plan.model, steps))
    fine, middles = np.full(len(m), -np.inf), plan.layout.centres(steps)[seen]
    if len(seen):
        level = ln_weight[seen] - ln_excess(plan, stride) + ln_tilt(plan, middles)
        fine[visits > 0] = (np.interp(m, middles, level) - ln_tilt(plan, m))[visits > 0]
    return fine, visits


def coarsened(plan: Plan, totals: Totals, layout: Layout) -> Totals:
    """The totals of a run whose rows are all fine, as this layout would have held them."""
    fine = plan.layout
    places = (np.arange(fine.size) - fine.per_bin(fine.start[:-1])) % fine.per_bin(layout.stride)
    firsts, independent = np.flatnonzero(places == 0), totals.independent
    return dataclasses.replace(
        totals,
        visits=np.add.reduceat(totals.visits, firsts),
        ln_weight=np.logaddexp.reduceat(totals.ln_weight + ln_tilt(plan, places), firsts),
        independent=np.add.reduceat(independent, firsts) if len(independent) else independent,
    )
