"""What a kernel works on during one walker's turn, and the steps that every rule shares."""

import math
from typing import NamedTuple

import numpy as np

from flatigw_mpi.job.spec import Job
from flatigw_mpi.lattice.layout import Layout
from flatigw_mpi.samplers import extras as more
from flatigw_mpi.samplers.extras import Extras
from flatigw_mpi.samplers.grid import (
    MAX_DENSE_CELLS,
    Grid,
    cell_count,
    needs_hashing,
    new_grid,
    occupy,
)
from flatigw_mpi.samplers.jit import Variant, at, inline, rarely
from flatigw_mpi.tables.gallery import Gallery

# A weight is a float times 2^(256·level), so it cannot overflow at any length.
LEVEL_BITS = 256
LEVEL = 2.0**LEVEL_BITS
LN_LEVEL = LEVEL_BITS * math.log(2)

# A bin's tallies for this turn beside what steers it, in half a cache line.
BIN = np.dtype(
    [
        ("weight", np.float64),
        ("prior", np.float64),  # branching: the walker's share of the merged weight
        ("level", np.int32),  # of both
        ("visits", np.uint32),
        ("steer", np.float32),  # flatIGW: the merged δH. Branching: the effort to spend here
        ("spare", np.float32),  # flatIGW: the gain. flatPERM: independent samples
    ]
)

# A walk that is still to be grown: monomer k goes in `direction` from monomer k - 1.
BRANCH = np.dtype(
    [("weight", np.float64)] + [(name, np.int32) for name in ("level", "k", "m", "direction")]
)

# A step is one long chain of dependent instructions; a processor can overlap several walks.
LANES = 4
LANE = np.dtype(
    [(name, np.float64) for name in ("weight", "factor")]
    + [(name, np.int64) for name in ("level", "k", "m", "site", "around", "direction")]
)

TURN = np.dtype(
    [(name, np.int64) for name in ("quota", "limit", "attempts", "placements")]
    # Inside a tour: the last monomer on the grid, the last it backed up to, the branches left.
    + [(name, np.int64) for name in ("tip", "fork", "waiting")]
)

SLICE = 1 << 18  # placements between returns to Python, which watches the clock and signals


class Workspace(NamedTuple):
    grid: Grid
    bins: np.ndarray
    row_start: np.ndarray
    sites: np.ndarray  # of the current walk's monomers, lane after lane
    lanes: np.ndarray
    branches: np.ndarray
    random_state: np.ndarray
    turn: np.ndarray  # one TURN
    extras: Extras


def variant_for(job: Job) -> Variant:
    lattice = job.model.lattice
    hashed, extras = needs_hashing(job.model), more.needs_extras(job)
    has_lanes = job.sampler in ("flatigw", "igw", "kgw") and not (hashed or extras)
    lanes = LANES if has_lanes and cell_count(job.model) * LANES <= MAX_DENSE_CELLS else 1
    return Variant(lattice.coordination, lattice.alternates, hashed, extras, lanes)


def new_workspace(job: Job, layout: Layout, gallery: Gallery) -> Workspace:
    lanes = variant_for(job).lanes
    return Workspace(
        new_grid(job.model, lanes),
        np.zeros(layout.size, BIN),
        # Padded, because rules prefetch a few rows ahead.
        np.pad(layout.start, (0, 8), "edge"),
        np.zeros((job.steps + 1) * lanes, np.int64),
        np.zeros(lanes, LANE),
        np.zeros((job.steps + 1) * job.model.lattice.coordination, BRANCH),
        np.zeros(4, np.uint64),
        np.zeros(1, TURN),
        more.new_extras(job, layout, gallery),
    )


@inline
def place(variant: Variant, work: Workspace, site: int, k: int) -> int:
    """Put monomer k on the grid. Returns the cells around it, with walls and blocked sites shut."""
    around = occupy(variant, work.grid, site, k)
    return around | more.shut_ways(variant, work.extras, k) if variant.extras else around


@inline
def next_bin(variant: Variant, work: Workspace, k: int, direction: int, new_m: int) -> int:
    """The bin of the current k-step walk after one more step."""
    offset = new_m
    if variant.extras:
        s = more.next_s(variant, work.extras, k, direction)
        offset = more.place_in_row(work.extras, k + 1, new_m, s)
    return work.row_start[at(k + 1)] + offset


@inline
def normalised(weight: float, level: int) -> tuple[float, int]:
    while rarely(weight > LEVEL):
        weight, level = weight / LEVEL, level + 1
    return weight, level


@inline
def _lowered(value: float, levels: int) -> float:
    # A call, which the compiler cannot hoist into the hot path, where underflows would be slow.
    return math.ldexp(value, -LEVEL_BITS * levels)


@inline
def _meet_level(work: Workspace, k: int, index: int, weight: float, level: int) -> float:
    """Put a bin and a weight on one scale, the higher of the two, and return the weight."""
    entry = work.bins[at(index)]
    rise = level - entry["level"]
    if rise < 0:
        return _lowered(weight, -rise)
    entry["level"] = level
    entry["weight"], entry["prior"] = (
        _lowered(entry["weight"], rise),
        _lowered(entry["prior"], rise),
    )
    row = work.extras.trail[at(k)]
    if row["keeps_sizes"]:
        sizes, kept = work.extras.sizes, at(index + row["kept_shift"])
        sizes[kept, 0], sizes[kept, 1] = (
            _lowered(sizes[kept, 0], rise),
            _lowered(sizes[kept, 1], rise),
        )
    return weight


@inline
def tally(
    variant: Variant,
    work: Workspace,
    k: int,
    direction: int,
    new_m: int,
    index: int,
    weight: float,
    level: int,
) -> float:
    """Count the current k-step walk plus one step. Returns its weight on the bin's scale."""
    entry = work.bins[at(index)]
    scaled = weight
    if rarely(level != entry["level"]):
        scaled = _meet_level(work, k + 1, index, weight, level)
    entry["weight"] += scaled
    entry["visits"] += 1
    if variant.extras:
        more.watch(
            variant, work.extras, k, direction, new_m, index, scaled, entry["level"] * LN_LEVEL
        )
    return scaled
