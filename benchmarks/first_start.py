"""The seconds of a first `auto` job, with an empty cache: first_start.py [ANOTHER CHECKOUT]."""

import statistics
import subprocess
import sys
import tempfile
import time
from os import environ
from pathlib import Path

ROUNDS = 3
JOB = ("--lattice=square", "--steps=128", "--sampler=auto", "--attempts=64")


def seconds(checkout: Path) -> float:
    with tempfile.TemporaryDirectory() as folder:
        words = [sys.executable, "-m", "flatigw_mpi", "run", *JOB, f"--output={folder}/first.h5"]
        cold, began = environ | {"NUMBA_CACHE_DIR": folder}, time.monotonic()
        subprocess.run(words, cwd=checkout, env=cold, check=True, capture_output=True)
        return time.monotonic() - began


if __name__ == "__main__":
    checkouts = [Path(__file__).parent.parent, *map(Path, sys.argv[1:])]
    rounds = [list(map(seconds, checkouts)) for _ in range(ROUNDS)]
    for checkout, own in zip(checkouts, zip(*rounds, strict=True), strict=True):
        print(f"{checkout}: {statistics.median(own):.1f} s, from {min(own):.1f} to {max(own):.1f}")
