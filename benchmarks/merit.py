"""The merit of each sampler: merit.py LATTICE STEPS SECONDS SEEDS [SAMPLER ...].

Samplers take turns seed by seed, so that the machine's moods hit all alike.
"""

import sys

import numpy as np
from side_by_side import baseline, merit, merit_error, ours

from flatigw_mpi.models.lattices import LATTICES

SHARES = (0.6, 0.9)  # of m_max
BASELINE = "C"  # flatPERM, on the square lattice
KEYS = {
    "gain": {"sampler": "flatigw", "gain": "auto"},
    "igw": {"sampler": "igw", "beta": 0.5},
}

if __name__ == "__main__":
    lattice, steps, seconds, seeds, *names = sys.argv[1:]
    steps, seconds = int(steps), float(seconds)
    trials = {name: [] for name in names or ("auto", "stratified", "flatperm", "multicanonical")}
    ours(lattice=lattice, steps=20, seed=0)  # so that no seed pays for the imports
    for seed in range(1, int(seeds) + 1):
        for name, done in trials.items():
            job = {"lattice": lattice, "steps": steps} | KEYS.get(name, {"sampler": name})
            done.append(
                baseline("flatperm", steps, seconds, seed)
                if name == BASELINE
                else ours(walltime=seconds, seed=seed, **job)
            )
    top = LATTICES[lattice].most_contacts(steps)
    for name, done in trials.items():
        ranges = (slice(int(share * top) + 1) for share in SHARES)
        figures = (f"{merit(done, one):12.4g} ± {merit_error(done, one):<9.2g}" for one in ranges)
        spent = np.mean([one.cpu_seconds for one in done])
        print(f"{lattice} {steps} {name:15}{''.join(figures)}{spent:5.2f} CPU s")
