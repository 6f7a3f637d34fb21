"""Boltzmann averages over one row, for every jackknife sample and many fields at once."""

import itertools
from functools import cached_property
from typing import Any

import numpy as np

from flatigw_mpi.analysis.estimate import jackknife
from flatigw_mpi.analysis.estimate.rows import DosRow
from flatigw_mpi.plans.plan import safe_window
from flatigw_mpi.plans.tuning import MAX_COLD_ERROR, MAX_DOUBTFUL_SHARE, MIN_WALKERS

_SAMPLES_LEFT = 100
_FURTHEST = 1.5  # standard deviations of the held counts; beyond, tails are not Gaussian enough
_BIAS_IN_ERRORS = 0.3
_NARROW_REACH = 0.2  # spacing × change of field, for a count that is narrower than its bins


class Boltzmann:
    """Weights g·exp(-E/T + field·s + field2·s2), with lengths in bonds.

    A field that is not given is the one that the run held, or else 0. Results are by jackknife
    sample j and point p. `axis` is 0 for -E, 1 for s and 2 for s2.
    """

    def __init__(self, row: DosRow, beta: Any, field: Any = None, field2: Any = None) -> None:
        given = zip((np.atleast_1d(beta), field, field2), row.plan.wanted.fields, strict=True)
        fields = np.broadcast_arrays(*(held if own is None else own for own, held in given))
        self.row, self.fields_ap, self._units = (
            row,
            np.array(fields, float),
            np.array(row.plan.model.units),
        )
        self._values_ab = row.labels * self._units[:, None]
        self._blur_a = row.blur_a * self._units**2
        ln_terms = row.ln_g_jb[0] + self.fields_ap.T @ self._values_ab
        self._ln_largest_p = ln_terms.max(axis=1)
        self._terms_pb = np.exp(ln_terms - self._ln_largest_p[:, None])
        self._change_jb = np.exp(row.ln_g_jb - row.ln_g_jb[0])
        self._sum_jp = self._change_jb @ self._terms_pb.T

    @property
    def beta_p(self) -> np.ndarray:
        return np.asarray(self.fields_ap[0])

    @property
    def doubtful_b(self) -> np.ndarray:
        """With every count held, bins are not judged one by one."""
        plan = self.row.plan
        return np.asarray(~self.row.reliable_b & bool(plan.ensemble.flattened(plan.model)))

    @cached_property
    def is_trusted_p(self) -> np.ndarray:
        row, plan = self.row, self.row.plan
        if row.parts:
            each = [Boltzmann(part, *self.fields_ap).is_trusted_p for part in row.parts]
            return np.asarray(np.any(each, axis=0))
        is_trusted = np.full(len(self.beta_p), not plan.misses_globules)
        if plan.ensemble.flattened(plan.model):
            is_trusted &= self._rests_on_reliable_bins()
        if plan.ensemble.held_axes:
            is_trusted &= self._is_near_the_sampled()
        for axis, fields in enumerate(self.fields_ap):
            if window := plan.wanted.windows[axis] or plan.ensemble.windows[axis]:
                is_trusted &= (fields > window[0] - 1e-9) & (fields < window[1] + 1e-9)
            if safe_window(plan.model, plan.wanted, axis):
                is_trusted &= self._rests_on_a_chain | (jackknife.error(self.ln_z) < MAX_COLD_ERROR)
        return is_trusted

    @property
    def _rests_on_a_chain(self) -> np.ndarray:
        by_chain = self.row.vouched.by_chain_b if self.row.vouched else np.zeros(len(self.row))
        return np.asarray(self.mean(1.0 * by_chain)[0] > 1 - MAX_DOUBTFUL_SHARE)

    def _rests_on_reliable_bins(self) -> np.ndarray:
        row, unseen = self.row, self.row.unseen
        ln_unseen = row.ln_g_jb[0, unseen.beside] + (self.fields_ap.T * self._units) @ unseen.labels
        unseen_terms = (
            np.exp(np.minimum(ln_unseen - self._ln_largest_p[:, None], 50)) * unseen.ratio
        )
        doubt = self._terms_pb @ ~row.reliable_b + unseen_terms.sum(axis=1)
        if row.band > 1:  # a band can stand for its bins if their Boltzmann factors are alike
            is_loose = ~(row.in_sound_band_b | row.reliable_b)
            is_beyond = ~row.in_sound_band_b[unseen.beside] | (
                unseen.labels[0] > row.contacts_b.max()
            )
            by_bands = self._terms_pb @ is_loose + unseen_terms @ is_beyond
            doubt = np.where(np.abs(self.beta_p) * self._units[0] * row.band < 1, by_bands, doubt)
        return np.asarray(doubt < MAX_DOUBTFUL_SHARE * self._sum_jp[0])

    def _is_near_the_sampled(self) -> np.ndarray:
        """A held count's tail bins are always poor, so what matters is the samples that are left.

        Reweighting by Δ keeps a share exp(-Δ·C·Δ) of them, where C is the counts' covariance.
        Spaced bins add a bias of (spacing·Δ)⁴/960 to ln Z, if the count is wider than they are.
        """
        row, held = self.row, self.row.plan.ensemble.held_axes
        fields = self.fields_ap.copy()
        fields[held] = np.array(row.plan.ensemble.fields)[held, None]
        sampled, change = Boltzmann(row, *fields), self.fields_ap - fields
        error, reach = jackknife.error(sampled.ln_z), np.zeros(len(self.beta_p))
        is_near = np.full(len(reach), len(row.ln_g_jb) > MIN_WALKERS)
        for one, other in itertools.product(held, repeat=2):
            covariance = sampled.covariance(one, other)[0]
            if one == other:
                step = 2 * np.sqrt(self._blur_a[one]) * np.abs(change[one])
                is_near &= step**4 / 960 <= _BIAS_IN_ERRORS * error
                is_near &= (covariance > self._blur_a[one] / 2) | (step < _NARROW_REACH)
                least = self._units[one] * (1 if one else row.plan.model.energy.scale)
                covariance = np.maximum(covariance, 0) + least**2 * (covariance < least**2)
            reach += change[one] * change[other] * covariance
        samples = 1 / (error**2 + 1 / row.visits_b.sum())
        return np.asarray(
            is_near & (samples * np.exp(-reach) >= _SAMPLES_LEFT) & (reach < _FURTHEST**2)
        )

    @property
    def ln_z(self) -> np.ndarray:
        with np.errstate(divide="ignore"):
            ln_sums = np.log(self._sum_jp) + self._ln_largest_p
        return np.asarray(ln_sums - self._blur_a @ self.fields_ap**2 / 2)

    def mean(self, value_jb: np.ndarray) -> np.ndarray:
        return self._average(self._change_jb * value_jb, self._terms_pb)

    def means(self, value_jcb: np.ndarray, is_known_jb: np.ndarray) -> np.ndarray:
        """By sample, component and point; over the bins in which the values are known."""
        change = self._change_jb * is_known_jb
        with np.errstate(divide="ignore", invalid="ignore"):
            sums = (value_jcb * change[:, None]) @ self._terms_pb.T
            return np.asarray(sums / (change @ self._terms_pb.T)[:, None])

    def mean_count(self, axis: int) -> np.ndarray:
        return np.asarray(
            self.mean(self._values_ab[axis]) - self.fields_ap[axis] * self._blur_a[axis]
        )

    def covariance(self, axis: int, other: int) -> np.ndarray:
        first, second = self._centred(axis), self._centred(other)
        product = self._moment(first * second) - self._moment(first) * self._moment(second)
        return np.asarray(product - self._blur_a[axis] * (axis == other))

    def third_cumulant(self, axis: int) -> np.ndarray:
        centred = self._centred(axis)
        first, second, third = (self._moment(centred**power) for power in (1, 2, 3))
        return third - 3 * first * second + 2 * first**3

    def _centred(self, axis: int) -> np.ndarray:
        # Moments about the mean do not cancel at low temperature.
        value_b = self._values_ab[axis]
        return np.asarray(value_b - (self._terms_pb @ value_b / self._sum_jp[0])[:, None])

    def _moment(self, value_pb: np.ndarray) -> np.ndarray:
        return self._average(self._change_jb, self._terms_pb * value_pb)

    def _average(self, left_jb: np.ndarray, right_pb: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(left_jb @ right_pb.T / self._sum_jp)
