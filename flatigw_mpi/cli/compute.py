"""The commands that run under MPI. Only rank 0 prints.

Workflows are imported late, so that signals are caught and bad input refused before Numba loads.
"""

import contextlib
import os
import signal
import sys
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from flatigw_mpi.cli.console import console
from flatigw_mpi.cli.jobs import checked_tasks, settings_of
from flatigw_mpi.cli.streams import log
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job import sweep
from flatigw_mpi.job.outputs import for_exact
from flatigw_mpi.job.reader import Settings
from flatigw_mpi.job.spec import exact_job
from flatigw_mpi.parallel import launcher
from flatigw_mpi.parallel.signals import Stopped, StopSignals
from flatigw_mpi.parallel.world import World, describe, the_world
from flatigw_mpi.workflows.listener import Listener

EXIT_RESUME = 75


@contextlib.contextmanager
def _session() -> Iterator[tuple[World, Listener]]:
    world = the_world()
    listener = console() if world.is_root else Listener()
    try:
        with world.ending_together():
            yield world, listener
    except FlatigwError:
        raise
    except Exception as error:
        raise FlatigwError(describe(error, world.rank)) from error
    finally:
        listener.end_progress()


def _print_summary(world: World, output: str, heading: str, is_hurried: bool) -> None:
    from flatigw_mpi.report.summary import better_command, finding_lines, health_lines
    from flatigw_mpi.store.reader import load, read_status

    def show() -> None:
        lines = [f"{output}: {heading}"]
        if os.path.exists(output):
            result, status = load(output), read_status(output)
            lines += health_lines(result, status)
            if heading == "finished" and not is_hurried:  # or zeros left out would be computed here
                lines += finding_lines(result) + better_command(result.job, status)
        lines += ["run the same command to resume"] * (heading != "finished")
        log("\n  ".join(lines), sys.stdout)

    world.on_root(show)


def _leave(signals: StopSignals, status: int) -> int:
    signals.ignore_from_now()
    if signals.has_abandoned_work:  # a library must not be unloaded under a thread that is in it
        launcher.finalize()
        os._exit(status)
    return status


def run(arguments: Namespace) -> int:
    signals, status = StopSignals(), 0
    with _session() as (world, listener):
        tasks = world.on_root(
            lambda: sweep.select(
                checked_tasks(settings_of(arguments)), arguments.task, os.environ, arguments.requeue
            )
        )
        from flatigw_mpi.workflows.sampling import Outcome, is_finished, run_task

        is_requeued = arguments.requeue and os.environ.get("SLURM_RESTART_COUNT", "0") != "0"
        # A sweep is extended only once all of it has had its time.
        extends = not is_requeued and (
            len(tasks) == 1 or world.on_root(lambda: all(map(is_finished, tasks)))
        )
        outcomes = []
        for task in tasks:
            outcomes.append(run_task(world, task, signals, listener, extends))
            _print_summary(world, task["output"], outcomes[-1].heading, signals.received)
            if signals.agree(world):
                break
        # A script must not requeue what has used up its walltime.
        unfinished = {Outcome.STOPPED, Outcome.IDLE, *[Outcome.SPENT] * (not arguments.requeue)}
        if len(outcomes) < len(tasks) or {*outcomes} & unfinished:
            status = EXIT_RESUME
        if arguments.requeue and status and {*outcomes} <= {Outcome.IDLE, Outcome.UNCHANGED}:
            listener.say(
                "error: this start sampled nothing, so it is not requeued; give it more time"
            )
            status = 1
    return _leave(signals, status)


def _exact_tasks(arguments: Namespace) -> list[Settings]:
    tasks = sweep.expand(for_exact(settings_of(arguments), arguments.output is not None))
    for task in tasks:
        exact_job(task)
    return sweep.select(tasks, arguments.task, os.environ)


def exact(arguments: Namespace) -> int:
    with _session() as (world, listener):
        if world.size > 1:
            signal.signal(signal.SIGINT, signal.SIG_DFL)  # no rank may wait for one that has left
        tasks = world.on_root(lambda: _exact_tasks(arguments))
        from flatigw_mpi.workflows.enumerating import enumerate_task

        for task in tasks:
            try:
                enumerate_task(world, task, listener)
            except Stopped as stop:
                _print_summary(world, task["output"], str(stop), is_hurried=True)
                return EXIT_RESUME
            _print_summary(world, task["output"], "finished", is_hurried=False)
    return 0


def screen(arguments: Namespace) -> int:
    signals, heading = StopSignals(), "finished"
    with _session() as (world, listener):
        from flatigw_mpi.report.summary import screen_lines
        from flatigw_mpi.store.screen import read
        from flatigw_mpi.workflows import screening

        shared, sequences = world.on_root(lambda: screening.screen_task(settings_of(arguments)))
        try:
            screening.screen(world, shared, sequences, signals, listener)
        except Stopped:
            heading = "stopped early; run the same command to resume"
        listener.end_progress()
        if world.is_root:
            path = Path(shared["output"])
            lines = screen_lines(read(path)[1], str(path)) if path.exists() else []
            log("\n  ".join([f"{path}: {heading}", *lines]), sys.stdout)
    return _leave(signals, 0 if heading == "finished" else EXIT_RESUME)


class _Printer(Listener):
    def say(self, line: str) -> None:
        log(line, sys.stdout)


def validate(arguments: Namespace) -> int:
    signals = StopSignals()
    with _session() as (world, _):
        from flatigw_mpi.workflows import validation

        passed = validation.validate(world, signals, _Printer() if world.is_root else Listener())
    return _leave(signals, int(not passed))
