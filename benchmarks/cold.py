"""How often ln Z of a run at one temperature, or in a window, holds its error. Takes 5 minutes.

The truth is a long run over every m with the Markov chain. Each run counts once, and run lengths
begin where the flag passes only some of them.
"""

import sys

import numpy as np
from side_by_side import sample

SEEDS = range(100, 140)
TRUTH_SECONDS = 12
# By sampler, lattice and length: temperatures, and attempts.
GRID = {
    ("stratified", "square", 25): ((0.3, 0.6, 1.2), (1500, 2500, 6000)),
    ("flatperm", "square", 25): ((0.3,), (1500, 3000, 6000)),
    ("auto", "square", 25): ((0.3,), (800, 1500)),
    ("stratified", "square", 48): ((0.6, 1.0), (2500, 10_000)),
    ("stratified", "cubic", 40): ((2.0,), (1500, 6000)),
}


def z_scores(truth, temperature: float, **keys) -> np.ndarray:
    """Of the reliable runs. Every other seed has a window that ends at that temperature."""
    known, found = truth.thermo(None, temperature), []
    for seed in SEEDS:
        window = {"temperature_min": temperature, "temperature_max": 1.5 * temperature}
        aim = window if seed % 2 else {"temperature": temperature}
        table = sample(seed=seed, lengths="last", **aim, **keys).thermo(None, temperature)
        error = np.hypot(table.free_energy_error, known.free_energy_error)
        found += list(((known.free_energy - table.free_energy) / error)[table.reliable])
    return np.array(found)


if __name__ == "__main__":
    print("| Sampler | Walk | T | Attempts | Reliable | Within 2σ | Mean z | Worst z |")
    truths = {}
    for (sampler, lattice, steps), (temperatures, lengths_of_run) in GRID.items():
        if sys.argv[1:] and str(steps) not in sys.argv[1:]:
            continue
        walk = {"lattice": lattice, "steps": steps}
        if (lattice, steps) not in truths:
            truths[lattice, steps] = sample(sampler="auto", walltime=TRUTH_SECONDS, seed=1, **walk)
        for temperature in temperatures:
            for attempts in lengths_of_run:
                keys = {"sampler": sampler, "attempts": attempts} | walk
                z = z_scores(truths[lattice, steps], temperature, **keys)
                cells = [sampler, f"{lattice} {steps}", temperature, attempts, len(z)]
                if len(z):
                    cells += [
                        f"{np.mean(abs(z) < 2):.0%}",
                        f"{z.mean():+.2f}",
                        f"{abs(z).max():.1f}",
                    ]
                print("|", " | ".join(map(str, cells)), "|", flush=True)
