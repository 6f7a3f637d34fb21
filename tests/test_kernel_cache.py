"""Ranks start on any cache, and run the current code."""

import dataclasses
import os
import shutil
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from support import MPIEXEC, ROOT, assert_same_numbers, flags, shell

import flatigw_mpi
from flatigw_mpi.engine.jit import Variant, inline

pytestmark = pytest.mark.slow
JOB = {"lattice": "honeycomb", "steps": 8, "sampler": "simple", "seed": 1, "attempts": 2000}


def run_on(cache, output, ranks=3):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "XDG_CACHE_HOME": str(cache)}
    program = [MPIEXEC, "-n", ranks, sys.executable, "-m", "flatigw_mpi"]
    shell([*program, "run", *flags(**JOB, output=output)], env=environment)


def test_cold_damaged_and_stale_caches(tmp_path):
    shutil.copytree(ROOT / "flatigw_mpi", "flatigw_mpi")  # `python -m` prefers this copy
    cache, honest = tmp_path / "cache", flatigw_mpi.run(JOB, output="honest.h5")
    run_on(cache, "cold.h5")
    assert_same_numbers("honest.h5", "cold.h5")

    entries = list(cache.rglob("*.nb[ci]"))
    assert entries
    for entry in entries[::2]:
        entry.write_bytes(entry.read_bytes()[:100])
    run_on(cache, "damaged.h5")
    assert_same_numbers("honest.h5", "damaged.h5")

    helper = Path("flatigw_mpi/engine/workspace.py")
    helper.write_text(helper.read_text().replace('"] += weight', '"] += 2 * weight'))
    run_on(cache, "edited.h5")
    assert np.allclose(flatigw_mpi.load("edited.h5").dos().ln_g - honest.dos().ln_g, np.log(2))


def test_a_second_start_compiles_nothing(tmp_path):
    def entries():
        return {entry: entry.stat().st_mtime_ns for entry in tmp_path.rglob("*.nb[ci]")}

    run_on(tmp_path / "cache", "first.h5", ranks=1)
    first = entries()
    run_on(tmp_path / "cache", "second.h5", ranks=1)
    assert first
    assert entries() == first


def test_a_cache_that_cannot_be_written(tmp_path):
    (tmp_path / "a file").touch()  # permissions would not stop root
    flatigw_mpi.run(JOB, output="honest.h5")
    run_on(tmp_path / "a file" / "cache", "uncached.h5", ranks=2)
    assert_same_numbers("honest.h5", "uncached.h5")


def test_a_branch_that_the_variant_rules_out_is_not_compiled():
    @inline
    def helper(variant, x):
        if variant.looks or "pull" in variant.moves:
            return x.no_such_attribute
        return x * variant.coordination

    plain, call = Variant(4, False, 0, False, False, 1), numba.njit(lambda v, x: helper(v, x))
    assert call(plain, 3) == 12
    with pytest.raises(numba.TypingError, match="no_such_attribute"):
        call(dataclasses.replace(plain, moves=("pull",)), 3)
