"""The Markov chains that can run beside growth, and what their counts say about g.

A chain counts the moves that it is offered, whether or not it takes them. Each move has a reverse,
so for two bins g(a)·rate(a → b) = g(b)·rate(b → a), however the chain was steered.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from flatigw_mpi.keys.key import Keys
from flatigw_mpi.models.layout import Layout

ADD, REMOVE = 0, 1
M_REACH, S_REACH = 4, 2  # the longest jumps that a chain of fixed length counts
_MOST_LENGTHS = 32


class Links(NamedTuple):
    """Pairs of nodes, and the places of a → b and of b → a in the flattened counts."""

    a: np.ndarray
    b: np.ndarray
    forward: np.ndarray
    backward: np.ndarray


@dataclass(frozen=True)
class Chain:
    """Its counts begin with the axes (length, place in that length's row), which make a node."""

    kernel: ClassVar[str]  # its class, as module.Name under engine/chains
    counts_trips: ClassVar[bool]
    placements_a_move: ClassVar[float]  # about what a move costs
    most_growth: ClassVar[float]  # the largest share of the time that growth may get beside it
    lengths: range
    width: int  # of m
    shape: tuple[int, ...]

    def samples(self, counts: np.ndarray) -> np.ndarray:
        """The moves offered at each node. Any axes before the counts' own are kept."""
        raise NotImplementedError

    def links(self, counts: np.ndarray) -> Links:
        """Every pair of nodes with moves counted both ways."""
        flat = counts.ravel()
        links = self._links_from(np.flatnonzero(flat))
        is_two_way = flat[links.backward] > 0
        return Links(*(column[is_two_way] for column in links))

    def _links_from(self, places: np.ndarray) -> Links:
        raise NotImplementedError


class EndsChain(Chain):
    """For homopolymers, whose ends grow and shrink. Counts: by length, m, ADD or REMOVE, and Δm."""

    kernel, counts_trips, placements_a_move, most_growth = "ends.Ends", False, 1.5, 0.7

    @classmethod
    def of(cls, job: Keys) -> "EndsChain":
        lattice = job.model.lattice
        # Short enough to shed one face of a globule, which is how it changes shape.
        face = round(1.5 * job.steps ** (1 - 1 / lattice.dimension))
        count, width = (
            min(face, job.steps // 2, _MOST_LENGTHS),
            job.model.most_contacts(job.steps) + 1,
        )
        lengths = range(job.steps + 1 - count, job.steps + 1)
        return cls(lengths, width, (count, width, 2, lattice.coordination))

    def samples(self, counts: np.ndarray) -> np.ndarray:
        return np.asarray(counts[..., REMOVE, :].sum(axis=-1))

    def _links_from(self, places: np.ndarray) -> Links:
        k, m, kind, gain = np.unravel_index(places, self.shape)
        adds = (kind == ADD) & (k + 1 < len(self.lengths))
        k, m, gain = k[adds], m[adds], gain[adds]
        backward = np.ravel_multi_index((k + 1, m + gain, REMOVE, gain), self.shape)
        return Links(k * self.width + m, (k + 1) * self.width + m + gain, places[adds], backward)


class FixedChain(Chain):
    """Of length N only. Counts are by bin, Δs and Δm; a longer jump counts as staying."""

    kernel, counts_trips, placements_a_move, most_growth = "fixed.Fixed", True, 0.5, 0.1

    @classmethod
    def of(cls, job: Keys) -> "FixedChain":
        lines, _, width = Layout.of(job.model).shape(job.steps)
        jumps = 2 * S_REACH + 1 if job.model.has_axis else 1, 2 * M_REACH + 1
        return cls(range(job.steps, job.steps + 1), width, (1, lines * width, *jumps))

    def samples(self, counts: np.ndarray) -> np.ndarray:
        return np.asarray(counts.sum(axis=(-2, -1)))

    def _links_from(self, places: np.ndarray) -> Links:
        _, a, s_jump, m_jump = np.unravel_index(places, self.shape)
        s_jumps, m_jumps = self.shape[2:]
        b = a + (s_jump - s_jumps // 2) * self.width + m_jump - m_jumps // 2
        reverse = (0, b, s_jumps - 1 - s_jump, m_jumps - 1 - m_jump)
        backward = np.ravel_multi_index(reverse, self.shape)
        return Links(*(column[b > a] for column in (a, b, places, backward)))
