"""How a method and a sampler declare themselves. Reading a result needs these, but no kernel."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from flatigw_mpi.keys.key import Key
from flatigw_mpi.models.model import Model
from flatigw_mpi.observables.observable import Measure, Observable
from flatigw_mpi.plans.chain import Chain
from flatigw_mpi.plans.ensemble import Ensemble


@dataclass(frozen=True)
class Request:
    """What is to be computed, before any method is chosen."""

    model: Model
    ensemble: Ensemble
    lengths: tuple[int, ...]  # that are kept: each walker has its own sums there, for error bars
    observables: tuple[Observable, ...]
    measures: tuple[Measure, ...]
    conformations: tuple[int, ...]  # the lengths at which walks are saved
    goals: tuple[int, ...]  # the kept lengths that the job is after; N is the last

    @property
    def looks(self) -> bool:
        """Whether the grid alone cannot tell where a step leads, so that engine/look.py must."""
        model, hooks = self.model, [one.hook for one in self.observables]
        hooks += [one.hook for one in self.measures]
        is_plain = model.topology.is_linear and not (model.obstacles or model.counts)
        return not is_plain or bool(model.energy.hook) or any(one.finds_monomers for one in hooks)


# Names what in a request a method cannot serve, or else gives None.
Need = Callable[[Request], str | None]


@dataclass(frozen=True)
class Method:
    """One kernel. `worker` names its class, which follows engine/worker.py, as module:Name."""

    name: str
    worker: str
    needs: tuple[Need, ...] = ()
    chain: Callable[[Any], Chain] | None = None  # of a Markov chain: what it counts, for a plan
    needs_fine_rows: bool = False

    def obstacle_in(self, request: Request) -> str | None:
        return next(filter(None, (need(request) for need in self.needs)), None)


@dataclass(frozen=True)
class Sampler:
    """A value of the key `sampler`. It grows by the first of its methods that can serve."""

    name: str
    growth: tuple[Method, ...]
    keys: Mapping[str, Key] = field(default_factory=dict)  # that no other sampler uses
    markov: Method | None = None
    needs_chain: bool = False  # or else it has one only where that pays
    branches: bool = False  # an attempt is a tree of walks, whose weights stay level
    # From its keys: how many times rarer than its share the steering can make a step.
    blindness: Callable[..., float] = lambda **keys: 1.0
    has_lanes: bool = False  # its walks can grow side by side
    extrapolates: bool = False  # its targets, to lengths that it has not yet reached
    counts_kinship: bool = False  # it keeps flatPERM's count of independent samples
    # A turn ends with a pass over all bins, so it makes up to this many placements for each.
    turn_per_bin: int = 400
    epoch_growth: float = 0.25  # an epoch's work over all the work before it
    bytes_a_bin: int = 200  # the workspace, the merged tables, and their copies in a checkpoint
