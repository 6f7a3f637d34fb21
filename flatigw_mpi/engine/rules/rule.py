"""What the engine asks of a sampler's rule."""

from collections.abc import Callable
from typing import Any

import numpy as np

from flatigw_mpi.engine.workspace import bin_type
from flatigw_mpi.job.spec import Job
from flatigw_mpi.models.layout import Layout
from flatigw_mpi.tables.sums import Increments, Totals


class Rule:
    # kernel(variant, workspace, tables) grows walks until the turn's quota or a slice is done.
    kernel: Callable[..., None]
    bin_type = bin_type()
    tables: Any

    def __init__(self, job: Job, layout: Layout) -> None:
        self.job, self.layout = job, layout

    def steer(self, bins: np.ndarray, merged: Totals, limit: int) -> None:
        """Fill in what each turn of the coming epoch starts from."""

    def begin_turn(self, random_state: np.ndarray) -> None:
        """Reset what the rule keeps within one turn."""

    def end_turn(self, bins: np.ndarray, new: Increments) -> None:
        """Add what the rule tallies besides weights and visits."""
