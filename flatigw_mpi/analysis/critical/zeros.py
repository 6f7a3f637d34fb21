"""Fisher zeros: the roots of Σ g(m) x^m, with those that noise could have made flagged.

An unvisited bin has coefficient 0. That lowers the degree, or drops roots at x = 0, and the
zeros that the bins next to it shape are flagged along with those of unreliable bins.
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from flatigw_mpi.analysis.critical.polishing import polished
from flatigw_mpi.analysis.estimate import jackknife, trust
from flatigw_mpi.analysis.estimate.rows import DosRow
from flatigw_mpi.analysis.table import Table
from flatigw_mpi.analysis.thermo.dos import summed
from flatigw_mpi.analysis.thermo.line import Line, Scan
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.plans.plan import Plan

MAX_AUTOMATIC_DEGREE = 1000
# In units of the zeros' spacing. It is its own mirror image, so conjugate zeros fare alike.
_CIRCLE = 0.35 * np.exp(2j * np.pi * (np.arange(6) + 0.5) / 6)
_MOST_POLISHED = 200
_ROUNDING, _FINEST = 1e-13, 20


class Zeros(Table):
    _columns = "steps re± im± leading reliable"
    _why_empty = (
        "no length was chosen for zeros, or its polynomial has a degree of 0 or over 1,000; "
        "name the lengths"
    )


class Roots(NamedTuple):
    """In order of |argument|, the upper one of a pair first."""

    x_jr: np.ndarray
    verdict_r: np.ndarray
    leading: int | None


class _Polynomial:
    def __init__(self, powers: np.ndarray, ln_coefficients_jb: np.ndarray) -> None:
        self.powers, self.ln_coefficients = powers - powers[0], ln_coefficients_jb[0]
        self.change_jb = np.exp(ln_coefficients_jb - self.ln_coefficients)

    def terms(self, x: np.ndarray) -> np.ndarray:
        """By point and power, each point's divided by its largest."""
        ln_terms = self.ln_coefficients + np.outer(np.log(x), self.powers)
        return np.asarray(np.exp(ln_terms - ln_terms.real.max(axis=1, keepdims=True)))

    def newton_step(self, x: np.ndarray, change_jb: np.ndarray) -> np.ndarray:
        terms = self.terms(x)
        return np.asarray(-x * (change_jb @ terms.T) / (change_jb @ (terms * self.powers).T))

    def roots(self) -> np.ndarray:
        # With x = scale·y the first and last coefficients are equal, which keeps all in range.
        degree = self.powers[-1]
        ln_scale = (self.ln_coefficients[0] - self.ln_coefficients[-1]) / degree
        ln_scaled = self.ln_coefficients + ln_scale * self.powers
        coefficients = np.zeros(degree + 1)
        coefficients[self.powers] = np.exp(np.maximum(ln_scaled - ln_scaled.max(), -700))
        x = np.roots(coefficients[::-1]).astype(complex) * np.exp(ln_scale)
        x = x[x != 0]
        for _ in range(3):
            step = self.newton_step(x, self.change_jb[:1])[0]
            x = x + np.where(np.abs(step) < 0.1 * _spacing(x), np.where(x.imag, step, step.real), 0)
        return x[np.lexsort((-x.imag, np.abs(x).round(9), np.abs(np.angle(x)).round(9)))]


def _spacing(x: np.ndarray) -> np.ndarray:
    distance = np.abs(x[:, None] - x)
    np.fill_diagonal(distance, np.abs(x))
    return np.asarray(distance.min(axis=1))


def usual_variable(plan: Plan) -> int:
    """Zeros are in the weight of the first flattened count, which is usually m."""
    return next(iter(plan.wanted.flattened(plan.model)), int(not plan.model.has_energy))


def _powers(row: DosRow, line: Line) -> tuple[np.ndarray, float]:
    """By bin: the power of x, which is the weight of a unit of the line's count. And that unit."""
    units = np.array(row.plan.model.units)
    if (line.direction * row.blur_a).any():
        return np.zeros(len(row), int), 1.0
    ratios = line.direction * units / units[line.axis]
    parts = math.lcm(*(Fraction(one).limit_denominator(_FINEST).denominator for one in ratios))
    if not np.allclose(ratios * parts, np.round(ratios * parts), 0, 1e-9):
        raise FlatigwError(
            "Z is a polynomial only if each coupling is a fraction of the unit of energy; use one "
            f"whose denominator is {_FINEST} or less"
        )
    return np.rint(parts * ratios @ row.labels).astype(int), units[line.axis] / parts


