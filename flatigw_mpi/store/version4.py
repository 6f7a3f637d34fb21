"""Format version 4, made to look like today's. It has no earlier counts of the Markov chain."""

from typing import Any

import numpy as np

from flatigw_mpi.store.stored import Stored


class Version4(Stored):
    def lazy(self, name: str) -> Any:
        if name.endswith("/earlier_transitions"):
            return np.zeros((2, *self.lazy(name.replace("earlier_", "")).shape), np.int64)
        return super().lazy(name)
