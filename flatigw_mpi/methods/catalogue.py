"""Every sampler, by name."""

import dataclasses

from flatigw_mpi.keys.key import Key
from flatigw_mpi.methods.growth.flatigw import FLATIGW
from flatigw_mpi.methods.growth.flatperm import FLATPERM
from flatigw_mpi.methods.growth.igw import IGW, KGW
from flatigw_mpi.methods.growth.multicanonical import MULTICANONICAL
from flatigw_mpi.methods.growth.simple import SIMPLE
from flatigw_mpi.methods.growth.stratified import STRATIFIED
from flatigw_mpi.methods.markov.ends import ENDS
from flatigw_mpi.methods.markov.fixed import FIXED
from flatigw_mpi.plans.method import Request


def _a_sequence(request: Request) -> str | None:
    """Growth alone misses the ground states of sequences. Homopolymers at a wall it does well."""
    return None if request.model.energy.letters else "a homopolymer"


# Beside a chain, growth sets the scale of g.
CHAIN = dataclasses.replace(STRATIFIED, name="chain", chains=(FIXED,), needs_chain=True)
AUTO = dataclasses.replace(
    STRATIFIED,
    name="auto",
    chains=(ENDS, dataclasses.replace(FIXED, needs=(*FIXED.needs, _a_sequence))),
)

SAMPLERS = {
    sampler.name: sampler
    for sampler in (FLATIGW, SIMPLE, KGW, IGW, FLATPERM, STRATIFIED, MULTICANONICAL, CHAIN, AUTO)
}
OWN_KEYS: dict[str, Key] = {
    name: key for sampler in SAMPLERS.values() for name, key in sampler.keys.items()
}
