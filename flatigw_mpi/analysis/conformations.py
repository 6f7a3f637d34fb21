"""The saved walks, as coordinates."""

from dataclasses import dataclass

import numpy as np

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.tables.state import Record


@dataclass(frozen=True)
class Conformation:
    steps: int
    contacts: int | None  # None where the job left them out
    s: int | None
    positions: np.ndarray  # by monomer and Cartesian axis, with bonds of length 1


def conformations(record: Record, steps: int) -> list[Conformation]:
    job, gallery = record.job, record.gallery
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
        s = int(gallery.s[shelf, m]) if job.model.has_axis else None
        walks.append(
            Conformation(steps, int(m) if job.contacts else None, s, points * lattice.units)
        )
    return walks
