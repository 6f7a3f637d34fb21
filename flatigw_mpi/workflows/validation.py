"""Check an installation: one world, and every sampler against enumeration."""

import os
import shutil
import tempfile

import numpy as np

from flatigw_mpi.methods.catalogue import SAMPLERS
from flatigw_mpi.parallel.signals import StopSignals
from flatigw_mpi.parallel.world import World
from flatigw_mpi.store.reader import load
from flatigw_mpi.workflows.enumerating import enumerate_task
from flatigw_mpi.workflows.listener import Listener
from flatigw_mpi.workflows.sampling import Outcome, run_task

_MODEL = {"lattice": "square", "steps": 12}
_LARGEST_Z = 5.0


def _worst_z(folder: str, sampler: str) -> float:
    """Of ln g at length N; inf if a bin is missed or unreliable."""
    ours, truth = (load(f"{folder}/{name}.h5").dos("last") for name in (sampler, "exact"))
    is_whole = np.array_equal(ours.contacts, truth.contacts) and ours.reliable.all()
    return float(np.abs((ours.ln_g - truth.ln_g) / ours.ln_g_error).max()) if is_whole else np.inf


def validate(world: World, signals: StopSignals, listener: Listener) -> bool:
    """Collective. Works in the current folder if it can, which all nodes are likely to share."""
    roll_call = np.array([world.rank + 1])
    world.sum(roll_call)
    passed = roll_call[0] == world.size * (world.size + 1) // 2
    listener.say(f"{_verdict(passed)}  {world.size} rank(s) form one world")
    here = "." if os.access(".", os.W_OK) else None
    folder = world.on_root(lambda: tempfile.mkdtemp(prefix=".flatigw-validate-", dir=here))
    try:
        enumerate_task(world, _MODEL | {"output": f"{folder}/exact.h5"}, Listener())
        for sampler in SAMPLERS:
            task = _MODEL | {"sampler": sampler, "seed": 1, "output": f"{folder}/{sampler}.h5"}
            task |= {"attempts": 10**5 if SAMPLERS[sampler].branches else 10**6, "beta": 0.5}
            task["walkers"] = max(32, world.size)
            if run_task(world, task, signals, Listener()) is not Outcome.FINISHED:
                return False
            worst = world.on_root(lambda name=sampler: _worst_z(folder, name))  # type: ignore[misc]
            listener.say(
                f"{_verdict(worst < _LARGEST_Z)}  {sampler} is within {worst:.1f}σ of enumeration"
            )
            passed &= worst < _LARGEST_Z
    finally:
        if world.is_root:
            shutil.rmtree(folder, ignore_errors=True)
    return bool(passed)


def _verdict(passed: bool) -> str:
    return "ok    " if passed else "FAILED"
