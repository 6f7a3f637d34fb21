"""What the chains share: steering from the merged counts, a walker's turn, and measuring walks."""

import math
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np

from flatigw_mpi.engine.cache import compiled
from flatigw_mpi.engine.grid import CELL_BITS, TAKEN
from flatigw_mpi.engine.jit import Variant, inline, passed_whole, uint
from flatigw_mpi.engine.recording import add_measures, add_observables, offer_to_gallery
from flatigw_mpi.engine.tracking import Step, Tracking, follow, look_around
from flatigw_mpi.engine.worker import Worker
from flatigw_mpi.engine.workspace import variant_for
from flatigw_mpi.models.model import Model
from flatigw_mpi.plans.plan import Plan
from flatigw_mpi.plans.schedule import Epoch
from flatigw_mpi.tables.state import WalkerArrays
from flatigw_mpi.tables.sums import Increments, Totals

END = -1  # pads the directions of a walk that is shorter than N
_BURN_IN_EPOCHS = 4
_MOVES_A_CALL = 1 << 17
_MOVES_A_STEP_MEASURED = 8  # measuring a walk costs a few moves for each of its steps
_BELOW_ANY_GROWN_WALK = -1000.0


@passed_whole
class Log(NamedTuple):
    """What a chain writes down as it moves."""

    counts: np.ndarray
    walks: np.ndarray  # directions, to be measured or pictured afterwards
    notes: np.ndarray  # for each: its node, and whether it is for the gallery
    used: np.ndarray  # one number: how many of those there are
    wants_picture: np.ndarray  # by m, at length N
    measure_every: int  # moves; 0 for never


@inline
def next_walk(log: Log, node: int, is_picture: bool) -> int:
    """The entry of `walks` in which to describe one."""
    entry = log.used[0]
    log.notes[entry, 0], log.notes[entry, 1] = node, is_picture
    log.used[0] += 1
    return int(entry)


def measure(
    variant: Variant, tracking: Tracking, log: Log, sums: np.ndarray, width: int, has_settled: bool
) -> None:
    """`sums` is by node: the walks measured, and then each observable."""
    untouched = ((1 << CELL_BITS * variant.coordination) - 1) // (2 * TAKEN - 1)
    for entry in range(log.used[0]):
        node, directions, k = log.notes[entry, 0], log.walks[entry], 0
        while k < len(directions) and directions[k] != END:
            if variant.looks:
                look_around(tracking, k, untouched)
            follow(variant, tracking, k, directions[k])
            k += 1
        row, place = tracking.rows[uint(k)], node % log.counts.shape[1]
        step = Step(k - 1, int(np.int64(directions[k - 1])), place % width, 0)
        if log.notes[entry, 1]:
            offer_to_gallery(variant, tracking, step, _BELOW_ANY_GROWN_WALK)
            continue
        sums[node, 0] += 1
        add_observables(tracking, k, sums[node, 1:], 1.0)
        if has_settled and row["chance"] > 0 and step.m >= row["chain_measures_from"]:
            add_measures(tracking, k, row["first_bin"] + place, 0.0)


def wrapping_grid(model: Model) -> tuple[int, np.ndarray]:
    """Its size, a power of 2, and the offsets of the moves. A chain drifts, so its grid wraps.

    A side exceeds any extent, so no image is met. Only the pages in use cost memory.
    """
    width, depth, height = ((model.steps + 4) * model.lattice.reach(axis) + 1 for axis in range(3))
    offsets = np.array(model.lattice.moves) @ np.array([1, width, width * depth])
    return 1 << (width * depth * height).bit_length(), offsets


