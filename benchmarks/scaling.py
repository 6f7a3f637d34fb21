"""Ranks, memory, start-up and checkpoints. Needs 2 idle cores for 5 minutes."""

import itertools
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

from side_by_side import PROGRAMS, SCRATCH

import flatigw_mpi

ROUNDS = 5
USUAL = ("--lattice=square", "--steps=128", "--sampler=flatigw", "--walltime=5", "--zeros=none")
_numbers = itertools.count()

# The peak of the process itself: a launcher hides its ranks from getrusage.
_WITH_PEAK = """
import resource, sys
from flatigw_mpi.cli import main
main(sys.argv[1:])
print("peak", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def start(ranks: int, *flags: str, **options) -> tuple[subprocess.Popen, Path]:
    output = Path(SCRATCH.name) / f"{next(_numbers)}.h5"
    words = [PROGRAMS / "mpiexec", "-n", str(ranks), sys.executable, "-uc", _WITH_PEAK, "run"]
    piped = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen([*words, *flags, f"--output={output}"], **piped, **options), output


def throughput(*runs: tuple[subprocess.Popen, Path]) -> float:
    total = 0.0
    for process, output in runs:
        process.communicate()
        status = flatigw_mpi.load(output).status()
        total += status["placements"] / status["sampling_seconds"]
    return total


def ranks() -> None:
    rounds = []
    for _ in range(ROUNDS):
        one, two, four = (throughput(start(count, *USUAL)) for count in (1, 2, 4))
        apart = throughput(start(1, *USUAL), start(1, *USUAL))
        rounds.append((two / one, two / apart, four / two))
    names = ("2 ranks over 1", "2 ranks over 2 separate processes", "4 ranks over 2")
    for name, ratios in zip(names, zip(*rounds, strict=True), strict=True):
        print(f"{name}: {statistics.median(ratios):.2f}")


def memory(count: int, *flags: str) -> None:
    cold = os.environ | {"NUMBA_CACHE_DIR": str(Path(SCRATCH.name) / f"cache{next(_numbers)}")}
    words = start(count, "--lattice=square", *flags, env=cold)[0].communicate()[0].split()
    peak = max(int(after) for word, after in itertools.pairwise(words) if word.endswith("peak"))
    print(f"{' '.join(flags)} on {count} rank(s): {peak * 1024 / 1e6:.0f} MB, compiling included")


def seconds_until(line_with: str, *flags: str) -> float:
    began, (process, _) = time.monotonic(), start(1, *flags)
    next(line for line in process.stdout if line_with in line)
    seconds = time.monotonic() - began
    process.communicate()
    return seconds


def checkpoint_share() -> None:
    """The share of a run during which a draft of the file exists."""
    process, output = start(
        2, "--lattice=square", "--steps=300", "--sampler=flatigw", "--walltime=90"
    )
    draft, looks = output.with_name(f".{output.name}.draft"), []
    next(line for line in process.stdout if "sampling" in line)
    end = time.monotonic() + 88
    while time.monotonic() < end:
        looks.append(draft.exists())
        time.sleep(0.005)
    process.communicate()
    print(f"checkpoints take {statistics.mean(looks):.2%} of the first 88 s at N = 300")


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    tiny = ("--lattice=square", "--steps=128", "--attempts=32", "--zeros=none")
    starts = [seconds_until("sampling", *tiny) for _ in range(ROUNDS)]
    print(f"a second start samples after {statistics.median(starts[1:]):.2f} s")
    print(f"--help answers after {seconds_until('usage', '--help'):.2f} s")
    ranks()
    memory(4, "--steps=300", "--attempts=1e6")
    memory(1, "--steps=1024", "--sampler=stratified", "--walltime=20")
    checkpoint_share()
