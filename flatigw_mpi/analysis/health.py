"""How far a result can be trusted, and how far its run has come."""

import itertools
from typing import Any

import numpy as np

from flatigw_mpi.analysis.estimate import jackknife
from flatigw_mpi.analysis.estimate.estimates import Estimates
from flatigw_mpi.analysis.estimate.rows import NEGLIGIBLE, DosRow
from flatigw_mpi.analysis.thermo.boltzmann import Boltzmann
from flatigw_mpi.models.disorder import is_shut_in
from flatigw_mpi.models.model import AXES
from flatigw_mpi.models.theory import known_top

_WANTED_SHARE = 0.9  # of m_max
_RELIABLE_SHARE = 0.8  # of the visited bins, where there are further counts


def _top(row: DosRow) -> int:
    return known_top(row.plan.model, row.steps) or int(row.contacts_b.max())


def wanted_error(row: DosRow) -> tuple[float, bool]:
    """The largest error of what the job is after at this length, and whether all is reliable.

    With a window, or with every count held, that is ln Z at those fields. For contacts alone it is
    ln g up to 0.9 m_max, and otherwise ln g in the best 80% of the visited bins.
    """
    if row.is_exact or not len(row):
        return (0.0, True) if row.is_exact else (np.inf, False)
    model, aims = row.plan.model, row.plan.wanted
    if any(aims.windows) or not aims.flattened(model):
        ends = (aims.span(axis) or (0.0, 0.0) for axis in range(AXES))
        spans = (np.unique(np.linspace(low, high, 5)) for low, high in ends)
        ensemble = Boltzmann(row, *np.transpose(list(itertools.product(*spans))))
        return float(jackknife.error(ensemble.ln_z).max()), bool(ensemble.is_trusted_p.all())
    row = row.shown
    if model.counts or model.energy.hook:
        error = np.quantile(row.error_b, _RELIABLE_SHARE, method="higher")
        return float(error), bool(row.reliable_b.mean() >= _RELIABLE_SHARE)
    last = _WANTED_SHARE * _top(row)
    wanted, unseen = row.contacts_b <= last, row.unseen
    has_gap = ((unseen.labels[0] <= last) & (unseen.ratio > NEGLIGIBLE)).any()
    error = row.error_b[wanted].max(initial=0) if wanted.any() else np.inf
    return float(error), bool(wanted.any() and row.reliable_b[wanted].all() and not has_gap)


def trusted_steps(estimates: Estimates) -> int:
    """Every length with error bars is trusted up to this one."""
    trusted = 0
    for steps in estimates.plan.lengths:
        if not wanted_error(estimates.row(steps))[1]:
            break
        trusted = steps
    return trusted


def status(estimates: Estimates) -> dict[str, Any]:
    run, job = estimates.run, estimates.job
    attempts, longest = 0 if job.is_exact else run.totals.attempts, estimates.row(job.steps)
    rate = attempts / run.sampling_seconds if run.sampling_seconds else None
    error, is_trusted = wanted_error(longest)
    limits = [max(job.attempts - attempts, 0) / rate] if job.attempts and rate else []
    if job.target_error and np.isfinite(error):
        limits.append(run.sampling_seconds * max((error / job.target_error) ** 2 - 1, 0))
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
        "trusted_at_n": is_trusted,
        "error_at_n": error if np.isfinite(error) else None,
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
