"""The tools for proteins: folding.py CASE, where CASE is all18, go48 or random27."""

import math
import sys
import time

import numpy as np
from side_by_side import SCRATCH, sample, scratch_file

import flatigw_mpi

GO_48 = "FDDBUBDRRRFFLLBRUUFDRBBLURFFUBBLLLFFRRBLDFDBBUL"


def all18():
    keys = {"lattice": "square", "steps": 17, "sequences": "all"}
    designs = flatigw_mpi.screen(**keys, output=f"{SCRATCH.name}/all.h5").designability()
    return f"{designs.sequences.sum()} sequences fold to {len(designs)} structures"


def go48():
    result = sample(lattice="cubic", native=GO_48, go=True, target_error=0.1, seed=1)
    dos, row = result.dos("last"), result.folding()
    return (
        f"{dos.reliable.sum()} of {len(dos)} bins reliable; at Q = {dos.contacts[-1]}, "
        f"ln g − ln 48 = {dos.ln_g[-1] - math.log(48):.3f} ± {dos.ln_g_error[-1]:.3f}; "
        f"it folds at {row.folding_temperature[0]:.4f} ± {row.folding_temperature_error[0]:.4f}"
    )


def random27():
    letters = np.random.default_rng(27).choice(list("HP"), (100, 27))
    path = scratch_file("random.txt", "\n".join(map("".join, letters)))
    keys = {"lattice": "cubic", "sequence_file": path, "seed": 1}
    table = flatigw_mpi.screen(**keys, output=f"{SCRATCH.name}/random.h5")
    return f"{table.reliable.sum()} of {len(table)} rows reliable"


if __name__ == "__main__":
    with SCRATCH:
        print(f"{globals()[sys.argv[1]]()}; {time.process_time():.0f} CPU s")
