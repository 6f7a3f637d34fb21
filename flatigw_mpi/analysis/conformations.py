"""The saved walks, as coordinates."""

from dataclasses import dataclass

import numpy as np

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.tables.state import RunData


@dataclass(frozen=True)
class Conformation:
    steps: int
    contacts: int | None  # None where the job left them out
    s: int | None
    positions: np.ndarray  # by monomer and Cartesian axis, with bonds of length 1
    s2: int | None = None
    sequence: str | None = None  # of the HP model: a letter for each monomer


def conformations(run: RunData, steps: int) -> list[Conformation]:
    job, gallery = run.job, run.gallery
    if steps not in job.conformations:
        raise FlatigwError(
            f"no walks of length {steps} were saved; a run needs conformations = {steps}"
        )
    lattice, shelf = job.model.lattice, job.conformations.index(steps)
    signs = np.where(lattice.alternates & (np.arange(steps) % 2 == 1), -1, 1)
    walks = []
    for m in np.flatnonzero(np.isfinite(gallery.priority[shelf])):
        moves = np.array(lattice.moves)[gallery.directions[shelf, m, :steps]] * signs[:, None]
        points = np.vstack([np.zeros(3), moves.cumsum(axis=0)])
        counts = (int(gallery.s[shelf, m]), int(gallery.s2[shelf, m]))[: len(job.model.counts)]
        s, s2 = (*counts, None, None)[:2]
        contacts, letters = int(m) if job.contacts else None, job.sequence[: steps + 1] or None
        walks.append(Conformation(steps, contacts, s, points * lattice.units, s2, letters))
    return walks
