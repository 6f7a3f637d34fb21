"""Exact enumeration: a tour that takes every branch, below one prefix after another."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from flatigw_mpi.engine import random
from flatigw_mpi.engine.branching import tour_grower, write_branch
from flatigw_mpi.engine.cache import compiled
from flatigw_mpi.engine.grid import CONTACTS, TAKEN, cell_beside, cell_of, contacts_after, neighbour
from flatigw_mpi.engine.hooks import Hooks
from flatigw_mpi.engine.jit import Variant, inline, uint
from flatigw_mpi.engine.tracking import Step, new_tracking, watch
from flatigw_mpi.engine.workspace import (
    Tip,
    Workspace,
    bin_type,
    new_workspace,
    next_step,
    variant_for,
)
from flatigw_mpi.job.spec import Job
from flatigw_mpi.models.layout import Layout
from flatigw_mpi.models.symmetry import Prefix
from flatigw_mpi.observables.conformations import Gallery


class Tables(NamedTuple):
    directions: np.ndarray  # by prefix and step
    images: np.ndarray
    counts: np.ndarray


@inline
def _expand(
    variant: Variant, work: Workspace, tables: Tables, tip: Tip, state: random.State, waiting: int
) -> tuple[random.State, int]:
    prefix, limit, k = uint(work.turn[0]["attempts"]), work.turn[0]["limit"], tip.k
    is_in_prefix, images = k < tables.directions.shape[1], tables.images[prefix]
    for direction in range(variant.coordination):
        if cell_of(tip.around, direction) >= TAKEN:
            continue
        step = next_step(variant, work, k, direction, contacts_after(tip.m, tip.around, direction))
        if is_in_prefix:
            goes_on = direction == tables.directions[prefix, uint(k)]
        else:
            goes_on = k + 1 < limit
            tables.counts[uint(step.bin)] += images
            if variant.tracks:
                watch(variant, work.tracking, step, float(images), 0.0)
            elif variant.energy == CONTACTS and k + 2 == limit:
                goes_on = False
                _count_last_steps(variant, work, tables, step, images)
        if goes_on:
            write_branch(work, waiting, step, 1.0, 0)
            waiting += 1
    return state, waiting


@inline
def _count_last_steps(
    variant: Variant, work: Workspace, tables: Tables, step: Step, images: int
) -> None:
    """The last two monomers need no placing: a free site's cell is the contacts it would add."""
    child = neighbour(variant, work.grid, work.sites[uint(step.k)], step.k, step.direction)
    first = work.row_start[uint(step.k + 2)] + step.m
    for way in range(variant.coordination):
        cell = cell_beside(variant, work.grid, child, step.k + 1, way)
        is_free = cell < TAKEN  # as a factor, since a branch here is mispredicted
        tables.counts[uint(first + cell * is_free)] += images * is_free


_grow = tour_grower(_expand)


def kernel(variant: Variant, work: Workspace, tables: Tables) -> None:
    _grow(variant, work, tables)


class Enumerator:
    def __init__(self, job: Job, layout: Layout) -> None:
        self.gallery = Gallery.empty(job)
        self.counts = np.zeros(layout.size, np.int64)
        self._variant, self._hooks = variant_for(job), Hooks(job)
        tracking = new_tracking(job, layout, self._hooks, self.gallery)
        self._work, self.sums = new_workspace(job, layout, bin_type(), tracking), tracking.sums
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
            with self._hooks.explaining_failure():
                self._kernel(self._variant, self._work, tables)
            yield int(turn["attempts"])

    @property
    def placements(self) -> int:
        """Of the latest `count`."""
        return int(self._work.turn[0]["placements"])
