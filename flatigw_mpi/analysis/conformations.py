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
    sequence: str | None = None  # a letter for each monomer
    bonds: np.ndarray | None = None  # pairs of monomers. A star's are listed arm by arm.


def conformations(run: RunData, steps: int) -> list[Conformation]:
    plan, gallery = run.plan, run.gallery
    if steps not in plan.conformations:
        raise FlatigwError(
            f"no walks of length {steps} were saved; a run needs conformations = {steps}"
        )
    model = plan.model
    shelf = plan.conformations.index(steps)
    count = plan.model.topology.monomers(steps)
    topology, least = model.topology, model.bounds(0, plan.conformations[-1])[0]
    order, signs = topology.order(count), model.signs(count)[topology.parents(count)[1:], None]
    letters = "".join(model.energy.letters[k] for k in order) if model.energy.letters else None
    walks = []
    for slot in np.flatnonzero(np.isfinite(gallery.priority[shelf])):
        moves = np.array(model.lattice.moves)[gallery.directions[shelf, slot, : count - 1]] * signs
        arms = moves.reshape(-1, topology.arms, 3).cumsum(axis=0).reshape(-1, 3)
        points = np.vstack([np.zeros(3), arms])[order] * model.lattice.units
        one, two = (*gallery.counts[shelf, slot].tolist()[: len(model.counts)], None, None)[:2]
        contacts = int(slot) + least if model.has_energy else None
        walks.append(
            Conformation(steps, contacts, one, points, two, letters, topology.bonds(steps))
        )
    return walks