class MarkovChain(Worker):
    """The chain of whichever walker has its turn."""

    # advance(variant, tables, log, directions, random_state, moves) moves the walk in `directions`.
    advance: ClassVar[Callable[..., None]]
    tables: Any
    has_settled = True  # or else its counts only steer

    def __init__(self, plan: Plan, tracking: Tracking) -> None:
        super().__init__(plan, tracking)
        assert plan.chain
        self.chain, variant = plan.chain, variant_for(plan)
        self._variant = variant
        self.tables = self.new_tables()
        every = _MOVES_A_STEP_MEASURED * plan.steps if plan.observables or plan.measures else 0
        entries = self.chain.width + (_MOVES_A_CALL // every + 1 if every else 0)
        self._log = Log(
            np.zeros(self.chain.shape, np.int64),
            np.zeros((entries, plan.steps), np.int8),
            np.zeros((entries, 2), np.int64),
            np.zeros(1, np.int64),
            np.zeros(self.chain.width, bool),
            every,
        )
        self._directions = np.zeros(plan.steps, np.int8)
        self._sums = np.zeros((math.prod(self.chain.shape[:2]), 1 + tracking.sums.shape[1]))
        bare = Variant(variant.coordination, variant.alternates, 0, False, False, 1)
        self._bare, state = bare, np.zeros(4, np.uint64)
        self._advance = compiled(
            type(self).advance, bare, self.tables, self._log, self._directions, state, 0
        )
        if variant.tracks:
            self._measure = compiled(measure, variant, tracking, self._log, self._sums, 0, True)

    @staticmethod
    def grid_bytes(plan: Plan) -> list[float]:
        return [2.0 * wrapping_grid(plan.model)[0]]

    def new_tables(self) -> Any:
        raise NotImplementedError

    def steer(self, merged: Totals, epoch: Epoch) -> None:
        if epoch.chain_moves:
            self.aim(merged)

    def aim(self, merged: Totals) -> None:
        """Set the multicanonical weights for an epoch."""
        raise NotImplementedError

    def begin_turn(self, walker: WalkerArrays) -> None:
        """Reset what the chain keeps within one turn."""

    def own_arrays(self) -> dict[str, np.ndarray]:
        """Those of the tables that belong to a walker."""
        return {}

    def grown_ln_g(self, merged: Totals) -> np.ndarray:
        """Growth's estimate, by node."""
        grown = np.full(self.chain.shape[:2], -np.inf)
        for row, k in zip(grown, self.chain.lengths, strict=True):
            ln_weight = merged.ln_weight[self.layout.row(k)][: len(row)]
            row[: len(ln_weight)] = ln_weight - math.log(merged.started_k[k])
        return grown

    def _counts(self, epoch: Epoch) -> bool:
        """Whether this epoch's moves enter the estimate."""
        return bool(epoch.full_length_before > _BURN_IN_EPOCHS and self.has_settled)

    def run(self, walker: WalkerArrays, random_state: np.ndarray, epoch: Epoch) -> Iterator[None]:
        log, moves = self._log, epoch.quota * epoch.chain_moves
        if not moves:
            return
        self.begin_turn(walker)
        counts = self._counts(epoch)
        self._directions[:], log.counts[:], self._sums[:] = walker["chain"], 0, 0
        log.wants_picture[:] = self.plan.steps in self.plan.conformations
        for name, array in self.own_arrays().items():
            array[:] = walker[name].ravel()
        for left in range(moves, 0, -_MOVES_A_CALL):
            log.used[0], some = 0, min(left, _MOVES_A_CALL)
            self._advance(self._bare, self.tables, log, self._directions, random_state, some)
            if log.used[0]:
                self._measure(
                    self._variant, self.tracking, log, self._sums, self.chain.width, counts
                )
            yield

    def keep(self, walker: WalkerArrays, epoch: Epoch, new: Increments) -> None:
        if not epoch.chain_moves:
            return
        walker["chain"][:] = self._directions
        new.transitions += self._log.counts
        if self._counts(epoch):
            walker["transitions"] += self._log.counts
            if "chain_sums" in walker:
                walker["chain_sums"] += self._sums.reshape(walker["chain_sums"].shape)
            for name, array in self.own_arrays().items():
                walker[name][:] = array.reshape(walker[name].shape)
