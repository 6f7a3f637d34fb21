"""Thermal averages of the measures: the structure of the polymer, its knots, and users' arrays."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from flatigw_mpi.analysis.estimate import jackknife
from flatigw_mpi.analysis.estimate.estimates import Estimates
from flatigw_mpi.analysis.estimate.rows import DosRow
from flatigw_mpi.analysis.table import Table
from flatigw_mpi.analysis.thermo.boltzmann import Boltzmann
from flatigw_mpi.analysis.thermo.conditions import Conditions
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.observables.observable import Measure
from flatigw_mpi.plans.plan import Plan
from flatigw_mpi.plans.tuning import MAX_DOUBT, MAX_RELATIVE_ERROR, MIN_WALKERS

_MOST_ROWS = 1 << 24


@dataclass(frozen=True, kw_only=True)
class Structure(Table):
    steps: np.ndarray
    temperature: np.ndarray
    i: np.ndarray | None = None
    j: np.ndarray | None = None
    r: np.ndarray | None = None
    separation: np.ndarray | None = None
    layer: np.ndarray | None = None
    q: np.ndarray | None = None
    quantity: np.ndarray | None = None
    value: np.ndarray
    value_error: np.ndarray
    reliable: np.ndarray
    field: np.ndarray | None = None
    field2: np.ndarray | None = None


@dataclass(frozen=True)
class Knots(Table):
    steps: np.ndarray
    temperature: np.ndarray
    knot: np.ndarray
    probability: np.ndarray
    probability_error: np.ndarray
    reliable: np.ndarray
    field: np.ndarray | None = None
    field2: np.ndarray | None = None


def _apparent_bounds(means_gcb: np.ndarray, is_seen_gb: np.ndarray) -> list[np.ndarray]:
    """By component, as in `Pooled.bounds`; NaN where there is none."""
    means = np.moveaxis(means_gcb, 1, 0)[:, is_seen_gb]
    ends = means.min(axis=1, initial=np.inf), means.max(axis=1, initial=-np.inf)
    is_shared = [np.isclose(means, end[:, None], 1e-6, 0).sum(axis=1) > 1 for end in ends]
    shared = [np.where(*pair, np.nan) for pair in zip(is_shared, ends, strict=True)]
    return [*shared, np.where(ends[0] * ends[1] >= 0, 0, np.nan)]


def _unmixed(row: DosRow) -> np.ndarray:
    """By bin: whether its measures come from a chain that cannot vouch for it."""
    chain = row.plan.chain
    if not (chain and row.vouched):
        return np.zeros(len(row), bool)
    is_chained = row.contacts_b >= chain.measures_from[chain.lengths.index(row.steps)]
    return np.asarray(is_chained & ~row.vouched.by_chain_b)


def _averages(estimates: Estimates, measure: Measure, at: Boltzmann) -> Iterator[np.ndarray]:
    """In blocks of components: the value, its error and its flag, each by component and point.

    The flag is that of an observable: a mean close to a bound is made by rare walks, so its
    distance from that bound must be precise, and not rest on bins that few walkers measured.
    """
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
        is_sound = np.ones(error.shape, bool)
        if not row.is_exact:
            is_doubtful = at.doubtful_b | (witnesses_jb[0] < MIN_WALKERS) | _unmixed(row)
            is_sound &= at.is_trusted_p & (at.mean(1.0 * is_doubtful)[0] < MAX_DOUBT)
            means_gcb = sums_gcb / np.maximum(weight_gb, 1e-300)[:, None]
            for bound in measure.bounds or _apparent_bounds(means_gcb, weight_gb > 0):
                bound = np.reshape(bound, (-1, 1))
                distance = np.abs(value_jcp[0] - bound)
                doubt = at.means(np.abs(means_jcb[:1] - bound) * is_doubtful, is_known)[0]
                is_clear = (error < MAX_RELATIVE_ERROR * distance) & (doubt < MAX_DOUBT * distance)
                is_sound &= np.isnan(bound) | is_clear
        yield np.array([value_jcp[sample], error, is_sound])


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
        certain_zero = np.broadcast_to(np.reshape([0, 0, 1], (3, 1, 1)), (3, 1, points))
        found = np.hstack([found, certain_zero])[:, measure.components(steps)]
    value, error, is_sound = (part.T.ravel() for part in found)
    labels = {
        name: own.repeat(found.shape[1]) for name, own in conditions.columns(row.plan).items()
    }
    labels |= {name: np.tile(own, points) for name, own in measure.index(steps).items()}
    return labels | {"steps": steps, "value": value, "value_error": error, "reliable": is_sound > 0}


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
