"""Two network namespaces, joined by a virtual cable, stand in for two nodes."""

import contextlib
import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
from support import FLATIGW, MPIEXEC, ROOT, assert_same_numbers, shell, wait_for

import flatigw_mpi

pytestmark = pytest.mark.system
MAIN_JOB, RESULT = ROOT / "jobs/quickstart.toml", Path("results/quickstart.h5")
ADDRESSES = ("10.77.0.1", "10.77.0.2")  # they exist only inside the two namespaces
HOSTS = [f"flatigw-{os.getpid()}-{letter}" for letter in "ab"]

# In the place of ssh: run a command on the host with this address.
REMOTE_SHELL = f"""#!/bin/bash
while [[ $1 == -* ]]; do shift; done
case $1 in {ADDRESSES[0]}) host={HOSTS[0]};; {ADDRESSES[1]}) host={HOSTS[1]};; *) exit 1;; esac
shift
exec ip netns exec $host unshare --uts bash -c "hostname $host; $*"
"""


@pytest.fixture
def mpiexec(needs):
    """The words that start two ranks on each host."""
    needs(shutil.which("ip") and os.geteuid() == 0, "iproute2 and root")
    with contextlib.ExitStack() as stack:
        for host in HOSTS:
            shell(["ip", "netns", "add", host])
            stack.callback(shell, ["ip", "netns", "delete", host])
        ends = [["name", "cable", "netns", host] for host in HOSTS]
        shell(["ip", "link", "add", *ends[0], "type", "veth", "peer", *ends[1]])
        for host, address in zip(HOSTS, ADDRESSES, strict=True):
            shell(["ip", "-n", host, "address", "add", f"{address}/24", "dev", "cable"])
            # An IPv6 address would turn up while the ranks start, and only some would see it.
            shell(["ip", "-n", host, "link", "set", "cable", "addrgenmode", "none"])
            for device in ("cable", "lo"):
                shell(["ip", "-n", host, "link", "set", device, "up"])
        remote = Path("remote").resolve()
        remote.write_text(REMOTE_SHELL)
        remote.chmod(0o755)
        yield [
            *("ip", "netns", "exec", HOSTS[0], MPIEXEC, "-n", "4", "-iface", "cable"),
            *("-launcher", "ssh", "-launcher-exec", str(remote), "-localhost", ADDRESSES[0]),
            *("-hosts", ",".join(ADDRESSES)),
            *("-genv", "FI_PROVIDER", "tcp", "-genv", "UCX_TLS", "tcp,self"),
        ]


def test_the_main_job_gives_the_bits_of_one_rank(mpiexec):
    assert len(set(shell([*mpiexec, "hostname"]).stdout.split())) == 2
    shell([*mpiexec, FLATIGW, "run", MAIN_JOB])
    flatigw_mpi.run(MAIN_JOB, output="alone.h5")
    assert_same_numbers("alone.h5", RESULT)


def test_losing_a_host_ends_the_job_and_leaves_a_checkpoint(mpiexec):
    words = [*mpiexec, FLATIGW, "run", MAIN_JOB, "--attempts=1e12", "--checkpoint-interval=0.5s"]
    with subprocess.Popen(words, stdout=subprocess.DEVNULL) as job:
        try:
            wait_for(lambda: RESULT.exists() or job.poll() is not None)
            assert job.poll() is None
            for pid in shell(["ip", "netns", "pids", HOSTS[1]]).stdout.split():
                with contextlib.suppress(ProcessLookupError):
                    os.kill(int(pid), signal.SIGKILL)
            assert job.wait(60) != 0
        finally:
            job.kill()
    wait_for(lambda: not shell(["ip", "netns", "pids", HOSTS[0]]).stdout)
    total = 2 * flatigw_mpi.load(RESULT).status()["attempts"]
    flatigw_mpi.run(MAIN_JOB, attempts=total)
    flatigw_mpi.run(MAIN_JOB, attempts=total, output="alone.h5")
    assert_same_numbers("alone.h5", RESULT)
