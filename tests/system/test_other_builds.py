"""The main job under Open MPI, with parallel HDF5, and from fresh installations."""

import os
import shutil
import sys
from pathlib import Path

import h5py
import pytest
from support import FLATIGW, ROOT, assert_same_numbers, shell

import flatigw_mpi

pytestmark = pytest.mark.system
MAIN_JOB = ROOT / "jobs/quickstart.toml"
RESULT = "results/quickstart.h5"


def assert_equals_one_rank():
    flatigw_mpi.run(MAIN_JOB, output="alone.h5")
    assert_same_numbers("alone.h5", RESULT)


def test_open_mpi(needs):
    mpirun = needs(shutil.which("mpirun.openmpi"), "Debian's Open MPI")
    options = ["--allow-run-as-root", "--oversubscribe", "-n", 3]
    shell([mpirun, *options, FLATIGW, "run", MAIN_JOB])
    assert flatigw_mpi.load(RESULT).status()["ranks"] == 3
    assert_equals_one_rank()


@pytest.mark.parametrize("keys", [[], ["--walkers=2", "--sizes", "--attempts=1e5"]], ids=str)
def test_parallel_hdf5_writes_what_one_rank_writes(needs, keys):
    prefix = Path(needs(os.environ.get("FLATIGW_PARALLEL_HDF5"), "an h5py with MPI-IO"))
    python, environment = prefix / "bin/python", os.environ | {"PYTHONPATH": str(ROOT)}
    collective_only = """
import sys
from flatigw_mpi.cli import main
from flatigw_mpi.store import writer
del writer.add_walkers
sys.exit(main())
"""
    job = ["run", MAIN_JOB, *keys]
    ranks = [prefix / "bin/mpiexec", "-n", 3, python, "-c", collective_only]
    shell([*ranks, *job, "--mpi-io=true"], env=environment)
    shell([python, "-m", "flatigw_mpi", *job, "--output=alone.h5"], env=environment)
    assert_same_numbers("alone.h5", RESULT)
    with h5py.File(RESULT) as file:
        middle = file["walkers/ln_weight"].id.get_chunk_info(0).byte_offset + 100
    with open(RESULT, "r+b") as raw:
        raw.seek(middle)
        raw.write(b"damage")
    with pytest.raises(flatigw_mpi.FlatigwError, match="damaged"):
        flatigw_mpi.load(RESULT)


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_a_fresh_installation(needs, origin):
    uv = needs(shutil.which("uv"), "uv and a package index")
    package = f"git+file://{ROOT}"
    if origin == "wheel":
        shell([uv, "build", "--wheel", "--out-dir", Path.cwd(), ROOT])
        (package,) = Path().glob("*.whl")
    shell([sys.executable, "-m", "venv", "fresh"])
    shell(["fresh/bin/pip", "install", package])
    Path("job.toml").write_text(shell(["fresh/bin/flatigw", "example", "quickstart"]).stdout)
    shell(["fresh/bin/flatigw", "run", "job.toml", "--output=without_mpi.h5"])
    shell(["fresh/bin/pip", "install", "mpich"])
    shell(["fresh/bin/mpiexec", "-n", 2, "fresh/bin/flatigw", "run", "job.toml"])
    assert_same_numbers("without_mpi.h5", RESULT)
    shell(["fresh/bin/flatigw", "report", RESULT])
