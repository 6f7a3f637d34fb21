"""The weight that a branching sampler aims at in each bin: g, or more where effort is saved."""

from typing import NamedTuple

import numpy as np

from flatigw_mpi.engine.jit import inline, uint
from flatigw_mpi.engine.workspace import LN_LEVEL, Workspace
from flatigw_mpi.plans.layout import Layout
from flatigw_mpi.plans.plan import Plan
from flatigw_mpi.tables.coarse import ln_excess
from flatigw_mpi.tables.sums import Totals

_PRIOR_STRENGTH = 4  # the merged estimate is better than a walker's share of it would suggest
_STEPS_A_TOUR = 2  # a length's own estimate is used once the tours are this many times fewer
_FIRST_LINE = 16  # steps
_POWERS = np.array([0, 0.5, 1])
_GUESSED_TOURS = 0.25  # what an extrapolated target counts for


@inline
def against_target(
    work: Workspace, index: int, scaled_weight: float, tours: float
) -> tuple[float, float]:
    """A tallied weight and its bin's target after `tours` tours, up to a common factor.

    The walker's own tallies count at once, so a bin that was thought empty cannot flood.
    """
    entry = work.bins[uint(index)]
    return scaled_weight * (tours * entry["effort"]), entry["prior"] + entry["weight"]


def set_priors(plan: Plan, merged: Totals, limit: int, bins: np.ndarray) -> np.ndarray:
    """Give each bin a walker's share of the merged weight; return the tours that it stands for."""
    layout, tours_k = plan.layout.steering, merged.started_k / plan.walkers
    ln_prior = merged.ln_weight - np.log(plan.walkers)
    if any(plan.ensemble.windows):
        excess = layout.per_bin(ln_excess(plan, plan.layout.stride))
        ln_prior -= excess
        tours_k = _close_windows(plan, ln_prior, tours_k, limit)
        ln_prior += excess
    elif not plan.ensemble.flattened(plan.model):
        tours_k = _extend_ln_z(layout, ln_prior, merged.started_k, tours_k)
    elif plan.extrapolates:
        tours_k = _extend_rows(layout, ln_prior, tours_k, limit)
    level = np.floor(np.maximum(ln_prior, 0) / LN_LEVEL)
    bins["level"], bins["prior"] = level, _PRIOR_STRENGTH * np.exp(ln_prior - level * LN_LEVEL)
    return _PRIOR_STRENGTH * tours_k


