"""The commands and their flags. Nothing heavy is imported here, so that `--help` is instant."""

import argparse
import re
import sys
import time
from collections.abc import Iterable
from typing import Any, NoReturn

from flatigw_mpi.analysis.catalogue import TABLES
from flatigw_mpi.errors import FlatigwError, unknown
from flatigw_mpi.job.keys import EXACT_KEYS, KEYS
from flatigw_mpi.keys import values
from flatigw_mpi.keys.key import Role
from flatigw_mpi.parallel.launcher import launched
from flatigw_mpi.version import VERSION
from flatigw_mpi.workflows.slurm import LAUNCHERS

_GROUPS = {
    Role.MODEL: "the model",
    Role.METHOD: "how it is sampled",
    Role.STORAGE: "what is measured",
    Role.FREE: "the run",
}
_SHOWN_WITH = {Role.STEERING: Role.METHOD, Role.SCHEDULE: Role.FREE}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(
            allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options
        )
        self._negative_number_matcher = re.compile(r"-\.?\d")  # -1e-2 and -1:2:31 are values too

    def error(self, message: str) -> NoReturn:
        if launched()[1] != 0:
            time.sleep(1)  # or the launcher may end rank 0 before it has explained
            sys.exit(2)
        if flag := re.match(r"unrecognized arguments: .*?--([\w-]+)", message):
            known = [name.replace("_", "-") for name in KEYS]
            if flag[1] not in known and "did you mean" in (
                hint := str(unknown("flag", flag[1], known))
            ):
                message = hint
        self.exit(2, f"flatigw: error: {message} (see {self.prog} --help)\n")


def _add_keys(
    parser: argparse.ArgumentParser, names: Iterable[str], has_tasks: bool = True
) -> None:
    parser.add_argument("job", nargs="?", metavar="JOB", help="a job file; flags override it")
    groups = {role: parser.add_argument_group(title) for role, title in _GROUPS.items()}
    for name in names:
        group = groups[_SHOWN_WITH.get(KEYS[name].role, KEYS[name].role)]
        switch: dict[str, Any] = {"nargs": "?", "const": "true"} if KEYS[name].is_switch else {}
        flags = ["--" + name.replace("_", "-"), *["--realization"] * (name == "realisation")]
        metavar = "true|false" if switch else "VALUE"
        group.add_argument(*flags, dest=name, metavar=metavar, help=KEYS[name].described, **switch)
    if has_tasks:
        parser.add_argument(
            "--task", type=_tasks, metavar="I", help="only this task of a sweep, from 0; or a range"
        )


def _tasks(text: str) -> range:
    try:
        return values.whole_range(text) or range(int(text), int(text) + 1)
    except (FlatigwError, ValueError):
        raise argparse.ArgumentTypeError(f"write a number or a range, not {text!r:.60}") from None


