"""Join the launcher's ranks into one world, or refuse. With no launcher, MPI is not loaded."""

import contextlib
import os
import re
import sys
import time
from pathlib import Path
from typing import Any

from flatigw_mpi.errors import FlatigwError

# Size and rank variables, innermost launcher first: under mpiexec a SLURM step has one task.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
_RANK_ONLY = ("PMIX_RANK", "PMI_RANK", "PMI_ID", "PALS_RANKID", "ALPS_APP_PE")


def _is_typed_in_a_slurm_shell() -> bool:
    """Under `srun --pty bash` a command inherits the step's variables, but is one process."""
    started_by_mpiexec = "OMPI_COMM_WORLD_SIZE" in os.environ or "MPI_LOCALNRANKS" in os.environ
    if "SLURM_PTY_PORT" not in os.environ or started_by_mpiexec:
        return False
    task = os.environ.get("SLURM_TASK_PID")
    with contextlib.suppress(OSError):  # the tasks of a further srun there read from pipes
        return task != str(os.getpid()) and "/pts/" in os.readlink(f"/proc/{task}/fd/0")
    return True


def _is_in_a_batch_script() -> bool:
    """`sbatch` hands a new job the variables of the step that it was called from."""
    task = os.environ.get("SLURM_TASK_PID", "")
    with contextlib.suppress(OSError, IndexError):
        parent = Path(f"/proc/{task}/stat").read_text().rpartition(")")[2].split()[1]
        titles = b"".join(Path(f"/proc/{one}/cmdline").read_bytes() for one in (task, parent))
        return bool(re.search(rb"/slurm_script\0|slurmstepd: \[\d+\.batch\]", titles))
    return False


def launched() -> tuple[int | None, int]:
    """The number of ranks, None if the launcher does not say, and this one's rank."""
    if _is_typed_in_a_slurm_shell():
        return 1, 0
    for size, rank in _LAUNCHERS:
        is_stale = size == "SLURM_STEP_NUM_TASKS" and _is_in_a_batch_script()
        if os.environ.get(size, "").isdigit() and not is_stale:
            return int(os.environ[size]), int(os.environ.get(rank, 0))
    for rank in _RANK_ONLY:
        if os.environ.get(rank, "").isdigit():
            return None, int(os.environ[rank])
    return 1, 0


def join() -> Any:
    """The communicator of all ranks; None for a single process."""
    size, rank = launched()
    if size == 1:
        return None
    try:
        return _initialised(size, rank)
    except FlatigwError:
        time.sleep(2 if rank else 0)  # or the launcher may end rank 0 before it has explained
        raise


def _library() -> Any:
    """Loaded, but not yet initialised."""
    import mpi4py

    mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
    from mpi4py import MPI

    return MPI


def slurm_plugin() -> str:
    """The one through which `srun` can start the ranks of the MPI library that loads here."""
    with contextlib.suppress(ImportError, RuntimeError):
        return "pmix" if _library().get_vendor()[0] == "Open MPI" else "pmi2"
    return "pmi2"


def _initialised(size: int | None, rank: int) -> Any:
    is_open_mpi = "OMPI_COMM_WORLD_SIZE" in os.environ
    if is_open_mpi and "mpi4py.MPI" not in sys.modules:
        os.environ.setdefault("MPI4PY_MPIABI", "openmpi")
    os.environ.setdefault("UCX_DEBUG_SIGNO", "0")  # or UCX takes SIGHUP from us, to start its log
    try:
        MPI = _library()
    except (ImportError, RuntimeError) as error:
        reason = str(error).splitlines()[0]
        raise FlatigwError(
            f"started by an MPI launcher, but its library does not load ({reason}); "
            "load your site's MPI module, or `pip install mpich`"
        ) from None
    library = MPI.get_vendor()[0]
    if is_open_mpi and "MPICH" in library:
        raise FlatigwError(f"the launcher is Open MPI's, but the MPI library is {library}")
    if not MPI.Is_initialized():
        MPI.Init_thread(MPI.THREAD_FUNNELED)  # other threads compile, and keep the lock alive
    if size not in (None, MPI.COMM_WORLD.size) or rank >= MPI.COMM_WORLD.size:
        raise FlatigwError(
            f"the launcher started {size or 'several'} ranks, but {library} sees "
            f"{MPI.COMM_WORLD.size}; use that library's own mpiexec, or srun --mpi={slurm_plugin()}"
        )
    return MPI.COMM_WORLD


def is_pool_worker() -> bool:
    """Whether this is a task that an MPIPoolExecutor runs."""
    with contextlib.suppress(KeyError, RuntimeError):
        return bool(sys.modules["mpi4py.futures"].get_comm_workers())
    return False


def finalize() -> None:
    """For a process that will leave without Python's own shutdown."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi and mpi.Is_initialized() and not mpi.Is_finalized():
        mpi.Finalize()


def limit_threads() -> None:
    """Ranks fill the cores already, and idle BLAS threads spin. It must precede numpy's import."""
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, os.environ.get("OMP_NUM_THREADS", "1"))
