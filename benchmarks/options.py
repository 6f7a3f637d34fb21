"""What each job option gains. Name some of: gain, window, walkers. All take 25 minutes."""

import sys

import numpy as np
from side_by_side import ours, sample

from flatigw_mpi.models.lattices import LATTICES


def bins_up_to(share: float, steps: int) -> slice:
    return slice(int(share * LATTICES["square"].most_contacts(steps)) + 1)


def gain() -> None:
    """The error is taken against stratified growth, since a spread would hide a shortfall."""
    job = {"lattice": "square", "steps": 128}
    truth = ours(**job, sampler="stratified", walltime=30, seed=1).ln_g
    for value in (1, "auto"):
        ln_g = np.array([ours(**job, gain=value, attempts=1e7, seed=s).ln_g for s in range(6)])
        rms = np.sqrt(np.nanmean((ln_g - truth)[:, bins_up_to(0.6, 128)] ** 2, axis=0))
        missed = np.isnan(ln_g[:, bins_up_to(0.9, 128)]).sum()
        print(f"gain {value}: median error {np.median(rms):.3f}; {missed} bins missed")


def window() -> None:
    job = {"lattice": "square", "steps": 512, "walltime": 6}
    for sampler in ("stratified", "flatperm"):
        costs = []
        for keys in ({}, {"temperature_min": 1.4, "temperature_max": 1.6}):
            values, seconds = [], []
            for seed in range(16):
                result = sample(**job, **keys, sampler=sampler, seed=seed)
                table = result.thermo(512, 1.5)
                values.append((table.free_energy[0], table.specific_heat[0]))
                seconds.append(result.status()["sampling_cpu_seconds"])
            costs.append(np.var(values, axis=0) * np.mean(seconds))
        free_energy, heat = costs[0] / costs[1]
        print(f"{sampler}: gains {free_energy:.1f} on F and {heat:.1f} on C at T = 1.5")


def walkers() -> None:
    job = {"lattice": "square", "steps": 32, "attempts": 6e5}
    for count in (1, 32, 256):
        ln_g, flatness = [], []
        for seed in range(80):
            result = sample(**job, walkers=count, seed=seed)
            ln_g.append(result.dos(32).ln_g[bins_up_to(0.9, 32)])
            flatness.append(result.histogram(32).flatness[0])
        error = np.median(np.std(ln_g, axis=0, ddof=1))
        print(f"{count} walkers: median error {error:.4f}, flatness {np.median(flatness):.3f}")


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    parts = {part.__name__: part for part in (gain, window, walkers)}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    for name in sys.argv[1:] or parts:
        parts[name]()
