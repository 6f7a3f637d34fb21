"""What `flatigw slurm` prints, run by bash with stand-ins for SLURM's commands."""

import os
import re
import signal
import subprocess
from pathlib import Path

import pytest
from support import ROOT, shell, wait_for


def stand_in(name, body):
    Path(name).write_text(f"#!/bin/bash\n{body}\n")
    Path(name).chmod(0o755)
    return {"PATH": f"{Path.cwd()}:{os.defpath}"}


def test_a_job_name_stays_text(cli):
    name = "my $(touch hacked) 'job';\n#SBATCH {x}.toml"
    Path(name).write_text("lattice = [square, cubic]\nsteps = 8")
    script = cli("slurm", name)
    assert "--array=0-1\n" in script
    environment = stand_in("srun", 'for last; do :; done; printf %s "$last"')
    assert shell(["bash", "-c", script], env=environment).stdout == name
    assert not Path("hacked").exists()
    assert "--account" in cli("slurm", name, "--account=a\ntouch hacked", status=1)


@pytest.mark.parametrize(("script", "job"), [("single", "stratified"), ("array", "sweep")])
def test_the_ready_scripts_are_what_the_command_prints(cli, monkeypatch, script, job):
    monkeypatch.chdir(ROOT)
    printed = cli("slurm", f"jobs/{job}.toml", "--ranks=4", "--program=flatigw")
    assert Path(f"slurm/{script}.sh").read_text() == printed


def test_a_large_sweep_fits_a_default_array(cli):
    Path("job").write_text("lattice = square\nsteps = 8\nseed = 1-2500")
    script = cli("slurm", "job", "--launcher=srun", "--account=lab", "--partition=a,b", "--nodes=2")
    for line in ("--array=0-833", "--account=lab", "--partition=a,b", "--nodes=2"):
        assert f"#SBATCH {line}\n" in script
    assert 300 < int(re.search(r"--mem-per-cpu=(\d+)M", script)[1]) < 1000
    environment = stand_in("srun", 'printf %s "${@: -2:1}"')
    for index, tasks in ((0, [0, 834, 1668]), (833, [833, 1667])):
        chosen = shell(
            ["bash", "-c", script], env=environment | {"SLURM_ARRAY_TASK_ID": str(index)}
        )
        listed = cli("tasks", "job", "--task", chosen.stdout).splitlines()
        assert [int(line.split()[0]) for line in listed] == tasks


def test_a_bare_time_is_refused(cli):
    assert "1440m" in cli("slurm", ROOT / "jobs/quickstart.toml", "--time=1440", status=1)


def test_the_early_warning_is_passed_to_mpiexec(cli):
    script = cli("slurm", ROOT / "jobs/quickstart.toml", "--launcher=mpiexec")
    assert "--signal=B:USR1@" in script
    stand_in(
        "mpiexec", "trap 'sleep 0.2; exit 75' USR1; touch started; while :; do sleep 0.05; done"
    )
    stand_in("squeue", "echo RUNNING")
    environment = stand_in("scontrol", 'echo "$@" > asked') | {"SLURM_JOB_ID": "7"}
    with subprocess.Popen(["bash", "-c", script], env=environment) as batch:
        wait_for(Path("started").exists)
        batch.send_signal(signal.SIGUSR1)
    assert (batch.returncode, Path("asked").read_text()) == (75, "requeue 7\n")
