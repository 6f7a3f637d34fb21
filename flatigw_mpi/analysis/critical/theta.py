"""The θ point: a pseudo-critical x for each length, extrapolated to infinite length."""

import functools
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from flatigw_mpi.analysis.critical import zeros
from flatigw_mpi.analysis.critical.extrapolation import (
    Fit,
    Form,
    Point,
    Range,
    first_fall,
    reconciled,
    spread_out,
    usual_window,
)
from flatigw_mpi.analysis.estimate import jackknife, trust
from flatigw_mpi.analysis.estimate.estimates import Estimates
from flatigw_mpi.analysis.estimate.rows import DosRow
from flatigw_mpi.analysis.table import Table
from flatigw_mpi.analysis.thermo.boltzmann import Boltzmann
from flatigw_mpi.analysis.thermo.peaks import every_beta, maxima
from flatigw_mpi.analysis.thermo.sizes import (
    END_TO_END,
    GYRATION,
    effective_exponent,
    has_sizes,
    mean_size,
)
from flatigw_mpi.models.theory import theta_exponents
from flatigw_mpi.plans.plan import Plan

PAPER_WINDOW = (11, 51)
ZEROS_WINDOW = (20, 128)  # on longer walks no affordable run resolves a zero
MAX_RELATIVE_ERROR = 0.06  # of T. A fit that is looser than this has not found its form either.
_REWEIGHTING_REACH = 2.5  # standard deviations of a held count
_EVERY_FIELD = np.linspace(-4, 4, 161)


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


def leading_zero(row: DosRow, variable: int, held: Sequence[float]) -> np.ndarray | None:
    """Its samples, if it stands out from the noise."""
    if zeros.degree(row, variable) > zeros.MAX_AUTOMATIC_DEGREE:
        return None
    roots = zeros.find_roots(row, variable, held)
    return None if roots.leading is None else roots.x_jr[:, roots.leading]


def search_fields(row: DosRow, axis: int = 0) -> np.ndarray:
    """Along one count's field: where the run has put its effort."""
    plan, field = row.plan, row.plan.wanted.held[axis]
    if field is not None:
        variance = Boltzmann(row, *plan.wanted.fields).covariance(axis, axis)[0, 0]
        return np.linspace(-1, 1, 20) * _REWEIGHTING_REACH / np.sqrt(max(variance, 1)) + field
    if window := plan.wanted.windows[axis]:
        return np.linspace(*window, 41 if axis else 20)
    return _EVERY_FIELD if axis else every_beta(plan.model)


def _crossing(rows: Sequence[DosRow], excess: Callable[..., np.ndarray]) -> Point | None:
    """Where `excess` of the rows' ensembles, positive for a swollen coil, falls through 0."""

    def at(beta: Any) -> np.ndarray:
        return excess(*((row, Boltzmann(row, beta)) for row in rows))

    beta = first_fall(at, search_fields(rows[0]))
    if beta is None:
        return None
    return Point(np.exp(beta), max(Boltzmann(row, beta[0]).verdict_p[0] for row in rows))


def _nu(size: str, long: tuple[DosRow, Boltzmann], short: tuple[DosRow, Boltzmann]) -> np.ndarray:
    sizes = mean_size(*long, size), mean_size(*short, size)
    return effective_exponent(*sizes, long[0].steps / short[0].steps)


def _ratio_change(long: tuple[DosRow, Boltzmann], short: tuple[DosRow, Boltzmann]) -> np.ndarray:
    with np.errstate(invalid="ignore", divide="ignore"):
        ratios = [mean_size(*one, END_TO_END) / mean_size(*one, GYRATION) for one in (long, short)]
    return np.asarray(ratios[0] - ratios[1])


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
        found = leading_zero(row(k), 0, zeros.usual_fields(plan, 0))
        return None if found is None else Point((found ** (1 / plan.model.units[0])).real, 0)

    hottest = {}
    for k in spread_out(chosen.lengths(estimates, usual)):
        if found := maxima(row(k)):
            hottest[k] = next((one for one in found if not one.of_bins), found[0])
    peaks = {k: Point(np.exp(one.beta_j), one.verdict) for k, one in hottest.items()}
    heights = {k: one.heat_j[0] for k, one in hottest.items()}
    phi = known.theta_phi if known else measured_phi(heights)
    forms = (phi, 2 * phi), (phi, phi + 1)
    short = spread_out(chosen.lengths(estimates, np.minimum(usual, ZEROS_WINDOW).tolist()))
    results = [
        Fit.of("paper", [(1.0,)], chosen.lengths(estimates, PAPER_WINDOW), zero),
        Fit.of("zeros", forms, short, zero),
        Fit.of("heat_peak", forms, list(peaks), peaks.get),
    ]
    if not has_sizes(plan):
        return results

    def nu_crossing(size: str, k: int) -> Point | None:
        nu = functools.partial(_nu, size)
        if known:
            return _crossing([row(k), row(k // 2)], lambda *pair: nu(*pair) - known.theta_nu)
        if not (k // 4 in plan.lengths and estimates.reached([k // 4])):
            return None
        return _crossing([row(k), row(k // 2), row(k // 4)], lambda a, b, c: nu(a, b) - nu(b, c))

    def ratio_crossing(k: int) -> Point | None:
        return _crossing([row(k), row(k // 2)], _ratio_change)

    paired = chosen.paired(estimates, usual)
    crossings: dict[str, Callable[[int], Point | None]] = {
        "nu_crossing": functools.partial(nu_crossing, END_TO_END),
        "ratio_crossing": ratio_crossing,
        "gyration_crossing": functools.partial(nu_crossing, GYRATION),
    }
    if plan.model.topology.is_closed:  # a ring has no ends
        del crossings["nu_crossing"], crossings["ratio_crossing"]
    return results + [
        Fit.of(name, CROSSING_FORMS[dimension], paired, point) for name, point in crossings.items()
    ]


def _verdict(columns: dict[str, Any], plan: Plan) -> np.ndarray:
    """On quoting a fit's limit as the θ point, with its total error."""
    model, x_c = plan.model, columns["x_c"]
    # The forms are those of a homopolymer in empty space. The paper's line in 1/N is not one.
    is_free = model.energy.is_uniform and not (model.obstacles or any(plan.wanted.fields[1:]))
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
        columns = fit.columns("x_c", plan.is_exact, least_drift)
        with np.errstate(invalid="ignore", divide="ignore"):
            temperature = 1 / np.log(fit.coefficients()[:, 0])
            total = columns["total_error"] * temperature[0] ** 2 / np.abs(columns["x_c"])
        return (
            columns
            | jackknife.with_errors(plan.is_exact, temperature=temperature)
            | {"temperature_total_error": np.nan_to_num(total, nan=np.inf, posinf=np.inf)}
            | {"verdict": _verdict(columns, plan), "assumes": _assumed(fit.estimator, plan)}
        )

    return Theta._of(reconciled(row, all_fits))
