"""The θ point: a pseudo-critical x for each length, extrapolated to infinite length."""

import functools
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from flatigw_mpi.analysis.critical import bulirsch_stoer, zeros
from flatigw_mpi.analysis.critical.extrapolation import (
    Fit,
    Form,
    Range,
    reconciled,
    spread_out,
    usual_window,
)
from flatigw_mpi.analysis.estimate import jackknife, trust
from flatigw_mpi.analysis.estimate.estimates import Estimates
from flatigw_mpi.analysis.table import Table
from flatigw_mpi.analysis.thermo.line import Line, Point, Scan, crossing
from flatigw_mpi.analysis.thermo.peaks import maxima
from flatigw_mpi.analysis.thermo.sizes import (
    END_TO_END,
    GYRATION,
    effective_exponent,
    has_sizes,
    mean_size,
)
from flatigw_mpi.models.theory import theta_exponents
from flatigw_mpi.plans.plan import Plan

EXTRAPOLATED, COMBINED = "bulirsch_stoer", "mean_crossing"
PAPER_WINDOW = (11, 51)
ZEROS_WINDOW = (20, 128)  # on longer walks no affordable run resolves a zero
MAX_RELATIVE_ERROR = 0.06  # of T. A fit that is looser than this has not found its form either.


def _tricritical_shift(n: np.ndarray) -> np.ndarray:
    """Of a crossing in three dimensions, from Duplantier, J. Chem. Phys. 86, 4233 (1987).

    At θ, R²/N varies as 1 - a/ln N, so its slope in ln N falls as (ln N)^(-2). A change of
    temperature makes up for that with the lever N^(1/2) (ln N)^(-4/11).
    """
    return np.asarray(n**-0.5 * np.log(n) ** (-18 / 11))


# By dimension: the corrections, and a rival set.
CROSSING_FORMS: dict[int, tuple[Form, Form]] = {
    2: ((1.0,), (0.7,)),
    3: ((_tricritical_shift,), (_tricritical_shift, 1.0)),
}


class Theta(Table):
    _columns = (
        "estimator x_c± drift total_error temperature± shortest longest points reliable "
        "temperature_total_error assumes"
    )


def _size(name: str, beta: Any, scan: Scan) -> np.ndarray:
    return mean_size(scan.row, scan.at(beta), name)


def _nu(size: str, beta: Any, long: Scan, short: Scan) -> np.ndarray:
    sizes = _size(size, beta, long), _size(size, beta, short)
    return effective_exponent(*sizes, long.row.steps / short.row.steps)


def _ratio_change(beta: Any, *scans: Scan) -> np.ndarray:
    long, short = (_size(END_TO_END, beta, one) / _size(GYRATION, beta, one) for one in scans)
    return np.asarray(long - short)


def measured_phi(heights: dict[int, float]) -> float:
    """From the peak of a variance, which grows as N^(2φ), over the last octave or so."""
    lengths = [k for k in heights if 2 * k >= max(heights)]
    if len(lengths) < 2:
        return 0.5
    slope = np.polyfit(np.log(lengths), np.log([heights[k] for k in lengths]), 1)[0]
    return float(np.clip(slope / 2, 0.3, 1))


