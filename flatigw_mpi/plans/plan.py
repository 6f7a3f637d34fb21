"""A request with the methods that will serve it. job/planning.py makes it."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from flatigw_mpi.models.model import AXES, Model
from flatigw_mpi.models.parts import Hook
from flatigw_mpi.models.theory import contact_energy, has_a_limit, is_cold, onset
from flatigw_mpi.plans import tuning
from flatigw_mpi.plans.chain import Chain
from flatigw_mpi.plans.ensemble import Ensemble, Window
from flatigw_mpi.plans.layout import Layout
from flatigw_mpi.plans.method import Method, Request, Sampler

EXACT_NAME = "exact"
CLOSING_STEPS = 3  # the bond that closes a ring adds no more to a count than this many more steps


def safe_window(model: Model, ensemble: Ensemble, axis: int) -> Window | None:
    """In the cold: the fields that a count must be flattened over. Otherwise None.

    Many a globule begins as an open coil, which it fills later. Steered by its Boltzmann weight,
    that coil is almost always pruned, and the rare survivor is so heavy that Z comes out too low.
    """
    span = ensemble.span(axis)
    if not span or not any(is_cold(model, field, axis) for field in span):
        return None
    edge, scale = onset(model, axis), 1 if axis else contact_energy(model)
    edge -= min(tuning.HOT_SHARE * edge, tuning.HOT_WIDTHS / math.sqrt(model.steps) / scale)
    return min(span[0], edge), max(span[1], -edge)


class Budget(NamedTuple):
    attempts: int | None
    walltime: float | None
    target_error: float | None
    sync_attempts: int | None


@dataclass(frozen=True)
class Plan(Request):
    wanted: Ensemble  # what the user asked for, which `ensemble` may go beyond
    sampler: Sampler
    settings: Mapping[str, Any]  # the sampler's own keys
    walkers: int
    growth: Method
    markov: Method | None
    layout: Layout
    is_smooth: bool  # every m is wanted, and ln g is smooth in m and in the length

    def on(self, layout: Layout) -> "Plan":
        """With this table, which may be one that a stored run began with."""
        is_coarse = layout.stride.max() > 1
        fit = (one for one in self.sampler.growth if not (is_coarse and one.needs_fine_rows))
        growth = next(method for method in fit if not method.obstacle_in(self))
        return dataclasses.replace(self, layout=layout, growth=growth)

    @property
    def steps(self) -> int:
        return self.model.steps

    @property
    def is_exact(self) -> bool:
        return self.sampler.name == EXACT_NAME

    @property
    def blindness(self) -> float:
        return self.sampler.blindness(**self.settings)

    @property
    def misses_globules(self) -> bool:
        """Whether it is cold and prunes open coils, from which many a globule must grow."""
        return any(
            safe_window(self.model, self.ensemble, axis) not in (None, self.ensemble.span(axis))
            for axis in range(AXES)
        )

    @property
    def unserved_goals(self) -> list[int]:
        """Those whose densest bins need a chain, and are out of this one's reach."""
        first = self.chain.lengths[0] if self.chain else 0
        return [k for k in self.goals if tuning.MEASURED_STEPS < k < first]

    def seeks_lowest(self, steps: int) -> bool:
        """Whether the lowest energy at this length is among what the job is after."""
        aims = self.wanted
        is_wide = 0 in aims.flattened(self.model) and not (any(aims.windows) or aims.focus)
        is_served = steps in self.goals and steps not in self.unserved_goals
        return bool(self.sampler.markov and is_wide and is_served)

    @property
    def sums_over_held(self) -> bool:
        """Whether ln g is summed over the held counts. One temperature alone keeps each m."""
        return bool(self.ensemble.held_axes and (self.model.counts or self.model.energy.hook))

    @property
    def extrapolates(self) -> bool:
        """Whether the targets of new lengths follow from those of shorter ones."""
        flattened = self.ensemble.flattened(self.model)
        is_one_line = self.sums_over_held and len(flattened) == 1 and not any(self.ensemble.windows)
        is_regular = has_a_limit(self.model) and self.model.topology.is_linear
        return self.sampler.extrapolates and (self.is_smooth or (is_one_line and is_regular))

    @property
    def least_gains(self) -> np.ndarray:
        """By axis: what a monomer adds where its held field gives it the least weight.

        Kernels count gains from here, so that no weight falls below 1.
        """
        ranges = [*(count.step_range for count in self.model.axes), (0, 0), (0, 0)]
        return np.array(
            [own[field < 0] for own, field in zip(ranges, self.ensemble.fields, strict=False)]
        )

    @cached_property
    def chain(self) -> Chain | None:
        return self.markov.chain(self) if self.markov and self.markov.chain else None

    @cached_property
    def kept(self) -> Layout:
        """Of each walker's own sums."""
        return self.layout.only(self.lengths)

    @property
    def kept_places(self) -> np.ndarray:
        """Where those lie in the whole table."""
        return np.concatenate([np.arange(*self.layout.start[k : k + 2]) for k in self.lengths])

    @property
    def has_every_length(self) -> bool:
        """Whether the lengths that are not kept have a DoS too."""
        return not self.ensemble.held_axes

    @property
    def is_protein(self) -> bool:
        return bool(self.model.energy.letters) or self.model.native is not None

    @property
    def hooks(self) -> list[Hook]:
        """Of the obstacles, the counts, the observables and the measures, in that order."""
        measured = [one.hook for one in self.observables] + [one.hook for one in self.measures]
        return self.model.hooks + measured
