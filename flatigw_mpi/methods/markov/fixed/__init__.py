"""A Markov chain of length N, for HP sequences and for walks between walls."""

import numpy as np

from flatigw_mpi.methods import needs
from flatigw_mpi.models.model import Model
from flatigw_mpi.plans.chain import Chain, Links
from flatigw_mpi.plans.layout import Layout
from flatigw_mpi.plans.method import Method, Request

M_REACH, S_REACH = 4, 2  # the longest jumps that it counts


class FixedChain(Chain):
    """Of length N only. Counts are by bin, Δs and Δm; a longer jump counts as staying."""

    counts_trips, placements_a_move, most_growth = True, 0.5, 0.1

    @classmethod
    def of(cls, model: Model) -> "FixedChain":
        lines, _, width = Layout.of(model).shape(model.steps)
        jumps = 2 * S_REACH + 1 if model.counts else 1, 2 * M_REACH + 1
        return cls(range(model.steps, model.steps + 1), width, (1, lines * width, *jumps))

    def samples(self, counts: np.ndarray) -> np.ndarray:
        return np.asarray(counts.sum(axis=(-2, -1)))

    def _links_from(self, places: np.ndarray) -> Links:
        _, a, s_jump, m_jump = np.unravel_index(places, self.shape)
        s_jumps, m_jumps = self.shape[2:]
        b = a + (s_jump - s_jumps // 2) * self.width + m_jump - m_jumps // 2
        reverse = (0, b, s_jumps - 1 - s_jump, m_jumps - 1 - m_jump)
        backward = np.ravel_multi_index(reverse, self.shape)
        return Links(*(column[b > a] for column in (a, b, places, backward)))


def _walls_only(request: Request) -> str | None:
    if not all(obstacle.heights for obstacle in request.model.obstacles):
        return "obstacles other than a wall or a slit"
    names = [count.name for count in request.model.counts]
    return None if names in ([], ["wall"]) else "counts other than wall"


FIXED = Method(
    "a Markov chain of fixed length",
    f"{__name__}.kernel:Fixed",
    (needs.lattices("square", "cubic"), _walls_only, *needs.OF_ANY_CHAIN),
    FixedChain.of,
)
