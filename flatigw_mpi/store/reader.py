"""Read a result or a checkpoint, of any format version."""

import contextlib
import functools
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numpy as np

from flatigw_mpi.analysis.critical.zeros import Zeros
from flatigw_mpi.analysis.docstrings import documented
from flatigw_mpi.analysis.estimate.estimates import Estimates
from flatigw_mpi.analysis.result import Result
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job.run_data import RunData
from flatigw_mpi.job.spec import Job
from flatigw_mpi.models.model import AXIS_COLUMNS
from flatigw_mpi.observables.conformations import Gallery
from flatigw_mpi.plans.layout import Layout
from flatigw_mpi.plans.schedule import Epoch
from flatigw_mpi.store import fitted, jobs, schema
from flatigw_mpi.store.claim import is_in_use
from flatigw_mpi.store.stored import Replaced, Stored
from flatigw_mpi.store.version1 import Version1
from flatigw_mpi.store.version2 import Version2
from flatigw_mpi.store.version3 import Version3
from flatigw_mpi.store.version4 import Version4
from flatigw_mpi.tables.state import Checkpoint, WalkerArrays, walker_fields
from flatigw_mpi.tables.sums import Increments, Totals
from flatigw_mpi.version import VERSION

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")
_OLDER = {1: Version1, 2: Version2, 3: Version3, 4: Version4}


def _open(path: Path) -> Stored:
    stored = Stored(path)
    return _OLDER[stored.version](path) if stored.version in _OLDER else stored


@contextlib.contextmanager
def opened(path: Path) -> Iterator[Stored]:
    stored = _open(path)
    try:
        yield stored
    finally:
        stored.close()


def location(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
        raise FlatigwError(f"{path!r:.60} is not the path of a result")
    return Path(os.path.expanduser(path))


def _present_state(stored: Stored) -> str:
    state = str(stored.header()["state"])
    return "stopped" if state == "running" and not is_in_use(stored.path) else state


def _is_current(stored: Stored) -> bool:
    """What another release derived may have had other rules of trust, so it is derived again."""
    return stored.header().get("release") == VERSION


def _again_if_replaced(read: Callable[_Arguments, _Value]) -> Callable[_Arguments, _Value]:
    @functools.wraps(read)
    def patient(*arguments: _Arguments.args, **keys: _Arguments.kwargs) -> _Value:
        with contextlib.suppress(Replaced):
            return read(*arguments, **keys)
        return read(*arguments, **keys)

    return patient


@documented
@_again_if_replaced
def load(path: str | os.PathLike[str]) -> Result:
    """Open a result, finished or not. This needs neither MPI nor Numba, and runs no plug-in.

    Gives a result, which has one method for each table.

    >>> table = flatigw_mpi.load(result.path).dos(20)
    """
    stored = _open(location(path))
    run = read_run(stored)
    run.state = _present_state(stored)
    walkers = {name: stored.lazy(f"walkers/{name}") for name in walker_fields(run.plan)}
    columns = stored.names("zeros") if _is_current(stored) else []
    arrays = {name: stored.array(f"zeros/{name}") for name in columns}
    zeros = Zeros(**arrays | {"reason": arrays["reason"].astype(str)}) if columns else None
    has_fit = _is_current(stored) and stored.names("fitted")
    if not has_fit and sum(array.nbytes for array in walkers.values()) <= schema.HELD_IN_MEMORY:
        walkers = {name: array[()] for name, array in walkers.items()}
        stored.close()
    fit = functools.partial(fitted.read, stored) if has_fit else None
    return Result(Estimates(run, walkers, fit), os.fspath(path), zeros)


@_again_if_replaced
def read_status(path: str | os.PathLike[str]) -> dict[str, Any]:
    """As `load(path).status()`, but from the header alone."""
    with opened(location(path)) as stored:
        if _is_current(stored):
            state = {"state": _present_state(stored)}
            return {"file": os.fspath(path)} | dict(stored.header()["status"]) | state
    return load(path).status()


def read_job(stored: Stored) -> Job:
    return jobs.from_json(stored.header()["job"], stored.path)


def read_parts(stored: Stored) -> tuple[Job, ...]:
    """The jobs of a merged result's runs."""
    return tuple(jobs.from_json(text, stored.path) for text in stored.header().get("parts", ()))


def read_run(stored: Stored, resumed: Job | None = None) -> RunData:
    """With the stored job, or with one that goes on from it."""
    header, job = stored.header(), resumed or read_job(stored)
    counts = np.stack([stored.array(f"conformations/{name}") for name in AXIS_COLUMNS[1:]], 2)
    priority, directions = (stored.array(f"conformations/{n}") for n in ("priority", "directions"))
    gallery = Gallery(priority, counts, directions)
    run = RunData(
        job,
        job.plan.on(_read_layout(stored)),
        _read_totals(stored, "totals"),
        gallery.in_slots(job.model, job.plan.conformations) if stored.version < 5 else gallery,
        tuple(header["streams"]),
        **{name: header[name] for name in schema.RUN_ATTRIBUTES},
        walltime_used=header.get("walltime_used", 0.0),
        parts=read_parts(stored),
    )
    if "visits_by_kind" in stored.names("totals"):
        run.visits_by_kind = stored.array("totals/visits_by_kind")
    if "symmetric" in stored.names("totals"):
        run.symmetric = stored.array("totals/symmetric")
    if "counts" in stored.names("totals"):
        run.counts = np.array(list(map(int, stored.array("totals/counts"))), object)
    elif job.is_exact:
        run.counts = run.totals.visits
    return run


def _read_layout(stored: Stored, group: str = "layout") -> Layout:
    sizes, lows = (
        np.array([stored.array(f"{group}/{name}") for name in names])
        for names in (schema.LAYOUT_SIZES, schema.LAYOUT_LOWS)
    )
    apart = _read_layout(stored, f"{group}/steering") if "steering" in stored.names(group) else None
    stride, spacing = (stored.array(f"{group}/{name}") for name in ("stride", "spacing"))
    return Layout(lows, sizes, stride, spacing.T, apart)


def _read_totals(stored: Stored, group: str) -> Totals:
    arrays = {name: stored.array(f"{group}/{name}") for name in schema.TOTALS_ARRAYS}
    return Totals(**arrays, placements=stored.header()["placements"][group])


def read_checkpoint(stored: Stored, run: RunData) -> Checkpoint:
    pending = Increments(run.plan)
    for name, array in (pending.by_name | {"scale": pending.scale}).items():
        array[...] = stored.array(f"checkpoint/pending/{name}")
    merged = _read_totals(stored, "checkpoint/merged")
    return Checkpoint(Epoch(**stored.header()["epoch"]), merged, pending)


def read_walkers_to_resume(stored: Stored, run: RunData, numbers: range) -> WalkerArrays:
    """These walkers' arrays, with any turn that was cut short undone."""
    rows = slice(numbers.start, numbers.stop, numbers.step) if numbers else slice(0, 0)
    walkers = {}
    for name in walker_fields(run.plan):
        walkers[name] = np.require(stored.lazy(f"walkers/{name}")[rows], requirements=["C", "W"])
        for number in map(int, stored.names("checkpoint/rewind")):
            if number in numbers:
                earlier = stored.array(f"checkpoint/rewind/{number}/{name}")
                walkers[name][numbers.index(number)] = earlier
    return walkers