def degree(row: DosRow, line: Line | None = None) -> int:
    return int(np.ptp(_powers(row, line or usual_line(row.plan))[0])) if len(row) else 0


def find_roots(row: DosRow, line: Line) -> Roots:
    if not degree(row, line):
        return Roots(np.zeros((1, 0), complex), np.zeros(0, int), None)
    power_b, unit = _powers(row, line)
    tilt_b = np.multiply(line.base, row.plan.model.units) @ row.labels
    powers, ln_coefficients, doubt, _ = summed(row, power_b, tilt_b)
    polynomial = _Polynomial(powers, ln_coefficients)
    with np.errstate(all="ignore"):
        x = polynomial.roots()
        if row.counts_b is not None and len(x) <= _MOST_POLISHED:
            x = polished(x, power_b, row.counts_b, tilt_b)
        x_jr = np.vstack([x, x + polynomial.newton_step(x, polynomial.change_jb[1:])])
        stable = _is_stable(polynomial, x, doubt, row.is_exact)
    upper = np.flatnonzero(x.imag > 0)
    leading = next((int(root) for root in upper if stable[root]), None)
    if leading is not None and leading != upper[0] and not _can_lead(polynomial, x[leading], doubt):
        leading = None
    verdict = trust.worst(trust.unless(stable, "noisy"), trust.of_plan(row.plan, len(x_jr) - 1))
    if any(row.plan.ensemble.windows) or row.plan.sums_over_held or row.parts:
        at_roots = Scan(row, line).at(np.log(np.abs(x)) / unit)
        verdict = trust.worst(verdict, at_roots.verdict_p)
    return Roots(x_jr, verdict, None if leading is None or verdict[leading] else leading)


def leading_zero(row: DosRow, line: Line) -> np.ndarray | None:
    """Samples of its complex t, if it stands out from the noise."""
    if degree(row, line) > MAX_AUTOMATIC_DEGREE or (roots := find_roots(row, line)).leading is None:
        return None
    return np.asarray(np.log(roots.x_jr[:, roots.leading]) / _powers(row, line)[1])


def usual_line(plan: Plan) -> Line:
    return Line.through(plan.wanted.fields, usual_variable(plan))


def _is_stable(
    polynomial: _Polynomial, x: np.ndarray, doubt: np.ndarray, is_exact: bool
) -> np.ndarray:
    """Where |Z| beats its noise all round a zero, the true Z should have one inside.

    That is a heuristic after Rouché's theorem: it tries six points, and the noise is an estimate.
    """
    stable, spacing = np.ones(len(x), bool), _spacing(x)
    for offset in _CIRCLE:
        terms = polynomial.terms(x + offset * spacing)
        z_jr = polynomial.change_jb @ terms.T
        noise = np.hypot(jackknife.error(z_jr.real, is_exact), jackknife.error(z_jr.imag, is_exact))
        # A doubtful bin could be wrong by as much as its own size.
        unknown = np.linalg.norm(np.abs(terms) * (doubt + _ROUNDING), axis=1)
        stable &= np.abs(z_jr[0]) > trust.UNLIKELY * noise + unknown
    return stable


def _can_lead(polynomial: _Polynomial, x: complex, doubt: np.ndarray) -> bool:
    """Whether a zero is close enough to the axis that the unstable ones before it hide no other.

    A leading zero's argument is about π over the widest spread of the power along the real axis.
    """
    shares = np.abs(polynomial.terms(np.append(np.geomspace(0.2, 20, 60), abs(x))))
    shares /= shares.sum(axis=1, keepdims=True)
    mean = shares @ polynomial.powers
    spread = np.sqrt((shares * (polynomial.powers - mean[:, None]) ** 2).sum(axis=1))
    widest = max(spread[shares @ doubt < 0.5].max(initial=0), spread[-1])
    return bool(np.angle(x) * widest < 5 and spread[-1] > 0.7 * widest)


def zeros(rows: Iterable[DosRow], line: Line) -> Zeros:
    def columns(row: DosRow) -> dict[str, Any]:
        roots = find_roots(row, line)
        return jackknife.with_errors(row.is_exact, re=roots.x_jr.real, im=roots.x_jr.imag) | {
            "steps": row.steps,
            "leading": np.arange(len(roots.verdict_r)) == roots.leading,
            "verdict": roots.verdict_r,
        }

    return Zeros._of(map(columns, rows))
