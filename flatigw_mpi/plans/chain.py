"""The Markov chains that can run beside growth, and what their counts say about g.

A chain counts the moves that it is offered, whether or not it takes them. Each move has a reverse,
so for two bins g(a)·rate(a → b) = g(b)·rate(b → a), however the chain was steered.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from flatigw_mpi.models.model import Model


class Links(NamedTuple):
    """Pairs of nodes, and the places of a → b and of b → a in the flattened counts."""

    a: np.ndarray
    b: np.ndarray
    forward: np.ndarray
    backward: np.ndarray


@dataclass(frozen=True)
class Chain:
    """Its counts begin with the axes (length, place in that length's row), which make a node."""

    counts_trips: ClassVar[bool]
    placements_a_move: ClassVar[float]  # about what a move costs
    most_growth: ClassVar[float]  # the largest share of the time that growth may get beside it
    lengths: range
    width: int  # of m
    shape: tuple[int, ...]

    def samples(self, counts: np.ndarray) -> np.ndarray:
        """The moves offered at each node. Any axes before the counts' own are kept."""
        raise NotImplementedError

    def measures_from(self, model: Model, steps: int) -> int:
        """The least m whose measures come from the chain and not from growth."""
        return 0

    def links(self, counts: np.ndarray) -> Links:
        """Every pair of nodes with moves counted both ways."""
        flat = counts.ravel()
        links = self._links_from(np.flatnonzero(flat))
        is_two_way = flat[links.backward] > 0
        return Links(*(column[is_two_way] for column in links))

    def _links_from(self, places: np.ndarray) -> Links:
        raise NotImplementedError
