"""The running means of a run's measures, in each bin of the kept lengths.

A measure can cost N² for one walk, and successive walks are alike. So each walk is measured only by
chance, and then counts for as many walks as it stands for.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from flatigw_mpi.engine.jit import call_address, inline, passed_whole, uint
from flatigw_mpi.plans import tuning
from flatigw_mpi.plans.plan import Plan
from flatigw_mpi.tables.state import WalkerArrays

_NANOSECONDS_A_STEP = 1.25  # of measuring, for each recorded walk: so ln g keeps half its merit
_WALKS_A_RING = 80, 1600  # that are grown for each one recorded: of length N, and shorter


@passed_whole
class Ledger(NamedTuple):
    addresses: np.ndarray  # by measure
    ends: np.ndarray  # by kept length: where each measure's components begin, and the last end
    starts: np.ndarray  # by kept length: its first place in `means`
    found: np.ndarray  # the components of one walk
    ln_weight: np.ndarray  # by kept bin: of the walks measured in this turn
    means: np.ndarray  # by kept length, bin and component


def new_ledger(plan: Plan, addresses: np.ndarray) -> Ledger:
    sizes = [[0, *(measure.size(k) for measure in plan.measures)] for k in plan.lengths]
    ends = np.cumsum(sizes, axis=1)
    starts = np.append(0, np.cumsum(ends[:, -1] * plan.layout.bins_k[list(plan.lengths)]))
    ln_weight = np.full(plan.kept.size if plan.measures else 0, -np.inf)
    return Ledger(addresses, ends, starts, np.zeros(ends.max()), ln_weight, np.zeros(starts[-1]))


def chances(plan: Plan) -> np.ndarray:
    """By kept length: that a walk is measured. Length N gets half of the time."""
    lengths = np.array(plan.lengths)
    if not plan.measures or plan.is_exact or plan.steps <= tuning.MEASURED_STEPS:
        return np.full(len(lengths), 1.0 * bool(plan.measures))
    costs = [sum(measure.cost(k) for measure in plan.measures) for k in plan.lengths]
    walks = np.where(lengths == plan.steps, *_WALKS_A_RING) ** plan.model.topology.is_closed
    time = _NANOSECONDS_A_STEP * plan.steps * walks
    return np.minimum(time * (1 / len(lengths) + (lengths == plan.steps)) / 2 / costs, 1)


@inline
def enter(
    ledger: Ledger,
    walk: tuple[Any, ...],
    k: int,
    length: int,
    bins: tuple[int, int],
    ln_weight: float,
) -> None:
    """Measure the walk up to monomer k. `bins` has its bin among all kept, and within its row."""
    ends, found = ledger.ends[uint(length)], ledger.found
    for component in range(ends[-1]):
        found[component] = 0
    for number, address in enumerate(ledger.addresses):
        call_address(address, (*walk, found[ends[number] : ends[number + 1]], np.int64(k), 0.0))
    before = ledger.ln_weight[uint(bins[0])]
    after = max(before, ln_weight) + math.log1p(math.exp(-abs(before - ln_weight)))
    ledger.ln_weight[uint(bins[0])], share = after, math.exp(ln_weight - after)
    means = ledger.means[ledger.starts[uint(length)] + bins[1] * ends[-1] :]
    for component in range(ends[-1]):
        means[component] += share * (found[component] - means[component])


def rows_of(plan: Plan, ledger: Ledger) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each kept length: views of the ln weights by bin, and the means by bin and component."""
    for length, k in enumerate(plan.lengths):
        means = ledger.means[ledger.starts[length] : ledger.starts[length + 1]]
        yield ledger.ln_weight[plan.kept.row(k)], means.reshape(plan.layout.bins_k[k], -1)


def fold(plan: Plan, ledger: Ledger, walker: WalkerArrays) -> None:
    """Move a turn's means into the walker's own, which are by component and bin."""
    firsts = np.zeros(len(plan.measures), int)
    for k, ends, (ln_new, means) in zip(
        plan.lengths, ledger.ends, rows_of(plan, ledger), strict=True
    ):
        sizes, seen = np.diff(ends) * len(ln_new), np.flatnonzero(ln_new > -np.inf)
        if len(seen):
            ln_total = walker["ln_measured"][plan.kept.row(k)]
            ln_total[seen] = np.logaddexp(ln_total[seen], ln_new[seen])
            share = np.exp(ln_new[seen] - ln_total[seen])
            for number, measure in enumerate(plan.measures):
                own = walker[measure.name][firsts[number] :][: sizes[number]].reshape(
                    -1, len(ln_new)
                )
                own[:, seen] += share * (
                    means[seen, ends[number] : ends[number + 1]].T - own[:, seen]
                )
            ln_new[seen], means[seen] = -np.inf, 0
        firsts += sizes
