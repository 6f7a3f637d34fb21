"""The θ point: a pseudo-critical x for each length, extrapolated to infinite length.

All lengths come from the same walks, so each jackknife sample goes through the whole fit.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from flatigw_mpi.analysis import jackknife, zeros
from flatigw_mpi.analysis.ensemble import Ensemble
from flatigw_mpi.analysis.rows import Row, Source
from flatigw_mpi.analysis.sizes import effective_nu, mean_sizes
from flatigw_mpi.analysis.thermo import SEARCH_BETAS, heat_peak

PAPER_WINDOW = (11, 51)
_ZEROS_WINDOW = (20, 128)  # on longer walks no affordable run resolves a zero
# At θ, by dimension: Duplantier and Saleur (1987); de Gennes (1975).
NU = {2: 4 / 7, 3: 1 / 2}
PHI = {2: 3 / 7, 3: 1 / 2}
_MOST_POINTS = 25


@dataclass(frozen=True)
class Theta:
    estimator: np.ndarray
    x_c: np.ndarray
    x_c_error: np.ndarray
    drift: np.ndarray
    total_error: np.ndarray
    temperature: np.ndarray
    temperature_error: np.ndarray
    shortest: np.ndarray
    longest: np.ndarray
    points: np.ndarray
    reliable: np.ndarray


class Point(NamedTuple):
    x_j: np.ndarray
    is_trusted: bool


class Fit(NamedTuple):
    """x(N) = x_c + Σ a_i N^(-exponent_i), by unweighted least squares."""

    estimator: str
    exponents: tuple[float, ...]
    lengths: np.ndarray
    x_jn: np.ndarray
    trusted_n: np.ndarray

    def design(self, lengths: np.ndarray) -> np.ndarray:
        return np.asarray(lengths[:, None] ** -np.array([0.0, *self.exponents]))

    def coefficients(self, part: slice = slice(None)) -> np.ndarray:
        """By sample and term; the first term is x_c."""
        if len(self.lengths[part]) <= len(self.exponents) + 1:
            return np.full((1, len(self.exponents) + 1), np.nan)
        return np.asarray(self.x_jn[:, part] @ np.linalg.pinv(self.design(self.lengths[part])).T)

    def drift(self) -> float:
        """The larger change in x_c when the first or the last third of the points is dropped."""
        third = max(len(self.lengths) // 3, 1)
        others = [self.coefficients(part)[0, 0] for part in (slice(third, None), slice(-third))]
        return float(np.nan_to_num(np.abs(others - self.coefficients()[0, 0]).max(), nan=np.inf))


def _leading_zero(row: Row) -> Point | None:
    if zeros.degree(row) > zeros.MAX_AUTOMATIC_DEGREE:
        return None
    roots = zeros.find_roots(row)
    if roots.leading is None:
        return None
    return Point(roots.x_jr[:, roots.leading].real, bool(roots.reliable_r[roots.leading]))


def _heat_peak(row: Row) -> Point | None:
    found = heat_peak(row, hottest=True)
    return Point(np.exp(found[0]), found[1]) if found else None


def _crossing(long: Row, short: Row, excess: Callable[[Any], np.ndarray]) -> Point | None:
    """Where `excess`, positive for a swollen coil, first falls through 0 on cooling."""
    window = long.job.beta_window
    betas = np.linspace(*window, 20) if window else SEARCH_BETAS
    values = excess(betas)[0]
    falls = np.flatnonzero((values[:-1] > 0) & (values[1:] < 0))
    if not len(falls):
        return None
    beta = jackknife.root(lambda b: excess(b)[:, 0], *betas[falls[0] : falls[0] + 2])
    return Point(np.exp(beta), all(Ensemble(row, beta[0]).is_trusted_p[0] for row in (long, short)))


def _nu_crossing(long: Row, short: Row) -> Point | None:
    nu = NU[long.job.model.lattice.dimension]
    return _crossing(long, short, lambda beta: effective_nu(long, short, beta, size=0) - nu)


def _ratio_crossing(long: Row, short: Row) -> Point | None:
    def excess(beta: Any) -> np.ndarray:
        sizes = [mean_sizes(row, beta) for row in (long, short)]
        ratios = jackknife.aligned([end_to_end / gyration for end_to_end, gyration, _ in sizes])
        return np.asarray(ratios[:, 0] - ratios[:, 1])

    return _crossing(long, short, excess)


def _spread_out(lengths: Sequence[int]) -> list[int]:
    """At most _MOST_POINTS of them, evenly in ln N."""
    if len(lengths) <= _MOST_POINTS:
        return list(lengths)
    wanted = np.geomspace(lengths[0], lengths[-1], _MOST_POINTS)
    return sorted({min(lengths, key=lambda k: abs(k - target)) for target in wanted})


def fits(source: Source, window: tuple[int, int] | None = None, parity: str = "all") -> list[Fit]:
    job, row = source.job, functools.cache(source.row)
    leading_zero = functools.cache(lambda k: _leading_zero(row(k)))
    kept = source.reached(job.lengths)
    phi = PHI[job.model.lattice.dimension]

    def within(first: int, last: int) -> list[int]:
        skipped = {"all": None, "even": 1, "odd": 0}[parity]
        return [k for k in kept if first <= k <= last and k % 2 != skipped]

    def fit(
        name: str,
        exponents: tuple[float, ...],
        lengths: list[int],
        point: Callable[[int], Point | None],
    ) -> Fit:
        found = {k: p for k in lengths if (p := point(k)) is not None}
        x_jn = jackknife.aligned([p.x_j for p in found.values()]) if found else np.zeros((1, 0))
        trusted = np.array([p.is_trusted for p in found.values()], bool)
        return Fit(name, exponents, np.array(list(found), float), x_jn, trusted)

    usual = max(job.steps // 8, 10), job.steps
    long, short = within(*(window or usual)), within(*(window or np.minimum(usual, _ZEROS_WINDOW)))
    results = [
        fit("paper", (1.0,), within(*(window or PAPER_WINDOW)), leading_zero),
        fit("zeros", (phi, 2 * phi), _spread_out(short), leading_zero),
        fit("heat_peak", (phi, 2 * phi), _spread_out(long), lambda k: _heat_peak(row(k))),
    ]
    if job.sizes:
        # Halves are even too, where they can be: a bipartite lattice has an odd-even ripple.
        paired = [k for k in long if k // 2 in kept]
        paired = _spread_out([k for k in paired if k % 4 == 0] or paired)
        results += [
            fit("nu_crossing", (1.0,), paired, lambda k: _nu_crossing(row(k), row(k // 2))),
            fit("ratio_crossing", (1.0,), paired, lambda k: _ratio_crossing(row(k), row(k // 2))),
        ]
    return results


def theta(all_fits: Sequence[Fit], is_exact: bool) -> Theta:
    def columns(fit: Fit) -> dict[str, Any]:
        x_c, drift = fit.coefficients()[:, 0], fit.drift()
        with np.errstate(invalid="ignore", divide="ignore"):
            estimates = jackknife.with_errors(is_exact, x_c=x_c, temperature=1 / np.log(x_c))
        return estimates | {
            "estimator": fit.estimator,
            "drift": drift,
            "total_error": np.hypot(estimates["x_c_error"], drift),
            "shortest": int(min(fit.lengths, default=0)),
            "longest": int(max(fit.lengths, default=0)),
            "points": len(fit.lengths),
            "reliable": fit.trusted_n.all() and np.isfinite(drift),
        }

    return jackknife.table(Theta, map(columns, all_fits))
