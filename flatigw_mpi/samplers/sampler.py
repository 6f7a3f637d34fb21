"""The declaration of a sampler."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from flatigw_mpi.keys.key import Key, Keys


class Evidence(NamedTuple):
    """What a rule of trust sees of one length, by visited bin in the order of the table."""

    error: np.ndarray  # of ln g
    visits: np.ndarray
    line: np.ndarray  # never falls; neighbouring bins of one line have like weights


@dataclass(frozen=True)
class Sampler:
    name: str
    rule: str  # its class, as module.Name under engine/rules
    trusts: Callable[[Keys, Evidence], np.ndarray]
    keys: Mapping[str, Key] = field(default_factory=dict)  # that no other sampler uses
    branches: bool = False  # an attempt is a tree of walks, whose weights stay level
    # How many times rarer than its share the steering can make a step.
    blindness: Callable[[Keys], float] = lambda job: 1.0
    attempts: int = 10**6  # by default
    has_lanes: bool = False  # its walks can grow side by side
    extrapolates: bool = False  # its targets, to lengths that it has not yet reached
    counts_kinship: bool = False  # it keeps flatPERM's count of independent samples
    # A turn ends with a pass over all bins, so it makes up to this many placements for each.
    turn_per_bin: int = 400
    epoch_growth: float = 0.25  # an epoch's work over all the work before it
    bytes_a_bin: int = 200  # the workspace, the merged tables, and their copies in a checkpoint
