"""Boltzmann averages over one row, for every jackknife sample and many fields at once."""

import numpy as np

from flatigw_mpi.analysis.reliability import MAX_DOUBTFUL_SHARE
from flatigw_mpi.analysis.rows import Row


class Ensemble:
    """Weights g·exp(β·m + field·s), with s in bonds if it is a length. Axis p runs over fields."""

    def __init__(self, row: Row, beta: np.ndarray | float, field: np.ndarray | float = 0.0) -> None:
        self.beta_p, field_p = np.broadcast_arrays(np.atleast_1d(beta), field)
        self.s_b = row.s_b * row.job.model.s_unit
        ln_terms = row.ln_g_jb[0] + np.outer(self.beta_p, row.contacts_b)
        ln_terms += np.outer(field_p, self.s_b)
        self._ln_largest_p = ln_terms.max(axis=1)
        self._terms_pb = np.exp(ln_terms - self._ln_largest_p[:, None])
        self._change_jb = np.exp(row.ln_g_jb - row.ln_g_jb[0])
        self._sum_jp = self._change_jb @ self._terms_pb.T
        self.is_trusted_p = self._terms_pb @ row.doubtful_b < MAX_DOUBTFUL_SHARE * self._sum_jp[0]
        if window := row.job.beta_window:
            self.is_trusted_p &= (self.beta_p > window[0] - 1e-9) & (self.beta_p < window[1] + 1e-9)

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
