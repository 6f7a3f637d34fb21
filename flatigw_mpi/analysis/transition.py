"""A transition along any count, with its crossover exponent φ. No exponent is assumed.

At a critical point the count grows as N^φ and its variance as N^(2φ), the transition is rounded
over a range N^(-φ) of its field, and the leading zero is that far from the real axis.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from flatigw_mpi.analysis import theta
from flatigw_mpi.analysis.ensemble import Ensemble
from flatigw_mpi.analysis.estimates import Estimates
from flatigw_mpi.analysis.extrapolation import Fit, Point, Range, first_fall, usual_window
from flatigw_mpi.analysis.rows import DosRow
from flatigw_mpi.analysis.table import Table
from flatigw_mpi.job.spec import Job

_SEARCH_FIELDS = np.linspace(-4, 4, 161)
_SLOW_FORMS = ((0.5,), (1.0,))
_PEAK_FORMS = ((0.5, 1.0), (1.0, 1.5))
_MAX_RELATIVE_ERROR = 0.03  # of x_c
_MAX_PHI_ERROR = 0.1
_NO_TRANSITION_PHI = 0.5  # the variance of a sum of independent terms grows as N, too


@dataclass(frozen=True)
class Transition(Table):
    estimator: np.ndarray
    x_c: np.ndarray
    x_c_error: np.ndarray
    drift: np.ndarray
    total_error: np.ndarray
    reliable: np.ndarray
    field: np.ndarray
    field_total_error: np.ndarray
    phi: np.ndarray
    phi_error: np.ndarray
    phi_total_error: np.ndarray
    shortest: np.ndarray
    longest: np.ndarray
    points: np.ndarray


class Estimate(NamedTuple):
    x: Fit
    phi: Fit


class Landmark(NamedTuple):
    """At one length: a pseudo-critical field, and a scale there that grows as N^φ."""

    field_j: np.ndarray
    scale_j: np.ndarray
    is_trusted: bool


class _Line:
    """The ensembles of one length as one field varies."""

    def __init__(self, row: DosRow, along: int, held: Sequence[float]) -> None:
        self.row, self._along, self._held = row, along, held
        self._values = row.labels[along] * (1, *row.job.model.units)[along]
        self.grid = _SEARCH_FIELDS if along else theta.search_betas(row)

    def at(self, field: Any) -> Ensemble:
        return Ensemble(
            self.row, *(field if v == self._along else h for v, h in enumerate(self._held))
        )

    def spread(self, field: Any) -> np.ndarray:
        return np.sqrt(np.maximum(self.at(field).covariance(self._values, self._values), 1e-300))

    def relative_spread(self, field: Any) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(self.spread(field) / np.abs(self.at(field).mean(self._values)))

    def spread_along(self, field_j: np.ndarray) -> np.ndarray:
        """Of each sample at its own field."""
        return np.diagonal(self.spread(np.nan_to_num(field_j, posinf=0, neginf=0))).copy()

    def peak(self) -> Landmark | None:
        highest = self.spread(self.grid)[0].argmax()
        near = self.grid[max(highest - 1, 0) : highest + 2]
        field = first_fall(lambda at: self.at(at).third_cumulant(self._values), near)
        if field is None:
            return None
        return Landmark(field, self.spread(field[0])[:, 0], bool(self.at(field[0]).is_trusted_p[0]))

    def zero(self) -> Landmark | None:
        x = theta.leading_zero(self.row, self._along, self._held)
        if x is None:
            return None
        field = np.log(x) / (1, *self.row.job.model.units)[self._along]
        return Landmark(field.real, 1 / field.imag, True)


def _phi(long_j: np.ndarray, short_j: np.ndarray, steps: int) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.log(long_j / short_j) / np.log(steps / (steps // 2)))


def fits(estimates: Estimates, along: int, held: Sequence[float], chosen: Range) -> list[Estimate]:
    usual = usual_window(estimates.job.steps)

    def line(k: int) -> _Line:
        return _Line(estimates.row(k), along, held)

    def crossing(k: int) -> tuple[Point, Point] | None:
        """Where the spread over the mean is the same at N and N/2, and beyond which it falls."""
        long, short = line(k), line(k // 2)
        # From the far side, since a count that stays finite has the same ratio at all lengths.
        field = first_fall(
            lambda at: short.relative_spread(at) - long.relative_spread(at), long.grid[::-1]
        )
        if field is None:
            return None
        is_trusted = all(one.at(field[0]).is_trusted_p[0] for one in (long, short))
        phi = _phi(long.spread_along(field), short.spread_along(field), k)
        return Point(np.exp(field), is_trusted), Point(phi, is_trusted)

    def from_landmarks(find: Callable[[_Line], Landmark | None]) -> Callable[[int], Any]:
        landmark = functools.cache(lambda k: find(line(k)))

        def points(k: int) -> tuple[Point, Point] | None:
            long, short = landmark(k), landmark(k // 2)
            if long is None or short is None:
                return None
            phi = Point(_phi(long.scale_j, short.scale_j, k), long.is_trusted and short.is_trusted)
            return Point(np.exp(long.field_j), long.is_trusted), phi

        return points

    def estimate(name: str, forms: Any, window: Any, points: Callable[[int], Any]) -> Estimate:
        found = {k: pair for k in chosen.paired(estimates, window) if (pair := points(k))}
        return Estimate(
            Fit.of(name, forms, list(found), lambda k: found[k][0]),
            Fit.of(name, _SLOW_FORMS, list(found), lambda k: found[k][1]),
        )

    short = np.minimum(usual, theta.ZEROS_WINDOW).tolist()
    return [
        estimate("crossing", theta.CROSSING_FORMS, usual, crossing),
        estimate("fluctuation_peak", _PEAK_FORMS, usual, from_landmarks(_Line.peak)),
        estimate("zeros", _PEAK_FORMS, short, from_landmarks(_Line.zero)),
    ]


def transition(estimates: Sequence[Estimate], job: Job) -> Transition:
    def row(estimate: Estimate) -> dict[str, Any]:
        columns, phi = (
            estimate.x.columns("x_c", job.is_exact),
            estimate.phi.columns("phi", job.is_exact),
        )
        x_c, total = columns["x_c"], columns["total_error"]
        # A peak needs no transition, unless it outgrows N. Crossings and zeros need any φ above 0.
        least = _NO_TRANSITION_PHI if estimate.x.estimator == "fluctuation_peak" else 0
        is_critical = phi["phi"] - 3 * phi["total_error"] > least + _MAX_PHI_ERROR
        is_precise = total < _MAX_RELATIVE_ERROR * x_c and phi["total_error"] < _MAX_PHI_ERROR
        is_homopolymer = not (job.sequence or job.dilution)  # one sample of disorder has no limit
        with np.errstate(invalid="ignore", divide="ignore"):
            return columns | {
                "reliable": columns["reliable"]
                and phi["reliable"]
                and is_critical
                and is_precise
                and is_homopolymer,
                "field": np.log(x_c),
                "field_total_error": np.nan_to_num(total / np.abs(x_c), nan=np.inf, posinf=np.inf),
                "phi": phi["phi"],
                "phi_error": phi["phi_error"],
                "phi_total_error": np.nan_to_num(phi["total_error"], nan=np.inf, posinf=np.inf),
            }

    return Transition._of(map(row, estimates))
