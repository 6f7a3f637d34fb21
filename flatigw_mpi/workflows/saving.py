"""Claim an output, and save a run that is spread over ranks."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from flatigw_mpi.parallel.world import World
from flatigw_mpi.samplers.crew import Crew
from flatigw_mpi.store import atomic, draft, writer
from flatigw_mpi.tables.state import Checkpoint, Record, walker_bytes

_METADATA_BYTES = 1 << 14


@contextlib.contextmanager
def claimed_by_root(world: World, output: str) -> Iterator[Path]:
    """The output's real path, so that a symbolic link is followed and not replaced."""
    path = world.on_root(Path(output).resolve)
    with contextlib.ExitStack() as stack:
        world.on_root(lambda: stack.enter_context(atomic.claimed(path)))
        yield path


def save(world: World, path: Path, record: Record, checkpoint: Checkpoint, crew: Crew) -> None:
    """Collective. Only the root's `record` and `checkpoint` count."""
    world.on_root(lambda: writer.begin(path, record, checkpoint))
    if writer.HAS_MPI_IO and world.size > 1:
        needed = record.job.walkers * walker_bytes(record.job, record.layout)
        world.on_root(lambda: draft.reserve(path, needed + _METADATA_BYTES))
        writer.add_walkers_collectively(path, record, world.comm, crew.numbers, crew.walkers)
    else:
        walkers = world.stream(record.job.walkers, crew.walker)
        with world.together():
            try:
                if world.is_root:
                    writer.add_walkers(path, record, walkers)
            finally:
                for _ in walkers:  # other ranks send here, and after a failure the root drains them
                    pass
    # A stop must be quick, and zeros are computed when they are asked for if the file has none.
    with_zeros = record.state == "finished"
    world.on_root(lambda: writer.finish(path, record, with_zeros))
