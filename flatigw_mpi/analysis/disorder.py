"""Averages over realisations of the disorder."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from flatigw_mpi.analysis import jackknife
from flatigw_mpi.analysis.ensemble import Ensemble
from flatigw_mpi.analysis.reliability import MIN_WALKERS
from flatigw_mpi.analysis.rows import Source
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job.spec import MODEL_KEYS
from flatigw_mpi.lattice.disorder import cage_size

_MAX_ANNEALED_ERROR = 0.2  # beyond it a few realisations carry the mean


@dataclass(frozen=True)
class Disorder:
    steps: np.ndarray
    temperature: np.ndarray
    quenched_ln_z: np.ndarray
    quenched_ln_z_error: np.ndarray
    annealed_ln_z: np.ndarray
    annealed_ln_z_error: np.ndarray
    realisations: np.ndarray
    shut_in: np.ndarray
    reliable: np.ndarray
    annealed_reliable: np.ndarray


def check_realisations(sources: Sequence[Source]) -> None:
    jobs = [source.job for source in sources]
    if not jobs or not jobs[0].dilution:
        raise FlatigwError("a disorder average needs results with dilution above 0")
    for name in MODEL_KEYS:
        distinct = len({getattr(job, name) for job in jobs})
        if name == "realisation" and distinct < len(jobs):
            raise FlatigwError("a realisation is given twice; merge its runs first")
        if name != "realisation" and distinct > 1:
            raise FlatigwError(f"the results differ in {name}, so they are not one model")


def disorder(
    sources: Sequence[Source], lengths: Iterable[int], temperatures: np.ndarray
) -> Disorder:
    """A realisation with no walk of a length adds Z = 0 to ⟨Z⟩, and is left out of ⟨ln Z⟩."""
    check_realisations(sources)
    cages = [cage_size(source.job.model) for source in sources]

    def columns(steps: int) -> dict[str, Any]:
        ln_z = np.full((len(sources), len(temperatures)), -np.inf)
        is_trusted = np.ones(len(temperatures), bool)
        for number, (source, cage) in enumerate(zip(sources, cages, strict=True)):
            if len(row := source.row(steps)):
                ensemble = Ensemble(row, 1 / temperatures)
                ln_z[number] = ensemble.ln_z[0]
                is_trusted &= ensemble.is_trusted_p
            elif not (row.is_exact or (cage is not None and cage <= steps)):
                is_trusted[:] = False  # a walk may exist that the sampler did not find
        is_open, scale = np.isfinite(ln_z[:, 0]), np.maximum(ln_z.max(axis=0), 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            estimates = jackknife.with_errors(
                False,
                quenched_ln_z=_means(ln_z[is_open]),
                annealed_ln_z=np.log(_means(np.exp(ln_z - scale))) + scale,
            )
        is_trusted &= is_open.sum() >= MIN_WALKERS
        return estimates | {
            "steps": steps,
            "temperature": temperatures,
            "realisations": len(sources),
            "shut_in": (~is_open).sum(),
            "reliable": is_trusted,
            "annealed_reliable": is_trusted
            & (estimates["annealed_ln_z_error"] < _MAX_ANNEALED_ERROR),
        }

    return jackknife.table(Disorder, map(columns, lengths))


def _means(values: np.ndarray) -> np.ndarray:
    return np.asarray(jackknife.sums(values) / jackknife.sums(np.ones((len(values), 1))))
