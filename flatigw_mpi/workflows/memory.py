"""Estimate a job's memory before any of it is allocated, and refuse what cannot fit."""

import contextlib
import math
import os
import platform
import resource
from pathlib import Path

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job.spec import Job
from flatigw_mpi.lattice.layout import Layout
from flatigw_mpi.parallel.world import World
from flatigw_mpi.samplers.compact import chain_sites
from flatigw_mpi.samplers.grid import cell_count
from flatigw_mpi.tables.gallery import gallery_shape
from flatigw_mpi.tables.state import walker_bytes
from flatigw_mpi.tables.transitions import transitions_shape

_PROGRAM_BYTES = 250e6  # Python, Numba and the libraries, while compiling
# The workspace, the merged tables, and their copies while a checkpoint is written.
_BYTES_A_BIN = {"stratified": 300, "flatperm": 250}
_USUAL_BYTES_A_BIN = 200


def bytes_per_rank(job: Job, layout: Layout, ranks: int) -> dict[str, float]:
    """By cause: the shared tables, the walkers' own sums, and the saved walks."""
    walker = walker_bytes(job, layout)
    longest_row = layout.size - layout.row(job.steps).start
    jackknife = 8 * longest_row * job.walkers * (10 if job.sizes else 5)
    jackknife += 8 * math.prod(transitions_shape(job)) * (2 * job.walkers + 8)
    grids = min(cell_count(job.model), 30e6) + 2 * chain_sites(job.model) * job.compact
    return {
        "tables": _PROGRAM_BYTES
        + grids
        + layout.size * _BYTES_A_BIN.get(job.sampler, _USUAL_BYTES_A_BIN),
        "walkers": walker * (math.ceil(job.walkers / ranks) + 3) + jackknife,
        "conformations": math.prod(gallery_shape(job)) * (ranks + 2),
    }


def available_bytes() -> float:
    """On this node: the least of free memory and the limits of our control groups."""
    limits = [float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))]
    with contextlib.suppress(OSError, IndexError):
        limits.append(
            1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0])
        )
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            group = Path(line.split(":", 2)[2].lstrip("/"))
            for folder in (group, *group.parents):
                for name in (f"{folder}/memory.max", f"memory/{folder}/memory.limit_in_bytes"):
                    with contextlib.suppress(OSError, ValueError):
                        limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limits)


def check_memory(world: World, job: Job, layout: Layout) -> float:
    """Collective. Returns the estimate for one rank, in bytes."""
    ranks_here = world.everyones(platform.node()).count(platform.node())
    allowed = available_bytes() / ranks_here
    if (own_limit := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
        allowed = min(allowed, own_limit)
    parts = bytes_per_rank(job, layout, world.size)
    needed = sum(parts.values())
    ways_out = {
        "tables": "lower steps, "
        + ("set contacts = false, " if job.model.has_axis and job.contacts else "")
        + "or put fewer ranks on a node",
        "walkers": "keep fewer `lengths`, use fewer walkers, or use more nodes",
        "conformations": "save `conformations` at fewer lengths",
    }
    way_out = ways_out[max(parts, key=parts.__getitem__)]
    with world.together():
        if needed > allowed:
            raise FlatigwError(
                f"the job needs about {needed / 1e9:,.1f} GB of memory a rank, and "
                f"{allowed / 1e9:,.1f} GB is available; {way_out}"
            )
    return needed
