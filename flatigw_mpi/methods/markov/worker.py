"""A walker's turn with the chain."""

from collections.abc import Iterator

import numpy as np

from flatigw_mpi.engine.cache import compiled
from flatigw_mpi.engine.tracking import Tracking
from flatigw_mpi.engine.worker import Worker
from flatigw_mpi.engine.workspace import variant_for
from flatigw_mpi.methods.markov.arena import cell_type, chain_variant, new_arena
from flatigw_mpi.methods.markov.body import wrapping_grid
from flatigw_mpi.methods.markov.kernel import NOTE, Log, advance, measure
from flatigw_mpi.methods.markov.steering import BURST, Pilot
from flatigw_mpi.models.model import NO_CEILING
from flatigw_mpi.observables.conformations import gallery_shape, slot_grid
from flatigw_mpi.plans.chain import END
from flatigw_mpi.plans.plan import Plan
from flatigw_mpi.plans.schedule import Epoch
from flatigw_mpi.tables.state import WalkerArrays
from flatigw_mpi.tables.sums import Increments, Totals

_BURN_IN_EPOCHS = 4
_PLACEMENTS_A_CALL = 1 << 17
_MOVES_A_STEP_MEASURED = 8  # measuring a walk costs a few moves for each of its steps


class MarkovChain(Worker):
    def __init__(self, plan: Plan, tracking: Tracking) -> None:
        super().__init__(plan, tracking)
        assert plan.chain
        self._chain = chain = plan.chain
        self._pilot = Pilot(plan, chain)
        self._arena = new_arena(plan, chain, tracking, self._pilot.tables)
        self._offers = self._arena.offers.reshape(chain.shape)
        self._moves_a_call = int(_PLACEMENTS_A_CALL / max(chain.placements_a_move, 1))
        every = max(_MOVES_A_STEP_MEASURED * plan.steps * len(chain.lengths) // chain.layers, BURST)
        every *= bool(plan.observables or plan.measures)
        low, slots = plan.model.bounds(0, plan.steps)[0], gallery_shape(plan.model, [plan.steps])[1]
        entries = slots * (plan.steps in plan.conformations) + (
            self._moves_a_call // every + 2 if every else 0
        )
        self._log = Log(
            tracking.rows[-len(chain.lengths) :],
            np.zeros(chain.places * chain.shares_cells, np.int64),
            np.zeros((entries, plan.steps), np.int8),
            np.zeros(entries, NOTE),
            np.zeros(1, np.int64),
            np.zeros(slots, bool),
            low if plan.model.has_energy else NO_CEILING,
            slot_grid(plan.model, [plan.steps]),
            every,
        )
        self._directions = np.zeros(plan.steps, np.int8)
        self._sums = np.zeros((len(chain.lengths), chain.places, 1 + tracking.sums.shape[1]))
        self._variant, self._measuring = chain_variant(plan, chain), variant_for(plan)
        state = np.zeros(4, np.uint64)
        self._advance = compiled(
            advance, self._variant, self._arena, self._log, self._directions, state, 0
        )
        if every or plan.steps in plan.conformations:
            self._measure = compiled(
                measure, self._measuring, tracking, self._log, self._sums, True
            )

    @staticmethod
    def grid_bytes(plan: Plan) -> list[float]:
        return [1.0 * cell_type(plan.model).itemsize * wrapping_grid(plan.model)[0]]

    def steer(self, merged: Totals, epoch: Epoch) -> None:
        if epoch.chain_moves:
            self._pilot.aim(merged)
        if self._chain.counts_trips:
            self._is_due = self._pilot.settling_ends(merged.trips / self.plan.walkers)

    def _own_arrays(self) -> dict[str, np.ndarray]:
        """Those that a turn carries on from the walker's last."""
        tables = self._pilot.tables
        trips = {"trips": tables.trips, "seen_on_this_trip": tables.seen_on_this_trip}
        visits = {"chain_visits": self._log.visits}
        return (trips if self._chain.counts_trips else {}) | (
            visits if len(self._log.visits) else {}
        )

    def _counts(self, epoch: Epoch) -> bool:
        """Whether this epoch's moves enter the estimate."""
        return bool(epoch.full_length_before > _BURN_IN_EPOCHS and self._pilot.has_settled)

    def run(self, walker: WalkerArrays, random_state: np.ndarray, epoch: Epoch) -> Iterator[None]:
        log, moves, counts = self._log, epoch.quota * epoch.chain_moves, self._counts(epoch)
        if not moves:
            return
        self._directions[:] = (
            self.tracking.first_grown if walker["chain"][0] == END else walker["chain"]
        )
        self._offers[:], self._sums[:] = 0, 0
        for name, array in self._own_arrays().items():
            array[:] = walker[name].ravel()
        if self._directions[0] == END:  # it waits for growth to find it a polymer
            return
        self._pilot.begin_turn(walker)
        log.wants_picture[:] = self.plan.steps in self.plan.conformations
        is_start = self._chain.is_smooth and epoch.full_length_before == 1
        a_call = min(self._moves_a_call, moves // 3 + 1) if is_start else self._moves_a_call
        for left in range(moves, 0, -a_call):
            log.used[0], some = 0, min(left, a_call)
            self._advance(self._variant, self._arena, log, self._directions, random_state, some)
            if log.used[0]:
                self._measure(self._measuring, self.tracking, log, self._sums, counts)
            if is_start and left == moves:
                self._offers[:] = 0  # a wound walk is so unlike others in its bin that it misleads
            yield

    def keep(self, walker: WalkerArrays, epoch: Epoch, new: Increments) -> None:
        if not epoch.chain_moves:
            return
        walker["chain"][:] = self._directions
        new.transitions += self._offers
        if not self._counts(epoch):
            return
        if self._chain.counts_trips:
            self._keep_trips(walker, new)
        walker["transitions"] += self._offers
        if "chain_sums" in walker:
            walker["chain_sums"] += self._sums
        for name, array in self._own_arrays().items():
            walker[name][:] = array.reshape(walker[name].shape)

    def _keep_trips(self, walker: WalkerArrays, new: Increments) -> None:
        """Once, when it has settled, a node's counts begin anew."""
        trips = self._pilot.tables.trips.reshape(new.trips.shape)
        new.trips += trips - walker["trips"]
        begins = self._is_due & (walker["has_settled"] == 0)
        trips -= walker["trips"] * begins
        walker["transitions"][begins], walker["has_settled"][begins] = 0, 1
