"""How often ln g lies within two errors of enumeration, for each sampler and lattice."""

import numpy as np
from side_by_side import SCRATCH, sample

import flatigw_mpi
from flatigw_mpi.cli import main
from flatigw_mpi.methods.catalogue import SAMPLERS

SEEDS = range(500, 540)
LENGTHS = {"square": 14, "triangular": 8, "honeycomb": 20, "cubic": 8, "bcc": 7, "fcc": 5}
CASES = [(name, "square") for name in SAMPLERS]
CASES += [("stratified", lattice) for lattice in list(LENGTHS)[1:]]

if __name__ == "__main__":
    truths = {}
    for lattice, steps in LENGTHS.items():
        path = f"{SCRATCH.name}/{lattice}.h5"
        main(["exact", f"--lattice={lattice}", f"--steps={steps}", f"--output={path}"])
        truths[lattice] = flatigw_mpi.load(path).dos(steps)
    print("| Sampler | Lattice | Reliable bins | Within 2σ | Mean z | Worst z |")
    for sampler, lattice in CASES:
        keys = {"attempts": 2000 if SAMPLERS[sampler].branches else 10**5, "lengths": "last"}
        truth, z = truths[lattice], []
        for seed in SEEDS:
            run = sample(
                lattice=lattice, steps=LENGTHS[lattice], sampler=sampler, seed=seed, **keys
            )
            dos = run.dos("last")
            known = truth.ln_g[np.searchsorted(truth.contacts, dos.contacts)]
            z += list(((dos.ln_g - known) / dos.ln_g_error)[dos.reliable])
        rates = f"{np.mean(np.abs(z) < 2):.0%} | {np.mean(z):+.2f} | {np.abs(z).max():.1f}"
        print(f"| `{sampler}` | {lattice} | {len(z)} | {rates} |", flush=True)
