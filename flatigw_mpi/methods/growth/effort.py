"""How many walks a tour of `stratified` should bring to each bin."""

import numpy as np

from flatigw_mpi.engine.grid import CONTACTS, TAKEN, cells_of
from flatigw_mpi.models.model import Model
from flatigw_mpi.plans import tuning
from flatigw_mpi.plans.layout import Layout
from flatigw_mpi.plans.plan import Plan
from flatigw_mpi.tables.sums import Totals

# Irrational. With a whole number of walks a tour, a residual would come back to the same value
# after each, and a turn would follow the same few children throughout.
_LEVEL = 5**0.5 / 2

_LONG_TOUR = 3.0  # walks a bin. Where tours are few, fuller ones learn their targets sooner.
_LOSS_BY_SHUT_WAYS = 0.8  # as a power

_HOPELESS_DENSITY, _HOPELESS_SHARE = 0.91, 0.1

_RESOLVED_STEPS = 40  # a zero stands out here even in a short run, and its modulus moves little
_DAMPING = 6.0
_DIFFICULTY = 4  # the power of the length that a zero's share of the effort grows with
_FIRST_WALKS = 2.0  # of a tour, at the first lengths
_BREADTH = 0.6  # a power of the Boltzmann weights, which widens them
_TAIL_SHARE = 0.003


def open_ways(model: Model, cells: np.ndarray) -> np.ndarray:
    """Of a child in each of these cells."""
    z = model.lattice.coordination
    if cells_of(model) != CONTACTS:  # cells do not count the shut ways
        return np.full(len(cells), z - 1)
    return np.asarray(np.maximum(z - cells, 0))


def by_cell(model: Model) -> np.ndarray:
    """A factor for a child that shares its residual: less where its contacts shut its ways on."""
    share = open_ways(model, np.arange(TAKEN)) / (model.lattice.coordination - 1)
    return np.asarray(_LONG_TOUR * share**_LOSS_BY_SHUT_WAYS)


def level(layout: Layout) -> np.ndarray:
    """The same for every m."""
    return _LEVEL * layout.per_bin(layout.stride)


def for_every_m(layout: Layout) -> np.ndarray:
    """More where the variance is: in open coils, and in dense walks that are nearly complete."""
    contacts = np.arange(layout.size) - layout.per_bin(layout.start[:-1])
    density = (contacts + 0.5) / layout.per_bin(layout.width)
    progress = layout.per_bin(np.linspace(0, 1, len(layout.width)))
    effort = density**-0.25 + progress**6 * np.exp(-(((density - 0.85) / 0.12) ** 2))
    is_long = layout.per_bin(np.arange(len(layout.width)) > tuning.DENSEST_BINS_STEPS)
    return np.where(is_long & (density > _HOPELESS_DENSITY), _HOPELESS_SHARE * effort, effort)


def for_leading_zeros(plan: Plan, merged: Totals) -> np.ndarray:
    """A zero at |x| = e^β is a Fourier component of g·e^(βm), so only the bins near its peak count.

    Later steps blur the noise of earlier ones, by e^(-_DAMPING) over the whole walk. So effort
    rises by that factor towards each length in `zeros`.
    """
    layout = plan.layout
    beta = _leading_modulus(merged.ln_weight[layout.row(min(plan.steps, _RESOLVED_STEPS))])
    if beta is None or not merged.started_k[-1]:
        return level(layout)
    lengths, walks_k = np.arange(plan.steps + 1), np.full(plan.steps + 1, _FIRST_WALKS)
    for steps in plan.ensemble.focus:
        rising = (
            np.exp(_DAMPING * lengths[: steps + 1] / steps) * (steps / plan.steps) ** _DIFFICULTY
        )
        walks_k[: steps + 1] = np.maximum(walks_k[: steps + 1], _FIRST_WALKS * rising)
    effort = level(layout)
    for k in range(1, plan.steps + 1):
        ln_terms = merged.ln_weight[layout.row(k)] + beta * np.arange(layout.width[k])
        if np.isfinite(ln_terms).any():
            shape = np.exp(_BREADTH * (ln_terms - ln_terms.max())) + _TAIL_SHARE
            effort[layout.row(k)] = walks_k[k] * shape / shape.sum()
    return effort


def _leading_modulus(ln_g: np.ndarray) -> float | None:
    """ln |x| of the root with the smallest positive argument."""
    if not np.isfinite(ln_g).any():
        return None
    roots = np.roots(np.exp(ln_g - ln_g.max())[::-1])
    upper = roots[roots.imag > 0]
    return float(np.log(np.abs(upper[np.angle(upper).argmin()]))) if len(upper) else None
