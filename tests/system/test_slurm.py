"""A real one-node SLURM, private to these tests, on the loopback address."""

import contextlib
import os
import shutil
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import pytest
from support import FLATIGW, PROGRAMS, assert_same_numbers, flatigw, shell, wait_for

import flatigw_mpi

pytestmark = pytest.mark.system

CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket,cred_expire=10
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
MpiDefault=pmi2
SchedulerParameters=sched_interval=2,batch_sched_delay=1
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000
PartitionName=all Nodes=ALL Default=YES State=UP
"""


def free_ports(count):
    with contextlib.ExitStack() as stack:
        servers = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [server.getsockname()[1] for server in servers]


@pytest.fixture(scope="module")
def slurm(needs):
    """Runs a SLURM command and returns its outcome."""
    needs(shutil.which("slurmctld") and os.geteuid() == 0, "SLURM and root")
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as stack:
        folder, host = Path(name), socket.gethostname().split(".")[0]
        environment = os.environ | {"SLURM_CONF": f"{folder}/slurm.conf"}
        text = CONFIGURATION.format(host=host, folder=folder, ports=free_ports(2))
        (folder / "slurm.conf").write_text(text)
        (folder / "key").touch(0o600)
        (folder / "key").write_bytes(os.urandom(128))

        def start(*words):
            daemon = stack.enter_context(subprocess.Popen(words, env=environment))
            stack.callback(daemon.terminate)

        def run(*words, status=0):
            return shell(words, status, env=environment)

        files = {
            "key-file": "key",
            "socket": "munge.socket",
            "pid-file": "pid",
            "seed-file": "seed",
        }
        start("munged", "-F", "--force", *(f"--{flag}={folder / f}" for flag, f in files.items()))
        wait_for((folder / "munge.socket").exists)
        start("slurmctld", "-D")
        start("slurmd", "-D")
        wait_for(lambda: "idle" in run("sinfo", "-h", "-o", "%T", status=None).stdout)
        yield run
        run("scancel", "--partition=all")
        wait_for(lambda: not run("squeue", "-h").stdout)


def wait_until_idle(slurm):
    wait_for(lambda: time.sleep(1) or not slurm("squeue", "-h").stdout, 600)


def test_an_array_survives_a_requeue_and_the_early_warning(slurm):
    job = "my sweep.toml"
    Path(job).write_text(
        "lattice = [square, triangular]\nsteps = 40\nattempts = 3e7\nseed = 1\n"
        "checkpoint_interval = 1s\noutput = 'array/{lattice}.h5'"
    )
    Path("array.sh").write_text(flatigw("slurm", job, "--ranks=2", "--time=30m").stdout)
    array = slurm("sbatch", "--parsable", "array.sh").stdout.strip()
    wait_for(Path("array/square.h5").exists)
    slurm("scontrol", "requeue", f"{array}_0")
    wait_for(Path("array/triangular.h5").exists)
    slurm("scancel", "--signal=USR1", f"{array}_1")
    wait_until_idle(slurm)
    for task, lattice in enumerate(("square", "triangular")):
        log = Path(f"slurm-{array}_{task}.out").read_text()
        assert log.index("stopped early") < log.index("resuming") < log.index(": finished")
        flatigw_mpi.run(job, task=task, output="unbroken/{lattice}.h5")
        assert_same_numbers(f"array/{lattice}.h5", f"unbroken/{lattice}.h5")


def test_a_mismatched_srun_is_refused(slurm):
    job = ("run", "--lattice=square", "--steps=10")
    done = slurm("srun", "--mpi=none", "-n", 2, FLATIGW, *job, status=1)
    assert done.stderr.count("--mpi=pmi2") == 1
    assert not Path("results").exists()


@pytest.mark.parametrize("launcher", ["srun", "mpiexec of MPICH", "mpiexec of Open MPI"])
def test_the_early_warning_stops_and_requeues_under_each_launcher(slurm, launcher):
    Path("job").write_text(
        "lattice = square\nsteps = 40\nwalltime = 8s\ncheckpoint_interval = 1s\noutput = r.h5"
    )
    script = flatigw("slurm", "job", "--ranks=2", f"--launcher={launcher.split()[0]}").stdout
    Path("job.sh").write_text(script)
    Path("bin").mkdir()
    Path("bin/mpiexec").symlink_to(shutil.which("mpiexec.openmpi"))
    folder = Path("bin").resolve() if "Open MPI" in launcher else PROGRAMS
    as_root = "OMPI_ALLOW_RUN_AS_ROOT=1,OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1"
    exported = f"--export=ALL,PATH={folder}:{os.environ['PATH']},{as_root}"
    number = slurm("sbatch", "--parsable", exported, "job.sh").stdout.strip()
    wait_for(Path("r.h5").exists)
    # To whom the script's --signal option would send it.
    slurm("scancel", "--signal=USR1", *(["--batch"] if "--signal=B:" in script else []), number)
    wait_until_idle(slurm)
    log = Path(f"slurm-{number}.out").read_text()
    assert log.index("stopped early") < log.index("resuming") < log.index(": finished")
    status = flatigw_mpi.load("r.h5").status()
    assert status["ranks"] == 2
    assert 8 <= status["sampling_seconds"] < 9.5


def test_a_plain_command_works_in_an_interactive_shell(slurm):
    run = f"{FLATIGW} run --lattice=square --steps=10 --output=r.h5"
    typed = f"[ $SLURM_PROCID != 0 ] || {run}; exit"  # only the first task has the terminal
    slurm("script", "-qec", f"srun -n 2 --pty bash -c '{typed}'", "/dev/null")
    assert flatigw_mpi.load("r.h5").status()["ranks"] == 1
