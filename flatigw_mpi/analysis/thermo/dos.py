"""Tables read straight off the bins: ln g, the histogram, the counts and the slope β(m)."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from flatigw_mpi.analysis.estimate import jackknife, trust
from flatigw_mpi.analysis.estimate.coarsening import Coarsening
from flatigw_mpi.analysis.estimate.estimates import Estimates
from flatigw_mpi.analysis.estimate.rows import NEGLIGIBLE, DosRow
from flatigw_mpi.analysis.table import Table
from flatigw_mpi.analysis.thermo.boltzmann import Boltzmann
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.models.model import AXIS_COLUMNS
from flatigw_mpi.models.theory import gamma, known_top
from flatigw_mpi.tables.coarse import fine_row


class Dos(Table):
    _columns = "steps contacts ln_g± visits effective_samples reliable s? count? s2? energy?"


class Histogram(Table):
    _columns = "steps contacts visits reduced flatness"


class Counts(Table):
    _columns = "steps ln_count± reliable connective_constant± alive"


class Microcanonical(Table):
    _columns = "steps contacts beta± reliable"
    _why_empty = "a slope needs walks at two values of m, and these lengths have only one"


def _dos_columns(row: DosRow) -> dict[str, Any]:
    """A held count that the row is summed over is given by its mean."""
    row, names = row.shown, AXIS_COLUMNS[: len(row.plan.model.axes)]
    counts = {name: row.means_jb.get(name, [row.labels[a]])[0] for a, name in enumerate(names)}
    columns = counts | {
        "steps": row.steps,
        "energy": 0 - counts["contacts"] * row.plan.model.units[0],
        "ln_g": row.ln_g_jb[0],
        "ln_g_error": row.error_b,
        "visits": row.visits_b,
        "effective_samples": np.inf if row.is_exact else row.effective_samples_b,
        "verdict": row.verdict_b,
    }
    return columns | ({"count": row.counts_b, "visits": row.counts_b} if row.is_exact else {})


def dos(rows: Iterable[DosRow]) -> Dos:
    return Dos._of(map(_dos_columns, rows))


def summed(row: DosRow, power_b: np.ndarray, tilt_b: Any = 0.0) -> tuple[np.ndarray, ...]:
    """Add up the bins of equal power: the powers, ln of the sums, doubtful shares and verdicts."""
    sums, (powers,) = Coarsening.by_labels(power_b[None])
    shares = sums.shares(row.ln_g_jb[0] + tilt_b)
    doubt = sums.total(shares * (row.doubt_b > 0))
    weighty = sums.total(row.doubt_b * (shares > NEGLIGIBLE), np.maximum)
    verdict = np.where(weighty, weighty, trust.unless(False, "scarce")) * (doubt > trust.MAX_DOUBT)
    return powers, sums.total(row.ln_g_jb + tilt_b, np.logaddexp), doubt, verdict


def histogram(estimates: Estimates, lengths: Iterable[int]) -> Histogram:
    def columns(steps: int) -> dict[str, Any]:
        plan, layout = estimates.plan, estimates.plan.layout
        lines = fine_row(plan, estimates.run.totals, steps)[1].reshape(*layout.shape(steps)[:2], -1)
        visits = lines.sum(axis=(0, 1))
        seen = np.flatnonzero(visits)
        top = known_top(plan.model, steps) or seen[-1]
        middle = visits[round(0.2 * top) : round(0.7 * top) + 1]
        return {
            "steps": steps,
            "contacts": layout.labels(steps, seen)[0],
            "visits": visits[seen],
            "reduced": visits[seen] / visits.max(),
            "flatness": middle.min() / max(middle.max(), 1),
        }

    return Histogram._of(map(columns, lengths))


def half_length(estimates: Estimates, steps: int, same_parity: bool = False) -> int | None:
    """The kept length nearest to half of `steps`, for two-point slopes."""
    shorter = [
        k for k in estimates.plan.lengths if k < steps and not (same_parity and (steps - k) % 2)
    ]
    return min(shorter, key=lambda k: abs(2 * k - steps), default=None)


def counts(estimates: Estimates, lengths: Iterable[int]) -> Counts:
    plan, run = estimates.plan, estimates.run
    exponent = gamma(plan.model)

    def columns(steps: int) -> dict[str, Any]:
        row = estimates.row(steps)
        ensemble, mu = Boltzmann(row, 0.0, 0.0, 0.0), np.full((1, 1), np.nan)
        verdict = ensemble.verdict_p
        if exponent is not None and (half := half_length(estimates, steps, same_parity=True)):
            short = Boltzmann(estimates.row(half), 0.0, 0.0, 0.0)
            ln_counts = jackknife.aligned([ensemble.ln_z, short.ln_z])
            verdict = trust.worst(verdict, short.verdict_p)
            power = (exponent - 1) * np.log(steps / half)
            with np.errstate(invalid="ignore"):
                mu = np.exp((ln_counts[:, 0] - ln_counts[:, 1] - power) / (steps - half))
        is_linear = not (plan.sampler.branches or plan.is_exact)
        return jackknife.with_errors(
            row.is_exact, ln_count=ensemble.ln_z, connective_constant=mu
        ) | {
            "steps": steps,
            "verdict": verdict,
            "alive": row.visits_b.sum() / run.totals.attempts if is_linear else np.nan,
        }

    return Counts._of(map(columns, lengths))


def microcanonical(rows: Iterable[DosRow]) -> Microcanonical:
    def columns(row: DosRow) -> dict[str, Any]:
        if row.blur_a[0]:
            raise FlatigwError("β(m) needs a bin for each m; leave out `temperature`")
        fields = np.multiply(row.plan.wanted.fields, row.plan.model.units)[1:]
        contacts, ln_g, _, verdict = summed(
            row, row.contacts_b.astype(int), fields @ row.labels[1:]
        )
        is_judged = not (row.plan.sums_over_held and row.plan.ensemble.held[0] is not None)
        with np.errstate(invalid="ignore"):
            beta = -np.diff(ln_g, axis=1) / np.diff(contacts * row.plan.model.units[0])
        return jackknife.with_errors(row.is_exact, beta=beta) | {
            "steps": row.steps,
            "contacts": (contacts[1:] + contacts[:-1]) / 2,
            "verdict": trust.worst(verdict[1:], verdict[:-1], trust.unless(is_judged, "outside")),
        }

    return Microcanonical._of(map(columns, rows))
