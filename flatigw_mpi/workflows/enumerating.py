"""Enumerate a model exactly, with the prefixes dealt out to the ranks."""

import contextlib
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from flatigw_mpi.engine import ledger
from flatigw_mpi.engine.crew import new_walkers
from flatigw_mpi.engine.hooks import Hooks
from flatigw_mpi.engine.tracking import Tracking, new_tracking
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job.reader import Settings
from flatigw_mpi.job.run_data import RunData
from flatigw_mpi.job.spec import Job, new_job
from flatigw_mpi.keys.key import SAME_IN_MERGE
from flatigw_mpi.methods.exact import EXACT
from flatigw_mpi.methods.exact.kernel import Enumerator
from flatigw_mpi.methods.exact.symmetry import Prefix, prefixes
from flatigw_mpi.parallel.world import World
from flatigw_mpi.plans.plan import Plan
from flatigw_mpi.report.wording import duration
from flatigw_mpi.store import reader, writer
from flatigw_mpi.store.claim import Claim
from flatigw_mpi.store.draft import opened_draft
from flatigw_mpi.workflows.finishing import finish
from flatigw_mpi.workflows.listener import Listener
from flatigw_mpi.workflows.memory import check_memory
from flatigw_mpi.workflows.opening import model_lines
from flatigw_mpi.workflows.saving import best_gallery, claimed_by_root

_LONGEST_SECONDS = 30 * 86400
_PROBE_PLACEMENTS = 2_000_000
_LARGEST_COUNT = 2.0**62


def enumerate_task(world: World, task: Settings, listener: Listener) -> None:
    """Collective. An output that holds this very enumeration is left as it is."""
    job = world.on_root(lambda: new_job(task | {"lengths": "all"}))
    job = job.changed(sampler=EXACT.name, walkers=1, seed=None, attempts=None)
    with claimed_by_root(world, job.output, listener) as claim:
        if world.on_root(lambda: _is_done(job, claim.path)):
            listener.say(f"{job.output} is finished")
            return
        check_memory(world, job)
        for line in model_lines(job):
            listener.say(line)
        starts = prefixes(
            job.model, job.plan.hooks, max(500, 50 * world.size), max(job.model.monomers - 4, 0)
        )
        seconds = world.on_root(lambda: _expected_seconds(job, starts, world.size))
        listener.say(
            f"enumerating {job.lattice}, {job.steps} steps on {world.size} rank(s): "
            f"about {duration(max(seconds, 1))}"
        )
        run, tracking = _count(world, job, starts, listener)
        world.on_root(lambda: _write(claim, run, tracking))


def _is_done(job: Job, path: Path) -> bool:
    if not path.exists():
        return False
    with reader.opened(path) as stored:
        for name in job.differences(reader.read_job(stored), SAME_IN_MERGE):
            raise FlatigwError(
                f"{job.output} already exists, with another {name}; choose another output"
            )
    return True


def _write(claim: Claim, run: RunData, tracking: Tracking) -> None:
    """As one walker that has seen every walk once."""
    plan, start = run.plan, run.plan.layout.start
    kept = np.concatenate([np.arange(start[k], start[k + 1]) for k in plan.lengths])
    walker = {name: own[0] for name, own in new_walkers(plan, "0", range(1)).items()}
    walker["random_state"][:], walker["started"][:] = 0, 1
    walker["ln_weight"] = run.totals.ln_weight[kept]
    if plan.measures:
        ledger.fold(plan, tracking.ledger, walker)
    means = tracking.sums / np.maximum(run.totals.visits[kept], 1)[:, None]
    for observable in run.job.plan.observables:
        walker[observable.name], means = np.hsplit(means, [len(observable.columns)])
    with opened_draft(claim, "w") as file:
        writer.write_shared(file, run, None)
        writer.write_walkers(file, run, [{name: own[None] for name, own in walker.items()}])
    finish(claim, run, None)


@contextlib.contextmanager
def _enumerator(run: RunData) -> Iterator[Enumerator]:
    hooks = Hooks(run.plan)
    with hooks.explaining_failure():
        yield Enumerator(run.plan, new_tracking(run.plan, hooks, run.gallery))


def _count(
    world: World, job: Job, starts: Sequence[Prefix], listener: Listener
) -> tuple[RunData, Tracking]:
    with world.together(), contextlib.ExitStack() as stack:
        run, own = RunData.empty(job, ()), starts[world.rank :: world.size]
        enumerator = stack.enter_context(_enumerator(run))
        began, cpu_began = time.monotonic(), time.process_time()
        if world.is_root and (depth := len(starts[0].directions)):
            list(
                enumerator.count(
                    prefixes(job.model, job.plan.hooks, 1, 0), depth + job.model.topology.is_closed
                )
            )
        for done in enumerator.count(own, job.steps):
            listener.progress(done * len(starts) // len(own), len(starts), "prefixes", None)
    listener.end_progress()
    costs = np.array([enumerator.placements, time.process_time() - cpu_began])
    for array in (enumerator.counts, enumerator.tracking.sums, costs):
        world.sum(array)
    _pool_measures(world, run.plan, enumerator.tracking.ledger)
    totals = run.totals
    with np.errstate(divide="ignore"):
        totals.visits, totals.ln_weight = enumerator.counts, np.log(enumerator.counts)
    totals.started_k[:], totals.placements = 1, int(costs[0])
    run.gallery = best_gallery(world, run.gallery)
    run.sampling_cpu_seconds = float(costs[1])
    run.sampling_seconds, run.ranks = time.monotonic() - began, world.size
    return run, enumerator.tracking


def _pool_measures(world: World, plan: Plan, own: ledger.Ledger) -> None:
    for ln_weight, means in ledger.rows_of(plan, own) if plan.measures else ():
        walks = np.exp(ln_weight)
        means *= walks[:, None]
        world.sum(walks)
        world.sum(means)
        means /= np.maximum(walks, 1)[:, None]
        with np.errstate(divide="ignore"):
            ln_weight[:] = np.log(walks)


def _expected_seconds(job: Job, starts: Sequence[Prefix], ranks: int) -> float:
    """Time shorter walks, and scale by the growth of their work. Refuses what is out of reach."""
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
    if seconds * factor > _LONGEST_SECONDS or walks > _LARGEST_COUNT:
        raise FlatigwError(
            f"enumerating {job.steps} steps would take about {duration(seconds * factor)} on "
            f"{ranks} rank(s); lower steps, or sample with `flatigw run`"
        )
    return float(seconds * factor)
