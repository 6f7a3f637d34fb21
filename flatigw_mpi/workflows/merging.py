"""Join independent runs. Their walkers are pooled, so each run counts by its attempts.

One input is open at a time, and its walkers pass through in blocks.
"""

import dataclasses
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from flatigw_mpi.analysis.docstrings import documented
from flatigw_mpi.analysis.result import Result
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job.run_data import RunData, kinds_of
from flatigw_mpi.job.spec import Job
from flatigw_mpi.keys.key import SAME_IN_MERGE
from flatigw_mpi.observables.conformations import Gallery
from flatigw_mpi.store import reader, schema, writer
from flatigw_mpi.store.claim import claimed
from flatigw_mpi.store.draft import opened_draft
from flatigw_mpi.tables.coarse import coarsened
from flatigw_mpi.tables.state import WalkerArrays, walker_fields
from flatigw_mpi.workflows.collections import Results
from flatigw_mpi.workflows.finishing import finish


@documented
def merge(results: Results, output: str | os.PathLike[str]) -> Result:
    """Join independent runs of one model into a new file, as `flatigw merge` does.

    Gives the merged result, in which each run counts by its attempts.

    >>> twins = [flatigw_mpi.run(lattice="square", steps=9, output=f"{n}.h5") for n in "ab"]
    >>> both = flatigw_mpi.merge(twins, "both.h5")
    """
    if (
        isinstance(results, str)
        or not isinstance(results, Iterable)
        or not (every := list(results))
    ):
        raise FlatigwError("results must be a list of results, or of their paths")
    _merge(
        [reader.location(getattr(one, "path", one)) for one in every],
        reader.location(output).resolve(),
    )
    return reader.load(output)


def _merge(inputs: Sequence[Path], output: Path) -> None:
    with claimed(output) as claim:
        if output.exists():
            raise FlatigwError(f"{output} already exists; choose another output")
        merged = _planned(inputs, output)
        with opened_draft(claim, "w") as file:
            writer.write_walkers(file, merged, _absorbed(inputs, merged))
            merged.job = merged.job.changed(attempts=merged.totals.attempts)
            writer.write_shared(file, merged, None)
        finish(claim, merged, None)


def _planned(inputs: Sequence[Path], output: Path) -> RunData:
    """The merged run, still without sums, from the inputs' headers."""
    parts: list[Job] = []
    owners: dict[str, Path] = {}
    for path in inputs:
        with reader.opened(path) as stored:
            job, own, header = reader.read_job(stored), reader.read_parts(stored), stored.header()
        if job.is_exact:
            raise FlatigwError(f"{path} is an exact enumeration, so there is nothing to merge")
        for name in job.differences((parts or [job])[0], SAME_IN_MERGE):
            raise FlatigwError(f"{path} and {inputs[0]} differ in {name}, so they cannot be merged")
        if parts and job.plan.ensemble != parts[0].plan.ensemble:
            raise FlatigwError(
                f"of {path} and {inputs[0]}, one is a cold run that an earlier release began, "
                "and its Z may be too low; run that one again"
            )
        for stream in owners.keys() & set(header["streams"]):
            raise FlatigwError(
                f"{path} and {owners[stream]} hold the same random streams; use another seed"
            )
        owners |= dict.fromkeys(header["streams"], path)
        parts += own or [job]
    # The sampler's keys are those of the run whose steering hides least. `parts` has them all.
    # An earlier release ran fewer models and lengths with a chain. Then only growth is merged.
    job = min(parts, key=lambda part: (part.plan.chain is not None, part.plan.blindness)).changed(
        seed=None,
        output=str(output),
        walkers=sum(part.walkers for part in parts),
        target_error=None,
    )
    job = job.changed(
        begun=job.begun._replace(keeps_lowest=all(p.begun.keeps_lowest for p in parts))
    )
    if len({part.plan.chain.shape for part in parts if part.plan.chain}) > 1:
        job = job.changed(begun=job.begun._replace(has_chain=False))
    layout, kinds = job.plan.layout, len(set(kinds_of(tuple(parts))))
    empty = RunData.empty(job, tuple(owners))
    by_kind = np.zeros((kinds if kinds > 1 else 0, layout.size), np.int64)
    return dataclasses.replace(empty, state="merged", parts=tuple(parts), visits_by_kind=by_kind)


def _absorbed(inputs: Sequence[Path], merged: RunData) -> Iterator[WalkerArrays]:
    """Yields each input's walkers, and adds the rest of it to `merged`."""
    kinds, block = kinds_of(merged.parts), writer.walkers_a_block(merged)
    for path in inputs:
        with reader.opened(path) as stored:
            run = reader.read_run(stored)
            count = len(run.parts) or 1
            _add(merged, run, list(dict.fromkeys(kinds[:count])))
            kinds = kinds[count:]
            names = walker_fields(merged.plan)
            arrays = {name: stored.lazy(f"walkers/{name}") for name in names}
            for first in range(0, run.job.walkers, block):
                yield {name: array[first : first + block] for name, array in arrays.items()}


def _add(merged: RunData, run: RunData, kinds: list[int]) -> None:
    ours, theirs = merged.totals, run.totals
    if run.plan.layout.size > merged.plan.layout.size:  # an older format has no coarse rows
        theirs = coarsened(run.plan, theirs, merged.plan.layout)
    for name in (*schema.TOTALS_ARRAYS, "placements"):
        if name.endswith(("transitions", "trips")) and not merged.plan.chain:
            continue
        join = np.logaddexp if name == "ln_weight" else lambda first, second: first + second
        setattr(ours, name, join(getattr(ours, name), getattr(theirs, name)))
    if len(merged.visits_by_kind):
        merged.visits_by_kind[kinds] += run.visits_by_kind if len(kinds) > 1 else theirs.visits
    if run.plan.conformations == merged.plan.conformations:
        merged.gallery = Gallery.best_of([merged.gallery, run.gallery])
    merged.sampling_cpu_seconds += run.sampling_cpu_seconds
    merged.sampling_seconds += run.sampling_seconds
    merged.ranks = run.ranks
