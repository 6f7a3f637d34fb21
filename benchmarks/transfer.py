"""The transfer matrix on one rank and on two: transfer.py STEPS [ANOTHER PROGRAM'S COMMAND].

The other program is timed beside it. It gets the length as its last argument.
"""

import resource
import subprocess
import sys
import time

from side_by_side import PROGRAMS, SCRATCH


def seconds(*words):
    began = time.monotonic()
    subprocess.run(list(map(str, words)), check=True, capture_output=True)
    return time.monotonic() - began


def ours(steps, ranks):
    launcher = [PROGRAMS / "mpiexec", "-n", ranks] * (ranks > 1)
    output = f"--output={SCRATCH.name}/{steps}_{ranks}.h5"
    return seconds(
        *launcher, PROGRAMS / "flatigw", "exact", "--lattice=square", f"--steps={steps}", output
    )


if __name__ == "__main__":
    steps, *other = sys.argv[1:]
    ours(4, 1)  # compiles
    one, two = ours(steps, 1), ours(steps, 2)
    memory = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3
    print(f"N = {steps}: {one:.1f} s, {one / two:.2f} times as fast on two ranks, {memory:.0f} MB")
    if other:
        print(
            f"the other program takes {seconds(*other, steps) / one:.1f} times as long as one rank"
        )
