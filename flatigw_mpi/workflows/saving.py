"""Claim an output, and save a run that is spread over ranks."""

import contextlib
import dataclasses
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from flatigw_mpi.engine.crew import Crew
from flatigw_mpi.job.run_data import RunData
from flatigw_mpi.observables.conformations import Gallery
from flatigw_mpi.parallel.signals import Stopped, StopSignals
from flatigw_mpi.parallel.world import World
from flatigw_mpi.store import draft, writer
from flatigw_mpi.store.claim import Claim, claimed
from flatigw_mpi.tables.state import Checkpoint, walker_bytes
from flatigw_mpi.workflows import finishing
from flatigw_mpi.workflows.listener import Listener

_METADATA_BYTES = 1 << 16
_PARALLEL_FILE_SYSTEMS = ("lustre", "gpfs", "beegfs", "pvfs2", "panfs")


@contextlib.contextmanager
def claimed_by_root(world: World, output: str, listener: Listener) -> Iterator[Claim]:
    """Of the output's real path, so that a symbolic link is followed and not replaced."""
    with contextlib.ExitStack() as stack:
        claim = world.on_root(lambda: stack.enter_context(claimed(Path(output).resolve())))
        if not claim.has_lock:
            listener.say(
                f"warning: the file system of {output} has no locks; after a kill, the next start "
                "waits half a minute to be sure that this one is gone"
            )
        yield claim


def best_gallery(world: World, own: Gallery) -> Gallery:
    """Collective. Each slot from the rank that has the best walk for it."""
    if not own.priority.size or world.size == 1:
        return own
    priority = own.priority.copy()
    world.max(priority)
    holder = np.where(own.priority == priority, world.rank, -1)
    world.max(holder)
    arrays = [array.copy() for array in own[1:]]
    for array in arrays:
        array[holder != world.rank] = 0
        world.sum(array)
    return Gallery(priority, *arrays)


def save(
    world: World,
    claim: Claim,
    run: RunData,
    checkpoint: Checkpoint,
    crew: Crew,
    signals: StopSignals,
) -> None:
    """Collective. Only the root's `run` and `checkpoint` count, but for the gallery."""
    run = dataclasses.replace(run, gallery=best_gallery(world, run.gallery))
    with world.together():
        if world.is_root:
            with draft.opened_draft(claim, "w") as file:
                writer.write_shared(file, run, checkpoint)
    _add_walkers(world, claim, run, crew)
    checksum = np.array([draft.checksum(crew.walkers.values())])
    world.sum(checksum)
    world.on_root(lambda: draft.read_back(claim, writer.walkers_a_block(run), int(checksum[0])))
    with world.together():
        find_zeros = finishing.add_tables(claim, run, checkpoint) if world.is_root else None
    zeros = None
    with contextlib.suppress(Stopped):
        zeros = signals.unless_stopped(world, find_zeros)
    world.on_root(lambda: finishing.publish(claim, zeros))


def file_system_of(path: Path, mounts: Path = Path("/proc/self/mounts")) -> str:
    """The type of the innermost mount around it, or "" where that cannot be told."""
    with contextlib.suppress(OSError):
        lines = (line.split() for line in mounts.read_text(errors="replace").splitlines())
        kinds = {Path(point.replace("\\040", " ")): kind for _, point, kind, *_ in lines}
        return next((kinds[folder] for folder in path.parents if folder in kinds), "")
    return ""


def _add_walkers(world: World, claim: Claim, run: RunData, crew: Crew) -> None:
    wants_mpi_io = run.job.mpi_io
    if writer.HAS_MPI_IO and wants_mpi_io is None:
        wants_mpi_io = world.on_root(lambda: file_system_of(claim.path) in _PARALLEL_FILE_SYSTEMS)
    if writer.HAS_MPI_IO and wants_mpi_io and world.size > 1:
        needed = run.job.walkers * walker_bytes(run.plan)
        world.on_root(lambda: draft.require_room(claim, needed + needed // 50 + _METADATA_BYTES))
        writer.add_walkers_collectively(claim, run, world.comm, crew.numbers, crew.walkers)
        return
    blocks = world.blocks(crew.walkers, run.job.walkers, writer.walkers_a_block(run))
    with world.together():
        try:
            if world.is_root:
                writer.add_walkers(claim, run, blocks)
        finally:
            for _ in blocks:  # other ranks send here, and after a failure the root drains them
                pass
