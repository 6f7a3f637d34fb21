"""Every sampler, by name."""

import numpy as np

from flatigw_mpi.keys.key import Key
from flatigw_mpi.samplers import branching, combined, one_walk
from flatigw_mpi.samplers.sampler import Sampler

SAMPLERS = {
    sampler.name: sampler
    for sampler in (
        one_walk.FLATIGW,
        one_walk.SIMPLE,
        one_walk.KGW,
        one_walk.IGW,
        branching.FLATPERM,
        branching.STRATIFIED,
        branching.MULTICANONICAL,
        combined.CHAIN,
        combined.AUTO,
    )
}
# Chosen by the command `exact`, and not by the key `sampler`.
EXACT = Sampler(
    "exact", "enumeration.Enumerator", lambda job, evidence: np.ones(len(evidence.error), bool)
)

OWN_KEYS: dict[str, Key] = {
    name: key for sampler in SAMPLERS.values() for name, key in sampler.keys.items()
}
