"""The sums that all walkers share, in a form that does not depend on the order of addition."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from flatigw_mpi.plans.plan import Plan

LIMB_BITS = 40  # leaves 23 bits of an int64 for adding up an epoch's turns
INDEPENDENT_UNIT = 2.0**-16


def _transitions_shape(plan: Plan) -> tuple[int, ...]:
    return plan.chain.shape if plan.chain else (0,)


def _trips_shape(plan: Plan) -> tuple[int, ...]:
    return plan.chain.shape[:2] if plan.chain and plan.chain.counts_trips else (0,)


class Increments:
    """What finished turns have added since the last Allreduce, as integers.

    A bin's weight is (high + low / 2^40) · 2^(40 · scale). Limbs sit at absolute positions and
    never carry, so any order of addition gives the same bits (Demmel and Nguyen's binned sum).
    """

    def __init__(self, plan: Plan) -> None:
        self._plan, layout = plan, plan.layout
        shapes = {
            "visits": (layout.size,),
            "high": (layout.size,),
            "low": (layout.size,),
            "independent": (layout.size if plan.sampler.counts_kinship else 0,),
            "transitions": _transitions_shape(plan),
            "trips": _trips_shape(plan),
            "attempts": (plan.walkers,),
            "placements": (1,),
        }
        sizes = [math.prod(shape) for shape in shapes.values()]
        self.scale = np.zeros(layout.size, np.int32)
        self.counts = np.zeros(sum(sizes), np.int64)  # one buffer, for one Allreduce
        parts = zip(shapes.items(), np.split(self.counts, np.cumsum(sizes)[:-1]), strict=True)
        self.by_name = {name: part.reshape(shape) for (name, shape), part in parts}
        self.visits, self.high, self.low, self.independent, *rest = self.by_name.values()
        self.transitions, self.trips, self.attempts_w, self.placements = rest

    def raise_scale(self, scale: np.ndarray) -> None:
        """Express the weights at a scale that is nowhere below the present one."""
        moved = np.flatnonzero(scale != self.scale)
        self.low[moved] = np.where(scale[moved] - self.scale[moved] == 1, self.high[moved], 0)
        self.high[moved] = 0
        self.scale[:] = scale

    def copy(self) -> "Increments":
        twin = Increments(self._plan)
        twin.scale[:], twin.counts[:] = self.scale, self.counts
        return twin

    def clear(self) -> None:
        self.scale[:] = 0
        self.counts[:] = 0


@dataclass
class Totals:
    """Sums over all walkers: H, the DoS accumulator, and the work behind them."""

    visits: np.ndarray
    ln_weight: np.ndarray
    started_k: np.ndarray  # attempts that were allowed to reach each length
    independent: np.ndarray  # flatPERM's count of independent samples
    transitions: np.ndarray
    earlier_transitions: np.ndarray  # as they were at the last two doublings of their sum
    trips: np.ndarray
    placements: int = 0

    @classmethod
    def empty(cls, plan: Plan) -> "Totals":
        layout = plan.layout
        return cls(
            np.zeros(layout.size, np.int64),
            np.full(layout.size, -np.inf),
            np.zeros(plan.steps + 1, np.int64),
            np.zeros(layout.size if plan.sampler.counts_kinship else 0),
            np.zeros(_transitions_shape(plan), np.int64),
            np.zeros((2, *_transitions_shape(plan)), np.int64),
            np.zeros(_trips_shape(plan), np.int64),
        )

    @property
    def attempts(self) -> int:
        return int(self.started_k[0])

    def at(self, places: np.ndarray | slice) -> "Totals":
        """Of some bins only."""
        independent = self.independent[places] if len(self.independent) else self.independent
        own = {"visits": self.visits[places], "ln_weight": self.ln_weight[places]}
        return dataclasses.replace(self, independent=independent, **own)  # type: ignore[arg-type]

    def add(self, new: Increments, limit: int) -> None:
        """Take in turns whose walks were allowed `limit` steps."""
        seen = np.flatnonzero(new.visits)
        mantissa = new.high[seen] + new.low[seen] * 2.0**-LIMB_BITS
        with np.errstate(divide="ignore"):  # a visit's weight can be too small to count
            ln_new = np.log(mantissa) + new.scale[seen] * (LIMB_BITS * np.log(2))
        self.ln_weight[seen] = np.logaddexp(self.ln_weight[seen], ln_new)
        self.visits += new.visits
        self.independent += new.independent * INDEPENDENT_UNIT
        if self.transitions.sum() >= 2 * self.earlier_transitions[1].sum():
            self.earlier_transitions = np.array([self.earlier_transitions[1], self.transitions])
        self.transitions += new.transitions
        self.trips += new.trips
        self.started_k[: limit + 1] += new.attempts_w.sum()
        self.placements += int(new.placements[0])
