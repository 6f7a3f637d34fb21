"""Format version 2, made to look like today's. It has no coarse rows."""

from typing import Any

import numpy as np

from flatigw_mpi.store.stored import Stored


class Version2(Stored):
    def lazy(self, name: str) -> Any:
        if name == "layout/stride":
            return np.ones_like(self.array("layout/width"))
        return super().lazy(name)
