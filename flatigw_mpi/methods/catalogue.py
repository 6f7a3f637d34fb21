"""Every sampler, by name."""

import dataclasses

from flatigw_mpi.keys.key import Key
from flatigw_mpi.methods.growth.flatigw import FLATIGW as FLATIGW
from flatigw_mpi.methods.growth.flatperm import FLATPERM
from flatigw_mpi.methods.growth.igw import IGW, KGW
from flatigw_mpi.methods.growth.multicanonical import MULTICANONICAL
from flatigw_mpi.methods.growth.simple import SIMPLE
from flatigw_mpi.methods.growth.stratified import STRATIFIED
from flatigw_mpi.methods.markov import AT_FIXED_LENGTH, MARKOV

# Beside a chain, growth sets the scale of g.
CHAIN = dataclasses.replace(STRATIFIED, name="chain", markov=AT_FIXED_LENGTH, needs_chain=True)
AUTO = dataclasses.replace(STRATIFIED, name="auto", markov=MARKOV)
SAMPLERS = {
    sampler.name: sampler
    for sampler in (FLATIGW, SIMPLE, KGW, IGW, FLATPERM, STRATIFIED, MULTICANONICAL, CHAIN, AUTO)
}
OWN_KEYS: dict[str, Key] = {
    name: key for sampler in SAMPLERS.values() for name, key in sampler.keys.items()
}
