"""Compare a task with the job that its output already holds."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job.keys import KEYS, is_unused, sampler_of
from flatigw_mpi.job.outputs import escaped
from flatigw_mpi.job.spec import Job, normalised
from flatigw_mpi.keys.key import Role
from flatigw_mpi.methods.catalogue import AUTO, FLATIGW

_FIXED = [role for role in Role if role is not Role.FREE]
_CHOSEN_AT_THE_START = ("seed", "walkers")  # they have no default to compare with
_LENGTHS = ("lengths", "conformations")  # words for them are compared once they are numbers


def resumed_job(task: Mapping[str, Any], stored: Job) -> Job:
    """The stored job, with the keys that may change taken from `task`.

    A task that names its lattice and steps is a whole job: a key that it lacks has its default.
    """
    keys = {name: value for name, value in task.items() if not is_unused(name, stored.sampler)}
    # Either of these may have come from a job that names no sampler.
    if stored.sampler == FLATIGW.name or (
        stored.sampler == AUTO.name and not FLATIGW.keys.keys() & task.keys()
    ):
        keys.setdefault("sampler", stored.sampler)
    for name, key in KEYS.items():
        if name in keys or key.role is Role.FREE or name in _CHOSEN_AT_THE_START:
            continue
        if "lattice" in task and "steps" in task:
            keys[name] = sampler_of(task) if name == "sampler" else key.default
        elif key.is_file and getattr(stored, name):
            keys[name] = key.read(getattr(stored, name))  # code comes from its file, never a result
    job = stored.changed(**keys)
    _require_same(job.changed(**{name: getattr(stored, name) for name in _LENGTHS}), stored, task)
    if job.plugin:  # it is described as it was when the run began
        here = {"path": job.plugin.path, "digest": job.plugin.digest}
        job = job.changed(plugin=dataclasses.replace(stored.plugin, **here))
    job = normalised(job)
    _require_same(job, stored, task)
    return job


def taken_from_file(task: Mapping[str, Any], job: Job) -> str:
    """The keys of a resumed job that the task does not give, unless they have their default."""
    usual = normalised(job.changed(lengths="auto", zeros="auto")).lengths
    defaults = {name: key.default for name, key in KEYS.items()} | {"lengths": usual}
    return ", ".join(
        f"{name} = {_brief(value)}"
        for name, value in job.by_key.items()
        if name not in task and value != defaults[name]
    )


def _require_same(job: Job, stored: Job, task: Mapping[str, Any]) -> None:
    for name in job.differences(stored, _FIXED):
        before, now = getattr(stored, name), getattr(job, name)
        if KEYS[name].is_file and before and now:
            raise FlatigwError(
                f"{task['output']} was made with another text of the {name} {now}, or with other "
                "values in it; restore them, seed any random numbers, or choose another output"
            )
        lacking = "" if name in task else f" (the job does not set {name})"
        raise FlatigwError(
            f"{task['output']} holds a run with {name} = {_brief(before)}, "
            f"not {_brief(now)}{lacking}; "
            f"set {name} = {_brief(before)}, or choose another output"
        )


def _brief(value: Any) -> str:
    if isinstance(value, tuple) and len(value) > 6:
        return f"({value[0]}, {value[1]}, ..., {value[-1]}: {len(value)} lengths)"
    return "none" if value in (None, ()) else str(value)


def settings_of(job: Job) -> dict[str, Any]:
    """A task that gives this job again."""
    if job.is_exact:
        raise FlatigwError("this is the job of an enumeration; give `run` its keys and a sampler")
    keys = {name: value for name, value in job.by_key.items() if value != KEYS[name].default}
    if not job.begun.goals:  # they were not listed
        keys["lengths"] = next(
            (
                word
                for word in ("auto", "all", "last")
                if normalised(job.changed(lengths=word, zeros="auto")).lengths == job.lengths
            ),
            job.lengths,
        )
    keys |= {name: KEYS[name].read(keys[name]) for name in keys if KEYS[name].is_file}
    return keys | {"sampler": job.sampler, "walkers": job.walkers, "output": escaped(job.output)}
