"""From the weights of a run with held counts to a row that can be reweighted like any other.

A bin with label ℓ has summed the weight W = g·exp(h·x) at the held field h. Where bins are spaced,
ℓ is the true count x plus noise of variance v (engine/recording.py). Then, at any field f near h,

    Z(f) = Σ W exp((f - h)·ℓ - (f - h)²·v/2) = exp(-f²·v/2) Σ g' exp(f·ℓ')

with ℓ' = ℓ + h·v and ln g' = ln W - h·ℓ - h²·v/2. The row holds g' and ℓ', which are free of h.
"""

import dataclasses

import numpy as np

from flatigw_mpi.analysis.estimate import jackknife
from flatigw_mpi.analysis.estimate.reliability import reliable_bins
from flatigw_mpi.analysis.estimate.rows import DosRow
from flatigw_mpi.models.model import AXES, AXIS_COLUMNS
from flatigw_mpi.plans.plan import CLOSING_STEPS
from flatigw_mpi.plans.tuning import MAX_LEVEL_ERROR


def without_held_fields(row: DosRow) -> DosRow:
    """`row` has the kernel's weights in the place of g."""
    plan, model = row.plan, row.plan.model
    fields = np.multiply(plan.ensemble.fields, model.units)
    gains = model.topology.monomers(row.steps) + CLOSING_STEPS * model.topology.is_closed
    ln_weight = row.ln_g_jb + gains * (fields @ plan.least_gains)
    blur = (plan.layout.spacing_ak[:, row.steps] ** 2 - 1) / 4
    unweighted = dataclasses.replace(
        row,
        labels=row.labels + (fields * blur)[:, None] if blur.any() else row.labels,
        ln_g_jb=ln_weight - fields @ row.labels - fields**2 @ blur / 2,
        blur_a=tuple(blur),
    )
    if not (plan.sums_over_held and len(row)):
        return unweighted
    marginal, cell_b = _marginal(dataclasses.replace(row, ln_g_jb=ln_weight))
    reliable = marginal.reliable_b[cell_b]
    return dataclasses.replace(unweighted, marginal=marginal, cell_b=cell_b, reliable_b=reliable)


def _marginal(row: DosRow) -> tuple[DosRow, np.ndarray]:
    """Its labels of the held counts are 0, and their means stand among those of the observables."""
    plan, held = row.plan, row.plan.ensemble.held_axes
    flat = row.labels * np.isin(np.arange(AXES), held, invert=True)[:, None]
    labels, cell_b = np.unique(np.roll(flat, -1, axis=0), axis=1, return_inverse=True)
    cell_b, order = cell_b.ravel(), np.argsort(cell_b.ravel(), kind="stable")
    firsts = np.searchsorted(cell_b[order], np.arange(labels.shape[1]))
    with np.errstate(invalid="ignore"):
        ln_g = np.logaddexp.reduceat(row.ln_g_jb[:, order], firsts, axis=1)
        shares = np.exp(row.ln_g_jb - ln_g[:, cell_b])[:, order]
    means = {
        AXIS_COLUMNS[axis]: np.add.reduceat(shares * row.labels[axis, order], firsts, axis=1)
        for axis in held
    }
    error, visits = jackknife.error(ln_g), np.add.reduceat(row.visits_b[order], firsts)
    reliable = reliable_bins(plan, error, visits, 0 * visits, len(ln_g) - 1)
    if row.vouched:
        reliable = row.vouched.is_sound_b[order][firsts] & (error < MAX_LEVEL_ERROR)
    summed = DosRow(
        plan, row.steps, np.roll(labels, 1, axis=0), ln_g, error, visits, reliable, means
    )
    return summed, cell_b
