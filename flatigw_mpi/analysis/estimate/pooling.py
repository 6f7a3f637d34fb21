"""The walkers' sums, pooled into the groups that the jackknife leaves out one at a time."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from flatigw_mpi.analysis.estimate import jackknife
from flatigw_mpi.job.run_data import RunData, kinds_of
from flatigw_mpi.observables.observable import Measure
from flatigw_mpi.plans.plan import Plan
from flatigw_mpi.tables.state import ledger_starts

_READ_AT_ONCE = 1 << 21  # numbers


def most_groups(plan: Plan) -> int:
    """More would sharpen no error that matters. With a Markov chain, each costs a whole fit."""
    return min(plan.walkers, 64 if plan.chain else 256)


class Vouched(NamedTuple):
    """By bin, beside a Markov chain: verdicts on the cell that the bin lies in."""

    by_any_b: np.ndarray
    by_chain_b: np.ndarray


class Sampled(NamedTuple):
    """Jackknife samples over all bins of a row, visited or not."""

    ln_g_jb: np.ndarray
    means_jb: dict[str, np.ndarray]
    visits_b: np.ndarray
    verdict_b: np.ndarray
    bounds: Mapping[str, tuple[float, ...]] = {}  # by observable: see `apparent_bounds`
    vouched: Vouched | None = None


class Pooled(NamedTuple):
    """One row by group g and bin b. Weights are in units of e^ln_scale."""

    ln_scale_b: np.ndarray
    weight_gb: np.ndarray
    started_g: np.ndarray
    weighted_gb: dict[str, np.ndarray]  # Σ weight × observable

    def samples(self, counted_gb: Any = True) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """ln g and the observables' means, from the groups that count in each bin."""
        weight_jb = jackknife.sums(self.weight_gb * counted_gb)
        started_jb = jackknife.sums(self.started_g[:, None] * counted_gb)
        with np.errstate(divide="ignore", invalid="ignore"):
            means = {
                name: np.where(weight_jb > 0, jackknife.sums(sums * counted_gb) / weight_jb, 0)
                for name, sums in self.weighted_gb.items()
            }
            return np.log(weight_jb / started_jb) + self.ln_scale_b, means

    def bounds(self) -> dict[str, tuple[float, ...]]:
        found, is_seen = {}, self.weight_gb > 0
        for name, sums in self.weighted_gb.items():
            bounds = apparent_bounds(sums[is_seen] / self.weight_gb[is_seen], 1e-12)
            found[name] = tuple(bounds[np.isfinite(bounds)])
        return found


def apparent_bounds(means: np.ndarray, tolerance: float) -> np.ndarray:
    """Three values that an observable seems unable to pass, or NaN. The last axis has its means.

    Those are an extreme that several walkers or bins share exactly, and 0 if it has one sign.
    """
    ends = means.min(axis=-1, initial=np.inf), means.max(axis=-1, initial=-np.inf)
    is_shared = [np.isclose(means, end[..., None], tolerance, 0).sum(axis=-1) > 1 for end in ends]
    return np.where([*is_shared, ends[0] * ends[1] >= 0], [*ends, np.zeros_like(ends[0])], np.nan)


class Groups:
    """Runs of neighbouring walkers of one kind. Where they are few, each is its own group."""

    def __init__(self, run: RunData, walkers: Mapping[str, Any]) -> None:
        self._plan, self._walkers, self._kept = run.plan, walkers, run.plan.kept
        parts = run.parts or (run.job,)
        kind_w = np.repeat(
            kinds_of(parts), [part.walkers for part in parts] if run.parts else run.plan.walkers
        )
        started = np.asarray(walkers["started"][:])
        # Walkers begin in order, so in a very short run the last ones have nothing yet.
        is_active = started.any(axis=1)
        share_w = (np.cumsum(is_active) - 1) * most_groups(run.plan) // max(is_active.sum(), 1)
        is_first = np.diff(share_w, prepend=share_w[0] - 1) | np.diff(kind_w, prepend=0) != 0
        self._edges = np.append(np.flatnonzero(is_first), len(kind_w))
        self.kind_g = kind_w[is_first]
        self._started_gl = np.add.reduceat(started, self._edges[:-1])

    def __len__(self) -> int:
        return len(self.kind_g)

    def _blocks(self, numbers_each: int) -> Iterator[tuple[slice, np.ndarray]]:
        """Whole groups that fit in memory: their walkers, and where each begins among those."""
        stride = max(_READ_AT_ONCE // (numbers_each * int(np.diff(self._edges).max())), 1)
        for first in range(0, len(self), stride):
            edges = self._edges[first : first + stride + 1]
            yield slice(int(edges[0]), int(edges[-1])), edges[:-1] - edges[0]

    def total(self, name: str) -> np.ndarray:
        """One of the walkers' arrays, summed within each group. It may have come that way."""
        if (array := self._walkers[name]).shape[0] == len(self):
            return np.asarray(array[:])
        blocks = self._blocks(int(np.prod(array.shape[1:])))
        return np.concatenate([np.add.reduceat(array[some], starts) for some, starts in blocks])

    def measured(self, measure: Measure, steps: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """In blocks of components c: the weight by g and b, and Σ weight × value by g, c and b."""
        span, size = self._kept.row(steps), measure.size(steps)
        bins = span.stop - span.start
        first = ledger_starts(self._plan, measure)[self._plan.lengths.index(steps)]
        ln_weight = self._walkers["ln_measured"][:, span]
        weight = np.exp(ln_weight - np.nan_to_num(ln_weight.max(axis=0), neginf=0))
        at_once = max(_READ_AT_ONCE // (2 * bins * len(self)), 1)
        for low in range(0, size, at_once):
            high, sums = min(low + at_once, size), []
            for some, starts in self._blocks((high - low) * bins):
                means = self._walkers[measure.name][some, first + low * bins : first + high * bins]
                terms = means.reshape(-1, high - low, bins) * weight[some, None]
                sums.append(np.add.reduceat(terms, starts))
            yield np.add.reduceat(weight, self._edges[:-1]), np.concatenate(sums)

    def row(self, steps: int) -> Pooled:
        span, observables = self._kept.row(steps), self._plan.observables
        names = list(itertools.chain.from_iterable(one.columns for one in observables))
        scales, sums = [], []
        for some, starts in self._blocks((span.stop - span.start) * (1 + len(names))):
            ln_weight = self._walkers["ln_weight"][some, span]
            scales.append(np.maximum(ln_weight.max(axis=0), 0))
            weight = np.exp(ln_weight - scales[-1])[..., None]
            terms = [weight, *(weight * self._walkers[one.name][some, span] for one in observables)]
            sums.append(np.add.reduceat(np.concatenate(terms, axis=2), starts))
        ln_scale = np.max(scales, axis=0)
        rescaled = (
            x * np.exp(own - ln_scale)[:, None] for x, own in zip(sums, scales, strict=True)
        )
        weight, *weighted = np.moveaxis(np.concatenate(list(rescaled)), 2, 0)
        started = self._started_gl[:, self._plan.lengths.index(steps)]
        return Pooled(ln_scale, weight, started, dict(zip(names, weighted, strict=True)))
