"""What a kernel works on during one walker's turn, and the steps that every rule shares."""

import math
from typing import NamedTuple

import numpy as np

from flatigw_mpi.engine.grid import (
    MAX_DENSE_CELLS,
    Grid,
    cell_count,
    cell_of,
    cells_of,
    needs_hashing,
    neighbour,
    new_grid,
    occupy,
    ways_out,
)
from flatigw_mpi.engine.jit import Variant, inline, passed_whole, rarely, uint
from flatigw_mpi.engine.recording import recorded_step, watch
from flatigw_mpi.engine.tracking import Step, Tracking, look_around, needs_tracking, stem_of
from flatigw_mpi.plans.plan import Plan
from flatigw_mpi.tables.coarse import ln_tilt

# A weight is a float times 2^(256·level), so it cannot overflow at any length.
LEVEL_BITS = 256
LEVEL = 2.0**LEVEL_BITS
LN_LEVEL = LEVEL_BITS * math.log(2)


def bin_type(first: str = "unused", second: str = "unused_too") -> np.dtype:
    """A bin's tallies for this turn, and two numbers of the rule's own, in half a cache line."""
    return np.dtype(
        [
            ("weight", np.float64),
            ("prior", np.float64),  # branching: the walker's share of the merged weight
            ("level", np.int32),  # of both
            ("visits", np.uint32),
            (first, np.float32),
            (second, np.float32),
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
    [(name, np.int64) for name in ("quota", "limit", "attempts", "placements", "slice")]
    # Inside a tour: the last monomer on the grid, the last it backed up to, the branches left.
    + [(name, np.int64) for name in ("tip", "fork", "waiting")]
)

SLICE = 1 << 18  # placements between returns to Python, which watches the clock and signals
_PREFETCHED_ROWS = 8


@passed_whole
class Workspace(NamedTuple):
    grid: Grid
    bins: np.ndarray
    row_start: np.ndarray
    row_shift: np.ndarray  # log2 of its stride
    tilts: np.ndarray  # by m's place within a coarse bin
    sites: np.ndarray  # of the current walk's monomers, lane after lane
    lanes: np.ndarray
    branches: np.ndarray
    random_state: np.ndarray
    turn: np.ndarray  # one TURN
    tracking: Tracking


class Tip(NamedTuple):
    """The walk on the grid: its steps, contacts and weight, and the cells around its end."""

    k: int
    m: int
    weight: float
    level: int
    around: int


def variant_for(plan: Plan) -> Variant:
    model = plan.model
    hashed, tracks = needs_hashing(model), needs_tracking(plan)
    has_lanes = plan.sampler.has_lanes and not (hashed or tracks)
    lanes = LANES if has_lanes and cell_count(model) * LANES <= MAX_DENSE_CELLS else 1
    lattice, coarse = model.lattice, bool(plan.layout.stride.max() > 1)
    geometry = lattice.coordination, lattice.alternates, cells_of(model), hashed
    return Variant(*geometry, tracks, lanes, coarse, plan.looks)


def new_workspace(plan: Plan, bins: np.dtype, tracking: Tracking) -> Workspace:
    lanes, layout = variant_for(plan).lanes, plan.layout
    return Workspace(
        new_grid(plan.model, lanes),
        np.zeros(layout.size, bins),
        np.pad(layout.start, (0, _PREFETCHED_ROWS), "edge"),
        np.log2(np.pad(layout.stride, (0, _PREFETCHED_ROWS), "edge")).astype(np.int8),
        np.exp(ln_tilt(plan, np.arange(layout.stride.max()))),
        np.zeros((plan.steps + 1) * lanes, np.int64),
        np.zeros(lanes, LANE),
        np.zeros((plan.steps + 2) * plan.model.lattice.coordination, BRANCH),
        np.zeros(4, np.uint64),
        np.zeros(1, TURN),
        tracking,
    )


@inline
def _looked_at(variant: Variant, work: Workspace, k: int, around: int) -> int:
    if not variant.looks:
        return around
    stem = stem_of(variant, work.tracking, k)
    if stem != k:
        around = ways_out(variant, work.grid, work.sites[uint(stem)], stem, k + 1)
    return look_around(work.tracking, k, around)


@inline
def place(variant: Variant, work: Workspace, site: int, k: int, direction: int) -> int:
    """Put monomer k on the grid. Returns the ways for the next one, with blocked sites shut."""
    around = occupy(variant, work.grid, site, k, direction)
    return _looked_at(variant, work, k, around)


@inline
def site_along(variant: Variant, work: Workspace, k: int, direction: int) -> int:
    """Where monomer k + 1 would go."""
    stem = stem_of(variant, work.tracking, k)
    return neighbour(variant, work.grid, work.sites[uint(stem)], stem, direction)


@inline
def has_way_on(variant: Variant, work: Workspace, tip: Tip, direction: int) -> bool:
    """False only if that open site is surely a dead end. A star's other arms can still grow."""
    is_star = variant.looks and work.tracking.arms > 1
    return (cell_of(tip.around, direction) < variant.coordination) | is_star


@inline
def bin_of(variant: Variant, work: Workspace, k: int, m: int) -> int:
    """Of a walk of k steps, leaving aside any further counts."""
    return int(work.row_start[uint(k)] + (m >> work.row_shift[uint(k)] if variant.coarse else m))


@inline
def m_after(variant: Variant, work: Workspace, tip: Tip, direction: int) -> int:
    """Of the walk after an open step. No rule reads Δm from a cell by itself."""
    if variant.looks:
        return int(work.tracking.ways[uint(tip.k), uint(direction)]["counts"][0])
    return tip.m + cell_of(tip.around, direction) - 1


@inline
def held_factor(variant: Variant, work: Workspace, k: int, direction: int) -> float:
    """What the held counts multiply a weight by, in the step from monomer k."""
    return work.tracking.ways[uint(k), uint(direction)]["factor"] if variant.looks else 1.0


@inline
def guide_along(variant: Variant, work: Workspace, k: int, direction: int) -> float:
    return work.tracking.ways[uint(k), uint(direction)]["guide"] if variant.looks else 1.0


@inline
def bin_near(variant: Variant, work: Workspace, tip: Tip, ahead: int) -> int:
    """The walk's own bin; or for prefetching, about where it will be after more steps."""
    if variant.looks:
        rows = work.row_start[uint(tip.k + ahead)] - work.row_start[uint(tip.k)]
        return int(work.tracking.path[uint(tip.k)]["bin"] + rows)
    return bin_of(variant, work, tip.k + ahead, tip.m)


@inline
def step_along(variant: Variant, work: Workspace, tip: Tip, direction: int) -> Step:
    return next_step(variant, work, tip.k, direction, m_after(variant, work, tip, direction))


@inline
def next_step(variant: Variant, work: Workspace, k: int, direction: int, new_m: int) -> Step:
    if variant.looks:
        return Step(k, direction, new_m, work.tracking.ways[uint(k), uint(direction)]["bin"])
    return Step(k, direction, new_m, bin_of(variant, work, k + 1, new_m))


@inline
def normalised(weight: float, level: int) -> tuple[float, int]:
    while rarely(weight > LEVEL):
        weight, level = weight / LEVEL, level + 1
    return weight, level


@inline
def lowered(value: float, levels: int) -> float:
    # A call, which the compiler cannot hoist into the hot path, where underflows would be slow.
    return math.ldexp(value, -LEVEL_BITS * levels)


@inline
def add_weight(work: Workspace, index: int, weight: float, level: int) -> float:
    """Add a weight to a bin, on the higher of their two scales, and return it on that scale."""
    entry = work.bins[uint(index)]
    if rarely(level != entry["level"]):
        rise = level - entry["level"]
        if rise < 0:
            weight = lowered(weight, -rise)
        else:
            entry["weight"] = lowered(entry["weight"], rise)
            entry["prior"], entry["level"] = lowered(entry["prior"], rise), level
    entry["weight"] += weight
    entry["visits"] += 1
    return weight


@inline
def _raise_sums(variant: Variant, tracking: Tracking, step: Step, rise: int) -> None:
    if not variant.tracks:
        return
    row = tracking.rows[uint(step.k + 1)]
    if row["is_observed"]:
        sums = tracking.sums[uint(step.bin + row["kept_shift"])]
        for column in range(len(sums)):
            sums[column] = lowered(sums[column], rise)


@inline
def record(variant: Variant, work: Workspace, step: Step, weight: float, level: int) -> float:
    """Count the polymer after `step`, if it is one. Returns its weight on the bin's scale."""
    step, factor = recorded_step(variant, work.tracking, step)
    if not factor:
        return 0.0
    entry, weight = work.bins[uint(step.bin)], weight * factor
    if variant.coarse:
        weight *= work.tilts[uint(step.m & (1 << work.row_shift[uint(step.k + 1)]) - 1)]
    if variant.tracks and rarely(level > entry["level"]):
        _raise_sums(variant, work.tracking, step, level - entry["level"])
    scaled = add_weight(work, step.bin, weight, level)
    if variant.tracks:
        usual = entry["weight"] / entry["visits"]
        watch(variant, work.tracking, step, scaled, usual, entry["level"] * LN_LEVEL)
    return scaled


@inline
def tally(variant: Variant, work: Workspace, step: Step, weight: float, level: int) -> float:
    """Record the walk after `step`. Returns the weight that steers it, on its bin's scale."""
    scaled = record(variant, work, step, weight, level)
    if variant.looks and work.tracking.is_apart:
        guided = weight * guide_along(variant, work, step.k, step.direction)
        return add_weight(work, step.bin, guided, level)
    return scaled
