"""From a pseudo-critical point at each length to the critical one. θ and transitions share this.

All lengths come from the same walks, so each jackknife sample goes through the whole fit.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from flatigw_mpi.analysis.estimate import jackknife, trust
from flatigw_mpi.analysis.estimate.estimates import Estimates
from flatigw_mpi.analysis.thermo.line import Point

# Each correction is a function of N, or a number Δ for N^(-Δ).
Form = tuple[float | Callable[[np.ndarray], np.ndarray], ...]

_Estimate = TypeVar("_Estimate")

MOST_POINTS = 25
_ERRORS_APART = 2
# Over a narrower range, the corrections are not yet what the fits assume.
_LONGEST_AT_LEAST, _LEAST_RANGE = 100, 2


@dataclass(frozen=True)
class Range:
    """The lengths that the user allows a fit."""

    PARITIES: ClassVar = ("all", "even", "odd")
    window: tuple[int, int] | None = None
    parity: str = "all"

    def lengths(self, estimates: Estimates, usual: Sequence[int]) -> list[int]:
        (first, last), skipped = self.window or usual, {"even": 1, "odd": 0}.get(self.parity)
        kept = estimates.reached(estimates.plan.lengths)
        return [k for k in kept if first <= k <= last and k % 2 != skipped]

    def paired(self, estimates: Estimates, usual: Sequence[int]) -> list[int]:
        """Those whose half is kept too."""
        kept = set(estimates.reached(estimates.plan.lengths))
        paired = [k for k in self.lengths(estimates, usual) if k // 2 in kept]
        # Halves are even too, where they can be: a bipartite lattice has an odd-even ripple.
        return spread_out([k for k in paired if k % 4 == 0] or paired)


def usual_window(steps: int) -> tuple[int, int]:
    return max(steps // 8, 10), steps


def spread_out(lengths: Sequence[int]) -> list[int]:
    """At most MOST_POINTS of them, evenly in ln N."""
    if len(lengths) <= MOST_POINTS:
        return list(lengths)
    wanted = np.geomspace(lengths[0], lengths[-1], MOST_POINTS)
    return sorted({min(lengths, key=lambda k: abs(k - target)) for target in wanted})


def size_of_change(change_j: np.ndarray) -> float:
    """At least its noise: two fits that agree by chance have ruled out nothing smaller."""
    noise = jackknife.error(change_j, is_exact=len(change_j) == 1)
    return float(np.nan_to_num(np.maximum(abs(change_j[0]), noise), nan=np.inf, posinf=np.inf))


class Fit(NamedTuple):
    """x(N) = x_c + Σ a_i correction_i(N), by unweighted least squares."""

    estimator: str
    corrections: Form
    lengths: np.ndarray
    x_jn: np.ndarray
    verdict_n: np.ndarray
    rival: Form | None = None  # corrections that would be as plausible

    @classmethod
    def of(
        cls,
        estimator: str,
        forms: Sequence[Form],
        lengths: Sequence[int],
        point: Callable[[int], Point | None],
    ) -> "Fit":
        """`forms` holds the corrections, and any rival. A length without a point is left out."""
        found = {k: one for k in lengths if (one := point(k)) is not None}
        x_jn = jackknife.aligned([one.x_j for one in found.values()]) if found else np.zeros((1, 0))
        verdicts = np.array([one.verdict for one in found.values()], int)
        return cls(estimator, forms[0], np.array(list(found), float), x_jn, verdicts, *forms[1:])

    def design(self, lengths: np.ndarray) -> np.ndarray:
        terms = (one(lengths) if callable(one) else lengths**-one for one in self.corrections)
        return np.column_stack([np.ones(len(lengths)), *terms])

    def coefficients(self, part: slice = slice(None)) -> np.ndarray:
        """By sample and term; the first term is x_c."""
        if len(self.lengths[part]) <= len(self.corrections) + 1:
            return np.full((1, len(self.corrections) + 1), np.nan)
        return np.asarray(self.x_jn[:, part] @ np.linalg.pinv(self.design(self.lengths[part])).T)

    def drift(self) -> float:
        """The most that x_c moves without a third of the points at either end, or in a rival."""
        third = max(len(self.lengths) // 3, 1)
        others = [self.coefficients(part) for part in (slice(third, None), slice(-third))]
        if self.rival:
            others.append(self._replace(corrections=self.rival).coefficients())
        limit_j = self.coefficients()[:, 0]
        return max(size_of_change(other[:, 0] - limit_j) for other in others)

    def columns(self, name: str, is_exact: bool, least_drift: float = 0) -> dict[str, Any]:
        """The limit, its errors, the lengths used, and whether they can carry such a fit."""
        limit = jackknife.with_errors(is_exact, **{name: self.coefficients()[:, 0]})
        drift = max(self.drift(), least_drift)
        shortest, longest = int(min(self.lengths, default=0)), int(max(self.lengths, default=0))
        return limit | {
            "estimator": self.estimator,
            "drift": drift,
            "total_error": np.hypot(limit[f"{name}_error"], drift),
            "shortest": shortest,
            "longest": longest,
            "points": len(self.lengths),
            "verdict": trust.worst(
                trust.of_lengths(self.lengths, _LEAST_RANGE, _LONGEST_AT_LEAST),
                trust.unless(np.isfinite(drift), "noisy"),
                *self.verdict_n,
            ),
        }


def reconciled(
    row: Callable[[_Estimate, float], dict[str, Any]],
    estimates: Sequence[_Estimate],
    least_drift: Callable[[_Estimate], float] = lambda _: 0,
) -> list[dict[str, Any]]:
    """The rows of estimators of one x_c. `row` takes an estimate and the least drift to give it.

    A fit cannot see that all its forms are wrong, but another estimator can. So a reliable row's
    drift must reach to within two total errors of every other reliable row.
    """
    rows = [row(estimate, 0) for estimate in estimates]
    witnesses = [(one["x_c"], one["total_error"]) for one in rows if not one["verdict"]]

    def gap(x_c: float) -> float:
        return float(max(abs(x_c - other) - _ERRORS_APART * error for other, error in witnesses))

    return [
        alone if alone["verdict"] else row(one, max(gap(alone["x_c"]), least_drift(one)))
        for one, alone in zip(estimates, rows, strict=True)
    ]