def _add_conditions(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--temperatures", "--temperature", help="such as 1.5,2,inf or FROM:TO:COUNT"
    )
    parser.add_argument("--fields", "--field", help="fields on s, written like temperatures")
    parser.add_argument("--fields2", "--field2", help="fields on s2")
    parser.add_argument("--couplings", "--coupling", help="in place of fields: each field times T")
    parser.add_argument("--couplings2", "--coupling2", help="couplings to s2")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="flatigw", description="The density of states of lattice polymers.")
    parser.add_argument("--version", action="version", version=f"flatigw-mpi {VERSION}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(handler: str, summary: str, epilog: str) -> argparse.ArgumentParser:
        name = handler.partition(".")[2]
        description = summary[0].upper() + summary[1:] + "."
        subparser = commands.add_parser(name, help=summary, description=description, epilog=epilog)
        subparser.set_defaults(handler=handler)
        return subparser

    run = command(
        "compute.run",
        "sample, write the result and print a summary; run again to resume",
        "A first job needs only --lattice and --steps. It runs until it is reliable.\n"
        "A list such as --beta-max 0.5,1.0 makes a sweep.\n"
        "Exit status: 0 finished, 75 resume me, 1 or 2 an error.\n\n"
        "example: mpiexec -n 4 flatigw run --lattice square --steps 32",
    )
    _add_keys(run, KEYS)
    run.add_argument(
        "--requeue",
        action="store_true",
        help="for a script that requeues on 75: a start that samples nothing is an error",
    )
    exact = command(
        "compute.exact",
        "count exactly, by a transfer matrix or by backtracking; run again to resume",
        "example: flatigw exact --lattice square --steps 20 --output exact.h5",
    )
    _add_keys(exact, EXACT_KEYS)

    screen = command(
        "compute.screen",
        "find how each of many sequences folds; run again to resume",
        "example: flatigw screen --lattice square --steps 13 --sequences all --output all.h5",
    )
    _add_keys(screen, KEYS, has_tasks=False)

    listed = "\n".join(f"  {name:20}{table.holds}" for name, table in TABLES.items())
    export = command(
        "results.export",
        "print a table as CSV",
        f"tables:\n{listed}\n\nexample: flatigw export thermo result.h5 --temperatures 1:3:21",
    )
    export.add_argument("table", metavar="TABLE", help="one of the tables")
    export.add_argument("files", nargs="+", metavar="FILE", help="one result, or several")
    export.add_argument("--steps", help="lengths, such as 24, 10-120:10,125 or all")
    _add_conditions(export)
    export.add_argument("--variable", help="the count whose field varies: contacts, s or s2")
    export.add_argument("--quenched", action="store_true", help="average over the realisations")
    export.add_argument("--window", metavar="FROM-TO", help="the lengths that fits use")
    export.add_argument("--parity", help="of those lengths: all, even or odd")

    status = command(
        "results.status", "show progress and health", "example: flatigw status results/*.h5"
    )
    status.add_argument("files", nargs="+", metavar="FILE")
    status.add_argument("--json", action="store_true", help="one JSON object a file, on one line")

    report = command(
        "results.report",
        "write figures and one HTML page; several files are overlaid",
        "example: flatigw report sampled.h5 exact.h5 --output report",
    )
    report.add_argument("files", nargs="+", metavar="FILE")
    report.add_argument("--output", default="report", metavar="FOLDER", help="default: report")
    report.add_argument("--steps", help="the lengths to draw (default: a few, up to N)")
    _add_conditions(report)

    merge = command(
        "results.merge",
        "join independent runs of one model",
        "example: flatigw merge a.h5 b.h5 --output ab.h5",
    )
    merge.add_argument("files", nargs="+", metavar="FILE")
    merge.add_argument("--output", required=True, metavar="FILE")

    tasks = command(
        "jobs.tasks",
        "check a job, and list its tasks with their methods and memory",
        "example: flatigw tasks jobs/sweep.toml",
    )
    _add_keys(tasks, KEYS)

    slurm = command(
        "jobs.slurm",
        "print a SLURM script for a job or sweep",
        "example: flatigw slurm jobs/sweep.toml | sbatch",
    )
    slurm.add_argument("job", metavar="JOB")
    slurm.add_argument("--ranks", default="32", help="MPI ranks for each task (default: 32)")
    slurm.add_argument(
        "--time", help="time limit of each start, such as 90m (default: walltime + 5m, or 4h)"
    )
    slurm.add_argument(
        "--launcher",
        choices=LAUNCHERS,
        help="srun --mpi=pmi2 or pmix, plain srun, or mpiexec (default: what your MPI needs)",
    )
    for name in ("account", "partition", "nodes"):
        slurm.add_argument(f"--{name}", help=f"sbatch's --{name}")
    slurm.add_argument("--program", help="how to start flatigw (default: this Python's full path)")

    example = command(
        "jobs.example",
        "list the example jobs, or print one",
        "example: flatigw example quickstart > job.toml",
    )
    example.add_argument("name", nargs="?", metavar="NAME")

    command(
        "compute.validate",
        "check this installation, under your own launcher",
        "example: mpiexec -n 4 flatigw validate",
    )
    return parser
