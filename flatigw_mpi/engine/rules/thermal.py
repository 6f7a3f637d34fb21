"""Growth at one temperature, as in Grassberger's PERM (PRE 56, 3682), with one target a length.

A walk's weight includes e^(β·m). The last bin of each row sums it over all m, and so estimates Z,
which is the target. The other bins exist only at the kept lengths.
"""

from typing import NamedTuple

import numpy as np

from flatigw_mpi.engine import random
from flatigw_mpi.engine.branching import tour_grower, write_branch
from flatigw_mpi.engine.grid import TAKEN, cell_of, contacts_after
from flatigw_mpi.engine.jit import Variant, inline, rarely, uint
from flatigw_mpi.engine.rules.rule import Rule
from flatigw_mpi.engine.rules.targets import against_target, set_priors
from flatigw_mpi.engine.tracking import Step
from flatigw_mpi.engine.workspace import (
    Tip,
    Workspace,
    add_weight,
    bin_type,
    next_step,
    normalised,
    tally,
)
from flatigw_mpi.job.spec import Job
from flatigw_mpi.models.layout import Layout
from flatigw_mpi.tables.sums import Totals

_PRIOR_STRENGTH = 4
_SMALLEST_SHARE = 1e-30


class Tables(NamedTuple):
    factors: np.ndarray  # e^(β·Δm) by cell, and 0 for a shut way
    tours_k: np.ndarray
    residuals: np.ndarray  # by length
    is_systematic: bool  # a residual carries over to the next walk of its length


@inline
def _tally_children(variant: Variant, work: Workspace, tables: Tables, tip: Tip) -> None:
    for way in range(variant.coordination):
        factor = tables.factors[uint(cell_of(tip.around, way))]
        if factor > 0:
            step = next_step(variant, work, tip.k, way, contacts_after(tip.m, tip.around, way))
            tally(variant, work, step, tip.weight * factor, tip.level)


@inline
def _expand(
    variant: Variant, work: Workspace, tables: Tables, tip: Tip, state: random.State, waiting: int
) -> tuple[random.State, int]:
    turn, k, total = work.turn[0], tip.k, 0.0
    for way in range(variant.coordination):
        total += tables.factors[uint(cell_of(tip.around, way))]
    if not total:
        return state, waiting
    target_bin = work.row_start[uint(k + 2)] - 1
    if rarely(target_bin > work.row_start[uint(k + 1)]):
        _tally_children(variant, work, tables, tip)
    scaled = add_weight(work, target_bin, tip.weight * total, tip.level)
    if rarely(k + 1 == turn["limit"]):
        return state, waiting
    tours = tables.tours_k[uint(k + 1)] + turn["attempts"] + 1
    ours, target = against_target(work, target_bin, scaled, tours)
    # A child goes on with probability min(1, factor × share), by systematic resampling.
    share = max(ours / (target * total), _SMALLEST_SHARE)
    state, bits = random.draw(state)
    residual = tables.residuals[uint(k)] if tables.is_systematic else random.fraction(bits)
    way, least = random.below(bits << random.word(48), variant.coordination), 1 / share
    for _ in range(variant.coordination):
        factor = tables.factors[uint(cell_of(tip.around, way))]
        weight, level = normalised(tip.weight * max(factor, least), tip.level)
        step = Step(k, way, contacts_after(tip.m, tip.around, way), target_bin)
        write_branch(work, waiting, step, weight, level)
        residual -= min(factor * share, 1.0)
        is_chosen = residual < 0  # as a number, since a branch here is mispredicted
        waiting, residual = waiting + is_chosen, residual + is_chosen
        way = way + 1 if way + 1 < variant.coordination else 0
    tables.residuals[uint(k)] = residual
    return state, waiting


_grow = tour_grower(_expand)


class Thermal(Rule):
    bin_type = bin_type("effort")

    def __init__(self, job: Job, layout: Layout) -> None:
        super().__init__(job, layout)
        factors = np.zeros(2 * TAKEN)
        factors[:TAKEN] = np.exp((np.arange(TAKEN) - 1) / job.temperature)
        by_length = np.zeros(job.steps + 1)
        self.tables = Tables(factors, by_length, by_length.copy(), not job.method.counts_kinship)

    @staticmethod
    def kernel(variant: Variant, work: Workspace, tables: Tables) -> None:
        _grow(variant, work, tables)

    def steer(self, bins: np.ndarray, merged: Totals, limit: int) -> None:
        tours_k = set_priors(self.job, self.layout, merged, limit, bins)
        self.tables.tours_k[:] = _PRIOR_STRENGTH * tours_k
        bins["prior"] *= _PRIOR_STRENGTH
        bins["effort"] = 1

    def begin_turn(self, random_state: np.ndarray) -> None:
        random.generator(random_state).random(out=self.tables.residuals)
