"""How far a result can be trusted, and how far its run has come."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from flatigw_mpi.analysis.estimate import jackknife, trust
from flatigw_mpi.analysis.estimate.estimates import Estimates
from flatigw_mpi.analysis.estimate.rows import NEGLIGIBLE, DosRow
from flatigw_mpi.analysis.thermo.boltzmann import Boltzmann
from flatigw_mpi.models.disorder import is_shut_in
from flatigw_mpi.models.model import AXES
from flatigw_mpi.models.theory import known_top

_WANTED_SHARE = 0.9  # of m_max
_RELIABLE_SHARE = 0.8  # of the visited bins, where there are further counts


class Goal(NamedTuple):
    """What a job is after at one length."""

    error: float  # the largest
    verdict: int

    @classmethod
    def of(cls, errors: Any, verdicts: Any) -> "Goal":
        """What more work can cure comes first."""
        curable = np.isin(trust.reasons(verdicts), list(trust.CURABLE)) * verdicts
        return cls(float(np.max(errors)), int(np.max(curable) or np.max(verdicts)))

    def work_factor(self, target_error: float | None) -> float:
        """About how many times its work the run needs. At most 1 if it has done enough."""
        is_told = target_error and np.isfinite(self.error)
        return max(
            trust.work_factor(self.verdict),
            (self.error / (target_error or 1)) ** 2 if is_told else 0,
        )


def _top(row: DosRow) -> int:
    return known_top(row.plan.model, row.steps) or int(row.contacts_b.max())


def goal(row: DosRow) -> Goal:
    """With a window, or with every count held, a job is after ln Z at those fields.

    Otherwise it is after ln g: up to 0.9 m_max for contacts alone, or else in the best 80% of the
    visited bins. Where the plan seeks it, the lowest energy seen is wanted too.
    """
    if row.is_exact or not len(row):
        return Goal(0.0, 0) if row.is_exact else Goal(np.inf, int(trust.unless(False, "unseen")))
    model, aims, seeks_lowest = row.plan.model, row.plan.wanted, row.plan.seeks_lowest(row.steps)
    if any(aims.windows) or not aims.flattened(model):
        ends = (aims.span(axis) or (0.0, 0.0) for axis in range(AXES))
        spans = (np.unique(np.linspace(low, high, 5)) for low, high in ends)
        fields = np.transpose(list(itertools.product(*spans)))
        for axis, coupling in enumerate(aims.couplings):
            fields[axis] = (
                fields[axis] if coupling is None or not aims.span(0) else coupling * fields[0]
            )
        ensemble = Boltzmann(row, *fields)
        return Goal.of(jackknife.error(ensemble.ln_z), ensemble.verdict_p)
    shown = row.shown
    if model.counts or model.energy.hook:
        columns = shown.error_b, shown.verdict_b
        parts = [[np.quantile(one, _RELIABLE_SHARE, method="higher") for one in columns]]
        if seeks_lowest:
            by_energy = row.by_energy
            lowest = by_energy.contacts_b.argmax()
            parts.append([by_energy.error_b[lowest], by_energy.verdict_b[lowest]])
        return Goal.of(*map(np.array, zip(*parts, strict=True)))
    last = _top(shown) * (1 if seeks_lowest else _WANTED_SHARE)
    wanted, unseen = shown.contacts_b <= last, shown.unseen
    is_whole = wanted.any() and not ((unseen.labels[0] <= last) & (unseen.ratio > NEGLIGIBLE)).any()
    verdicts = np.append(shown.verdict_b[wanted], trust.unless(is_whole, "unseen"))
    return Goal.of(shown.error_b[wanted] if wanted.any() else np.inf, verdicts)


def whole_goal(estimates: Estimates) -> Goal:
    """Over all the lengths that the job is after."""
    each = [goal(estimates.row(steps)) for steps in estimates.plan.goals]
    return Goal.of(*map(np.array, zip(*each, strict=True)))


def _commonest(verdict_b: np.ndarray) -> int:
    """The middle one of those flagged for the commonest reason."""
    flagged = np.sort(verdict_b[verdict_b > 0])
    if not len(flagged):
        return 0
    reasons, counts = np.unique(trust.reasons(flagged), return_counts=True)
    return int(flagged[trust.reasons(flagged) == reasons[counts.argmax()]][counts.max() // 2])


def trusted_steps(estimates: Estimates) -> int:
    """Every length with error bars is trusted up to this one."""
    trusted = 0
    for steps in estimates.plan.lengths:
        if goal(estimates.row(steps)).verdict:
            break
        trusted = steps
    return trusted


def status(estimates: Estimates) -> dict[str, Any]:
    run, job = estimates.run, estimates.job
    attempts, longest = 0 if job.is_exact else run.totals.attempts, estimates.row(job.steps)
    rate = attempts / run.sampling_seconds if run.sampling_seconds else None
    at_n, wanted, target = goal(longest), whole_goal(estimates), job.budget.target_error
    verdict = wanted.verdict or _commonest(longest.shown.verdict_b)
    factor = trust.work_factor(verdict)
    limits = [max(job.attempts - attempts, 0) / rate] if job.attempts and rate else []
    if target and not job.is_exact and np.isfinite(wanted.work_factor(target)):
        limits.append(run.sampling_seconds * (wanted.work_factor(target) - 1))
    return {
        "state": run.state,
        "lattice": job.lattice,
        "steps": job.steps,
        "sampler": job.sampler,
        "seed": job.seed,
        "walkers": job.walkers,
        "ranks": run.ranks,
        "attempts": attempts,
        "attempts_wanted": job.attempts,
        "placements": run.totals.placements,
        "sampling_cpu_seconds": run.sampling_cpu_seconds,
        "sampling_seconds": run.sampling_seconds,
        "attempts_per_second": rate,
        "seconds_left": min(limits, default=None),
        "trusted_steps": trusted_steps(estimates),
        "visited_bins": len(longest.shown),
        "reliable_bins": int(longest.shown.reliable_b.sum()),
        "shut_in": not len(longest) and is_shut_in(job.model, job.steps),
        "trusted_at_n": not at_n.verdict,
        "error_at_n": at_n.error if np.isfinite(at_n.error) else None,
        "trusted": not wanted.verdict,
        "error": wanted.error if np.isfinite(wanted.error) else None,
        "reason": str(trust.reasons(verdict)),
        "work_factor": factor if np.isfinite(factor) else None,
    }


def merit(estimates: Estimates, share: float) -> tuple[float, bool]:
    """1/(mean variance of ln g × CPU seconds) at N, up to `share` of m_max, and if it is sound.

    A bin that was missed makes it 0.
    """
    row, seconds = estimates.row(estimates.job.steps), estimates.run.sampling_cpu_seconds
    if not len(row) or not seconds or row.is_exact:
        return 0.0, False
    last = int(share * _top(row))
    counted = row.contacts_b <= last
    if row.plan.is_smooth and counted.sum() <= last:
        return 0.0, False
    variance = np.mean(row.error_b[counted] ** 2) if counted.any() else np.inf
    return float(1 / (variance * seconds)), bool(counted.any() and row.reliable_b[counted].all())