def _extend_ln_z(
    layout: Layout, ln_prior: np.ndarray, started_k: np.ndarray, tours_k: np.ndarray
) -> np.ndarray:
    """ln Z grows in proportion to the length, so that gives the targets where tours are too few.

    A tour survives K steps with a chance near 1/K. Until many have, Z comes out far too low there,
    and every walker that arrives would flood it.
    """
    sums, lengths = layout.start[1:] - 1, np.arange(len(tours_k))
    is_known = (_STEPS_A_TOUR * started_k >= lengths) & np.isfinite(ln_prior[sums])
    last = int(np.logical_and.accumulate(is_known[1:]).sum())
    if last < _FIRST_LINE:
        return tours_k
    ln_z = ln_prior[sums[[last // 2, last]]] - np.log(tours_k[[last // 2, last]])
    slope, tours_k = (ln_z[1] - ln_z[0]) / (last - last // 2), np.maximum(tours_k, 1)
    line = ln_z[1] + slope * (lengths[last:] - last) + np.log(tours_k[last:])
    ln_prior[sums[last + 1 :]] = line[1:]
    return tours_k


def _extend_rows(
    layout: Layout, ln_prior: np.ndarray, tours_k: np.ndarray, limit: int
) -> np.ndarray:
    """At a given m/m_max, ln g is close to a + b·√K + c·K. That gives new lengths their targets."""
    last = int(np.flatnonzero(tours_k).max(initial=0))
    if not _FIRST_LINE <= last < limit:
        return tours_k
    known, curves = np.array([last // 4, last // 2, last]), []
    density, spare = np.linspace(0, 1, layout.bins_k[limit]), int(layout.width[limit] > 1)
    for k in known:
        ln_g = ln_prior[layout.row(k)][: layout.bins_k[k] - spare] - np.log(tours_k[k])
        seen = np.flatnonzero(np.isfinite(ln_g))
        if not len(seen):
            return tours_k
        curves.append(np.interp(density * (len(ln_g) - 1), seen, ln_g[seen]))
    terms = np.linalg.solve(known[:, None] ** _POWERS, curves)
    tours_k = tours_k.copy()
    tours_k[last + 1 :] = _GUESSED_TOURS
    for k in range(last + 1, limit + 1):
        own = np.linspace(0, 1, layout.bins_k[k] - spare)
        ln_g = np.interp(own, density, k**_POWERS @ terms)
        ln_prior[layout.row(k)][: len(own)] = ln_g + np.log(tours_k[k])
    return tours_k


def _close_windows(plan: Plan, ln_prior: np.ndarray, tours_k: np.ndarray, limit: int) -> np.ndarray:
    """Beyond the likeliest value at either edge, aim at its Boltzmann weight, as PERM does."""
    layout, tours_k = plan.layout.steering, np.maximum(tours_k, 1)
    known = [k for k in range(1, limit + 1) if np.isfinite(ln_prior[layout.row(k)]).any()]
    for axis, window in enumerate(plan.ensemble.windows):
        if not (window and known):
            continue
        betas = [field * plan.model.units[axis] for field in window]
        if len(plan.ensemble.flattened(plan.model)) > 1:  # each line of bins has its own edges
            for k in known:
                lines = np.moveaxis(ln_prior[layout.row(k)].reshape(layout.shape(k)), axis - 1, -1)
                m = layout.centres(k, axis)
                _flatten_beyond(lines, m, [_Edge.of(lines, m, beta) for beta in betas])
            continue
        edges_k = [_edges_by_length(beta, axis, layout, ln_prior, tours_k, known) for beta in betas]
        for k in range(1, limit + 1):
            edges = [_Edge(edge.beta, edge.m[k], edge.ln_peak[k]) for edge in edges_k]
            _flatten_beyond(ln_prior[None, layout.row(k)], layout.centres(k, axis), edges)
    return tours_k


class _Edge(NamedTuple):
    """The likeliest value m of a count in the field β, and ln of its Boltzmann-weighted prior."""

    beta: float
    m: np.ndarray
    ln_peak: np.ndarray

    @classmethod
    def of(cls, lines: np.ndarray, m: np.ndarray, beta: float) -> "_Edge":
        tilted = lines + beta * m
        return cls(beta, m[tilted.argmax(-1, keepdims=True)], tilted.max(-1, keepdims=True))


def _edges_by_length(
    beta: float,
    axis: int,
    layout: Layout,
    ln_prior: np.ndarray,
    tours_k: np.ndarray,
    known: list[int],
) -> _Edge:
    """Extrapolated to the lengths that no walk has reached yet."""
    m_k, ln_peak_k = np.zeros(len(tours_k)), np.zeros(len(tours_k))
    for k in known:
        edge = _Edge.of(ln_prior[layout.row(k)], layout.centres(k, axis), beta)
        m_k[k], ln_peak_k[k] = edge.m[0], edge.ln_peak[0] - np.log(tours_k[k])
    last, half = known[-1], known[-1] // 2
    for value_k in (m_k, ln_peak_k):  # both grow in proportion to the length
        slope = (value_k[last] - value_k[half]) / (last - half)
        value_k[last:] = value_k[last] + slope * np.arange(len(tours_k) - last)
    return _Edge(beta, m_k, ln_peak_k + np.log(tours_k))


def _flatten_beyond(lines: np.ndarray, m: np.ndarray, edges: list[_Edge]) -> None:
    """An unvisited bin between the edges gets their chord, which is too low if anything.

    A target that is too high would prune every walk that came there, and stay too high.
    """
    hot, cold = edges
    with np.errstate(invalid="ignore"):
        first, last = (edge.ln_peak - edge.beta * edge.m for edge in edges)
        chord = first + (last - first) * (m - hot.m) / np.maximum(cold.m - hot.m, 1)
    np.copyto(lines, chord, where=~np.isfinite(lines) & np.isfinite(chord))
    boltzmann = np.minimum(hot.ln_peak - hot.beta * m, cold.ln_peak - cold.beta * m)
    np.copyto(lines, boltzmann, where=(m < hot.m) | (m > cold.m))
