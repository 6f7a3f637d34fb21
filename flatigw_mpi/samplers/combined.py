"""The samplers that pair growth with a Markov chain, and how `auto` chooses."""

import dataclasses

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.keys.key import Keys
from flatigw_mpi.models.lattices import LATTICES
from flatigw_mpi.models.model import Energy
from flatigw_mpi.samplers.branching import STRATIFIED
from flatigw_mpi.samplers.chains import Chain, EndsChain, FixedChain

_CHAIN_STEPS = range(8, 1025)
_FIXED_LATTICES = ("square", "cubic")

# Growth sets the scale of g, which a chain cannot.
CHAIN = dataclasses.replace(STRATIFIED, name="chain")
AUTO = dataclasses.replace(STRATIFIED, name="auto")


def _obstacle_to_any_chain(job: Keys) -> str | None:
    if job.wanted_betas or job.focus != "none":
        return "a temperature, a window or a focus"
    if job.steps not in _CHAIN_STEPS:
        return f"steps outside {_CHAIN_STEPS[0]} to {_CHAIN_STEPS[-1]}"
    if job.model.energy == Energy.REVISITS or not job.contacts:
        return "trails" if job.contacts else "contacts = false"
    return None if job.lattice in LATTICES else "a plug-in's lattice"


def _obstacle_to_ends_chain(job: Keys) -> str | None:
    model = job.model
    return _obstacle_to_any_chain(job) or (None if model.is_plain else " and ".join(model.traits))


def _obstacle_to_fixed_chain(job: Keys) -> str | None:
    model = job.model
    if job.lattice not in _FIXED_LATTICES:
        return f"the {job.lattice} lattice"
    if not all(obstacle.heights for obstacle in model.obstacles):
        return "obstacles other than a wall or a slit"
    if [count.name for count in model.counts] not in ([], ["wall"]):
        return "counts other than wall"
    return _obstacle_to_any_chain(job)


def chain_of(job: Keys) -> Chain | None:
    """Raises if the job asks for a chain that cannot serve its model."""
    if job.sampler == CHAIN.name:
        if obstacle := _obstacle_to_fixed_chain(job):
            raise FlatigwError(f"sampler = chain is not supported with {obstacle}; use auto")
        return FixedChain.of(job)
    if job.compact and (obstacle := _obstacle_to_ends_chain(job)):
        raise FlatigwError(f"compact = true is not supported with {obstacle}")
    if job.compact or (job.sampler == AUTO.name and not _obstacle_to_ends_chain(job)):
        return EndsChain.of(job)
    # Growth alone misses the ground states of sequences. Homopolymers at a wall it does well.
    wants_chain = job.sampler == AUTO.name and job.model.energy == Energy.STICKY_CONTACTS
    return FixedChain.of(job) if wants_chain and not _obstacle_to_fixed_chain(job) else None


def in_words(job: Keys) -> str:
    """What `auto` chose."""
    if isinstance(job.chain, EndsChain):
        return f"stratified growth, and a chain for the dense walks from N = {job.chain.lengths[0]}"
    if job.chain:
        return "a flat-histogram chain at length N, and stratified growth for its scale"
    if job.temperature:
        return f"stratified growth at T = {job.temperature:g}"
    if job.focus != "none":
        return "stratified growth, aimed at the leading zeros"
    return "stratified growth" + (" within the window" if job.beta_window else "")
