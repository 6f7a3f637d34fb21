"""Placements per CPU second beside the C baseline, and of the models. Takes 6 minutes."""

from pathlib import Path

import numpy as np
from side_by_side import SCRATCH, baseline, ours, sample

ROUNDS, SECONDS = 9, 3
PLUGIN_WALL = """
count_range = 0, 1
def blocked(x, y, z):
    return y < 0
def count(walk):
    return walk.site(-1)[1] == 0
"""
OTHERS = [("triangular", 128), ("cubic", 128), ("square", 1024)]


def show(name: str, ratios: list[float]) -> None:
    low, median, high = np.quantile(ratios, [0.25, 0.5, 0.75])
    print(f"{name:52} {median:.3f}  (quartiles {low:.3f} to {high:.3f})", flush=True)


def against_the_baseline(lattice: str, steps: int, rounds: int) -> None:
    """The baseline knows only the square lattice, so that is the yardstick for all."""
    pairs = [
        (
            ours(
                lattice=lattice, steps=steps, sampler="flatigw", walltime=SECONDS, seed=seed
            ).speed,
            baseline("flatigw", steps, SECONDS, seed).speed,
        )
        for seed in range(1, rounds + 1)
    ]
    mine, theirs = np.median(pairs, axis=0) / 1e6
    show(f"{lattice} {steps}: {mine:.0f} M/s over {theirs:.0f} M/s in C", [a / b for a, b in pairs])


def models() -> None:
    plugin = Path(SCRATCH.name) / "wall.py"
    plugin.write_text(PLUGIN_WALL)
    pairs = {
        "HP over plain": ({"sequence": "(HPPHHPHH)16H"}, {}),
        "trails over plain": ({"walk": "trail"}, {}),
        "a plug-in's wall over the built-in one": ({"plugin": plugin}, {"axis": "wall"}),
    }
    for sampler in ("flatigw", "stratified"):
        job = {"lattice": "square", "steps": 128, "sampler": sampler, "lengths": "last"}
        for name, pair in pairs.items():
            rounds = [[speed(**job, **keys, seed=seed) for keys in pair] for seed in range(5)]
            show(f"{sampler}: {name}", [first / second for first, second in rounds])


def speed(**keys) -> float:
    status = sample(**keys, walltime=1.5).status()
    return status["placements"] / status["sampling_cpu_seconds"]


if __name__ == "__main__":
    against_the_baseline("square", 128, ROUNDS)
    for lattice, steps in OTHERS:
        against_the_baseline(lattice, steps, ROUNDS // 3)
    models()
