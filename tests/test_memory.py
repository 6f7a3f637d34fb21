"""The estimate of a rank's memory holds, and is not far too high."""

import functools
import re
import resource
import sys

import pytest
from support import MPIEXEC, flags, flatigw, shell

pytestmark = pytest.mark.slow

WITH_PEAK = """
import os, resource, sys
from flatigw_mpi.cli import main
status = main()
os.write(1, f"peak {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss}\\n".encode())
sys.exit(status)
"""
HELD = {"axis": "wall", "temperature": 2, "field": 0.5}
MANY_WALKERS = {"lattice": "square", "steps": 150, "walkers": 2048, "attempts": 4096}


@pytest.mark.parametrize(
    ("ranks", "keys"),
    [
        (3, MANY_WALKERS),
        (1, {"lattice": "square", "steps": 25, "walkers": 65536, "attempts": 65536}),
        (1, {"lattice": "square", "steps": 600, "sampler": "auto", "walltime": 3}),
        (1, {"lattice": "square", "steps": 600, "sampler": "flatperm", "walltime": 3}),
        (1, {"lattice": "square", "steps": 600, "sampler": "multicanonical", "walltime": 3}),
        (1, {"lattice": "square", "steps": 20000, "sampler": "auto", "walltime": 3} | HELD),
    ],
)
@pytest.mark.cases_in_ci(2)
def test_the_estimate_covers_every_ranks_peak(ranks, keys):
    done = shell([MPIEXEC, "-n", ranks, sys.executable, "-c", WITH_PEAK, "run", *flags(**keys)])
    estimate = 1e6 * int(re.search(r"up to (\d+) MB", done.stderr)[1])
    peaks = [1024 * int(size) for size in re.findall(r"peak (\d+)", done.stdout)]
    assert len(peaks) == ranks
    # The estimate allows for compiling, and for bins that a short run has not yet touched.
    assert max(peaks) < estimate < (2.5 if "walltime" in keys else 1.5) * max(peaks)


def test_under_a_limit_on_address_space_a_job_is_refused_or_runs():
    statuses = []
    for megabytes in range(600, 1500, 100):
        limit = functools.partial(resource.setrlimit, resource.RLIMIT_AS, [megabytes << 20] * 2)
        done = flatigw("run", *flags(**MANY_WALKERS), status=None, preexec_fn=limit)
        statuses.append(done.returncode)
        if not done.returncode:
            break
        assert "GB of memory a rank" in done.stderr.splitlines()[0]
    assert (statuses[0], statuses[-1]) == (1, 0)
