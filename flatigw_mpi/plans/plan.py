"""A request with the methods that will serve it. job/planning.py makes it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from flatigw_mpi.models.parts import Hook
from flatigw_mpi.models.theory import collapse_beta, is_cold
from flatigw_mpi.plans import tuning
from flatigw_mpi.plans.chain import Chain
from flatigw_mpi.plans.ensemble import Ensemble
from flatigw_mpi.plans.layout import Layout
from flatigw_mpi.plans.method import Method, Request, Sampler

EXACT_NAME = "exact"


class Budget(NamedTuple):
    attempts: int | None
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
        hottest, coldest = self.ensemble.wanted_betas or (0, 0)
        return is_cold(self.model, coldest) and hottest > tuning.HOT_EDGE * collapse_beta(
            self.model
        )

    @cached_property
    def chain(self) -> Chain | None:
        return self.markov.chain(self.model) if self.markov and self.markov.chain else None

    @cached_property
    def kept(self) -> Layout:
        """Of each walker's own sums."""
        return self.layout.only(self.lengths)

    @property
    def has_every_length(self) -> bool:
        """Whether the lengths that are not kept have a DoS too."""
        return self.ensemble.held_beta is None

    @property
    def hooks(self) -> list[Hook]:
        """Of the obstacles, the counts and the observables, in that order."""
        parts: tuple[Any, ...] = (*self.model.obstacles, *self.model.axes, *self.observables)
        return [part.hook for part in parts if part.hook]