def fits(estimates: Estimates, chosen: Range) -> list[Fit]:
    plan, row, usual = estimates.plan, estimates.row, usual_window(estimates.plan.steps)
    dimension, known = plan.model.lattice.dimension, theta_exponents(plan.model)

    @functools.cache
    def zero(k: int) -> Point | None:
        beta = zeros.leading_zero(row(k), Line.through(plan.wanted.fields))
        return None if beta is None else Point(np.exp(beta).real, 0)

    hottest = {}
    for k in spread_out(chosen.lengths(estimates, usual)):
        if found := maxima(row(k)):
            hottest[k] = next((one for one in found if not one.of_bins), found[0])
    peaks = {k: Point(np.exp(one.t_j), one.verdict) for k, one in hottest.items()}
    heights = {k: one.heat_j[0] for k, one in hottest.items()}
    phi = known.theta_phi if known else measured_phi(heights)
    forms = (phi, 2 * phi), (phi, phi + 1)
    short = spread_out(chosen.lengths(estimates, np.minimum(usual, ZEROS_WINDOW).tolist()))
    results = [
        Fit.of("paper", [(1.0,)], chosen.lengths(estimates, PAPER_WINDOW), zero),
        Fit.of("zeros", forms, short, zero),
        Fit.of("heat_peak", forms, list(peaks), peaks.get),
    ]
    if plan.is_exact:
        results.append(Fit.of(EXTRAPOLATED, forms, chosen.lengths(estimates, usual), zero))
    if not has_sizes(plan):
        return results

    def nu_crossing(size: str, k: int) -> Point | None:
        """Each excess is positive for a swollen coil."""
        nu, scans = functools.partial(_nu, size), [Scan(row(k)), Scan(row(k // 2))]
        if known:
            return crossing(scans, lambda *at: nu(*at) - known.theta_nu)
        if not (k // 4 in plan.lengths and estimates.reached([k // 4])):
            return None
        return crossing([*scans, Scan(row(k // 4))], lambda t, a, b, c: nu(t, a, b) - nu(t, b, c))

    paired = chosen.paired(estimates, usual)
    crossings: dict[str, Callable[[int], Point | None]] = {
        "nu_crossing": functools.partial(nu_crossing, END_TO_END),
        "ratio_crossing": lambda k: crossing([Scan(row(k)), Scan(row(k // 2))], _ratio_change),
        "gyration_crossing": functools.partial(nu_crossing, GYRATION),
    }
    if plan.model.topology.is_closed:  # a ring has no ends
        del crossings["nu_crossing"], crossings["ratio_crossing"]
    points = {name: {k: point(k) for k in paired} for name, point in crossings.items()}
    points[COMBINED] = {k: _mean([own[k] for own in points.values()]) for k in paired}
    return results + [
        Fit.of(name, CROSSING_FORMS[dimension], paired, own.get) for name, own in points.items()
    ]


def _mean(points: Sequence[Point | None]) -> Point | None:
    if len(found := [one for one in points if one]) < len(points):
        return None
    x_j = jackknife.aligned([one.x_j for one in found]).mean(axis=1)
    return Point(x_j, int(trust.worst(*(one.verdict for one in found))))


def _spread_of_crossings(all_fits: Sequence[Fit], plan: Plan) -> float:
    """The furthest that a sound one lies from their mean. They share a limit, so it is error."""
    rows = (fit.columns("x_c", plan.is_exact) for fit in all_fits if "crossing" in fit.estimator)
    limits = np.array([one["x_c"] for one in rows if not _verdict(one, plan)])
    return float(np.abs(limits - limits.mean()).max()) if len(limits) else 0.0


def _verdict(columns: dict[str, Any], plan: Plan) -> np.ndarray:
    """On quoting a fit's limit as the θ point, with its total error."""
    model, x_c = plan.model, columns["x_c"]
    # The forms are those of a homopolymer in empty space. The paper's line in 1/N is not one.
    is_free = model.is_uniform and not (model.obstacles or any(plan.wanted.fields[1:]))
    has_form = is_free and columns["estimator"] != "paper"
    precision = trust.below(MAX_RELATIVE_ERROR * x_c * np.log(max(x_c, 1)), columns["total_error"])
    return trust.worst(columns["verdict"], trust.unless(has_form, "form"), precision)


def _assumed(estimator: str, plan: Plan) -> str:
    """The exponent that an estimator takes from theory."""
    known = theta_exponents(plan.model)
    if not known or estimator in ("paper", "ratio_crossing"):
        return "none"
    name, value = ("nu", known.theta_nu) if "crossing" in estimator else ("phi", known.theta_phi)
    return f"{name} = {Fraction(value).limit_denominator(100)}"


def theta(all_fits: Sequence[Fit], plan: Plan) -> Theta:
    def row(fit: Fit, least_drift: float) -> dict[str, Any]:
        columns, x_c = fit.columns("x_c", plan.is_exact, least_drift), fit.coefficients()[:, 0]
        if fit.estimator == EXTRAPOLATED:
            columns = bulirsch_stoer.columns(fit)
            x_c = np.array([columns["x_c"]])
        with np.errstate(invalid="ignore", divide="ignore"):
            temperature = 1 / np.log(x_c)
            total = columns["total_error"] * temperature[0] ** 2 / np.abs(columns["x_c"])
        return (
            columns
            | jackknife.with_errors(plan.is_exact, temperature=temperature)
            | {"temperature_total_error": np.nan_to_num(total, nan=np.inf, posinf=np.inf)}
            | {"verdict": _verdict(columns, plan), "assumes": _assumed(fit.estimator, plan)}
        )

    spread = _spread_of_crossings(all_fits, plan)
    return Theta._of(reconciled(row, all_fits, lambda fit: spread * ("crossing" in fit.estimator)))
