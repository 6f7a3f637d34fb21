"""ν, γ and μ at one temperature, from ⟨R²⟩ ~ N^(2ν) and Z ~ μ^N N^(γ-1), with corrections.

    ln ⟨R_e²⟩ = a + 2ν ln N + Σ b N^(-Δ)        ln Z = a + N ln μ + (γ - 1) ln N + Σ b N^(-Δ)

Rings have α - 2 in the place of γ - 1, and R_g in the place of R_e.

A walk's noise adds up step by step, so the fits are to the changes between lengths, each weighted
by its own variance. A ring's noise comes mostly from its closing, anew at each length, so rings are
fitted by their values.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from flatigw_mpi.analysis.critical.extrapolation import Range, size_of_change, spread_out
from flatigw_mpi.analysis.estimate import jackknife, trust
from flatigw_mpi.analysis.estimate.estimates import Estimates
from flatigw_mpi.analysis.table import Table
from flatigw_mpi.analysis.thermo.conditions import Conditions
from flatigw_mpi.analysis.thermo.sizes import END_TO_END, GYRATION, has_sizes, mean_size
from flatigw_mpi.models.theory import (
    EXPONENTS,
    has_a_limit,
    is_bulk_homopolymer,
    is_swollen,
)

_ANY_CORRECTIONS = ((0.5, 1.0), (0.25,))  # more rivals, wherever those are not known to hold
_SHORTEST, _FEWEST_POINTS, _LEAST_RANGE = 12, 8, 6  # these fits have more terms than others
_MAX_ERROR = {"nu": 0.01, "gamma": 0.05, "alpha": 0.05}


class Exponents(Table):
    _columns = "exponent value± drift total_error reliable shortest longest points"
    _why_empty = "fewer than two even lengths of 12 steps or more have been kept and reached"


class _Series(NamedTuple):
    lengths: np.ndarray
    y_jn: np.ndarray
    leading: Callable[[np.ndarray], list[np.ndarray]]  # the terms before the corrections
    forms: list[tuple[float, ...]]  # the exponents Δ that are fitted, and then rival sets
    is_ring: bool

    def coefficients(self, corrections: Sequence[float], part: slice = slice(None)) -> np.ndarray:
        """By sample and term."""
        n = self.lengths[part]
        design = np.array([*self.leading(n), *(n**-delta for delta in corrections), n**0])
        changes, width = self.y_jn[:, part], np.ones(len(n))
        if not self.is_ring:
            design, changes = np.diff(design[:-1]), np.diff(changes)
            width, n = np.sqrt(np.diff(n)), n[1:]
        if len(design := design.T) <= design.shape[1]:
            return np.full((1, design.shape[1]), np.nan)
        weights = 1 / np.maximum(jackknife.error(changes), 1e-9) if len(changes) > 2 else n
        if not weights.all():
            return np.full((1, design.shape[1]), np.nan)
        # A smooth power law, since weights that follow the noise would hide part of it.
        trend = np.polyfit(np.log(n), np.log(weights * width), 1)
        weights = np.exp(np.polyval(trend, np.log(n))) / width
        scaled = design * weights[:, None]
        norms = np.linalg.norm(scaled, axis=0)
        return np.asarray((changes * weights) @ np.linalg.pinv(scaled / norms).T / norms)


def exponents(estimates: Estimates, at: Conditions, chosen: Range) -> Exponents:
    plan = estimates.plan
    lengths = spread_out(chosen.lengths(estimates, (_SHORTEST, plan.steps)))
    if len(lengths) < 2:
        return Exponents._of([])
    is_ring = plan.model.topology.is_closed
    size, entropic = (GYRATION, "alpha") if is_ring else (END_TO_END, "gamma")
    ln_z, ln_size, verdicts = [], [], []
    for row in map(estimates.row, lengths):
        ensemble = at.ensemble(row)
        ln_z.append(ensemble.ln_z[:, 0])
        verdicts.append(ensemble.verdict_p[0])
        if has_sizes(plan):
            with np.errstate(divide="ignore"):
                ln_size.append(np.log(mean_size(row, ensemble, size)[:, 0]))
    n = np.array(lengths, float)
    first, second = EXPONENTS[plan.model.lattice.dimension].corrections
    is_known = is_bulk_homopolymer(plan.model) and not (
        1 / at.temperature[0] or at.field[0] or at.field2[0]
    )
    is_known &= plan.model.topology.arms <= 2  # a star's centre brings corrections of its own
    if is_ring and plan.model.lattice.dimension == 2:
        second = 2.0  # polygons lack the term N^(-3/2): Conway and Guttmann, PRL 77, 5284
    rivals = () if is_known else _ANY_CORRECTIONS
    forms = [(first,), (first, second), *rivals]
    counts = _Series(n, jackknife.aligned(ln_z), lambda n: [np.log(n), n], forms, is_ring)
    wanted: dict[str, tuple[_Series, Callable[[np.ndarray], np.ndarray]]] = {
        entropic: (counts, lambda terms: terms[:, 0] + 1 + is_ring),
        "mu": (counts, lambda terms: np.exp(np.minimum(terms[:, 1], 700))),
    }
    if has_sizes(plan):
        # Sizes have far larger corrections than counts, so they need both.
        forms = [(first, second), (first, second + 0.5), *rivals]
        sizes = _Series(n, jackknife.aligned(ln_size), lambda n: [np.log(n)], forms, is_ring)
        wanted = {"nu": (sizes, lambda terms: terms[:, 0] / 2)} | wanted
    rows = {name: _fitted(*how, plan.is_exact) for name, how in wanted.items()}
    # Nearer to a transition, short walks have its exponents and only very long ones the true ones.
    # No fit can tell that crossover from a limit. Where the other fields have theirs is not known.
    has_form = (
        has_a_limit(plan.model)
        and is_swollen(plan.model, 1 / at.temperature[0])
        and not (at.field[0] or at.field2[0])
    )
    verdicts += [trust.unless(has_form, "form"), trust.of_lengths(n, _LEAST_RANGE)]
    verdicts.append(trust.unless(len(n) >= _FEWEST_POINTS, "short"))

    def verdict(name: str) -> np.ndarray:
        judge = entropic if name == "mu" else name  # they come from one fit
        return trust.worst(*verdicts, trust.below(_MAX_ERROR[judge], rows[judge]["total_error"]))

    return Exponents._of(
        row | {"exponent": name, "verdict": verdict(name)} for name, row in rows.items()
    )


def _fitted(
    series: _Series, read: Callable[[np.ndarray], np.ndarray], is_exact: bool
) -> dict[str, Any]:
    """The drift is the most that a rival form, or leaving out the first third, changes."""
    (usual, *rivals), n = series.forms, series.lengths
    value = read(series.coefficients(usual))
    later = read(series.coefficients(usual, slice(max(len(n) // 3, 1), None)))
    changes = [later[:1] - value[:1], *(read(series.coefficients(one)) - value for one in rivals)]
    drift = max(map(size_of_change, changes))
    columns = jackknife.with_errors(is_exact, value=value)
    return columns | {
        "drift": drift,
        "total_error": np.hypot(columns["value_error"], drift),
        "shortest": int(n.min(initial=n.max(initial=0))),
        "longest": int(n.max(initial=0)),
        "points": len(n),
    }
