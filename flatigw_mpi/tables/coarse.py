"""Coarse rows: with a window, a long length that is not kept has one bin for several m.

Such a row only steers. A bin sums g(m)·e^(β(m - its first m)), with β the middle of the window, so
all its walks count about alike and one target serves them.
"""

import dataclasses

import numpy as np

from flatigw_mpi.job.spec import Job
from flatigw_mpi.models.layout import Layout
from flatigw_mpi.tables.state import RunData
from flatigw_mpi.tables.sums import Totals


def ln_tilt(job: Job, places: np.ndarray) -> np.ndarray:
    """Of the factor on a walk whose m lies this far into its bin."""
    return np.asarray(np.mean(job.beta_window or 0) * places)


def centres(layout: Layout, steps: int) -> np.ndarray:
    """The middle m of each bin."""
    stride = layout.stride[steps]
    return np.asarray(stride * np.arange(layout.width[steps]) + (stride - 1) / 2)


def ln_excess(job: Job, stride: np.ndarray) -> np.ndarray:
    """Of a bin's sum over g at its centre."""
    return np.asarray(np.log(stride) + ln_tilt(job, (stride - 1) / 2))


def fine_row(run: RunData, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """ln of the summed weight, and the visits, for every m. A coarse row is interpolated."""
    span, stride = run.layout.row(steps), run.layout.stride[steps]
    ln_weight, visits = run.totals.ln_weight[span], run.totals.visits[span]
    if stride == 1:
        return ln_weight, visits
    m, seen = np.arange(stride * len(visits)), np.flatnonzero(visits)
    visits = np.repeat(-(-visits // stride), stride) * (m <= run.job.model.possible_top(steps))
    fine, middles = np.full(len(m), -np.inf), centres(run.layout, steps)[seen]
    if len(seen):
        level = ln_weight[seen] - ln_excess(run.job, stride) + ln_tilt(run.job, middles)
        fine[visits > 0] = (np.interp(m, middles, level) - ln_tilt(run.job, m))[visits > 0]
    return fine, visits


def coarsened(run: RunData, layout: Layout) -> Totals:
    """The totals of a run whose rows are all fine, as this layout would have held them."""
    fine, totals = run.layout, run.totals
    places = (np.arange(fine.size) - fine.per_bin(fine.start[:-1])) % fine.per_bin(layout.stride)
    firsts, independent = np.flatnonzero(places == 0), totals.independent
    return dataclasses.replace(
        totals,
        visits=np.add.reduceat(totals.visits, firsts),
        ln_weight=np.logaddexp.reduceat(totals.ln_weight + ln_tilt(run.job, places), firsts),
        independent=np.add.reduceat(independent, firsts) if len(independent) else independent,
    )
