"""ν, γ and μ at one temperature, from ⟨R²⟩ ~ N^(2ν) and Z ~ μ^N N^(γ-1), with corrections.

    ln ⟨R_e²⟩ = a + 2ν ln N + Σ b N^(-Δ)        ln Z = a + N ln μ + (γ - 1) ln N + Σ b N^(-Δ)

A walk's noise adds up step by step, so the fits are to the changes between lengths, each weighted
by its own variance.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from flatigw_mpi.analysis import jackknife
from flatigw_mpi.analysis.conditions import Conditions
from flatigw_mpi.analysis.estimates import Estimates
from flatigw_mpi.analysis.extrapolation import Range, spread_out
from flatigw_mpi.analysis.sizes import END_TO_END, mean_size
from flatigw_mpi.analysis.table import Table

# By dimension: the exponents Δ that are fitted, and a rival set. For swollen walks Δ is 1 and 3/2
# in two dimensions (Nienhuis), and 0.528 and 1 in three (Clisby and Dünweg, PRE 94, 052102).
_CORRECTIONS = {2: ((1.0,), (1.0, 1.5)), 3: ((0.528,), (0.528, 1.0))}
_ANY_CORRECTIONS = (0.5, 1.0)  # a second rival, wherever those are not known to hold
_SHORTEST, _FEWEST_POINTS, _LEAST_RANGE = 12, 8, 6
_MAX_ERROR = {"nu": 0.01, "gamma": 0.05}


@dataclass(frozen=True)
class Exponents(Table):
    _why_empty = "fewer than two even lengths of 12 steps or more have been kept and reached"

    exponent: np.ndarray
    value: np.ndarray
    value_error: np.ndarray
    drift: np.ndarray
    total_error: np.ndarray
    reliable: np.ndarray
    shortest: np.ndarray
    longest: np.ndarray
    points: np.ndarray


class _Series(NamedTuple):
    lengths: np.ndarray
    y_jn: np.ndarray
    leading: Callable[[np.ndarray], list[np.ndarray]]  # the terms before the corrections

    def coefficients(self, corrections: Sequence[float], part: slice = slice(None)) -> np.ndarray:
        """By sample and term."""
        n = self.lengths[part]
        design = np.diff([*self.leading(n), *(n**-delta for delta in corrections)], axis=1).T
        if len(design) <= design.shape[1]:
            return np.full((1, design.shape[1]), np.nan)
        changes = np.diff(self.y_jn[:, part], axis=1)
        weights = 1 / np.maximum(jackknife.error(changes), 1e-9) if len(changes) > 2 else n[1:]
        if not weights.all():
            return np.full((1, design.shape[1]), np.nan)
        # A smooth power law, since weights that follow the noise would hide part of it.
        width = np.sqrt(np.diff(n))
        trend = np.polyfit(np.log(n[1:]), np.log(weights * width), 1)
        weights = np.exp(np.polyval(trend, np.log(n[1:]))) / width
        scaled = design * weights[:, None]
        norms = np.linalg.norm(scaled, axis=0)
        return np.asarray((changes * weights) @ np.linalg.pinv(scaled / norms).T / norms)


def exponents(estimates: Estimates, at: Conditions, chosen: Range) -> Exponents:
    job = estimates.job
    lengths = spread_out(chosen.lengths(estimates, (max(job.steps // 10, _SHORTEST), job.steps)))
    if len(lengths) < 2:
        return Exponents._of([])
    ln_z, ln_size, is_trusted = [], [], True
    for row in map(estimates.row, lengths):
        ensemble = at.ensemble(row)
        ln_z.append(ensemble.ln_z[:, 0])
        is_trusted &= bool(ensemble.is_trusted_p[0])
        if job.sizes:
            with np.errstate(divide="ignore"):
                ln_size.append(np.log(mean_size(row, ensemble, END_TO_END)[:, 0]))
    n = np.array(lengths, float)
    counts = _Series(n, jackknife.aligned(ln_z), lambda n: [np.log(n), n])
    wanted: dict[str, tuple[_Series, Callable[[np.ndarray], np.ndarray]]] = {
        "gamma": (counts, lambda terms: terms[:, 0] + 1),
        "mu": (counts, lambda terms: np.exp(np.minimum(terms[:, 1], 700))),
    }
    if job.sizes:
        sizes = _Series(n, jackknife.aligned(ln_size), lambda n: [np.log(n)])
        wanted = {"nu": (sizes, lambda terms: terms[:, 0] / 2)} | wanted
    usual, rival = _CORRECTIONS[job.model.lattice.dimension]
    is_known = job.model.is_bulk_walk and not (1 / at.temperature[0] or at.field[0] or at.field2[0])
    third = max(len(lengths) // 3, 1)
    trials = [(usual, slice(third, None)), (rival, slice(None))]
    trials += [] if is_known else [(_ANY_CORRECTIONS, slice(None)), ((0.25,), slice(third, None))]
    rows: dict[str, dict[str, Any]] = {}
    for name, (series, read) in wanted.items():
        value = read(series.coefficients(usual))
        changes = [read(series.coefficients(*trial))[0] - value[0] for trial in trials]
        drift = np.nan_to_num(np.abs(changes).max(), nan=np.inf, posinf=np.inf)
        columns = jackknife.with_errors(job.is_exact, value=value)
        rows[name] = columns | {
            "drift": drift,
            "total_error": np.hypot(columns["value_error"], drift),
        }
    is_sound = len(lengths) >= _FEWEST_POINTS and lengths[-1] >= _LEAST_RANGE * lengths[0]
    is_sound &= is_trusted and lengths[0] >= _SHORTEST and not (job.sequence or job.dilution)
    about = {"shortest": lengths[0], "longest": lengths[-1], "points": len(lengths)}

    def is_precise(name: str) -> bool:
        judge = "gamma" if name == "mu" else name  # they come from one fit
        return bool(rows[judge]["total_error"] < _MAX_ERROR[judge])

    return Exponents._of(
        columns | about | {"exponent": name, "reliable": is_sound and is_precise(name)}
        for name, columns in rows.items()
    )
