"""How often error bars hold on long square-lattice walks, by the flag. Takes 7 minutes."""

import numpy as np
from side_by_side import baseline, sample

LENGTHS = (48, 128)
TRUTH_SEEDS, TRUTH_SECONDS = range(1, 17), {48: 1.5, 128: 8}
RUNS = {  # the keys, and the number of seeds
    "flatigw, 1e6": ({"attempts": 1e6}, 16),
    "flatigw, 1e7": ({"attempts": 1e7}, 4),
    "flatigw, gain auto, 1e7": ({"attempts": 1e7, "gain": "auto"}, 4),
    "stratified, 1e3": ({"sampler": "stratified", "attempts": 1e3}, 16),
}


def flatperm_in_c(steps: int) -> tuple[np.ndarray, np.ndarray]:
    """ln g and its error; NaN in a bin that any seed missed."""
    runs = [baseline("flatperm", steps, TRUTH_SECONDS[steps], seed).ln_g for seed in TRUTH_SEEDS]
    g = np.exp(runs)
    return np.log(g.mean(axis=0)), g.std(axis=0, ddof=1) / g.mean(axis=0) / np.sqrt(len(g))


def rates(z: np.ndarray) -> str:
    size = np.abs(z[np.isfinite(z)])
    if not len(size):
        return "none"
    return f"{len(size)} bins, {np.mean(size < 2):.1%} in 2σ, {np.mean(size > 4):.1%} past 4σ"


if __name__ == "__main__":
    truths = {steps: flatperm_in_c(steps) for steps in LENGTHS}
    for name, (keys, seeds) in RUNS.items():
        found = {steps: [] for steps in LENGTHS}
        for seed in range(seeds):
            result = sample(lattice="square", steps=max(LENGTHS), seed=seed, **keys)
            for steps, (ln_g, error) in truths.items():
                dos = result.dos(steps)
                z = (dos.ln_g - ln_g[dos.contacts]) / np.hypot(dos.ln_g_error, error[dos.contacts])
                found[steps].append((z, dos.reliable))
        for steps, pairs in found.items():
            z, reliable = map(np.concatenate, zip(*pairs, strict=True))
            print(f"{name}, N = {steps}. Reliable: {rates(z[reliable])}.", end=" ")
            print(f"Flagged: {rates(z[~reliable])}.", flush=True)
