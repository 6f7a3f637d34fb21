"""The weight that a branching sampler aims at in each bin: g, or more where effort is saved."""

import numpy as np

from flatigw_mpi.job.spec import Job
from flatigw_mpi.lattice.layout import Layout
from flatigw_mpi.samplers.jit import at, inline
from flatigw_mpi.samplers.workspace import LN_LEVEL, Workspace
from flatigw_mpi.tables.sums import Totals


@inline
def against_target(
    work: Workspace, index: int, scaled_weight: float, tours: float
) -> tuple[float, float]:
    """A tallied weight and its bin's target after `tours` tours, up to a common factor.

    The walker's own tallies count at once, so a bin that was thought empty cannot flood.
    """
    entry = work.bins[at(index)]
    return scaled_weight * (tours * entry["steer"]), entry["prior"] + entry["weight"]


def set_priors(
    job: Job, layout: Layout, merged: Totals, limit: int, bins: np.ndarray
) -> np.ndarray:
    """Give each bin a walker's share of the merged weight; return the tours that it stands for."""
    tours_k = merged.started_k / job.walkers
    ln_prior = merged.ln_weight - np.log(job.walkers)
    if job.beta_window:
        tours_k = _close_window(job.beta_window, layout, ln_prior, tours_k, limit)
    level = np.floor(np.maximum(ln_prior, 0) / LN_LEVEL)
    bins["level"], bins["prior"] = level, np.exp(ln_prior - level * LN_LEVEL)
    return tours_k


def _close_window(
    window: tuple[float, float],
    layout: Layout,
    ln_prior: np.ndarray,
    tours_k: np.ndarray,
    limit: int,
) -> np.ndarray:
    """Beyond the likeliest m at either edge, aim at that edge's Boltzmann weight, as PERM does."""
    tours_k = np.maximum(tours_k, 1)
    known = [k for k in range(1, limit + 1) if np.isfinite(ln_prior[layout.row(k)]).any()]
    if not known:
        return tours_k
    lengths = np.arange(len(tours_k))
    edges = []
    for beta in window:
        peak_k, ln_peak_k = np.zeros(len(tours_k)), np.zeros(len(tours_k))
        for k in known:
            tilted = ln_prior[layout.row(k)] + beta * np.arange(layout.width[k])
            peak_k[k], ln_peak_k[k] = tilted.argmax(), tilted.max() - np.log(tours_k[k])
        last, half = known[-1], known[-1] // 2
        for value_k in (peak_k, ln_peak_k):  # both grow in proportion to the length
            slope = (value_k[last] - value_k[half]) / (last - half)
            value_k[last:] = value_k[last] + slope * (lengths[last:] - last)
        edges.append((beta, peak_k, ln_peak_k + np.log(tours_k)))
    for k in range(1, limit + 1):
        row, m = ln_prior[layout.row(k)], np.arange(layout.width[k])
        hot, cold = (ln_peak_k[k] - beta * m for beta, _, ln_peak_k in edges)
        outside = (m < edges[0][1][k]) | (m > edges[1][1][k]) | ~np.isfinite(row)
        row[outside] = np.minimum(hot, cold)[outside]
    return tours_k
