"""Thermal averages of the measures: the structure of the polymer, its knots, and users' arrays."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from flatigw_mpi.analysis.estimate import jackknife, trust
from flatigw_mpi.analysis.estimate.estimates import Estimates
from flatigw_mpi.analysis.estimate.pooling import apparent_bounds
from flatigw_mpi.analysis.estimate.rows import DosRow
from flatigw_mpi.analysis.table import Table
from flatigw_mpi.analysis.thermo.boltzmann import Boltzmann
from flatigw_mpi.analysis.thermo.conditions import Conditions
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.observables.observable import Measure
from flatigw_mpi.plans.plan import Plan

_MOST_ROWS = 1 << 24


class Structure(Table):
    _columns = (
        "steps temperature i? j? r? separation? layer? q? quantity? value± reliable field? field2?"
    )


class Knots(Table):
    _columns = "steps temperature knot probability± reliable field? field2?"


def _unmixed(row: DosRow) -> np.ndarray:
    """By bin: whether its measures come from a chain that cannot vouch for it."""
    chain = row.plan.chain
    if not (chain and row.vouched):
        return np.zeros(len(row), bool)
    is_chained = row.contacts_b >= chain.measures_from[chain.lengths.index(row.steps)]
    is_mixed = row.vouched.by_chain_b == 0
    if not row.plan.model.counts:  # a trip to a denser bin has passed through this density
        is_mixed = np.maximum.accumulate(is_mixed[::-1])[::-1]
    return np.asarray(is_chained & ~is_mixed)


def _averages(estimates: Estimates, measure: Measure, at: Boltzmann) -> Iterator[np.ndarray]:
    """In blocks of components: the value, its error and its verdict, by component and point."""
    row, sample = at.row, estimates.sample or 0
    for weight_gb, sums_gcb in estimates.groups.measured(measure, row.steps):
        weight_gb, sums_gcb = weight_gb[:, row.places_b], sums_gcb[..., row.places_b]
        witnesses_jb, weight_jb = jackknife.sums(1 * (weight_gb > 0)), jackknife.sums(weight_gb)
        is_known = (witnesses_jb > 0) & (weight_jb > 1e-9 * weight_jb[0])
        means_jcb = (
            jackknife.sums(sums_gcb) * (is_known / np.where(is_known, weight_jb, 1))[:, None]
        )
        value_jcp = at.means(means_jcb, is_known)
        error = jackknife.error(value_jcp, row.is_exact)
        verdict = np.zeros(error.shape, int)
        if not row.is_exact:
            is_doubtful = at.doubtful_b | (witnesses_jb[0] < trust.MIN_WALKERS) | _unmixed(row)
            of_z = trust.of_distance(np.ones_like(at.ln_z), at.mean(1.0 * is_doubtful)[0])
            verdict = trust.worst(verdict, at.verdict_p, of_z)
            means_cx = np.moveaxis(sums_gcb, 1, 0)[:, weight_gb > 0] / weight_gb[weight_gb > 0]
            for bound in measure.bounds or apparent_bounds(means_cx, 1e-6):
                bound = np.reshape(bound, (-1, 1))
                doubt = at.means(np.abs(means_jcb[:1] - bound) * is_doubtful, is_known)[0]
                own = trust.of_distance(np.abs(value_jcp - bound), doubt)
                verdict = trust.worst(verdict, own * np.isfinite(bound))
        yield np.array([value_jcp[sample], error, verdict])


def measured_columns(
    estimates: Estimates, measure: Measure, steps: int, conditions: Conditions
) -> dict[str, Any]:
    """A row for each point and component, the component varying fastest."""
    row, points = estimates.row(steps), len(conditions.temperature)
    if row.parts:
        raise FlatigwError(f"{measure.name} is a table of one result, not of a combination")
    if steps not in estimates.plan.lengths:
        raise FlatigwError(f"no {measure.name} at length {steps}; a run needs it among `lengths`")
    if points * measure.size(steps) > _MOST_ROWS:
        raise FlatigwError(
            f"{measure.name} would have over {_MOST_ROWS:,} rows; ask for fewer points"
        )
    blocks = (_averages(estimates, measure, some.ensemble(row)) for some in conditions.blocks(row))
    found = np.concatenate([np.concatenate(list(block), axis=1) for block in blocks], axis=2)
    if measure.components:
        certain_zero = np.broadcast_to(np.reshape([0, 0, 0], (3, 1, 1)), (3, 1, points))
        found = np.hstack([found, certain_zero])[:, measure.components(steps)]
    value, error, verdict = (part.T.ravel() for part in found)
    labels = {
        name: own.repeat(found.shape[1]) for name, own in conditions.columns(row.plan).items()
    }
    labels |= {name: np.tile(own, points) for name, own in measure.index(steps).items()}
    return labels | {
        "steps": steps,
        "value": value,
        "value_error": error,
        "verdict": verdict.astype(int),
    }


def _named(plan: Plan, name: str) -> Measure:
    for measure in plan.measures:
        if measure.name == name:
            return measure
    key = "knots = true" if name == "knots" else f"measure = {name}"
    raise FlatigwError(f"this result has no {name}; a run needs {key}")


def structure(estimates: Estimates, name: str, lengths: Iterable[int], at: Conditions) -> Structure:
    measure = _named(estimates.plan, name)
    return Structure._of(measured_columns(estimates, measure, k, at) for k in lengths)


def knots(estimates: Estimates, lengths: Iterable[int], at: Conditions) -> Knots:
    measure = _named(estimates.plan, "knots")
    blocks = (measured_columns(estimates, measure, k, at) for k in lengths)
    return Knots._of(
        {name.replace("value", "probability"): own for name, own in block.items()}
        for block in blocks
    )
