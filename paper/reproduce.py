"""Run the flatIGW paper's jobs, then draw its seven figures and measure its claims.

Takes about 40 minutes on one core. Finished runs are reused, and unfinished ones resume.
"""

import subprocess
import sys
from pathlib import Path

from claims import claims_table, longer_ranges, resolved_zeros
from figures import exact_figure, resolved_figures, seven_figures

import flatigw_mpi

JOBS = Path(__file__).parent.parent / "jobs" / "paper"
RESULTS = Path("results/paper")
RUNS = ("square", "triangular", "kgw", "zeros")
ENUMERATIONS = {
    "exact": ["--steps=25"],
    "exact_sizes": ["--steps=20", "--sizes"],
    "longest": ["--steps=41"],
}


def flatigw(*words: object) -> None:
    subprocess.run([sys.executable, "-m", "flatigw_mpi", *map(str, words)], check=True)


if __name__ == "__main__":
    for name in RUNS:
        flatigw("run", JOBS / f"{name}.toml")
    for name, flags in ENUMERATIONS.items():
        if not (output := RESULTS / f"{name}.h5").exists():
            flatigw("exact", "--lattice=square", *flags, "--output", output)
    square, triangular, kgw, focused, exact, exact_sizes, longest = (
        flatigw_mpi.load(RESULTS / f"{name}.h5") for name in (*RUNS, *ENUMERATIONS)
    )
    plots = *seven_figures(square, triangular, exact), *resolved_figures(focused)
    for plot in (*plots, exact_figure(longest)):
        print("wrote", plot.save(RESULTS, dpi=90))
    claims = claims_table(square, kgw, exact, exact_sizes)
    table = "\n".join([claims, resolved_zeros(focused), longer_ranges(focused)])
    (RESULTS / "claims.md").write_text(table)
    print(table)
