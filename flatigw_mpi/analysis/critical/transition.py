"""A transition along any count, with its crossover exponent φ.

At a critical point the count grows as N^φ and its variance as N^(2φ), the transition is rounded
over a range N^(-φ) of its field, and the leading zero is that far from the real axis.
"""

import functools
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from flatigw_mpi.analysis.critical import theta, zeros
from flatigw_mpi.analysis.critical.extrapolation import (
    Fit,
    Range,
    reconciled,
    size_of_change,
    usual_window,
)
from flatigw_mpi.analysis.estimate import trust
from flatigw_mpi.analysis.estimate.estimates import Estimates
from flatigw_mpi.analysis.table import Table
from flatigw_mpi.analysis.thermo.line import Line, Point, Scan, crossing, first_fall
from flatigw_mpi.models.theory import crossover_exponent, has_a_limit
from flatigw_mpi.plans.ensemble import COUPLING_KEYS
from flatigw_mpi.plans.plan import Plan

# The exponents of the corrections, and a rival set.
# Where φ = 1/2 the variance seems to have a logarithm, and a crossing
# then has a correction near N^(-1/2).
_CROSSING_FORMS = ((1.0,), (0.5, 1.0))
# Differences of the mean have relative corrections 1/N, and the field's lever is N^(1/2).
_KNOWN_PHI_FORMS = ((1.5,), (1.5, 2.0))
_PHI_FORMS = ((1.0,), (0.5, 1.0))
_SLOW_FORMS = ((0.5,), (1.0,))
_MAX_RELATIVE_ERROR = 0.03  # of x_c
_MAX_PHI_ERROR = 0.1
_LATEST_START = 32  # of a fit: long walks alone are too noisy to fix its corrections
_NO_TRANSITION_PHI = 0.5  # the variance of a sum of independent terms grows as N, too


class Transition(Table):
    _columns = (
        "estimator x_c± drift total_error reliable field field_total_error phi± "
        "phi_total_error shortest longest points assumes "
        "temperature? temperature_total_error? coupling? coupling2? coupling_total_error?"
    )


class Estimate(NamedTuple):
    x: Fit
    phi: Fit
    phi_shift: float = 0.0  # what the drift of x_c does to φ
    least_drift: float = 0.0
    assumes: str = "none"


class Landmark(NamedTuple):
    """At one length: a pseudo-critical field, and a scale there that grows as N^φ."""

    field_j: np.ndarray
    scale_j: np.ndarray
    verdict: int


def _peak(scan: Scan) -> Landmark | None:
    highest = scan.spread(scan.grid)[0].argmax()
    t = first_fall(lambda at: scan.cumulant(at, 3), scan.grid[max(highest - 1, 0) : highest + 2])
    return None if t is None else Landmark(t, scan.spread(t[0])[:, 0], scan.verdict(t[0]))


def _zero(scan: Scan) -> Landmark | None:
    t = zeros.leading_zero(scan.row, scan.line)
    return None if t is None else Landmark(t.real, 1 / t.imag, 0)


