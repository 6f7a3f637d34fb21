"""The saved walks, as coordinates."""

from dataclasses import dataclass

import numpy as np

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job.run_data import RunData


@dataclass(frozen=True)
class Conformation:
    steps: int
    contacts: int | None  # None where the job left them out
    s: int | None
    positions: np.ndarray  # by monomer and Cartesian axis, with bonds of length 1
    s2: int | None = None
    sequence: str | None = None  # of the HP model: a letter for each monomer


def conformations(run: RunData, steps: int) -> list[Conformation]:
    plan, gallery = run.plan, run.gallery
    if steps not in plan.conformations:
        raise FlatigwError(
            f"no walks of length {steps} were saved; a run needs conformations = {steps}"
        )
    lattice, shelf = plan.model.lattice, plan.conformations.index(steps)
    signs = np.where(lattice.alternates & (np.arange(steps) % 2 == 1), -1, 1)
    walks = []
    for m in np.flatnonzero(np.isfinite(gallery.priority[shelf])):
        moves = np.array(lattice.moves)[gallery.directions[shelf, m, :steps]] * signs[:, None]
        points = np.vstack([np.zeros(3), moves.cumsum(axis=0)])
        counts = gallery.counts[shelf, m].tolist()[: len(plan.model.counts)]
        one, two = (*counts, None, None)[:2]
        contacts, letters = (
            int(m) if plan.model.has_energy else None,
            plan.model.energy.letters[: steps + 1] or None,
        )
        walks.append(Conformation(steps, contacts, one, points * lattice.units, two, letters))
    return walks
