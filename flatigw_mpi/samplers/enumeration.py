"""Exact enumeration: a tour that takes every branch, below one prefix after another."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from flatigw_mpi.job.spec import Job
from flatigw_mpi.lattice.layout import Layout
from flatigw_mpi.lattice.symmetry import Prefix
from flatigw_mpi.samplers import extras as more
from flatigw_mpi.samplers import random
from flatigw_mpi.samplers.branching import tour_grower, write_branch
from flatigw_mpi.samplers.cache import compiled
from flatigw_mpi.samplers.grid import TAKEN, cell_beside, cell_of, neighbour
from flatigw_mpi.samplers.jit import Variant, at, inline
from flatigw_mpi.samplers.workspace import Workspace, new_workspace, next_bin, variant_for
from flatigw_mpi.tables.gallery import Gallery


class Tables(NamedTuple):
    directions: np.ndarray  # by prefix and step
    images: np.ndarray
    counts: np.ndarray


@inline
def _expand(
    variant: Variant,
    work: Workspace,
    tables: Tables,
    state: random.State,
    waiting: int,
    around: int,
    k: int,
    m: int,
    weight: float,
    level: int,
) -> tuple[random.State, int]:
    prefix, limit = at(work.turn[0]["attempts"]), work.turn[0]["limit"]
    if k < tables.directions.shape[1]:
        direction = tables.directions[prefix, at(k)]
        write_branch(work, waiting, k + 1, direction, m + cell_of(around, direction) - 1, 1.0, 0)
        return state, waiting + 1
    images = tables.images[prefix]
    for direction in range(variant.coordination):
        if cell_of(around, direction) >= TAKEN:
            continue
        new_m = m + cell_of(around, direction) - 1
        index = next_bin(variant, work, k, direction, new_m)
        tables.counts[at(index)] += images
        if variant.extras:
            more.watch(variant, work.extras, k, direction, new_m, index, float(images), 0.0)
        if k + 2 == limit and not variant.extras:
            # The last step needs no placing: a free site's cell is the contacts it would add.
            child = neighbour(variant, work.grid, work.sites[at(k)], k, direction)
            for way in range(variant.coordination):
                cell = cell_beside(variant, work.grid, child, k + 1, way)
                is_free = cell < TAKEN
                tables.counts[at(work.row_start[at(limit)] + new_m + cell * is_free)] += (
                    images * is_free
                )
        elif k + 1 < limit:
            write_branch(work, waiting, k + 1, direction, new_m, 1.0, 0)
            waiting += 1
    return state, waiting


_grow = tour_grower(_expand)


def kernel(variant: Variant, work: Workspace, tables: Tables) -> None:
    _grow(variant, work, tables)


class Enumerator:
    def __init__(self, job: Job, layout: Layout) -> None:
        self.gallery = Gallery.empty(job)
        self.counts = np.zeros(layout.size, np.int64)
        self._variant, self._work = variant_for(job), new_workspace(job, layout, self.gallery)
        self.size_sums = self._work.extras.sizes
        self._kernel = compiled(kernel, self._variant, self._work, self._tables([]))

    def _tables(self, prefixes: Sequence[Prefix]) -> Tables:
        directions = np.array([prefix.directions for prefix in prefixes], np.int64, ndmin=2)
        return Tables(directions, np.array([p.images for p in prefixes], np.int64), self.counts)

    def count(self, prefixes: Sequence[Prefix], limit: int) -> Iterator[int]:
        """Count the longer walks that begin with these, yielding how many prefixes are done."""
        self._work.turn[0] = 0
        turn, tables = self._work.turn[0], self._tables(prefixes)
        turn["quota"], turn["limit"] = len(prefixes), limit
        while turn["attempts"] < len(prefixes):
            self._kernel(self._variant, self._work, tables)
            yield int(turn["attempts"])

    @property
    def placements(self) -> int:
        """Of the latest `count`."""
        return int(self._work.turn[0]["placements"])
