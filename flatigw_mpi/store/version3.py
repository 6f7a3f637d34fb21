"""Format version 3, made to look like today's.

Its m begins at 0, and no count has spaced bins. At one temperature, the bin that steers is the last
of its row, as it is today, but the row's width includes it.
"""

import json
from typing import Any

import numpy as np

from flatigw_mpi.models.model import AXES
from flatigw_mpi.store.version4 import Version4


class Version3(Version4):
    def _has_one_temperature(self) -> bool:
        return json.loads(self.header()["job"]).get("temperature") is not None

    def names(self, group: str) -> list[str]:
        is_added = group == "layout" and self._has_one_temperature()
        return super().names(group) + ["steering"] * is_added

    def lazy(self, name: str) -> Any:
        group, _, last = name.rpartition("/")
        if not group.startswith("layout"):
            return super().lazy(name)
        width = super().lazy("layout/width")[()]
        if last == "spacing":
            return np.ones((len(width), AXES), int)
        if last == "m_low" or group == "layout/steering":
            return np.full_like(width, not last.endswith("_low"))
        return width - self._has_one_temperature() if last == "width" else super().lazy(name)
