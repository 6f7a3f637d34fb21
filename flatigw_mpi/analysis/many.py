"""One table from many results: side by side, combined over a sweep, or averaged over disorder."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from flatigw_mpi.analysis.estimate import jackknife, trust
from flatigw_mpi.analysis.result import Result
from flatigw_mpi.analysis.table import Table, columns_of
from flatigw_mpi.job.keys import KEYS, MODEL_KEYS
from flatigw_mpi.job.spec import Job
from flatigw_mpi.keys.key import Role
from flatigw_mpi.models.disorder import is_shut_in


def _essence(job: Job, names: Iterable[str]) -> tuple[Any, ...]:
    return tuple(KEYS[name].essence(getattr(job, name)) for name in names)


def grouped(results: Sequence[Result], spanning: Iterable[str] = ()) -> list[list[Result]]:
    """By model, whatever the values of the keys in `spanning`."""
    groups, names = defaultdict(list), [name for name in MODEL_KEYS if name not in spanning]
    for result in results:
        groups[_essence(result.job, names)].append(result)
    return list(groups.values())


def is_one_sweep(results: Sequence[Result]) -> bool:
    """Whether they are several runs of one model, each with held values of its own."""
    fields = {one.job.plan.wanted.fields for one in results if one.job.plan.wanted.held_axes}
    return len(fields) == len(results) > 1 and len(grouped(results)) == 1


def labels_of(results: Sequence[Result], spanning: Iterable[str] = ()) -> list[dict[str, Any]]:
    """The keys of the model that differ; and further ones, or the file, if some are still alike."""
    jobs, names = [result.job for result in results], list[str]()

    def are_apart() -> bool:
        return len({_essence(job, names) for job in jobs}) == len(jobs)

    for roles in ([Role.MODEL], [Role.METHOD], [Role.STEERING]):
        if not (names and are_apart()):
            own = (name for name, key in KEYS.items() if key.role in roles and name not in spanning)
            names += [name for name in own if len({_essence(job, [name]) for job in jobs}) > 1]
    names = names * (len(jobs) > 1)
    labels = [{name: _cell(job, name, jobs) for name in names} for job in jobs]
    for result, label in zip(results, labels, strict=True):
        label |= {"name": result.job.name} if any(job.name for job in jobs) and jobs[1:] else {}
        label |= {} if are_apart() else {"file": os.path.basename(result.path)}
    return labels


def _cell(job: Job, name: str, jobs: Sequence[Job]) -> Any:
    value = getattr(job, name)
    if KEYS[name].is_file:
        return os.path.basename(str(value or ""))
    is_text = any(isinstance(getattr(one, name), str) for one in jobs)
    return str("" if value is None else value) if is_text else np.nan if value is None else value


def quenched_average(results: Sequence[Result], table_of: Callable[[Result], Table]) -> Table:
    """Each estimate's mean over the realisations. Its error is from their spread, and so has all.

    A realisation in which the origin is shut in has no thermal averages, and is left out.
    """
    tables = [table_of(one) for one in results if not is_shut_in(one.job.model, one.job.steps)]
    tables = tables or [table_of(results[0])]
    first = columns_of(max(tables, key=len))
    means = [name for name in first if f"{name}_error" in first]
    labels = [n for n in first if n.removesuffix("_error") not in (*means, "reliable", "reason")]
    rows = defaultdict(list)
    for table in tables:
        for i in range(len(table)):
            rows[repr([table[name][i] for name in labels])].append((table, i))

    def row(found: list[tuple[Table, int]]) -> dict[str, Any]:
        verdicts = [trust.unless(False, table.reason[i]) for table, i in found if table.reason[i]]
        verdicts += [
            trust.unless(len(found) == len(tables), "unseen"),
            trust.of_count(len(found), trust.MIN_WALKERS),
        ]
        values = np.array([[table[name][i] for name in means] for table, i in found])
        with np.errstate(invalid="ignore"):
            samples = dict(zip(means, jackknife.means(values).T, strict=True))
        own = {name: found[0][0][name][found[0][1]] for name in labels}
        # The first error must be finite in a reliable row, and a free energy's is not at T = ∞.
        errors = {"first_error": 0.0} | jackknife.with_errors(False, **samples)
        return errors | own | {"verdict": trust.worst(*verdicts)}

    return type(tables[0])._of(map(row, rows.values()))
