"""Boltzmann averages over one row, for every jackknife sample and many fields at once."""

from typing import Any

import numpy as np

from flatigw_mpi.analysis.estimate import jackknife
from flatigw_mpi.analysis.estimate.rows import DosRow
from flatigw_mpi.plans.tuning import MAX_DOUBTFUL_SHARE, MIN_WALKERS

_SAMPLES_LEFT = 100
_FURTHEST = 1.5  # standard deviations of m; further out its tails are no longer Gaussian enough


class Boltzmann:
    """Weights g·exp(β·m + field·s + field2·s2), with lengths in bonds. Axis p runs over fields."""

    def __init__(self, row: DosRow, beta: Any, field: Any = 0.0, field2: Any = 0.0) -> None:
        fields_vp = np.array(np.broadcast_arrays(np.atleast_1d(beta), field, field2), float)
        units = np.array(row.plan.model.units)[:, None]
        self.beta_p, self.values_vb = fields_vp[0], row.labels * units
        ln_terms = row.ln_g_jb[0] + fields_vp.T @ self.values_vb
        self._ln_largest_p = ln_terms.max(axis=1)
        self._terms_pb = np.exp(ln_terms - self._ln_largest_p[:, None])
        self._change_jb = np.exp(row.ln_g_jb - row.ln_g_jb[0])
        self._sum_jp = self._change_jb @ self._terms_pb.T
        if row.plan.ensemble.held_beta is not None and not row.is_exact:
            self.is_trusted_p = self._is_near_the_sampled(row)
            self.doubtful_b = np.zeros(len(row), bool)  # bins are not judged one by one
        else:
            self.doubtful_b = ~row.reliable_b
            self.is_trusted_p = self._rests_on_reliable_bins(row, fields_vp.T * units.T)

    def _rests_on_reliable_bins(self, row: DosRow, unit_fields_pv: np.ndarray) -> np.ndarray:
        unseen = row.unseen
        ln_unseen = row.ln_g_jb[0, unseen.beside] + unit_fields_pv @ unseen.labels
        doubt = self._terms_pb @ ~row.reliable_b
        doubt += np.exp(np.minimum(ln_unseen - self._ln_largest_p[:, None], 50)) @ unseen.ratio
        is_trusted = doubt < MAX_DOUBTFUL_SHARE * self._sum_jp[0]
        if window := row.plan.wanted.beta_window or row.plan.ensemble.beta_window:
            is_trusted &= (self.beta_p > window[0] - 1e-9) & (self.beta_p < window[1] + 1e-9)
        return np.asarray(is_trusted)

    def _is_near_the_sampled(self, row: DosRow) -> np.ndarray:
        """At one temperature the tail bins are always poor, so what counts is the samples left.

        Reweighting by Δβ keeps a share exp(-(Δβ·σ)²) of them, where σ is the spread of m.
        """
        beta, m = row.plan.ensemble.held_beta or 0.0, row.contacts_b
        ln_terms = row.ln_g_jb + beta * m
        terms = np.exp(ln_terms - ln_terms[0].max())
        with np.errstate(divide="ignore"):
            error = jackknife.error(np.log(terms.sum(axis=1)))
        samples = 1 / (error**2 + 1 / row.visits_b.sum()) if len(terms) > MIN_WALKERS else 0
        reach = (self.beta_p - beta) ** 2 * max(np.cov(m, aweights=terms[0], ddof=0), 1)
        samples *= not row.plan.misses_globules
        return np.asarray((samples * np.exp(-reach) >= _SAMPLES_LEFT) & (reach < _FURTHEST**2))

    @property
    def ln_z(self) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(self._sum_jp) + self._ln_largest_p)

    def mean(self, value_jb: np.ndarray) -> np.ndarray:
        return self._average(self._change_jb * value_jb, self._terms_pb)

    def covariance(self, first_b: np.ndarray, second_b: np.ndarray) -> np.ndarray:
        first, second = self._centred(first_b), self._centred(second_b)
        return self._moment(first * second) - self._moment(first) * self._moment(second)

    def third_cumulant(self, value_b: np.ndarray) -> np.ndarray:
        centred = self._centred(value_b)
        first, second, third = (self._moment(centred**power) for power in (1, 2, 3))
        return third - 3 * first * second + 2 * first**3

    def _centred(self, value_b: np.ndarray) -> np.ndarray:
        # Moments about the mean do not cancel at low temperature.
        return np.asarray(value_b - (self._terms_pb @ value_b / self._sum_jp[0])[:, None])

    def _moment(self, value_pb: np.ndarray) -> np.ndarray:
        return self._average(self._change_jb, self._terms_pb * value_pb)

    def _average(self, left_jb: np.ndarray, right_pb: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(left_jb @ right_pb.T / self._sum_jp)
