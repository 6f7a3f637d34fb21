"""What every benchmark needs: the C baseline, our sampler, and merit over independent seeds."""

import contextlib
import functools
import hashlib
import json
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import flatigw_mpi
from flatigw_mpi.models.lattices import LATTICES

SCRATCH = tempfile.TemporaryDirectory(prefix="flatigw-benchmark-")
PROGRAMS = Path(sys.executable).parent


@dataclass(frozen=True)
class Trial:
    cpu_seconds: float
    placements: int
    ln_g: np.ndarray  # by m at the longest length; NaN where never visited

    @property
    def speed(self) -> float:
        return self.placements / self.cpu_seconds


@functools.cache
def baseline_program() -> Path:
    program, source = Path(SCRATCH.name) / "baseline", Path(__file__).with_name("baseline.c")
    subprocess.run(["cc", "-O3", "-march=native", source, "-o", program, "-lm"], check=True)
    return program


def baseline(mode: str, steps: int, seconds: float, seed: int) -> Trial:
    command = [str(word) for word in (baseline_program(), mode, steps, seconds, seed)]
    answer = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    return Trial(answer["cpu_seconds"], answer["placements"], np.array(answer["ln_g"], float))


def sample(**keys: Any) -> flatigw_mpi.Result:
    """A fresh run in this process. Its file lasts until the next one."""
    output = Path(SCRATCH.name) / "trial.h5"
    output.unlink(missing_ok=True)
    return flatigw_mpi.run(output=str(output), zeros=False, **keys)


def exact(**keys: Any) -> flatigw_mpi.Result:
    name = hashlib.sha256(repr(keys).encode()).hexdigest()
    return flatigw_mpi.exact(output=f"{SCRATCH.name}/{name}.h5", **keys)


def scratch_file(name: str, text: str) -> str:
    (path := Path(SCRATCH.name) / name).write_text(text)
    return str(path)


def ours(**keys: Any) -> Trial:
    result = sample(**keys)
    status = result.status()
    ln_g = np.full(LATTICES[status["lattice"]].most_contacts(status["steps"]) + 1, np.nan)
    with contextlib.suppress(flatigw_mpi.FlatigwError):  # no walk reached the full length
        dos = result.dos(status["steps"])
        ln_g[dos.contacts] = dos.ln_g
    return Trial(status["sampling_cpu_seconds"], status["placements"], ln_g)


def merit(trials: list[Trial], bins: slice) -> float:
    """1/(mean variance of ln g over the seeds × CPU seconds). One missed bin makes it 0."""
    ln_g = np.array([trial.ln_g[bins] for trial in trials])
    if not np.isfinite(ln_g).all():
        return 0.0
    seconds = np.mean([trial.cpu_seconds for trial in trials])
    return float(1 / (ln_g.var(axis=0, ddof=1).mean() * seconds))


def merit_error(trials: list[Trial], bins: slice) -> float:
    """Jackknife over the seeds."""
    if not merit(trials, bins):
        return 0.0
    left_out = [merit(trials[:i] + trials[i + 1 :], bins) for i in range(len(trials))]
    return float(np.std(left_out) * np.sqrt(len(trials) - 1))
