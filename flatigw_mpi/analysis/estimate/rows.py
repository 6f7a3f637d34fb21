"""One length's DoS with its jackknife samples: what every other analysis starts from."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flatigw_mpi.models.theory import known_top, possible_top
from flatigw_mpi.plans.plan import Plan

_RULE_OF_THREE = 3  # what n samples never showed has a share under 3/n, at 95% confidence
_NEGLIGIBLE = 1e-3  # of its neighbour, for an unvisited bin
_NO_WEIGHT = 600.0  # in ln g: stands for a bin that a sample lacks


class Unseen(NamedTuple):
    """Unvisited bins that may hold walks, once for each visited bin beside them."""

    labels: np.ndarray  # by axis and entry
    beside: np.ndarray
    ratio: np.ndarray  # how large it could be, over that bin, and still have been missed


@dataclass(frozen=True)
class DosRow:
    """The visited bins b of one length. Axis j runs over jackknife samples."""

    plan: Plan
    steps: int
    labels: np.ndarray  # by axis and bin
    ln_g_jb: np.ndarray
    error_b: np.ndarray
    visits_b: np.ndarray
    reliable_b: np.ndarray
    means_jb: dict[str, np.ndarray] = field(default_factory=dict)  # by column of an observable
    bounds: Mapping[str, tuple[float, ...]] = field(default_factory=dict)  # that each cannot pass

    def __len__(self) -> int:
        return len(self.error_b)

    @property
    def is_exact(self) -> bool:
        return self.plan.is_exact

    @property
    def contacts_b(self) -> np.ndarray:
        return np.asarray(self.labels[0])

    @property
    def effective_samples_b(self) -> np.ndarray:
        """The number of equal, independent weights that would give each bin's error."""
        return np.asarray(1 / (self.error_b**2 + 1 / self.visits_b))

    @cached_property
    def doubtful_b(self) -> np.ndarray:
        """Unreliable, or beside an unvisited bin that could matter."""
        doubtful = ~self.reliable_b
        doubtful[self.unseen.beside[self.unseen.ratio > _NEGLIGIBLE]] = True
        return doubtful

    @cached_property
    def unseen(self) -> Unseen:
        if self.is_exact or not len(self):
            return Unseen(np.zeros((3, 0), int), np.zeros(0, int), np.zeros(0))
        labels, beside = self._unvisited_neighbours()
        visits, samples = self.visits_b[beside], self.effective_samples_b[beside]
        if self.plan.sampler.branches:  # a new bin is one step away, so close kin count in part
            samples = np.sqrt(samples * visits)
        hidden = (self.plan.blindness - 1) / visits
        ratio = np.minimum(_RULE_OF_THREE * (1 / np.maximum(samples, 1) + hidden), 1)
        if (top := known_top(self.plan.model, self.steps)) is not None:
            ratio[(labels[0] <= top) & ~np.isin(labels[0], self.contacts_b)] = 1  # it does exist
        could_hold_a_walk = self.ln_g_jb[0, beside] + np.log(ratio) >= 0
        return Unseen(*(column[..., could_hold_a_walk] for column in (labels, beside, ratio)))

    def _unvisited_neighbours(self) -> tuple[np.ndarray, np.ndarray]:
        model = self.plan.model
        bounds, strides = np.zeros((3, 2), int), np.ones(3, int)
        bounds[0, 1] = possible_top(model, self.steps)
        for axis, count in enumerate(model.counts, 1):
            bounds[axis], strides[axis] = count.bounds(self.steps), count.stride
        shifts = np.diag(strides)[: 1 + len(model.counts)]
        labels = np.hstack([self.labels + shift[:, None] for shift in (*shifts, *-shifts)])
        beside = np.tile(np.arange(len(self)), 2 * len(shifts))
        low, size = bounds[:, :1], tuple(bounds[:, 1] - bounds[:, 0] + 1)
        is_possible = ((labels >= low) & (labels <= bounds[:, 1:])).all(axis=0)
        near, seen = (np.ravel_multi_index(x - low, size, "clip") for x in (labels, self.labels))
        is_new = is_possible & ~np.isin(near, seen)
        return labels[:, is_new], beside[is_new]

    def centred_on(self, sample: int) -> "DosRow":
        """With the values of one jackknife sample, and the errors and flags of the whole."""

        def moved(values_jb: np.ndarray, missing: float) -> np.ndarray:
            shift = values_jb[sample] - values_jb[0]
            return np.asarray(values_jb + np.where(np.isfinite(shift), shift, missing))

        means = {name: moved(values, 0) for name, values in self.means_jb.items()}
        return dataclasses.replace(self, ln_g_jb=moved(self.ln_g_jb, -_NO_WEIGHT), means_jb=means)
