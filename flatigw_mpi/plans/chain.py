"""What the Markov chain counts, and what those counts say about g.

A *cell* is a bin of the flattened counts. A *layer* holds the polymers of one length, or for a ring
the open or the closed ones. A cell in a layer is a *node*.

The chain counts the moves that it is offered, whether or not it takes them. Each move has a
reverse, so for two nodes g(a)·rate(a → b) = g(b)·rate(b → a), however the chain was steered.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flatigw_mpi.models.model import AXES

END = -1  # pads the directions of a walk that is shorter than N
ADD, REMOVE, REFUSE = range(3)  # the kinds of offer of a chain that resizes
SLOWEST_FIRST = [1, 2, 0]  # the axes, as they lie in a flat table


class Box(NamedTuple):
    """A range of counts, or of their changes, laid flat. Each field is by axis."""

    low: tuple[int, ...]
    size: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.size[axis] for axis in SLOWEST_FIRST)

    @property
    def volume(self) -> int:
        return math.prod(self.size)

    @property
    def pitch(self) -> tuple[int, ...]:
        """0 along an axis that the box leaves out."""
        m, first, second = self.size
        return int(m > 1), m * second * (first > 1), m * (second > 1)

    def points(self) -> np.ndarray:
        """By axis and place."""
        indices = np.roll(np.indices(self.shape).reshape(AXES, -1), 1, axis=0)
        return np.asarray(indices + np.array(self.low)[:, None])


class Links(NamedTuple):
    """Pairs of nodes, and the places of a → b and of b → a in the flattened counts."""

    a: np.ndarray
    b: np.ndarray
    forward: np.ndarray
    backward: np.ndarray


@dataclass(frozen=True)
class Chain:
    """Its counts are by layer, cell, kind of offer and jump.

    One that resizes counts what an end could add, and what it would remove. Any other counts all
    its moves, by the change of layer and of cell; a jump beyond the box counts as staying.
    """

    moves: tuple[str, ...]
    resizes: bool
    layers: int  # the last is the polymer that the job asks for
    cells: Box
    coarseness: int  # log2 of the values of m in one cell
    jumps: Box
    is_smooth: bool  # a plain walk, whose ln g is smooth enough to steer by a fitted surface
    lengths: range  # at which it improves the result
    places: int  # in each of those rows
    shares_cells: bool  # several bins of the record lie in one cell, so the chain counts them too
    measures_from: tuple[float, ...]  # by length: the least m whose measures come from the chain
    placements_a_move: float  # about what a move costs
    growth_shares: tuple[float, float]  # of the time: the least and the most that growth may get
    floors: tuple[int, ...] = (0,)  # by layer: the cell below which it is steered away

    @property
    def counts_trips(self) -> bool:
        return not self.is_smooth

    @property
    def width(self) -> int:
        return self.cells.size[0]

    @property
    def shape(self) -> tuple[int, ...]:
        lines = self.jumps.volume // self.jumps.size[0]
        kinds = 2 * lines + (not self.is_smooth) if self.resizes else (2 * self.layers - 1) * lines
        return self.layers, self.cells.volume, kinds, self.jumps.size[0]

    def samples(self, counts: np.ndarray) -> np.ndarray:
        """The moves offered at each node. Any axes before the counts' own are kept."""
        adding = self.resizes * self.jumps.volume // self.jumps.size[0]
        return np.asarray(counts[..., adding:, :].sum(axis=(-2, -1)))

    @property
    def depths(self) -> np.ndarray:
        """By layer and cell: how far below the floor it lies."""
        floors = np.broadcast_to(self.floors, self.layers)[:, None]
        return np.asarray(np.maximum(floors - np.arange(self.cells.volume), 0))

    def cells_of(self, labels: np.ndarray) -> np.ndarray:
        """From counts by axis and bin; -1 for a bin that lies in no cell."""
        low, size, pitch = (np.array(one)[:, None] for one in (*self.cells, self.cells.pitch))
        index = (labels - low >> np.array([[self.coarseness], [0], [0]])) * (pitch > 0)
        return np.where(((index >= 0) & (index < size)).all(axis=0), (index * pitch).sum(0), -1)

    @cached_property
    def slots(self) -> tuple[np.ndarray, np.ndarray]:
        """For each count of a node: how many nodes on it leads, and the slot of its reverse."""
        cells, volume = self.cells.volume, self.jumps.volume
        shift = np.array(self.cells.pitch) @ self.jumps.points()
        slots = np.arange(math.prod(self.shape[2:]))
        if self.resizes:
            return np.pad(cells + shift, (0, len(slots) - volume)), slots + volume
        rises = np.arange(1 - self.layers, self.layers)
        return np.ravel(cells * rises[:, None] + shift), slots[::-1]

    def links(self, counts: np.ndarray, is_either_enough: bool = False) -> Links:
        """Every pair of sampled nodes with moves counted both ways, or with any counted."""
        flat, (onward, reverse) = counts.ravel(), self.slots
        slot, samples = np.flatnonzero(onward > 0), self.samples(counts).ravel()
        a = np.flatnonzero(samples)[:, None]
        b = a + onward[slot]
        pairs = np.broadcast_arrays(a, b, a * len(onward) + slot, b * len(onward) + reverse[slot])
        links = Links(
            *(column[samples.take(b, mode="clip") * (b < len(samples)) > 0] for column in pairs)
        )
        join = np.maximum if is_either_enough else np.minimum
        is_link = join(flat[links.forward], flat[links.backward]) > 0
        return Links(*(column[is_link] for column in links))
