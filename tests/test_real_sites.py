"""File systems, schedulers and laptops that are not this machine, and limits that users meet."""

import errno
import os
import re
import subprocess
import sys
from pathlib import Path

import h5py
import pytest
from support import MPIEXEC, ROOT, flags, shell

import flatigw_mpi
from flatigw_mpi.engine import cache
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.parallel import launcher
from flatigw_mpi.store import claim, draft, stored, writer
from flatigw_mpi.workflows.memory import available_bytes

JOB = {"lattice": "square", "steps": 8, "attempts": 500, "output": "r.h5"}


def test_a_draft_whose_walkers_do_not_read_back_is_not_published(cli, monkeypatch):
    flatigw_mpi.run(JOB)
    before, write = Path("r.h5").read_bytes(), writer.write_walkers

    def lossy(file, run, blocks):
        write(file, run, blocks)
        file["walkers/random_state"][3] = 0

    monkeypatch.setattr(writer, "write_walkers", lossy)
    assert "read back" in cli("run", *flags(**JOB | {"attempts": 900}), status=1)
    assert Path("r.h5").read_bytes() == before


def test_a_dead_nodes_lock_does_not_block_the_next_start(monkeypatch, tmp_path):
    lock, real = tmp_path / ".r.h5.lock", claim._try_lock
    lock.write_text("token crashed-node")
    with open(lock):  # so that a new file gets another number
        stuck = lock.stat().st_ino
        monkeypatch.setattr(
            claim, "_try_lock", lambda fd, alone: os.fstat(fd).st_ino != stuck and real(fd, alone)
        )
        assert claim.is_in_use(tmp_path / "r.h5")
        os.utime(lock, (0, 0))
        assert flatigw_mpi.run(JOB).status()["state"] == "finished"


def test_a_file_that_nfs_has_replaced_is_read_again(sample, monkeypatch):
    path, real, failures = sample("square", 8, attempts=500).path, h5py.File, [errno.ESTALE]

    def stale_once(*arguments, **options):
        if failures:
            raise OSError(failures.pop(), "Stale file handle")
        return real(*arguments, **options)

    monkeypatch.setattr(stored.h5py, "File", stale_once)
    assert flatigw_mpi.load(path).job.steps == 8
    assert not failures


def test_a_file_system_without_fallocate_is_asked_for_its_free_space(monkeypatch, tmp_path):
    def unsupported(*arguments):
        raise OSError(errno.EOPNOTSUPP, "not supported")

    monkeypatch.setattr(os, "posix_fallocate", unsupported)
    with claim.claimed(tmp_path / "r.h5") as own:
        own.begin_draft()
        draft.require_room(own, 1000)
        with pytest.raises(FlatigwError, match="No space"):
            draft.require_room(own, 10**18)


def test_a_batch_script_does_not_inherit_the_ranks_of_the_step_that_submitted_it(monkeypatch):
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "4")
    assert launcher.launched() == (4, 0)
    with subprocess.Popen(
        [sys.executable, "-c", "print(); input()", "/spool/slurm_script"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={"PYTHONUNBUFFERED": "1"},
    ) as script:
        script.stdout.readline()
        monkeypatch.setenv("SLURM_TASK_PID", str(script.pid))
        found = launcher.launched()
        script.stdin.write(b"\n")
    assert found == (1, 0)


def test_only_the_memory_hierarchy_of_cgroup_v1_sets_a_limit(tmp_path):
    files = {
        "proc/meminfo": "MemAvailable: 1000000 kB",
        "proc/self/cgroup": "4:cpu:/other\n3:memory:/job\n",
        "sys/fs/cgroup/memory/job/memory.limit_in_bytes": "5000",
        "sys/fs/cgroup/memory/other/memory.limit_in_bytes": "10",
    }
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    assert available_bytes(tmp_path) == 5000


def test_a_result_is_read_without_the_modules_that_windows_lacks(sample):
    script = "import sys, flatigw_mpi\nsys.modules.update(fcntl=None, resource=None)\n"
    script += "print(flatigw_mpi.load(sys.argv[1]).status())"
    assert (
        "finished"
        in shell([sys.executable, "-c", script, sample("square", 8, attempts=500).path]).stdout
    )


def test_an_untried_numba_is_refused_by_the_bounds_that_the_package_declares():
    script = "import numba\nnumba.version_info = numba.version_info._replace(short=(0, 99))\n"
    script += "import flatigw_mpi.engine.jit"
    low, high = re.search(
        r"needs Numba (\S+) to 0.(\d+)",
        shell([sys.executable, "-c", script], status=1).stderr.splitlines()[-1],
    ).groups()
    assert f'"numba>={low},<0.{int(high) + 1}"' in (ROOT / "pyproject.toml").read_text()


def test_the_key_of_the_kernel_cache_covers_every_module_that_a_kernel_can_import(monkeypatch):
    usual, read = cache._environment(), Path.read_bytes
    for name in ("models/lattices.py", "plans/chain.py", "methods/markov/moves.py"):
        monkeypatch.setattr(Path, "read_bytes", lambda p, name=name: read(p) + b"#" * p.match(name))
        assert cache._environment.__wrapped__() != usual


def test_frames_of_several_lengths_have_one_size(cli, exact):
    lines = cli(
        "export", "xyz", exact("square", 6, conformations="3,6").path, "--steps=3,6"
    ).splitlines()
    assert set(lines[::9]) == {"7"}
    assert [line[0] for line in lines[2:9]] == list("CCCCXXX")


def test_a_grid_too_large_and_a_temperature_without_meaning_are_refused(cli, exact):
    path = exact("square", 6, axis="wall+bends", contacts=False).path
    grids = "--fields=0:1:1000", "--fields2=0:1:2000"
    assert "2,000,000 combinations" in cli("export", "fields", path, *grids, status=1)
    assert "no temperature but inf" in cli("export", "fields", path, "--temperatures=2", status=1)


def test_tasks_gives_the_methods_and_the_memory_and_warns(cli):
    cli("tasks", "--lattice=square", "--steps=1024", "--axis=wall", "--sampler=auto")
    assert re.search(r"stratified growth.*up to [\d,.]+ GB a rank; WARNING", cli.log)


def test_a_job_with_only_a_walltime_is_not_told_to_raise_attempts(cli):
    printed = cli("run", "--lattice=square", "--steps=300", "--sampler=simple", "--walltime=0.01")
    assert "raise walltime" in printed
    assert "raise attempts" not in printed


@pytest.mark.slow
def test_mpi_io_is_off_on_a_file_system_that_is_not_known_to_be_fit():
    """This h5py has no MPI-IO, so a run that is told it has can finish only by leaving it alone."""
    script = "import sys\nfrom flatigw_mpi import cli\nfrom flatigw_mpi.store import writer\n"
    script += "writer.HAS_MPI_IO = True\nsys.exit(cli.main())"
    words = [MPIEXEC, "-n", 2, sys.executable, "-c", script, "run", *flags(**JOB)]
    assert shell([*words, "--mpi-io=true"], status=None).returncode
    shell(words)
    assert flatigw_mpi.load("r.h5").status()["ranks"] == 2
