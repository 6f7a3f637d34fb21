"""From the weights of a run with held counts to a row that can be reweighted like any other.

A bin with label ℓ has summed the weight W = g·exp(h·x) at the held field h. Where bins are spaced,
ℓ is the true count x plus noise of variance v (engine/recording.py). Then, at any field f near h,

    Z(f) = Σ W exp((f - h)·ℓ - (f - h)²·v/2) = exp(-f²·v/2) Σ g' exp(f·ℓ')

with ℓ' = ℓ + h·v and ln g' = ln W - h·ℓ - h²·v/2. The row holds g' and ℓ', which are free of h.
"""

import dataclasses

import numpy as np

from flatigw_mpi.analysis.estimate.rows import DosRow
from flatigw_mpi.models.model import AXES, AXIS_COLUMNS
from flatigw_mpi.plans.plan import CLOSING_STEPS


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
    held = plan.ensemble.held_axes
    flat = row.labels * np.isin(np.arange(AXES), held, invert=True)[:, None]
    marginal, sums = dataclasses.replace(row, ln_g_jb=ln_weight).coarsened(flat)
    means = {AXIS_COLUMNS[a]: sums.total(sums.shares(ln_weight) * row.labels[a]) for a in held}
    return dataclasses.replace(
        unweighted,
        marginal=dataclasses.replace(marginal, means_jb=means),
        cell_b=sums.coarse_b,
        verdict_b=sums.spread(marginal.verdict_b),
    )
