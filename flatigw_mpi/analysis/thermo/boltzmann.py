"""Boltzmann averages over one row, for every jackknife sample and many fields at once."""

import itertools
import math
from functools import cache, cached_property
from typing import Any

import numpy as np

from flatigw_mpi.analysis.estimate import jackknife, trust
from flatigw_mpi.analysis.estimate.rows import DosRow
from flatigw_mpi.models.model import AXES
from flatigw_mpi.plans.plan import safe_window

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
        self.row = row
        self.fields_ap = np.array(fields, float)
        self._units = np.array(row.plan.model.units)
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
    def verdict_p(self) -> np.ndarray:
        row, plan = self.row, self.row.plan
        if row.parts:
            return np.asarray(
                np.min([Boltzmann(one, *self.fields_ap).verdict_p for one in row.parts], 0)
            )
        verdicts = [np.full(len(self.beta_p), trust.unless(not plan.misses_globules, "cold"))]
        if plan.ensemble.flattened(plan.model):
            verdicts.append(self._of_its_bins())
        if plan.ensemble.held_axes:
            verdicts.append(self._of_reweighting())
        for axis, fields in enumerate(self.fields_ap):
            if window := plan.wanted.windows[axis] or plan.ensemble.windows[axis]:
                is_inside = np.isclose(fields, np.clip(fields, *window), 1e-9, 1e-12)
                verdicts.append(trust.unless(is_inside, "outside"))
            if safe_window(plan.model, plan.wanted, axis):  # growth's globules weigh unevenly
                by_growth = trust.of_weights(self.ln_z, trust.MAX_UNEVEN_NOISE)
                by_chain = row.vouched and trust.of_sum(self._shares_pb, row.vouched.by_chain_b)
                verdicts.append(by_growth if by_chain is None else np.minimum(by_growth, by_chain))
        return trust.worst(*verdicts)

    @cached_property
    def _shares_pb(self) -> np.ndarray:
        return np.asarray(self._terms_pb / self._sum_jp[0, :, None])

    def _of_its_bins(self) -> np.ndarray:
        row, unseen = self.row, self.row.unseen
        ln_unseen = row.ln_g_jb[0, unseen.beside] + (self.fields_ap.T * self._units) @ unseen.labels
        ln_unseen -= (self._ln_largest_p + np.log(self._sum_jp[0]))[:, None]
        hidden = np.exp(np.minimum(ln_unseen, 50)) * unseen.ratio

        def judged(verdict_b: np.ndarray, may_hide: Any) -> np.ndarray:
            doubt = self._shares_pb @ (verdict_b > 0)
            room = np.where(doubt < trust.MAX_DOUBT, trust.MAX_DOUBT - doubt, trust.MAX_DOUBT)
            factor = np.minimum((hidden * may_hide).sum(axis=1) / room, 1 / trust.MAX_DOUBT)
            return trust.worst(
                trust.of_sum(self._shares_pb, verdict_b), trust.lacking("unseen", factor)
            )

        if row.band == 1:
            return judged(row.verdict_b, True)
        # A band can stand for its bins if their Boltzmann factors are alike.
        is_beyond = (row.band_verdict_b[unseen.beside] > 0) | (
            unseen.labels[0] > row.contacts_b.max()
        )
        by_bands = judged(np.minimum(row.band_verdict_b, row.verdict_b), is_beyond)
        is_alike = np.abs(self.beta_p) * self._units[0] * row.band < 1
        return np.where(is_alike, by_bands, judged(row.verdict_b, True))

    def _of_reweighting(self) -> np.ndarray:
        """A held count's tail bins are always poor, so what matters is the samples that are left.

        Reweighting by Δ keeps a share exp(-Δ·C·Δ) of them, where C is the counts' covariance.
        Spaced bins add a bias of (spacing·Δ)⁴/960 to ln Z, if the count is wider than they are.
        """
        row, held = self.row, self.row.plan.ensemble.held_axes
        fields = self.fields_ap.copy()
        fields[held] = np.array(row.plan.ensemble.fields)[held, None]
        sampled, change = Boltzmann(row, *fields), self.fields_ap - fields
        error, reach = jackknife.error(sampled.ln_z), np.zeros(len(self.beta_p))
        is_near = np.ones(len(reach), bool)
        for one, other in itertools.product(held, repeat=2):
            covariance = sampled.cumulant(one, other)[0]
            if one == other:
                step = 2 * np.sqrt(self._blur_a[one]) * np.abs(change[one])
                is_near &= step**4 / 960 <= _BIAS_IN_ERRORS * error
                is_near &= (covariance > self._blur_a[one] / 2) | (step < _NARROW_REACH)
                least = self._units[one] * (1 if one else row.plan.model.energy.scale)
                covariance = np.maximum(covariance, 0) + least**2 * (covariance < least**2)
            reach += change[one] * change[other] * covariance
        samples = 1 / (error**2 + 1 / row.visits_b.sum())
        return trust.worst(
            trust.of_plan(row.plan, len(row.ln_g_jb) - 1),
            trust.unless(is_near & (reach < trust.MAX_REACH**2), "outside"),
            trust.of_count(samples * np.exp(-reach)),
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

    def mean_count(self, form: Any) -> np.ndarray:
        """A *form* is an axis, or a sum of the counts: their factors, by axis and any point."""
        blur = (self._factors(form) * self.fields_ap).T @ self._blur_a
        return np.asarray(self._moment(self._factors(form).T @ self._values_ab) - blur)

    def cumulant(self, *forms: Any) -> np.ndarray:
        """The joint one of two or three. Moments about the mean do not cancel in the cold."""
        values = {id(form): self._factors(form).T @ self._values_ab for form in forms}
        centred = {k: x - (self._shares_pb * x).sum(1, keepdims=True) for k, x in values.items()}
        of = cache(lambda *keys: self._moment(math.prod(map(centred.__getitem__, keys))))
        a, b, *rest = map(id, forms)
        if not rest:
            blur = (self._factors(forms[0]) * self._factors(forms[1])).T @ self._blur_a
            return np.asarray(of(a, b) - of(a) * of(b) - blur)
        (c,) = rest
        pairs = of(a) * of(b, c) + of(b) * of(a, c) + of(c) * of(a, b)
        return np.asarray(of(a, b, c) - pairs + 2 * of(a) * of(b) * of(c))

    @staticmethod
    def _factors(form: Any) -> np.ndarray:
        return np.reshape(form if np.ndim(form) else np.eye(AXES)[form], (AXES, -1))

    def _moment(self, value_pb: Any) -> np.ndarray:
        return self._average(self._change_jb, self._terms_pb * value_pb)

    def _average(self, left_jb: np.ndarray, right_pb: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(left_jb @ right_pb.T / self._sum_jp)
