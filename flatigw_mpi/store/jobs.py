"""A job as a result holds it, and the migration of jobs that earlier releases stored.

People publish results, so a stored path names no folder that is the user's alone.
"""

import dataclasses
import json
import os
from pathlib import Path
from typing import Any

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job.keys import KEYS
from flatigw_mpi.job.planning import Begun
from flatigw_mpi.job.spec import Job
from flatigw_mpi.methods.markov import PLAIN
from flatigw_mpi.methods.markov.moves import is_pinned
from flatigw_mpi.plans.plan import Plan

_LONGEST_CHAIN_IN_FORMAT_3 = 1024


def _files(keys: dict[str, Any]) -> list[dict[str, Any]]:
    return [value for name, value in keys.items() if name in KEYS and KEYS[name].is_file and value]


def _private(path: Path, folder: Path) -> str:
    """From the result's folder where the two lie near each other; else from ~, or by name alone."""
    path, home = path.parent.resolve() / path.name, Path.home().resolve()
    shared = Path(os.path.commonpath([path, folder]))
    if path.is_relative_to(home) and not shared.is_relative_to(home):
        return f"~/{path.relative_to(home)}"
    is_far = shared in home.parents or len(shared.parts) < 3
    return path.name if is_far and shared != folder else os.path.relpath(path, folder)


def to_json(job: Job, result: Path) -> str:
    """`result` is the real path of the file that will hold it."""
    keys = dataclasses.asdict(job) | {"output": os.path.basename(job.output)}
    for file in _files(keys):
        file["path"] = _private(Path(file["path"]), result.parent)
    return json.dumps(keys)


def from_json(text: str, result: Path) -> Job:
    """Its `output` is the file that it was read from."""
    keys = json.loads(text) | {"output": os.fspath(result)}
    begun, edition, is_compact = (keys.pop(name, None) for name in ("begun", "edition", "compact"))
    name = keys.pop("name", "")
    if newer := keys.keys() - KEYS.keys():
        raise FlatigwError(f"the file's job has the key {min(newer)}; upgrade flatigw-mpi")
    for file in _files(keys):
        file["path"] = os.path.normpath(result.resolve().parent / os.path.expanduser(file["path"]))
    job = Job(name=name, **{key: KEYS[key].restore(value) for key, value in keys.items()})
    return (
        job.changed(begun=Begun(begun[0], begun[1], tuple(begun[2]), begun[3]))
        if begun
        else _migrated(job, edition or 3, is_compact)
    )


def _migrated(job: Job, edition: int, is_compact: bool) -> Job:
    """Up to format 4, `mpi_io` was on unasked, and the key `compact` added a chain."""
    job = job.changed(mpi_io=None if job.mpi_io else job.mpi_io)
    if edition > 3 or is_compact:
        return job.changed(begun=Begun(edition > 3, is_compact or None, keeps_lowest=False))
    bare = job.changed(begun=Begun(False, False, keeps_lowest=False))
    return job.changed(begun=bare.begun._replace(has_chain=_had_a_chain_in_format_3(bare.plan)))


def _had_a_chain_in_format_3(plan: Plan) -> bool:
    model, markov = plan.model, plan.sampler.markov
    if not markov or markov.obstacle_in(plan) or plan.ensemble.aims or not model.has_energy:
        return False
    if model.steps > _LONGEST_CHAIN_IN_FORMAT_3:
        return False
    if not model.energy.letters:
        return not any(need(plan) for need in PLAIN)
    has_only_a_wall = [count.name for count in model.counts] in ([], ["wall"])
    return has_only_a_wall and model.lattice.name in ("square", "cubic") and not is_pinned(model)
