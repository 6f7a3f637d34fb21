"""Count by visiting every polymer, with the prefixes dealt out to the ranks."""

import contextlib
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from flatigw_mpi.engine import ledger
from flatigw_mpi.engine.hooks import Hooks
from flatigw_mpi.engine.tracking import Tracking, new_tracking
from flatigw_mpi.job.run_data import RunData
from flatigw_mpi.job.spec import Job
from flatigw_mpi.methods.exact.kernel import Enumerator
from flatigw_mpi.methods.exact.symmetry import Prefix, prefixes, symmetries_of
from flatigw_mpi.parallel.world import World
from flatigw_mpi.plans.plan import Plan
from flatigw_mpi.tables.state import WalkerArrays, walker_fields
from flatigw_mpi.workflows.listener import Listener
from flatigw_mpi.workflows.saving import best_gallery

_PROBE_PLACEMENTS = 2_000_000
_LARGEST_COUNT = 2.0**62


def _starts(job: Job, ranks: int) -> list[Prefix]:
    return prefixes(job.model, job.plan.hooks, max(500, 50 * ranks), max(job.model.monomers - 4, 0))


@contextlib.contextmanager
def _enumerator(run: RunData) -> Iterator[Enumerator]:
    hooks = Hooks(run.plan)
    with hooks.explaining_failure():
        yield Enumerator(run.plan, new_tracking(run.plan, hooks, run.gallery))


def count(world: World, run: RunData, output: Path, listener: Listener) -> WalkerArrays:
    """Collective. Fills in the run's counts, and gives the means of what was measured."""
    job, starts = run.job, _starts(run.job, world.size)
    with world.together(), contextlib.ExitStack() as stack:
        own, enumerator = starts[world.rank :: world.size], stack.enter_context(_enumerator(run))
        cpu_began = time.process_time()
        if world.is_root and (depth := len(starts[0].directions)):
            empty = prefixes(job.model, job.plan.hooks, 1, 0)
            list(enumerator.count(empty, depth + job.model.topology.is_closed))
        for done in enumerator.count(own, job.steps):
            listener.progress(done * len(starts) // len(own), len(starts), "prefixes", None)
    costs = np.array([enumerator.placements, time.process_time() - cpu_began])
    for array in (enumerator.counts, enumerator.tracking.sums, costs):
        world.sum(array)
    _pool_measures(world, run.plan, enumerator.tracking.ledger)
    run.counts, run.gallery = enumerator.counts, best_gallery(world, run.gallery)
    run.totals.placements, run.sampling_cpu_seconds = int(costs[0]), float(costs[1])
    if run.plan.is_protein:
        run.symmetric = world.on_root(lambda: _symmetric(job))
    return _means(run.plan, enumerator.tracking, enumerator.counts)


def _symmetric(job: Job) -> np.ndarray:
    """By bin of length N: the polymers that a rotation or reflection leaves alone, summed over all
    but the identity. They use only the directions that it leaves alone.
    """
    group, total = symmetries_of(job.model, job.model.hooks), np.zeros(job.plan.layout.size, int)
    kept = Counter(sum(1 << way for way, image in enumerate(one) if way == image) for one in group)
    for ways in kept.keys() - {0, 2**job.model.lattice.coordination - 1}:
        with _enumerator(RunData.empty(job, ())) as enumerator:
            list(enumerator.count(prefixes(job.model, (), 1, 0), job.steps, ways))
        total += kept[ways] * enumerator.counts
    return total[job.plan.layout.row(job.steps)]


def _means(plan: Plan, tracking: Tracking, counts: np.ndarray) -> WalkerArrays:
    walker: WalkerArrays = {name: np.zeros(*form) for name, form in walker_fields(plan).items()}
    if plan.measures:
        walker["ln_measured"][:] = -np.inf
        ledger.fold(plan, tracking.ledger, walker)
    means = tracking.sums / np.maximum(counts[plan.kept_places], 1)[:, None]
    for observable in plan.observables:
        walker[observable.name], means = np.hsplit(means, [len(observable.columns)])
    return walker


def _pool_measures(world: World, plan: Plan, own: ledger.Ledger) -> None:
    for ln_weight, means in ledger.rows_of(plan, own) if plan.measures else ():
        walks = np.exp(ln_weight)
        means *= walks[:, None]
        world.sum(walks)
        world.sum(means)
        means /= np.maximum(walks, 1)[:, None]
        with np.errstate(divide="ignore"):
            ln_weight[:] = np.log(walks)


def expected_seconds(job: Job, ranks: int) -> float:
    """Time shorter walks, and scale by the growth of their work."""
    starts = _starts(job, ranks)
    sample = starts[:: 1 + len(starts) // 100]
    work: list[int] = []
    with _enumerator(RunData.empty(job, ())) as probe:
        for limit in range(
            len(starts[0].directions) + 1 + job.model.topology.is_closed, job.steps + 1
        ):
            began = time.process_time()
            list(probe.count(sample, limit))
            seconds = (time.process_time() - began) * len(starts) / len(sample) / ranks
            work.append(probe.placements)
            if len(work) > 2 and work[-1] > _PROBE_PLACEMENTS:
                break
    if limit == job.steps:
        return seconds
    factor = np.exp(min(np.log(work[-1] / work[-3]) / 2 * (job.steps - limit), 600))
    walks = probe.counts[probe.layout.row(limit)].sum() * len(starts) / len(sample) * factor
    return float(seconds * factor) if walks < _LARGEST_COUNT else max(seconds * factor, 1e9)
