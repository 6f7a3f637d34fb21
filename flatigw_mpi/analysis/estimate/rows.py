"""One length's DoS with its jackknife samples: what every other analysis starts from."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flatigw_mpi.analysis.estimate import jackknife, trust
from flatigw_mpi.analysis.estimate.coarsening import Coarsening
from flatigw_mpi.analysis.estimate.pooling import Vouched
from flatigw_mpi.models.model import AXES
from flatigw_mpi.models.theory import known_top, possible_top
from flatigw_mpi.plans.plan import Plan

_BANDS_A_CONTACT = 8
NEGLIGIBLE = 1e-3  # of its neighbour, for an unvisited bin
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
    verdict_b: np.ndarray
    means_jb: dict[str, np.ndarray] = field(default_factory=dict)  # by column of an observable
    bounds: Mapping[str, tuple[float, ...]] = field(default_factory=dict)  # that each cannot pass
    places_b: np.ndarray | None = None  # in the record's row
    blur_a: tuple[float, ...] = (0.0,) * AXES  # the variance that spaced bins add; see held.py
    # Summed over the held counts, whose means it has; and the bin that each of ours went into.
    marginal: "DosRow | None" = None
    cell_b: np.ndarray | None = None
    parts: tuple["DosRow", ...] = ()  # of a mixture of runs
    vouched: Vouched | None = None
    counts_b: np.ndarray | None = None  # after an exact count

    def __len__(self) -> int:
        return len(self.error_b)

    @property
    def is_exact(self) -> bool:
        return self.plan.is_exact

    @property
    def shown(self) -> "DosRow":
        """The bins that have a value and a flag of their own."""
        return self if self.marginal is None else self.marginal

    @property
    def reliable_b(self) -> np.ndarray:
        return np.asarray(self.verdict_b == 0)

    @property
    def contacts_b(self) -> np.ndarray:
        return np.asarray(self.labels[0])

    @property
    def effective_samples_b(self) -> np.ndarray:
        """The number of equal, independent weights that would give each bin's error."""
        return np.asarray(1 / (self.error_b**2 + 1 / self.visits_b))

    @cached_property
    def doubt_b(self) -> np.ndarray:
        """A bin's verdict, or that an unvisited bin beside it could matter."""
        is_beside = np.isin(
            np.arange(len(self)), self.unseen.beside[self.unseen.ratio > NEGLIGIBLE]
        )
        return trust.worst(self.verdict_b, trust.unless(~is_beside, "unseen"))

    def coarsened(self, labels_ab: np.ndarray) -> tuple["DosRow", Coarsening]:
        """Summed over the bins that have equal new labels, and judged afresh."""
        sums, labels = Coarsening.by_labels(labels_ab)
        ln_g, visits = sums.total(self.ln_g_jb, np.logaddexp), sums.total(self.visits_b)
        error = jackknife.error(ln_g, self.is_exact)
        if self.vouched:
            verdict = trust.of_fit(sums.total(self.vouched.by_any_b, np.minimum), error)
        else:
            verdict = trust.of_growth(self.plan, ln_g, visits)
        return DosRow(self.plan, self.steps, labels, ln_g, error, visits, verdict), sums

    @property
    def band(self) -> int:
        """A finely divided energy has few samples in each bin, so this many m are judged as one."""
        is_fine = not (self.is_exact or self.plan.ensemble.held_axes or len(self.ln_g_jb) == 1)
        return max(self.plan.model.energy.scale // _BANDS_A_CONTACT * is_fine, 1)

    @cached_property
    def band_verdict_b(self) -> np.ndarray:
        bands, sums = self.coarsened(self.labels // [[self.band], [1], [1]])
        return sums.spread(bands.verdict_b)

    @cached_property
    def unseen(self) -> Unseen:
        if self.is_exact or self.parts or not len(self):
            return Unseen(np.zeros((3, 0), int), np.zeros(0, int), np.zeros(0))
        if self.marginal is not None:
            return self._beside_the_marginal(self.marginal)
        labels, beside = self._unvisited_neighbours()
        visits, samples = self.visits_b[beside], self.effective_samples_b[beside]
        if self.plan.sampler.branches:  # a new bin is one step away, so close kin count in part
            samples = np.sqrt(samples * visits)
        hidden = (self.plan.blindness - 1) / visits
        ratio = np.minimum(trust.UNLIKELY * (1 / np.maximum(samples, 1) + hidden), 1)
        if self.plan.sums_over_held:
            return Unseen(labels, beside, ratio)
        if (top := known_top(self.plan.model, self.steps)) is not None:
            ratio[(labels[0] <= top) & ~np.isin(labels[0], self.contacts_b)] = 1  # it does exist
        could_hold_a_walk = self.ln_g_jb[0, beside] + np.log(ratio) >= 0
        return Unseen(*(column[..., could_hold_a_walk] for column in (labels, beside, ratio)))

    def _beside_the_marginal(self, marginal: "DosRow") -> Unseen:
        """Each bin inherits the unvisited neighbours of its sum."""
        assert self.cell_b is not None
        own, order = marginal.unseen, np.argsort(self.cell_b, kind="stable")
        edges = np.searchsorted(self.cell_b[order], np.arange(len(marginal) + 1))
        entry = np.repeat(np.arange(len(own.beside)), np.diff(edges)[own.beside])
        beside = np.concatenate([order[:0], *(order[edges[c] : edges[c + 1]] for c in own.beside)])
        shifts = own.labels - marginal.labels[:, own.beside]
        return Unseen(self.labels[:, beside] + shifts[:, entry], beside, own.ratio[entry])

    def _unvisited_neighbours(self) -> tuple[np.ndarray, np.ndarray]:
        model, bounds = self.plan.model, np.zeros((AXES, 2), int)
        axes = (
            self.plan.ensemble.flattened(model)
            if self.plan.sums_over_held
            else range(len(model.axes))
        )
        bins, labels, beside = np.arange(len(self)), [self.labels[:, :0]], [np.zeros(0, int)]
        for axis in axes:
            bounds[axis] = model.bounds(axis, self.steps)
            for shift in (model.axes[axis].stride, -model.axes[axis].stride):
                labels.append(self.labels + shift * np.eye(AXES, dtype=int)[:, [axis]])
                beside.append(bins)
        if 0 in axes and model.has_energy:
            bounds[0, 1] = possible_top(model, self.steps)
        if 0 in axes and model.energy.scale > model.energy.stride:  # the next level may be far off
            beside.append(bins[self.contacts_b + model.energy.scale > self.contacts_b.max()])
            labels.append(self.labels[:, beside[-1]] + [[model.energy.scale], [0], [0]])
        near, low, size = np.hstack(labels), bounds[:, :1], tuple(bounds[:, 1] - bounds[:, 0] + 1)
        is_possible = ((near >= low) & (near <= bounds[:, 1:])).all(axis=0)
        places, seen = (np.ravel_multi_index(x - low, size, "clip") for x in (near, self.labels))
        is_new = is_possible & ~np.isin(places, seen)
        return near[:, is_new], np.concatenate(beside)[is_new]

    @property
    def by_energy(self) -> "DosRow":
        """Summed over the further counts; or over the held ones alone, if it has such."""
        return self.shown if self.marginal else self.coarsened(self.labels * [[1], [0], [0]])[0]

    def where(self, axis: int, value: float) -> "DosRow":
        """The bins in which one count has this value, with the unvisited ones that have it too."""
        kept, unseen = self.labels[axis] == value, self.unseen
        by_bin = ("labels", "ln_g_jb", "error_b", "visits_b", "verdict_b")
        vouched = self.vouched and Vouched(*(verdict[kept] for verdict in self.vouched))
        arrays = (getattr(self, name)[..., kept] for name in by_bin)
        part = DosRow(self.plan, self.steps, *arrays, blur_a=self.blur_a, vouched=vouched)  # type: ignore[misc]
        is_own = (unseen.labels[axis] == value) & kept[unseen.beside]
        beside = (np.cumsum(kept) - 1)[unseen.beside[is_own]]
        vars(part)["unseen"] = Unseen(unseen.labels[:, is_own], beside, unseen.ratio[is_own])
        return part

    def centred_on(self, sample: int) -> "DosRow":
        """With the values of one jackknife sample, and the errors and flags of the whole."""

        def moved(values_jb: np.ndarray, missing: float) -> np.ndarray:
            shift = values_jb[sample] - values_jb[0]
            return np.asarray(values_jb + np.where(np.isfinite(shift), shift, missing))

        means = {name: moved(values, 0) for name, values in self.means_jb.items()}
        marginal = self.marginal and self.marginal.centred_on(sample)
        ln_g = moved(self.ln_g_jb, -_NO_WEIGHT)
        return dataclasses.replace(self, ln_g_jb=ln_g, means_jb=means, marginal=marginal)
