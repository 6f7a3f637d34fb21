"""The merit of `auto` on two HP benchmarks, over all bins of g/Σg. Takes 12 minutes."""

import numpy as np
from side_by_side import Trial, merit, merit_error, sample

SEEDS, SECONDS = range(1, 13), 30
# The lattice, the sequence and its most contacts: Unger and Moult (1993); Yue et al. (1995).
PROTEINS = {
    "2D64": ("square", "HHHHHHHHHHHHPHPHPPHHPPHHPPHPPHHPPHHPPHPPHHPPHHPPHPHPHHHHHHHHHHHH", 42),
    "3D48.1": ("cubic", "HPHHPPHHHHPHHHPPHHPPHPHHHPHPHHPPHHPPPHPPPPPPPPHH", 32),
}


def trial(lattice: str, sequence: str, top: int, seed: int) -> Trial:
    result = sample(lattice=lattice, sequence=sequence, sampler="auto", walltime=SECONDS, seed=seed)
    dos, status, ln_share = result.dos("last"), result.status(), np.full(top + 1, np.nan)
    ln_share[dos.contacts] = dos.ln_g - np.logaddexp.reduce(dos.ln_g)
    return Trial(status["sampling_cpu_seconds"], status["placements"], ln_share)


if __name__ == "__main__":
    for name, protein in PROTEINS.items():
        trials, every_bin = [trial(*protein, seed) for seed in SEEDS], slice(None)
        ground = np.array([one.ln_g[-1] for one in trials])
        print(
            f"{name}: merit {merit(trials, every_bin):.1f} ± {merit_error(trials, every_bin):.1f}, "
            f"ground state {ground.mean():.2f} ± {ground.std(ddof=1) / len(ground) ** 0.5:.2f}",
            flush=True,
        )
