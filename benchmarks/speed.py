"""Placements per CPU second of `flatigw`, beside the C baseline. Takes 4 minutes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
from side_by_side import SCRATCH, baseline, ours

import flatigw_mpi

ROUNDS, SECONDS = 9, 3
OTHERS = [("triangular", 128), ("cubic", 128), ("square", 1024)]


def show(name: str, ratios: list[float]) -> None:
    low, median, high = np.quantile(ratios, [0.25, 0.5, 0.75])
    print(f"{name:52} {median:.3f}  (quartiles {low:.3f} to {high:.3f})", flush=True)


def against_the_baseline(lattice: str, steps: int, rounds: int) -> None:
    """The baseline knows only the square lattice, so that is the yardstick for all."""
    pairs = [
        (
            ours(lattice=lattice, steps=steps, walltime=SECONDS, seed=seed).speed,
            baseline("flatigw", steps, SECONDS, seed).speed,
        )
        for seed in range(1, rounds + 1)
    ]
    mine, theirs = np.median(pairs, axis=0) / 1e6
    show(f"{lattice} {steps}: {mine:.0f} M/s over {theirs:.0f} M/s in C", [a / b for a, b in pairs])


def package_without_models() -> Path:
    """A copy whose kernels never look at disorder, a second axis, sizes or conformations."""
    folder = Path(SCRATCH.name) / "plain"
    shutil.copytree(Path(flatigw_mpi.__file__).parent, folder / "flatigw_mpi")
    sources = {path: path.read_text() for path in folder.glob("flatigw_mpi/samplers/*.py")}
    assert any("variant.extras" in text for text in sources.values())
    for path, text in sources.items():
        path.write_text(text.replace("variant.extras", "False"))
    return folder


def speed_of(package: Path) -> float:
    script = (
        "import side_by_side as s; print(s.ours(lattice='square', steps=128, attempts=1e6).speed)"
    )
    environment = os.environ | {"PYTHONPATH": str(package)}
    words = [sys.executable, "-c", script]
    return float(subprocess.check_output(words, cwd=Path(__file__).parent, env=environment))


if __name__ == "__main__":
    against_the_baseline("square", 128, ROUNDS)
    for lattice, steps in OTHERS:
        against_the_baseline(lattice, steps, ROUNDS // 3)
    shipped, plain = Path(flatigw_mpi.__file__).parent.parent, package_without_models()
    ratios = [speed_of(shipped) / speed_of(plain) for _ in range(2 * ROUNDS)]
    show("square 128: over a build without the other models", ratios)
