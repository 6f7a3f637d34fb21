"""One task with every key resolved and every combination checked."""

import dataclasses
import functools
import hashlib
import json
import math
import operator
import secrets
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job.keys import EXACT_KEYS, KEYS, is_unused, sampler_of
from flatigw_mpi.job.planning import Begun, plan_of
from flatigw_mpi.keys.key import IN_STREAM, Role
from flatigw_mpi.methods.catalogue import FLATIGW
from flatigw_mpi.methods.exact import EXACT
from flatigw_mpi.models.features import model_of
from flatigw_mpi.models.model import Model
from flatigw_mpi.models.plugin.file import with_components
from flatigw_mpi.plans import tuning
from flatigw_mpi.plans.ensemble import HELD_KEYS
from flatigw_mpi.plans.plan import Budget, Plan

_USUAL_WALKERS = 32
_USUAL_WALLTIME = 3600.0
_MAPS_AT_THREE_LENGTHS = 128  # steps

if TYPE_CHECKING:

    @dataclasses.dataclass(frozen=True)
    class _Fields:
        def __init__(self, **keys: Any) -> None: ...
        def __getattr__(self, name: str) -> Any: ...

else:
    _Fields = dataclasses.make_dataclass(
        "_Fields",
        [
            *((name, Any, key.default) for name, key in KEYS.items()),
            ("begun", Begun, Begun()),
            ("name", str, ""),
        ],
        frozen=True,
    )


class Job(_Fields):
    """Each key of docs/reference/keys.md is an attribute. `sampler` is "exact" for an enumeration.

    `begun` holds what the run began with, where its keys alone do not tell. `name` is that of
    its sequence in a file.
    """

    def changed(self, **keys: Any) -> "Job":
        return Job(**(vars(self) | keys))

    @property
    def by_key(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in KEYS}

    @property
    def model(self) -> Model:
        return _model_of(self)

    @property
    def plan(self) -> Plan:
        """Raises if the keys do not go together."""
        return _plan_of(self)

    @property
    def budget(self) -> Budget:
        """With no limit at all, a job runs until it is reliable, or for an hour."""
        if self.attempts or self.walltime or self.target_error:
            return Budget(self.attempts, self.walltime, self.target_error, self.sync_attempts)
        return Budget(None, _USUAL_WALLTIME, math.inf, self.sync_attempts)

    @property
    def is_exact(self) -> bool:
        return bool(self.sampler == EXACT.name)

    @property
    def stream(self) -> str:
        """Names the random streams: the seed, and the keys that decide which walks are grown."""
        # Defaults and flatIGW are left out, so that adding a key never changes an existing stream.
        unnamed = {name: key.default for name, key in KEYS.items()} | {"sampler": FLATIGW.name}
        keys = {
            name: key.essence(value)
            for name, key in KEYS.items()
            if key.role in IN_STREAM and (value := getattr(self, name)) != unnamed[name]
        }
        return hashlib.sha256(json.dumps(keys, sort_keys=True).encode()).hexdigest()[:32]

    def differences(self, other: "Job", roles: Iterable[Role]) -> list[str]:
        """The keys of these roles in which two jobs differ."""
        pairs = {name: (getattr(self, name), getattr(other, name)) for name in KEYS}
        return [
            name
            for name, pair in pairs.items()
            if KEYS[name].role in roles and (KEYS[name].differ if all(pair) else operator.ne)(*pair)
        ]


@functools.lru_cache(16)
def _model_of(job: Job) -> Model:
    return model_of(vars(job))


@functools.lru_cache(16)
def _plan_of(job: Job) -> Plan:
    return plan_of(job.by_key, job.model, job.begun)


def new_job(task: Mapping[str, Any], ranks: int = 1) -> Job:
    for name in ("lattice", "steps"):
        if name not in task:
            raise FlatigwError(f"{name} is not set; give it in the job file or as --{name}")
    walkers = _USUAL_WALKERS if ranks <= 4 else ranks * math.ceil(_USUAL_WALKERS / ranks)
    chosen = {"seed": secrets.randbits(63), "walkers": walkers, "sampler": sampler_of(task)}
    chosen["name"] = getattr(task.get("sequence"), "name", "")
    job = normalised(Job(**(chosen | dict(task))))
    if isinstance(task.get("lengths"), tuple):
        job = job.changed(begun=Begun(goals=job.lengths[:-1]))
    _plan_of(job)
    return job


def exact_job(task: Mapping[str, Any]) -> Job:
    """From the keys that an exact count has a use for."""
    own = {name: value for name, value in task.items() if name in EXACT_KEYS}
    return new_job(own | {"lengths": "all", "sampler": EXACT.name, "walkers": 1, "seed": None})


def normalised(job: Job) -> Job:
    """With lengths as numbers, and other samplers' keys at their defaults."""
    changes = {name: key.default for name, key in KEYS.items() if is_unused(name, job.sampler)}
    topology = job.model.topology
    words = {"all": tuple(filter(topology.has, range(job.steps + 1))), "last": (job.steps,)}
    automatic = {"lengths": _automatic_lengths(job), "zeros": "auto", "conformations": (job.steps,)}
    for name in automatic:
        value = getattr(job, name)
        if isinstance(value, str):
            value = words.get(value, automatic[name])
        elif value and value[-1] > job.steps:
            raise FlatigwError(f"{name}: {value[-1]} is longer than steps = {job.steps}")
        elif value:  # a range may pass over lengths that no ring or star has
            if not any(map(topology.has, value)):
                topology.require(value[-1], name)
            value = tuple(filter(topology.has, value))
        changes[name] = value
    changes["lengths"] = tuple(sorted({*changes["lengths"], job.steps}))
    if changes["zeros"] != "auto" and (bare := set(changes["zeros"]) - set(changes["lengths"])):
        raise FlatigwError(f"zeros: {min(bare)} is not among `lengths`, so it has no error bars")
    if job.plugin:
        monomers = {steps: topology.monomers(steps) for steps in changes["lengths"]}
        changes["plugin"] = with_components(job.plugin, monomers)
    return job.changed(**changes)


def _automatic_lengths(job: Job) -> tuple[int, ...]:
    """Every short length, then eight in each octave, so that N/2 is there beside N."""
    model, period = job.model, job.model.topology.period
    longest, wide_axes = job.steps // period, len(model.counts) + (model.energy.scale > 1)
    if job.measure != "none" or (job.plugin and job.plugin.arrays):  # each bin holds many numbers
        lengths = {
            longest >> halvings
            for halvings in range(3 if job.steps <= _MAPS_AT_THREE_LENGTHS else 1)
        }
    elif job.steps > tuning.FULL_TABLE_STEPS:  # rows are wide here, so two in each octave
        tops = (longest, 3 * longest // 4)
        lengths = {k >> halvings for k in tops for halvings in range(k.bit_length() - 3)}
    else:
        all_up_to = 64 >> min(wide_axes, 2) * job.contacts
        if not wide_axes and job.steps <= tuning.EVERY_LENGTH_KEPT_STEPS:
            all_up_to = job.steps
        # A held count is recorded for each value of the others, so those runs keep four an octave.
        digits = 3 if wide_axes and any(getattr(job, key) is not None for key in HELD_KEYS) else 4
        lengths = {
            k
            for k in range(1, longest + 1)
            if k * period <= all_up_to or k % (1 << max(k.bit_length() - digits, 0)) == 0
        } | {longest // 2}
    return tuple(sorted(filter(model.topology.has, (k * period for k in lengths))))
