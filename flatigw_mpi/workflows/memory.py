"""Estimate a job's memory before any of it is allocated, and refuse what cannot fit."""

import contextlib
import math
import os
import resource
from pathlib import Path

from flatigw_mpi.analysis.estimate.pooling import most_groups
from flatigw_mpi.engine.worker import workers_of
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job.spec import Job
from flatigw_mpi.methods.transfer import TRANSFER, sweeps
from flatigw_mpi.observables.conformations import gallery_shape
from flatigw_mpi.parallel.world import World
from flatigw_mpi.plans.ensemble import HELD_KEYS
from flatigw_mpi.store.schema import BLOCK_BYTES
from flatigw_mpi.tables.state import ledger_starts, walker_bytes

_PROGRAM_BYTES = 320e6  # Python, Numba and the libraries, while compiling
_TOUCHED_GRID_BYTES = 30e6  # of a dense grid, only the pages near the origin are ever used
_BYTES_A_STEP = 900  # the path, the branches and a hashed grid
_BYTES_A_WAY = 104
_ROW_COPIES, _CHAIN_COPIES, _BLOCK_COPIES = 8, 3, 6  # while rank 0 writes and analyses
# Address space that compiling and the threads take beyond what a rank has when it checks.
_MORE_ADDRESS_SPACE = 400e6


def _grid_bytes(job: Job) -> list[float]:
    return [size for worker in workers_of(job.plan) for size in worker.grid_bytes(job.plan)]


def bytes_per_rank(job: Job, ranks: int) -> dict[str, float]:
    """The peak of rank 0, which has the highest, by cause."""
    layout, groups = job.plan.layout, most_groups(job.plan)
    walker, columns = walker_bytes(job.plan), sum(len(one.columns) for one in job.plan.observables)
    row = 8 * (1 + columns) * (layout.size - layout.row(job.steps).start)
    chain = 8 * math.prod(job.plan.chain.shape) if job.plan.chain else 0
    analysis = groups * (_ROW_COPIES * row + _CHAIN_COPIES * chain)
    analysis += _BLOCK_COPIES * min(job.walkers * walker, BLOCK_BYTES)
    if job.budget.target_error:
        analysis += 2 * job.walkers * (row + chain * bool(columns)) + groups * chain
    grids = sum(min(grid, _TOUCHED_GRID_BYTES) for grid in _grid_bytes(job))
    tables = layout.size * job.plan.sampler.bytes_a_bin + 8 * chain + job.steps * _BYTES_A_STEP
    tables += sum(8 * ledger_starts(job.plan, measure)[-1] for measure in job.plan.measures)
    if job.plan.looks:
        tables += job.steps * job.model.lattice.coordination * _BYTES_A_WAY
    return {
        "tables": _PROGRAM_BYTES + grids + tables,
        "walkers": walker * (math.ceil(job.walkers / ranks) + 2) + analysis,
        "states": sweeps.expected(job.model)[1] if job.plan.growth is TRANSFER else 0,
        "conformations": 3 * math.prod(gallery_shape(job.model, job.plan.conformations)),
    }


def available_bytes(root: Path = Path("/")) -> float:
    """On this node: the least of free memory and the limits of our control groups."""
    limits = [float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))]
    with contextlib.suppress(OSError, IndexError):
        limits.append(
            1024 * int((root / "proc/meminfo").read_text().split("MemAvailable:")[1].split()[0])
        )
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, place = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue  # in version 1 each controller has a tree of its own
            group = Path(place.lstrip("/"))
            for folder in (group, *group.parents):
                name = (
                    f"memory/{folder}/memory.limit_in_bytes"
                    if controllers
                    else f"{folder}/memory.max"
                )
                with contextlib.suppress(OSError, ValueError):
                    limits.append(int((root / "sys/fs/cgroup" / name).read_text()))
    return min(limits)


def _address_space_left(job: Job) -> float:
    """Under `ulimit -v`, for what `bytes_per_rank` counts. Untouched pages count there too."""
    limit, in_use = resource.getrlimit(resource.RLIMIT_AS)[0], 0
    if limit <= 0:
        return math.inf
    with contextlib.suppress(OSError):
        in_use = int(Path("/proc/self/statm").read_text().split()[0]) * os.sysconf("SC_PAGE_SIZE")
    return max(limit - in_use - _MORE_ADDRESS_SPACE - sum(_grid_bytes(job)) + _PROGRAM_BYTES, 0)


def check_memory(world: World, job: Job) -> float:
    """Collective. Returns the estimate for one rank, in bytes."""
    allowed = min(available_bytes() / world.ranks_on_this_node(), _address_space_left(job))
    parts = bytes_per_rank(job, world.size)
    needed = sum(parts.values())
    ways_out = {
        "tables": "lower steps, "
        + "".join(
            f"hold a count with `{HELD_KEYS[a]}`, "
            for a in job.plan.wanted.flattened(job.model)[:1]
        )
        + ("set contacts = false, " if job.model.counts and job.contacts else "")
        + ("ask for less in `measure`, " if job.plan.measures else "")
        + ("set a coarser energy_unit, " if job.matrix else "")
        + "or put fewer ranks on a node",
        "walkers": "keep fewer `lengths`, " * (len(job.lengths) > 1)
        + "lower steps, ask for less in `measure`, " * bool(job.plan.measures)
        + "use fewer walkers, or use more nodes",
        "states": "lower steps, put fewer ranks on a node, or sample with `flatigw run`",
        "conformations": "save `conformations` at fewer lengths",
    }
    way_out = ways_out[max(parts, key=parts.__getitem__)]
    with world.together():
        if needed > allowed:
            raise FlatigwError(
                f"the job needs about {needed / 1e9:,.2f} GB of memory a rank, and "
                f"{allowed / 1e9:,.2f} GB is available; {way_out}"
            )
    return needed
