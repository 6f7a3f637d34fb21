"""Format version 2, made to look like today's. It has no coarse rows."""

from typing import Any

import numpy as np

from flatigw_mpi.store.version3 import Version3


class Version2(Version3):
    def lazy(self, name: str) -> Any:
        if name == "layout/stride":
            return np.ones_like(self.array("layout/width"))
        return super().lazy(name)
