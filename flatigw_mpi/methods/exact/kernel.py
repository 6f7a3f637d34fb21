"""A tour that takes every branch, below one prefix after another."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from flatigw_mpi.engine import random
from flatigw_mpi.engine.branching import tour_grower, write_branch
from flatigw_mpi.engine.grid import CONTACTS, TAKEN, cell_beside, is_open, neighbour
from flatigw_mpi.engine.growth import Growth
from flatigw_mpi.engine.jit import Variant, inline, passed_whole, uint
from flatigw_mpi.engine.recording import recorded_step, watch
from flatigw_mpi.engine.tracking import Step
from flatigw_mpi.engine.workspace import (
    Tip,
    Workspace,
    step_along,
)
from flatigw_mpi.methods.exact.symmetry import Prefix
from flatigw_mpi.plans.schedule import Epoch


@passed_whole
class Prefixes(NamedTuple):
    directions: np.ndarray  # by prefix and step
    images: np.ndarray
    counts: np.ndarray
    ways: int  # a bit for each direction that may be taken


@inline
def _expand(
    variant: Variant, work: Workspace, tables: Prefixes, tip: Tip, state: random.State, waiting: int
) -> tuple[random.State, int]:
    prefix, limit, k = uint(work.turn[0]["attempts"]), work.turn[0]["limit"], tip.k
    is_in_prefix, images = k < tables.directions.shape[1], tables.images[prefix]
    for direction in range(variant.coordination):
        if not (is_open(tip.around, direction) and tables.ways >> direction & 1):
            continue
        step = step_along(variant, work, tip, direction)
        if is_in_prefix:
            goes_on = direction == tables.directions[prefix, uint(k)]
        else:
            goes_on = k + 1 < limit
            recorded, factor = recorded_step(variant, work.tracking, step)
            if factor:
                tables.counts[uint(recorded.bin)] += images
                if variant.tracks:
                    watch(variant, work.tracking, recorded, float(images), 1.0, 0.0)
            if not variant.tracks and variant.cells == CONTACTS and k + 2 == limit:
                goes_on = False
                _count_last_steps(variant, work, tables, step, images)
        if goes_on:
            write_branch(work, waiting, step, 1.0, 0)
            waiting += 1
    return state, waiting


@inline
def _count_last_steps(
    variant: Variant, work: Workspace, tables: Prefixes, step: Step, images: int
) -> None:
    """The last two monomers need no placing: a free site's cell is the contacts it would add."""
    child = neighbour(variant, work.grid, work.sites[uint(step.k)], step.k, step.direction)
    first = work.row_start[uint(step.k + 2)] + step.m
    for way in range(variant.coordination):
        cell = cell_beside(variant, work.grid, child, step.k + 1, way)
        is_free = cell < TAKEN  # as a factor, since a branch here is mispredicted
        tables.counts[uint(first + cell * is_free)] += images * is_free


_grow = tour_grower(_expand)


class Enumerator(Growth):
    """An attempt is one prefix. Its counts are exact integers, and need no folding."""

    @staticmethod
    def kernel(variant: Variant, work: Workspace, tables: Prefixes) -> None:
        _grow(variant, work, tables)

    def new_tables(self) -> Prefixes:
        self.counts = np.zeros(self.layout.size, np.int64)
        return self._tables([], -1)

    def _tables(self, prefixes: Sequence[Prefix], ways: int) -> Prefixes:
        directions = np.array([prefix.directions for prefix in prefixes], np.int64, ndmin=2)
        return Prefixes(
            directions, np.array([p.images for p in prefixes], np.int64), self.counts, ways
        )

    def count(self, prefixes: Sequence[Prefix], limit: int, ways: int = -1) -> Iterator[int]:
        """Count the longer walks that begin with these, yielding how many prefixes are done."""
        self.tables = self._tables(prefixes, ways)
        for _ in self.run({}, np.zeros(4, np.uint64), Epoch(len(prefixes), limit)):
            yield int(self.work.turn[0]["attempts"])

    @property
    def placements(self) -> int:
        """Of the latest `count`."""
        return int(self.work.turn[0]["placements"])