def _phi(long_j: np.ndarray, short_j: np.ndarray, steps: int) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.log(long_j / short_j) / np.log(steps / (steps // 2)))


def _crossing(line: Callable[[int], Scan], lengths: list[int]) -> Estimate:
    """Where the count's spread over its mean is the same at N and N/2."""

    def excess(t: Any, *scans: Scan) -> np.ndarray:
        long, short = (one.spread(t) / np.abs(one.mean(t)) for one in scans)
        return np.asarray(short - long)

    # From the far side, since a count that stays finite has the same ratio at all lengths.
    x = Fit.of(
        "crossing",
        _CROSSING_FORMS,
        lengths,
        lambda k: crossing([line(k), line(k // 2)], excess, -1),
    )
    # To fit the field and not its weight is as plausible, and differs in the higher corrections.
    by_field = np.exp(x._replace(x_jn=np.log(x.x_jn)).coefficients()[:, 0])
    return _with_phi(line, x, size_of_change(by_field - x.coefficients()[:, 0]))


def _phi_crossing(line: Callable[[int], Scan], lengths: list[int], phi: float) -> Estimate:
    """Where the mean grows 2^φ times as much from N/2 to N as from N/4 to N/2."""

    def excess(t: Any, *scans: Scan) -> np.ndarray:
        long, middle, short = (one.mean(t) for one in scans)
        return np.asarray(2**phi * (middle - short) - (long - middle))

    def point(k: int) -> Point | None:
        return crossing([line(k), line(k // 2), line(k // 4)], excess)

    estimate = _with_phi(line, Fit.of("phi_crossing", _KNOWN_PHI_FORMS, lengths, point))
    return estimate._replace(assumes=f"phi = {Fraction(phi)}")


def _with_phi(line: Callable[[int], Scan], x: Fit, least_drift: float = 0.0) -> Estimate:

    def growth_at(x_j: np.ndarray) -> Fit:
        """Of the mean, at the limit: the crossings themselves are too far from it."""

        def phi(k: int) -> Point:
            long, short, field = line(k), line(k // 2), np.log(x_j)
            verdict = max(long.verdict(field[0]), short.verdict(field[0]))
            long_j, short_j = (np.diagonal(one.mean(field)) for one in (long, short))  # at its own
            return Point(_phi(long_j, short_j, k), verdict)

        is_usable = np.isfinite(x_j).all() and (x_j > 0).all()
        return Fit.of(
            "crossing", _PHI_FORMS, x.lengths.astype(int).tolist() if is_usable else [], phi
        )

    x_c = x.coefficients()[:, 0]
    phi, moved = growth_at(x_c), growth_at(x_c + max(x.drift(), least_drift))
    shift = abs(moved.coefficients()[0, 0] - phi.coefficients()[0, 0])
    return Estimate(x, phi, shift, least_drift)


def _from_landmarks(
    name: str, find: Callable[[int], Landmark | None], lengths: list[int]
) -> Estimate:
    landmarks = {k: find(k) for k in {*lengths, *(k // 2 for k in lengths)}}
    x, phi = {}, {}
    for k in lengths:
        if (long := landmarks[k]) and (short := landmarks[k // 2]):
            x[k] = Point(np.exp(long.field_j), long.verdict)
            phi[k] = Point(_phi(long.scale_j, short.scale_j, k), max(long.verdict, short.verdict))
    shift = theta.measured_phi({k: one.scale_j[0] ** 2 for k, one in landmarks.items() if one})
    forms = (shift, 2 * shift), (2 * shift, 3 * shift)
    return Estimate(
        Fit.of(name, forms, list(x), x.get), Fit.of(name, _SLOW_FORMS, list(phi), phi.get)
    )


def fits(estimates: Estimates, along: Line, chosen: Range) -> list[Estimate]:
    @functools.lru_cache(4)
    def line(k: int) -> Scan:
        return Scan(estimates.row(k), along)

    usual = usual_window(estimates.plan.steps)
    lengths = chosen.paired(estimates, (min(usual[0], _LATEST_START), usual[1]))
    short = chosen.paired(estimates, np.minimum(usual, theta.ZEROS_WINDOW).tolist())
    found = [
        _crossing(line, lengths),
        _from_landmarks("fluctuation_peak", lambda k: _peak(line(k)), lengths),
        _from_landmarks("zeros", lambda k: _zero(line(k)), short),
    ]
    if phi := crossover_exponent(estimates.plan.model, along.axis, along.base):
        quarters = [k for k in lengths if k % 8 == 0 and k // 4 in estimates.plan.lengths]
        found.append(_phi_crossing(line, quarters, phi))
    return found


def transition(estimates: Sequence[Estimate], plan: Plan, line: Line) -> Transition:
    def row(estimate: Estimate, least_drift: float) -> dict[str, Any]:
        columns = estimate.x.columns("x_c", plan.is_exact, max(least_drift, estimate.least_drift))
        phi = estimate.phi.columns("phi", plan.is_exact)
        x_c, total = columns["x_c"], columns["total_error"]
        phi_total = np.hypot(phi["total_error"], estimate.phi_shift)
        # A peak needs no transition, unless it outgrows N. Crossings and zeros need any φ above 0.
        least = _NO_TRANSITION_PHI if estimate.x.estimator == "fluctuation_peak" else 0
        verdict = trust.worst(
            columns["verdict"],
            phi["verdict"],
            trust.below((phi["phi"] - least - _MAX_PHI_ERROR) / trust.UNLIKELY, phi_total),
            trust.below(_MAX_RELATIVE_ERROR * x_c, total),
            trust.below(_MAX_PHI_ERROR, phi_total),
            trust.unless(has_a_limit(plan.model), "form"),
        )
        with np.errstate(invalid="ignore", divide="ignore"):
            field, error = (
                np.log(x_c),
                np.nan_to_num(total / np.abs(x_c), nan=np.inf, posinf=np.inf),
            )
            if not line.axis:
                columns |= {"temperature": 1 / field, "temperature_total_error": error / field**2}
            elif beta := line.base[0]:
                columns |= {
                    COUPLING_KEYS[line.axis]: field / beta,
                    "coupling_total_error": error / abs(beta),
                }
            return columns | {
                "verdict": verdict,
                "assumes": estimate.assumes,
                "field": field,
                "field_total_error": error,
                "phi": phi["phi"],
                "phi_error": phi["phi_error"],
                "phi_total_error": np.nan_to_num(phi_total, nan=np.inf, posinf=np.inf),
            }

    return Transition._of(reconciled(row, estimates))


def usual_variable(plan: Plan) -> int:
    """The first further count that is flattened; or else m if that is; or else s."""
    flattened = plan.wanted.flattened(plan.model)
    return next(iter(sorted(flattened, key=operator.not_)), int(bool(plan.model.counts)))
