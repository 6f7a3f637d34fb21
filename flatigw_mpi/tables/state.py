"""The state of a run: each walker's arrays, and what all of them share."""

import math
from dataclasses import dataclass, field

import numpy as np

from flatigw_mpi.observables.observable import Measure
from flatigw_mpi.plans.plan import Plan
from flatigw_mpi.plans.schedule import Epoch
from flatigw_mpi.tables.sums import Increments, Totals

# Arrays by name, with the walker as first axis, or one walker's entries of them.
WalkerArrays = dict[str, np.ndarray]
_DOUBLE_PRECISION_NUMBERS = 1 << 18


def walker_fields(plan: Plan) -> dict[str, tuple[tuple[int, ...], type]]:
    """Shape and type of each array that a walker owns; docs/reference/format.md explains them."""
    kept_bins, observables = plan.kept.size, plan.observables
    fields: dict[str, tuple[tuple[int, ...], type]] = {
        "random_state": ((4,), np.uint64),
        "started": ((len(plan.lengths),), np.int64),
        "ln_weight": ((kept_bins,), np.float64),
    }
    fields |= {one.name: ((kept_bins, len(one.columns)), np.float64) for one in observables}
    for measure in plan.measures:
        size = int(ledger_starts(plan, measure)[-1])
        is_large = size > _DOUBLE_PRECISION_NUMBERS and not plan.is_exact
        fields[measure.name] = (size,), np.float32 if is_large else np.float64
        fields["ln_measured"] = (kept_bins,), np.float64
    if chain := plan.chain:
        nodes = chain.shape[:2]
        fields |= {"transitions": (chain.shape, np.int64), "chain": ((plan.steps,), np.int8)}
        if observables:
            columns = sum(len(one.columns) for one in observables)
            fields["chain_sums"] = ((len(chain.lengths), chain.places, 1 + columns), np.float64)
        if chain.shares_cells:
            fields["chain_visits"] = ((chain.places,), np.int64)
        if chain.counts_trips:
            fields["trips"] = nodes, np.int64
            fields |= dict.fromkeys(("seen_on_this_trip", "has_settled"), (nodes, np.int8))
    return fields


def walker_bytes(plan: Plan) -> int:
    fields = walker_fields(plan).values()
    return sum(math.prod(shape) * np.dtype(kind).itemsize for shape, kind in fields)


@dataclass
class Checkpoint:
    """With the walkers' arrays, all that a run needs to go on as if it had never stopped."""

    epoch: Epoch
    merged: Totals  # as at the start of the epoch
    pending: Increments  # whole turns since then
    # `attempts` can end a run inside a turn. The result counts that part, and a longer run
    # repeats the turn from the walker's arrays as they were before it.
    rewind: dict[int, WalkerArrays] = field(default_factory=dict)


def ledger_starts(plan: Plan, measure: Measure) -> np.ndarray:
    """Where each kept length begins in a walker's array of this measure, by component and bin."""
    sizes = [plan.layout.bins_k[k] * measure.size(k) for k in plan.lengths]
    return np.concatenate([[0], np.cumsum(sizes)])
