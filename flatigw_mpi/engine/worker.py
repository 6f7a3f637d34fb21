"""The one protocol that every method follows. The runner knows no more of it."""

import pkgutil
from collections.abc import Iterator

import numpy as np

from flatigw_mpi.engine.tracking import Tracking
from flatigw_mpi.plans.method import Method
from flatigw_mpi.plans.plan import Plan
from flatigw_mpi.plans.schedule import Epoch
from flatigw_mpi.tables.state import WalkerArrays
from flatigw_mpi.tables.sums import Increments, Totals


class Worker:
    """A method's kernel and its scratch space on one rank. The walkers take turns in it."""

    def __init__(self, plan: Plan, tracking: Tracking) -> None:
        self.plan, self.layout, self.tracking = plan, plan.layout, tracking

    @staticmethod
    def grid_bytes(plan: Plan) -> list[float]:
        """Of each array that stands for space. Only the pages in use cost memory."""
        raise NotImplementedError

    def steer(self, merged: Totals, epoch: Epoch) -> None:
        """Prepare for an epoch, from the sums of all walkers."""
        raise NotImplementedError

    def run(self, walker: WalkerArrays, random_state: np.ndarray, epoch: Epoch) -> Iterator[None]:
        """Do one turn, pausing often. It changes nothing outside but the random state."""
        raise NotImplementedError

    def keep(self, walker: WalkerArrays, epoch: Epoch, new: Increments) -> None:
        """Add a finished turn to the walker's own sums and to the shared increments."""
        raise NotImplementedError


def workers_of(plan: Plan) -> list[type[Worker]]:
    methods: list[Method] = [method for method in (plan.growth, plan.markov) if method]
    return [pkgutil.resolve_name(method.worker) for method in methods]
