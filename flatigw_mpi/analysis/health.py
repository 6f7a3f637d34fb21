"""How far a result can be trusted, and how far its run has come."""

from typing import Any

import numpy as np

from flatigw_mpi.analysis.ensemble import Ensemble
from flatigw_mpi.analysis.rows import Row, Source, known_top
from flatigw_mpi.lattice.disorder import cage_size


def is_trusted(row: Row) -> bool:
    """All bins up to 0.9 m_max are reliable; or the window's are; or, with two axes, 80% are."""
    if row.is_exact or not len(row):
        return row.is_exact
    if row.job.beta_window:
        return bool(Ensemble(row, np.linspace(*row.job.beta_window, 5)).is_trusted_p.all())
    if row.job.model.has_axis:
        return bool(row.reliable_b.mean() >= 0.8)
    top = known_top(row.job, row.steps) or row.contacts_b[-1]
    return not row.doubtful_b[row.contacts_b <= 0.9 * top].any()


def trusted_steps(source: Source) -> int:
    """Every length with error bars is trusted up to this one."""
    trusted = 0
    for steps in source.job.lengths:
        if not is_trusted(source.row(steps)):
            break
        trusted = steps
    return trusted


def status(source: Source) -> dict[str, Any]:
    record, job = source.record, source.job
    attempts, longest = record.totals.attempts * (not record.is_exact), source.row(job.steps)
    rate = attempts / record.sampling_seconds if record.sampling_seconds else None
    left = max(job.attempts - attempts, 0) / rate if job.attempts and rate else None
    return {
        "state": record.state,
        "lattice": job.lattice,
        "steps": job.steps,
        "sampler": job.sampler,
        "seed": job.seed,
        "walkers": job.walkers,
        "ranks": record.ranks,
        "attempts": attempts,
        "attempts_wanted": job.attempts,
        "placements": record.totals.placements,
        "sampling_cpu_seconds": record.sampling_cpu_seconds,
        "sampling_seconds": record.sampling_seconds,
        "attempts_per_second": rate,
        "seconds_left": left,
        "trusted_steps": trusted_steps(source),
        "visited_bins": len(longest),
        "reliable_bins": int(longest.reliable_b.sum()),
        "shut_in": bool(job.dilution) and cage_size(job.model) is not None,
    }


def merit(source: Source, share: float) -> tuple[float, bool]:
    """1/(mean variance of ln g × CPU seconds) at N, up to `share` of m_max, and if it is sound.

    A bin that was missed makes it 0.
    """
    row, seconds = source.row(source.job.steps), source.record.sampling_cpu_seconds
    if not len(row) or not seconds or row.is_exact:
        return 0.0, False
    last = int(share * (known_top(row.job, row.steps) or row.contacts_b.max()))
    counted = row.contacts_b <= last
    if row.job.model.is_plain and counted.sum() <= last:
        return 0.0, False
    variance = np.mean(row.error_b[counted] ** 2) if counted.any() else np.inf
    return float(1 / (variance * seconds)), bool(counted.any() and row.reliable_b[counted].all())
