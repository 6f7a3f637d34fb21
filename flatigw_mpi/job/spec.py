"""One task with every key resolved and every combination checked."""

import dataclasses
import hashlib
import json
import math
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job.keys import BRANCHING_SAMPLERS, KEYS
from flatigw_mpi.lattice.geometry import LATTICES
from flatigw_mpi.lattice.model import Model

MODEL_KEYS = ("lattice", "steps", "axis", "contacts", "dilution", "realisation")
_SAMPLING_KEYS = ("sampler", "beta_max", "gain", "beta", "temperature_min", "temperature_max")
_LENGTH_KEYS = ("lengths", "zeros", "conformations")
MAX_COMPACT_STEPS = 1024


@dataclass(frozen=True)
class Job:
    """The keys of docs/jobs.md. `sampler` is "exact" for an enumeration."""

    lattice: str
    steps: int
    sampler: str = "flatigw"
    beta_max: float = 1.0
    gain: float | str = 1.0
    beta: float = 0.0
    attempts: int | None = None
    walltime: float | None = None
    seed: int | None = None
    walkers: int = 32
    sync_attempts: int | None = None
    output: str = ""
    checkpoint_interval: float | None = None
    lengths: tuple[int, ...] = ()
    zeros: tuple[int, ...] | str = "auto"
    sizes: bool = False
    conformations: tuple[int, ...] = ()
    temperature_min: float | None = None
    temperature_max: float | None = None
    compact: bool = False
    axis: str = "none"
    contacts: bool = True
    dilution: float = 0.0
    realisation: int = 0

    @property
    def model(self) -> Model:
        lattice = LATTICES[self.lattice]
        return Model(lattice, self.steps, self.axis, self.contacts, self.dilution, self.realisation)

    @property
    def is_branching(self) -> bool:
        return self.sampler in BRANCHING_SAMPLERS

    @property
    def beta_window(self) -> tuple[float, float] | None:
        if self.temperature_min is None or self.temperature_max is None:
            return None
        return 1 / self.temperature_max, 1 / self.temperature_min

    @property
    def stream(self) -> str:
        """Names the random streams: the seed, and the keys that decide which walks are grown."""
        # Defaults are left out, so that adding a key never changes an existing stream.
        names = (*MODEL_KEYS, *_SAMPLING_KEYS, "seed")
        keys = {name: value for name in names if (value := getattr(self, name)) != default_of(name)}
        return hashlib.sha256(json.dumps(keys, sort_keys=True).encode()).hexdigest()[:32]

    def to_json(self) -> str:
        return json.dumps(dataclasses.asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "Job":
        stored = json.loads(text)
        lists = {name: tuple(value) for name, value in stored.items() if isinstance(value, list)}
        return cls(**(stored | lists))


def default_of(name: str) -> Any:
    return getattr(Job, name, None)


def unused_keys(task: Mapping[str, Any], sampler: str) -> list[str]:
    """Keys in `task` that belong to another sampler."""
    return [name for name in task if KEYS[name].sampler not in (None, sampler)]


def new_job(task: Mapping[str, Any], ranks: int = 1) -> Job:
    for name in ("lattice", "steps"):
        if name not in task:
            raise FlatigwError(f"{name} is not set; give it in the job file or as --{name}")
    chosen: dict[str, Any] = {
        "seed": secrets.randbits(63),
        "walkers": 32 if ranks <= 4 else ranks * math.ceil(32 / ranks),
        "lengths": "auto",
    }
    job = _normalised(Job(**(chosen | dict(task))))
    if job.attempts is None and job.walltime is None:
        job = dataclasses.replace(job, attempts=10**4 if job.is_branching else 10**6)
    _check_model(job)
    _check_sampling(job)
    return job


def resumed_job(task: Mapping[str, Any], stored: Job) -> Job:
    """The stored job, with the keys that may change taken from `task`."""
    for name, value in task.items():
        if (
            name in _LENGTH_KEYS
            or KEYS[name].may_change
            or name in unused_keys(task, stored.sampler)
        ):
            continue
        _require_same(name, value, stored, task["output"])
    job = _normalised(dataclasses.replace(stored, **task))
    for name in ("lengths", "conformations"):
        _require_same(name, getattr(job, name), stored, task["output"])
    if job.attempts is None and job.walltime is None:
        raise FlatigwError("the run would never end; set attempts or walltime")
    return job


def _require_same(name: str, value: Any, stored: Job, output: str) -> None:
    if value != getattr(stored, name):
        raise FlatigwError(
            f"{output} holds a run with {name} = {_brief(getattr(stored, name))}, "
            f"not {_brief(value)}; choose another output"
        )


def _brief(value: Any) -> str:
    if isinstance(value, tuple) and len(value) > 6:
        return f"({value[0]}, {value[1]}, ..., {value[-1]}: {len(value)} lengths)"
    return str(value)


def _normalised(job: Job) -> Job:
    changes = {name: default_of(name) for name in unused_keys(KEYS, job.sampler)}
    words = {"all": tuple(range(1, job.steps + 1)), "last": (job.steps,)}
    automatic = {"lengths": _automatic_lengths(job), "zeros": "auto", "conformations": (job.steps,)}
    for name in _LENGTH_KEYS:
        value = getattr(job, name)
        if isinstance(value, str):
            value = words.get(value, automatic[name])
        elif value and value[-1] > job.steps:
            raise FlatigwError(f"{name}: {value[-1]} is longer than steps = {job.steps}")
        changes[name] = value
    changes["lengths"] = tuple(sorted({*changes["lengths"], job.steps}))
    if changes["zeros"] != "auto" and (bare := set(changes["zeros"]) - set(changes["lengths"])):
        raise FlatigwError(f"zeros: {min(bare)} is not among `lengths`, so it has no error bars")
    return dataclasses.replace(job, **changes)


def _automatic_lengths(job: Job) -> tuple[int, ...]:
    """Every short length, then eight in each octave, so that N/2 is there beside N."""
    if job.axis == "none":
        all_up_to = 300 if job.steps <= 300 else 64
    else:
        all_up_to = 32 if job.contacts else 64
    lengths = range(1, job.steps + 1)
    return tuple(
        k
        for k in lengths
        if k <= all_up_to or k % (1 << (k.bit_length() - 4)) == 0 or k == job.steps // 2
    )


def _check_model(job: Job) -> None:
    model = job.model
    if model.has_wall and not model.lattice.has_wall:
        raise FlatigwError(f"axis = {job.axis} needs a wall, and none is defined on {job.lattice}")
    if job.axis == "bends" and model.lattice.alternates:
        raise FlatigwError(f"axis = bends is not supported on {job.lattice}, where all steps bend")
    if not job.contacts and not model.has_axis:
        raise FlatigwError("contacts = false needs a second axis; set axis")
    if job.realisation and not job.dilution:
        raise FlatigwError("realisation needs a dilution above 0")


def _check_sampling(job: Job) -> None:
    if (job.temperature_min is None) != (job.temperature_max is None):
        raise FlatigwError("a window needs both temperature_min and temperature_max")
    window = job.beta_window
    if window and window[0] > window[1]:
        raise FlatigwError("temperature_min is above temperature_max")
    for feature, is_on in (("a temperature window", window), ("compact = true", job.compact)):
        if is_on and not job.is_branching:
            raise FlatigwError(f"{feature} needs sampler stratified or flatperm, not {job.sampler}")
        if is_on and job.axis != "none":
            raise FlatigwError(f"{feature} is not supported with axis = {job.axis}")
    if job.compact:
        for name in ("dilution", "sizes", "temperature_min"):
            if getattr(job, name):
                raise FlatigwError(f"compact = true is not supported with {name}")
        if not 8 <= job.steps <= MAX_COMPACT_STEPS:
            raise FlatigwError(f"compact = true needs steps from 8 to {MAX_COMPACT_STEPS}")
