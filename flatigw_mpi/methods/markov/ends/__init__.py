"""A Markov chain for homopolymers, whose ends grow and shrink within a few lengths of N."""

import math

import numpy as np

from flatigw_mpi.methods import needs
from flatigw_mpi.models.model import Model
from flatigw_mpi.models.theory import possible_top
from flatigw_mpi.plans.chain import Chain, Links
from flatigw_mpi.plans.method import Method

ADD, REMOVE = 0, 1
_MOST_LENGTHS = 32
_MEASURED_DENSITY = 0.8  # of m_max


class EndsChain(Chain):
    """For homopolymers, whose ends grow and shrink. Counts: by length, m, ADD or REMOVE, and Δm."""

    counts_trips, placements_a_move, most_growth = False, 1.5, 0.7

    @classmethod
    def of(cls, model: Model) -> "EndsChain":
        lattice = model.lattice
        # Short enough to shed one face of a globule, which is how it changes shape.
        face = round(1.5 * model.steps ** (1 - 1 / lattice.dimension))
        count, width = (
            min(face, model.steps // 2, _MOST_LENGTHS),
            model.most_contacts(model.steps) + 1,
        )
        lengths = range(model.steps + 1 - count, model.steps + 1)
        return cls(lengths, width, (count, width, 2, lattice.coordination))

    def samples(self, counts: np.ndarray) -> np.ndarray:
        return np.asarray(counts[..., REMOVE, :].sum(axis=-1))

    def measures_from(self, model: Model, steps: int) -> int:
        return math.ceil(_MEASURED_DENSITY * possible_top(model, steps))

    def _links_from(self, places: np.ndarray) -> Links:
        k, m, kind, gain = np.unravel_index(places, self.shape)
        adds = (kind == ADD) & (k + 1 < len(self.lengths))
        k, m, gain = k[adds], m[adds], gain[adds]
        backward = np.ravel_multi_index((k + 1, m + gain, REMOVE, gain), self.shape)
        return Links(k * self.width + m, (k + 1) * self.width + m + gain, places[adds], backward)


ENDS = Method(
    "a Markov chain for the dense walks",
    f"{__name__}.kernel:Ends",
    (*needs.BULK_HOMOPOLYMER, *needs.OF_ANY_CHAIN),
    EndsChain.of,
)
