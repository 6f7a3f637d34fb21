"""Run the flatIGW paper's jobs, then draw its seven figures and measure its claims.

Takes 8 minutes on one core. Finished runs are reused, and unfinished ones resume.
"""

import subprocess
import sys
from pathlib import Path

from claims import claims_table
from figures import seven_figures

import flatigw_mpi

JOBS = Path(__file__).parent.parent / "jobs" / "paper"
RESULTS = Path("results/paper")
RUNS = ("square", "triangular", "kgw")


def flatigw(*words: object) -> None:
    subprocess.run([sys.executable, "-m", "flatigw_mpi", *map(str, words)], check=True)


if __name__ == "__main__":
    for name in RUNS:
        flatigw("run", JOBS / f"{name}.toml")
    if not (RESULTS / "exact.h5").exists():
        flatigw(
            "exact", "--lattice=square", "--steps=25", "--sizes", "--output", RESULTS / "exact.h5"
        )
    square, triangular, kgw, exact = (
        flatigw_mpi.load(RESULTS / f"{name}.h5") for name in (*RUNS, "exact")
    )
    for plot in seven_figures(square, triangular, exact):
        print("wrote", plot.save(RESULTS, dpi=90))
    table = claims_table(square, kgw, exact)
    (RESULTS / "claims.md").write_text(table)
    print(table)
