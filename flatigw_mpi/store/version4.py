"""Format version 4, made to look like today's.

Its Markov chain has no earlier counts to compare with, and keeps even its first counts.
"""

from typing import Any

import numpy as np

from flatigw_mpi.store.stored import Stored


class Version4(Stored):
    def lazy(self, name: str) -> Any:
        group, _, last = name.rpartition("/")
        if last == "earlier_transitions":
            return np.zeros((2, *self.lazy(f"{group}/transitions").shape), np.int64)
        if last == "has_settled":
            return np.ones(self.lazy(f"{group}/trips").shape, np.int8)
        if last == "trips" and group.startswith(("totals", "checkpoint/merged", "checkpoint/pend")):
            has_trips = "trips" in self.names("walkers")
            return np.zeros(self.lazy("walkers/trips").shape[1:] if has_trips else 0, np.int64)
        return super().lazy(name)
