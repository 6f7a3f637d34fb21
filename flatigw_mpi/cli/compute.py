"""The commands that run under MPI. Only rank 0 prints.

Workflows are imported late, so that signals are caught and bad input refused before Numba loads.
"""

import contextlib
import os
import signal
from argparse import Namespace
from collections.abc import Iterator

from flatigw_mpi.cli.console import Console
from flatigw_mpi.cli.jobs import checked_tasks, settings_of
from flatigw_mpi.cli.parser import EXACT_KEYS
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job import sweep
from flatigw_mpi.job.reader import Settings
from flatigw_mpi.parallel.signals import StopSignals
from flatigw_mpi.parallel.world import World, describe, the_world
from flatigw_mpi.workflows.listener import Listener

EXIT_RESUME = 75


@contextlib.contextmanager
def _session() -> Iterator[tuple[World, Listener]]:
    world = the_world()
    listener = Console() if world.is_root else Listener()
    try:
        with world.ending_together():
            yield world, listener
    except (FlatigwError, BrokenPipeError):
        raise
    except Exception as error:
        raise FlatigwError(describe(error, world.rank)) from error
    finally:
        listener.end_progress()


def _print_summary(world: World, output: str, is_finished: bool) -> None:
    from flatigw_mpi.report.summary import health_lines, leading_zero_lines
    from flatigw_mpi.store.reader import load

    def show() -> None:
        result = load(output)
        ending = leading_zero_lines(result) if is_finished else ["run the same command to resume"]
        heading = f"{output}: {'finished' if is_finished else 'stopped early'}"
        print(heading, *health_lines(result), *ending, sep="\n  ", flush=True)

    world.on_root(show)


def run(arguments: Namespace) -> int:
    signals, status = StopSignals(), 0
    with _session() as (world, listener):
        tasks = world.on_root(
            lambda: sweep.select(checked_tasks(settings_of(arguments)), arguments.task, os.environ)
        )
        from flatigw_mpi.workflows.sampling import run_task

        for task in tasks:
            is_finished = run_task(world, task, signals, listener)
            _print_summary(world, task["output"], is_finished)
            status = status if is_finished else EXIT_RESUME
            if any(world.everyones(signals.received)) and task is not tasks[-1]:
                status = EXIT_RESUME
                break
    signals.ignore_from_now()
    return status


def _exact_tasks(arguments: Namespace) -> list[Settings]:
    settings = {name: value for name, value in settings_of(arguments).items() if name in EXACT_KEYS}
    if arguments.output is None:  # a job file's output is meant for its sampled run
        settings["output"] = "results/{lattice}_{steps}_exact.h5"
    return sweep.select(checked_tasks(settings), arguments.task, os.environ)


def exact(arguments: Namespace) -> int:
    with _session() as (world, listener):
        if world.size > 1:
            signal.signal(signal.SIGINT, signal.SIG_DFL)  # nothing to save, and no rank may wait
        tasks = world.on_root(lambda: _exact_tasks(arguments))
        from flatigw_mpi.workflows.enumerating import enumerate_task

        for task in tasks:
            enumerate_task(world, task, listener)
            _print_summary(world, task["output"], is_finished=True)
    return 0


class _Printer(Listener):
    def say(self, line: str) -> None:
        print(line, flush=True)


def validate(arguments: Namespace) -> int:
    signals = StopSignals()
    with _session() as (world, _):
        from flatigw_mpi.workflows import validation

        return int(
            not validation.validate(world, signals, _Printer() if world.is_root else Listener())
        )
