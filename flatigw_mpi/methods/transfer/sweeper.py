"""One sweep, site after site, in arrays that grow as the kernel asks."""

import itertools
from collections.abc import Iterator

import numpy as np

from flatigw_mpi.engine.cache import compiled
from flatigw_mpi.methods.transfer import kernel
from flatigw_mpi.methods.transfer.boundary import Site
from flatigw_mpi.methods.transfer.kernel import Layer, Work
from flatigw_mpi.methods.transfer.sweeps import Sweep
from flatigw_mpi.models.model import Model

LIMB_BITS = 62
_FIRST_SIZE, _GROWTH = 1 << 10, 2  # only the pages in use cost memory
_LAYERS = {kernel.PATTERNS: "patterns", kernel.STATES: "states", kernel.CELLS: "cells"}


def _longer(array: np.ndarray, factor: int = _GROWTH) -> np.ndarray:
    return np.empty(factor * len(array), array.dtype)


class Sweeper:
    def __init__(self, model: Model) -> None:
        self._model = model
        self.shape = model.monomers + 1, model.most_contacts(model.steps) + 1
        old, new = (
            Layer(
                *(np.zeros(_FIRST_SIZE, kind) for kind in (kernel.PATTERN, kernel.STATE, np.int64))
            )
            for _ in range(2)
        )
        kinds = np.int32, kernel.LINK, np.int64, kernel.PULL
        slots, links, pending, pulls = (np.zeros(_FIRST_SIZE, kind) for kind in kinds)
        small, finished = np.zeros((3, 256), np.int64), np.zeros((*self.shape, 2), np.int64)
        self._work = Work(
            old, new, np.zeros(4, np.int64), slots, links, pending, pulls, small, finished
        )
        site = Site(*[0] * len(Site._fields))
        self._link = compiled(kernel.link, self._work, site, 0, 0)
        self._gather = compiled(kernel.gather, self._work, site, 0)

    @staticmethod
    def grid_bytes(plan: object) -> list[float]:
        return []

    def _site(self, sweep: Sweep, column: int, row: int) -> Site:
        right, up = (sweep.has_bond(column, row, is_upright) for is_upright in (False, True))
        sides = (sweep.has_bond(column - (y > row), y, False) << y for y in range(sweep.width))
        behind = sweep.has_bond(column - 1, row, False) << row
        return Site(
            row,
            sweep.width,
            self._model.monomers,
            sweep.shortest - 1 - column,
            (not right) | (not up) << 1,
            sum(sides) | up << row,
            behind | sweep.has_bond(column, row - 1, True) << row >> 1,
            int(self._model.topology.is_closed),
            int(sweep.folds),
            LIMB_BITS,
        )

    def count(self, sweep: Sweep, counts_nm: np.ndarray) -> Iterator[float]:
        """Add twice its shapes for each lattice site to Python's integers. Yields how far it is."""
        work, self._limbs, self._cells = self._work, 1, 1
        work.old.patterns[:2], work.old.states[0], work.old.cells[0] = (
            [(0, 0, 0), (0, 1, 0)],
            (0, 0, 0, 1, 0, 1),
            1,
        )
        work.sizes[0] = 1
        for column in itertools.count():
            for row in range(sweep.width):
                self._add_site(self._site(sweep, column, row))
                if (halves := self._work.finished).any():
                    scales = [
                        1 << LIMB_BITS * (i // 2) + kernel.HALF_BITS * (i % 2)
                        for i in range(halves.shape[2])
                    ]
                    counts_nm += (
                        halves.astype(object) @ np.array(scales, object) * sweep.weight(column + 1)
                    )
                if not self._work.sizes[0]:
                    return
                yield min((column + row / sweep.width) / sweep.shortest, 1)

    def _add_site(self, site: Site) -> None:
        mask = 2 ** int(3 * self._work.sizes[0] + 64).bit_length() - 1
        while True:
            finished = np.zeros((*self.shape, 2 * self._limbs), np.int64)
            work = self._work._replace(finished=finished)
            if mask >= len(work.slots):
                work = work._replace(slots=np.empty(mask + 1, np.int32))
            self._work, work.slots[: mask + 1] = work, 0
            lack = self._link(work, site, self._limbs, mask) or self._gather(
                work, site, self._limbs
            )
            if not lack:
                break
            mask = 2 * mask + 1 if lack == kernel.PATTERNS else mask
            self._provide(lack)
        work.sizes[0], self._cells = work.sizes[1], int(work.sizes[3])
        self._work = work._replace(old=work.new, new=work.old)

    def _provide(self, lack: int) -> None:
        work = self._work
        if name := _LAYERS.get(lack):
            own, old = getattr(work.new, name), getattr(work.old, name)
            longer = np.empty(max(_GROWTH * len(own), len(old)), own.dtype)
            self._work = work._replace(new=work.new._replace(**{name: longer}))
        elif lack == kernel.LINKS:
            self._work = work._replace(links=_longer(work.links), pending=_longer(work.pending))
        elif lack == kernel.SCRATCH:
            self._work = work._replace(pulls=_longer(work.pulls), slots=_longer(work.slots))
        else:
            limbs, in_use = self._limbs, work.old.patterns["first"][work.sizes[0]]
            cells = np.pad(
                work.old.cells[: self._cells].reshape(-1, limbs), ((0, 0), (0, 1))
            ).ravel()
            work.old.states["at"][:in_use] += work.old.states["at"][:in_use] // limbs
            self._work, self._limbs, self._cells = (
                work._replace(old=work.old._replace(cells=cells)),
                limbs + 1,
                len(cells),
            )
