"""Enumerate a model exactly, with the prefixes dealt out to the ranks."""

import dataclasses
import time
from collections.abc import Sequence

import numpy as np

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job.reader import Settings
from flatigw_mpi.job.spec import Job, new_job
from flatigw_mpi.lattice.layout import Layout
from flatigw_mpi.lattice.symmetry import Prefix, prefixes
from flatigw_mpi.parallel.world import World
from flatigw_mpi.report.wording import duration
from flatigw_mpi.samplers.enumeration import Enumerator
from flatigw_mpi.store import writer
from flatigw_mpi.tables.gallery import Gallery
from flatigw_mpi.tables.state import Record
from flatigw_mpi.tables.sums import Totals
from flatigw_mpi.workflows.listener import Listener
from flatigw_mpi.workflows.memory import check_memory
from flatigw_mpi.workflows.saving import claimed_by_root

_LONGEST_SECONDS = 30 * 86400
_PROBE_PLACEMENTS = 2_000_000
_LARGEST_COUNT = 2.0**62


def enumerate_task(world: World, task: Settings, listener: Listener) -> None:
    """Collective."""
    job = world.on_root(lambda: new_job(task | {"lengths": "all"}))
    job = dataclasses.replace(job, sampler="exact", walkers=1, seed=None, attempts=None)
    layout = Layout.of(job.model)
    with claimed_by_root(world, job.output) as path:
        if world.on_root(path.exists):
            with world.together():
                raise FlatigwError(f"{job.output} already exists; choose another output")
        check_memory(world, job, layout)
        starts = prefixes(job.model, max(500, 50 * world.size), max(job.steps - 3, 0))
        seconds = world.on_root(lambda: _expected_seconds(job, layout, starts, world.size))
        listener.say(
            f"enumerating {job.lattice}, {job.steps} steps on {world.size} rank(s): "
            f"about {duration(max(seconds, 1))}"
        )
        record, size_sums = _count(world, job, layout, starts, listener)
        visits = record.totals.visits
        walker = {
            "random_state": np.zeros(4, np.uint64),
            "started": np.ones(job.steps, np.int64),
            "ln_weight": record.totals.ln_weight[layout.start[1] :],
            "sizes": size_sums / np.maximum(visits[layout.start[1] :], 1)[: len(size_sums), None],
        }
        world.on_root(lambda: writer.write_whole(path, record, [(0, walker)]))


def _count(
    world: World, job: Job, layout: Layout, starts: Sequence[Prefix], listener: Listener
) -> tuple[Record, np.ndarray]:
    with world.together():
        enumerator, own = Enumerator(job, layout), starts[world.rank :: world.size]
        began, cpu_began = time.monotonic(), time.process_time()
        if world.is_root and (depth := len(starts[0].directions)):
            list(enumerator.count(prefixes(job.model, 1, 0), depth))
        for done in enumerator.count(own, job.steps):
            listener.progress(done * len(starts) // len(own), len(starts), "prefixes", None)
    listener.end_progress()
    totals = Totals.empty(job, layout)
    world.sum(enumerator.counts)
    world.sum(enumerator.size_sums)
    with np.errstate(divide="ignore"):
        totals.visits, totals.ln_weight = enumerator.counts, np.log(enumerator.counts)
    totals.started_k[:], totals.placements = 1, sum(world.gather(enumerator.placements))
    record = Record(job, layout, totals, Gallery.best_of(world.gather(enumerator.gallery)), ())
    record.sampling_cpu_seconds = sum(world.gather(time.process_time() - cpu_began))
    record.sampling_seconds, record.ranks = time.monotonic() - began, world.size
    return record, enumerator.size_sums


def _expected_seconds(job: Job, layout: Layout, starts: Sequence[Prefix], ranks: int) -> float:
    """Time shorter walks, and scale by the growth of their work. Refuses what is out of reach."""
    probe = Enumerator(job, layout)
    sample = starts[:: 1 + len(starts) // 100]
    work: list[int] = []
    for limit in range(len(starts[0].directions) + 1, job.steps + 1):
        began = time.process_time()
        list(probe.count(sample, limit))
        seconds = (time.process_time() - began) * len(starts) / len(sample) / ranks
        work.append(probe.placements)
        if len(work) > 2 and work[-1] > _PROBE_PLACEMENTS:
            break
    if limit == job.steps:
        return seconds
    factor = np.exp(min(np.log(work[-1] / work[-3]) / 2 * (job.steps - limit), 600))
    walks = probe.counts[layout.row(limit)].sum() * len(starts) / len(sample) * factor
    if seconds * factor > _LONGEST_SECONDS or walks > _LARGEST_COUNT:
        raise FlatigwError(
            f"enumerating {job.steps} steps would take about {duration(seconds * factor)} on "
            f"{ranks} rank(s); lower steps, or sample with `flatigw run`"
        )
    return float(seconds * factor)
