"""Every job key: those of the run itself, and those that models, samplers and observables declare.

Their order is the order of a sweep's tasks, which users' scripts rely on.
"""

from collections.abc import Mapping
from typing import Any

from flatigw_mpi.errors import unknown
from flatigw_mpi.keys import values
from flatigw_mpi.keys.key import Key, Role
from flatigw_mpi.methods.catalogue import AUTO, FLATIGW, OWN_KEYS, SAMPLERS
from flatigw_mpi.models import features
from flatigw_mpi.models.lattices import LATTICES
from flatigw_mpi.models.model import MAX_STEPS
from flatigw_mpi.models.plugin import OWN_LATTICE
from flatigw_mpi.observables import catalogue as observables
from flatigw_mpi.observables import conformations
from flatigw_mpi.plans import ensemble

MAX_WALKERS = 65_536

_LATTICE_ALIASES = {
    "hexagonal": "'triangular' (6 neighbours) or 'honeycomb' (3 neighbours)",
    "hex": "'triangular' (6 neighbours) or 'honeycomb' (3 neighbours)",
    "simple_cubic": "cubic",
    "sc": "cubic",
}
_LENGTHS = values.lengths(MAX_STEPS)
_WORK = values.whole(1, 10**18)
_WORK_OR_NONE = values.word_or({"none": None}, _WORK)

KEYS: dict[str, Key] = {
    "lattice": Key(
        Role.MODEL,
        values.choice("lattice", (*LATTICES, OWN_LATTICE), _LATTICE_ALIASES),
        f"one of {', '.join(LATTICES)}",
        sweeps=True,
    ),
    "steps": Key(
        Role.MODEL,
        values.whole(1, MAX_STEPS),
        "the number of bonds N; one run gives every length up to it",
        sweeps=True,
    ),
    "sampler": Key(
        Role.METHOD,
        values.choice("sampler", SAMPLERS, {}),
        f"the method: {', '.join(SAMPLERS)}. Without it, beta_max, gain or attempts means flatigw",
        AUTO.name,
        sweeps=True,
    ),
    **OWN_KEYS,
    "attempts": Key(Role.FREE, _WORK_OR_NONE, "how many walks or tours to start, over all walkers"),
    "walltime": Key(
        Role.FREE,
        values.word_or({"none": None}, values.duration),
        "how long to sample, such as 90m or 1-12:00:00; none lifts the limit",
    ),
    "target_error": Key(
        Role.FREE,
        values.word_or({"none": None}, values.real(1e-9, 10)),
        "stop when ln g at N, or ln Z at the job's temperatures, is reliable and this precise",
    ),
    "seed": Key(
        Role.STEERING,
        values.seed,
        "of the random numbers (default: a fresh one, which is recorded)",
        sweeps=True,
    ),
    "walkers": Key(
        Role.SCHEDULE,
        values.whole(1, MAX_WALKERS),
        "independent samplers, whose spread gives the errors; more are used to fill many ranks",
        32,
        sweeps=True,
    ),
    "sync_attempts": Key(
        Role.SCHEDULE,
        values.word_or({"auto": None}, _WORK),
        "the most attempts that a walker makes before ranks share their tables (default: auto)",
        sweeps=True,
    ),
    "output": Key(Role.FREE, values.path, "the HDF5 result; {key} stands for a key's value", ""),
    "checkpoint_interval": Key(
        Role.FREE,
        values.word_or({"auto": None}, values.duration),
        "time between checkpoints (default: auto)",
    ),
    "mpi_io": Key(
        Role.FREE,
        values.word_or({"auto": None}, values.truth),
        "whether all ranks write the result (default: auto, only on a parallel file system)",
    ),
    "lengths": Key(
        Role.STORAGE, _LENGTHS, "lengths that get error bars, such as 10-120:10,125 or all", "auto"
    ),
    "zeros": Key(Role.FREE, _LENGTHS, "lengths whose Fisher zeros are stored, or none", "auto"),
    **observables.KEYS,
    **conformations.KEYS,
    **ensemble.KEYS,
    **features.KEYS,
}

MODEL_KEYS = tuple(name for name, key in KEYS.items() if key.role is Role.MODEL)
EXACT_KEYS = (*MODEL_KEYS, "output", "zeros", *observables.KEYS, *conformations.KEYS)

_KEY_ALIASES = {"realization": "realisation", "wall_time": "walltime", "betamax": "beta_max"}


def key_name(typed: str) -> str:
    name = values.normal_name(typed)
    name = _KEY_ALIASES.get(name, name)
    if name not in KEYS:
        raise unknown("key", name, KEYS)
    return name


def papers_keys(task: Mapping[str, Any]) -> list[str]:
    """Those that ask for the paper's method, in a task that names no sampler."""
    return [
        name
        for name in (*FLATIGW.keys, "attempts")
        if task.get(name) is not None and "sampler" not in task
    ]


def sampler_of(task: Mapping[str, Any]) -> str:
    return FLATIGW.name if papers_keys(task) else str(task.get("sampler", AUTO.name))


def is_unused(name: str, sampler: str) -> bool:
    """Whether the key belongs to another sampler."""
    return name in OWN_KEYS and not (sampler in SAMPLERS and name in SAMPLERS[sampler].keys)
