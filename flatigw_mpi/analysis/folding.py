"""How a protein folds: its lowest energy and structure, and how sharply it melts."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from flatigw_mpi.analysis.conformations import conformations
from flatigw_mpi.analysis.estimate import jackknife, trust
from flatigw_mpi.analysis.estimate.estimates import Estimates
from flatigw_mpi.analysis.table import Table
from flatigw_mpi.analysis.thermo.boltzmann import Boltzmann
from flatigw_mpi.analysis.thermo.dos import summed
from flatigw_mpi.analysis.thermo.line import Line
from flatigw_mpi.analysis.thermo.peaks import highest
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.methods.exact.symmetry import symmetries_of
from flatigw_mpi.models.native.moves import as_letters
from flatigw_mpi.models.theory import contact_energy

_BETAS = np.geomspace(0.01, 10, 70)  # over a contact's energy
_HALVINGS = 44


class Designability(Table):
    _why_empty = "no sequence has just one lowest structure"
    _columns = "structure sequences"


class Folding(Table):
    _why_empty = "no sequence has been screened yet"
    _columns = (
        "name sequence steps lowest_energy degeneracy± gap structure folding_temperature± "
        "peak_temperature± specific_heat± vant_hoff_ratio± proven reliable"
    )

    def designability(self) -> Designability:
        """By structure: the sequences whose reliable rows have it as their one lowest structure."""
        is_alone = self.reliable & (self.degeneracy < 1.5) & (self.structure != "")
        found = Counter(self.structure[is_alone].tolist()).most_common()
        return Designability._of({"structure": one, "sequences": count} for one, count in found)


def _bisected(excess: Callable[[np.ndarray], np.ndarray], low: Any, high: Any) -> np.ndarray:
    """Where each entry falls through 0."""
    for _ in range(_HALVINGS):
        middle = np.sqrt(low * high)
        is_before = excess(middle) > 0
        low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
    return np.asarray(np.sqrt(low * high))


class Levels:
    """Many densities of states x over the same levels l. Any level may be empty."""

    def __init__(self, energy_l: np.ndarray, ln_g_xl: np.ndarray, scale: Any) -> None:
        """`scale` is the energy of a contact, for all or for each."""
        self._ln_g_xl, self._scale = ln_g_xl, scale
        self.lowest_x = np.where(np.isfinite(ln_g_xl), energy_l, np.inf).min(axis=1)
        self._above_xl = np.maximum(energy_l - self.lowest_x[:, None], 0)
        gaps = np.where(np.isfinite(ln_g_xl) & (self._above_xl > 0), self._above_xl, np.inf).min(
            axis=1
        )
        self.gap_x = np.where(np.isfinite(gaps), gaps, np.nan)

    def _shares(self, beta_x: Any) -> np.ndarray:
        ln_terms = self._ln_g_xl - np.reshape(beta_x, (-1, 1)) * self._above_xl
        terms = np.exp(ln_terms - ln_terms.max(axis=1, keepdims=True))
        return np.asarray(terms / terms.sum(axis=1, keepdims=True))

    def _cumulants(self, beta_x: Any) -> tuple[np.ndarray, ...]:
        shares = self._shares(beta_x)
        mean = (shares * self._above_xl).sum(axis=1)
        centred = self._above_xl - mean[:, None]
        squares = shares * centred * centred
        return mean, squares.sum(axis=1), (squares * centred).sum(axis=1)

    def folding_beta(self) -> np.ndarray:
        """At which the lowest level has half of Z. NaN if it has that even at T = ∞."""

        def unfolded(beta_x: Any) -> np.ndarray:
            return np.asarray((self._shares(beta_x) * (self._above_xl > 0)).sum(axis=1) - 0.5)

        return np.where(
            unfolded(0) > 0, _bisected(unfolded, 1e-9 / self._scale, 1e9 / self._scale), np.nan
        )

    def peak(self) -> tuple[np.ndarray, np.ndarray]:
        """β and the specific heat at its highest peak, or NaN."""
        betas = np.outer(_BETAS, np.ones(len(self.lowest_x)) / self._scale)
        heat_bx = np.array([beta**2 * self._cumulants(beta)[1] for beta in betas])
        is_top = (heat_bx[1:-1] > heat_bx[:-2]) & (heat_bx[1:-1] >= heat_bx[2:])
        best = (heat_bx[1:-1] * is_top).argmax(axis=0)

        def rise(beta_x: np.ndarray) -> np.ndarray:
            _, variance, third = self._cumulants(beta_x)
            return np.asarray(2 * variance - beta_x * third)

        beta = np.where(
            is_top.any(axis=0),
            _bisected(rise, *np.take_along_axis(betas, np.stack([best, best + 2]), 0)),
            np.nan,
        )
        return beta, beta**2 * self._cumulants(beta)[1]

    def melting(self, beta_x: np.ndarray, heat_x: np.ndarray) -> dict[str, np.ndarray]:
        """From that peak. The van 't Hoff ratio is 2 T √C there, over E(T = ∞) − E(0).

        That is κ₂ of Kaya and Chan, Proteins 40, 637, with no baseline taken off.
        """
        with np.errstate(invalid="ignore", divide="ignore"):
            return {
                "folding_temperature": 1 / self.folding_beta(),
                "peak_temperature": 1 / beta_x,
                "specific_heat": heat_x,
                "vant_hoff_ratio": 2 * np.sqrt(heat_x) / beta_x / self._cumulants(0)[0],
            }


def with_errors(is_exact: bool, samples: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """What a sequence lacks has no error either."""
    found = jackknife.with_errors(is_exact, **samples)
    return found | {
        f"{n}_error": np.where(np.isnan(found[n]), np.nan, found[f"{n}_error"]) for n in samples
    }


def folding(estimates: Estimates) -> Folding:
    """Further counts have the fields that the run held, or else none."""
    job, plan, row = estimates.job, estimates.plan, estimates.row(estimates.plan.steps)
    model, run = plan.model, estimates.run
    if not (model.has_energy and len(row)) or row.blur_a[0] or row.parts:
        raise FlatigwError("folding needs one run's bins of each energy, at length N")
    line, is_lowest = Line.through(plan.wanted.fields), row.contacts_b == row.contacts_b.max()
    m, ln_g_jl, *_ = summed(
        row, row.contacts_b.round().astype(int), np.multiply(line.base, model.units) @ row.labels
    )
    levels = Levels(0 - m * model.units[0], ln_g_jl, contact_energy(model))
    peak = next(iter(highest(row, line)), None)
    melting = levels.melting(
        *((peak.t_j, peak.heat_j) if peak else np.full((2, len(ln_g_jl)), np.nan))
    )
    ground = row.by_energy if model.counts and not row.is_exact else row.shown
    verdicts = [*ground.verdict_b[np.isin(ground.contacts_b, m[-2:])], peak.verdict if peak else 0]
    if np.isfinite(temperature := melting["folding_temperature"][0]):
        verdicts.append(Boltzmann(row, 1 / temperature).verdict_p[0])
    verdicts.append(trust.unless(plan.wanted.span(0) is None and not plan.wanted.focus, "outside"))

    group = np.array(symmetries_of(model, model.hooks))
    saved = conformations(estimates, plan.steps)[-1:] if plan.steps in plan.conformations else []
    images = [
        tuple(one)
        for walk in saved
        if walk.contacts == m[-1]
        for one in group[:, walk.directions].tolist()
    ]
    # By Burnside's lemma, the structures are the mean number of polymers that a symmetry keeps.
    if run.symmetric is not None and row.counts_b is not None:
        kept = row.counts_b[is_lowest].sum() + run.symmetric[row.places_b][is_lowest].sum()
        degeneracy = np.array([kept / len(group)])
    else:
        with np.errstate(over="ignore"):
            degeneracy = np.exp(np.logaddexp.reduce(row.ln_g_jb[:, is_lowest], axis=1)) / (
                len(set(images)) or len(group)
            )
        verdicts.append(trust.unless(not row.is_exact, "unkept"))
    columns = with_errors(row.is_exact, {"degeneracy": degeneracy} | melting) | {
        "name": job.name,
        "sequence": str(job.sequence),
        "steps": plan.steps,
        "lowest_energy": levels.lowest_x[0],
        "gap": levels.gap_x[0],
        "structure": as_letters(model.lattice, min(images, default=())),
        "proven": row.is_exact,
        "verdict": trust.worst(*verdicts),
    }
    return Folding._of([columns])
