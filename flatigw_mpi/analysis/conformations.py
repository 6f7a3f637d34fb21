"""The saved walks, as coordinates."""

from dataclasses import dataclass, field

import numpy as np

from flatigw_mpi.analysis.estimate.estimates import Estimates
from flatigw_mpi.analysis.thermo.boltzmann import Boltzmann
from flatigw_mpi.analysis.thermo.conditions import Conditions
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.models.model import Model
from flatigw_mpi.observables.conformations import slots_of_m


@dataclass(frozen=True)
class Conformation:
    steps: int
    contacts: int | None  # None where the job left them out
    s: int | None
    positions: np.ndarray  # by monomer and Cartesian axis, with bonds of length 1
    s2: int | None = None
    sequence: str | None = None  # a letter for each monomer
    directions: tuple[int, ...] = field(default=(), repr=False, kw_only=True)  # of its bonds
    bonds: np.ndarray | None = None  # pairs of monomers. A star's are listed arm by arm.


def _likeliest(ensemble: Boltzmann, labels_aw: np.ndarray) -> np.ndarray:
    """By point: the walk whose bin has the most weight. A held count's bins may be spaced."""
    row, units = ensemble.row, np.array(ensemble.row.plan.model.units)
    nearest = [np.abs(row.labels.T - own).sum(axis=1).argmin() for own in labels_aw.T]
    return np.asarray(
        (row.ln_g_jb[0, nearest] + ensemble.fields_ap.T * units @ labels_aw).argmax(1)
    )


def conformations(
    estimates: Estimates, steps: int, at: Conditions | None = None
) -> list[Conformation]:
    """One for each m, or for each of these conditions."""
    plan, model = estimates.plan, estimates.plan.model
    if steps not in plan.conformations:
        raise FlatigwError(
            f"no walks of length {steps} were saved; a run needs conformations = {steps}"
        )
    priority, counts, directions = (
        one[plan.conformations.index(steps)] for one in estimates.run.gallery
    )
    slots, every_m = (
        np.argsort(-priority)[: np.isfinite(priority).sum()],
        slots_of_m(model, plan.conformations),
    )
    labels = np.vstack([slots % len(every_m) + every_m[0], counts[slots].T])
    if at is None or not len(slots):
        chosen = np.unique(labels[0 if model.has_energy else 1], return_index=True)[1]
    else:
        chosen = _likeliest(at.ensemble(estimates.row(steps)), labels)
    return [_laid_out(model, steps, directions[slots[i]], labels[:, i].tolist()) for i in chosen]


def _laid_out(model: Model, steps: int, directions: np.ndarray, labels: list[int]) -> Conformation:
    topology, count = model.topology, model.topology.monomers(steps)
    order, signs = topology.order(count), model.signs(count)[topology.parents(count)[1:], None]
    letters = "".join(model.energy.letters[k] for k in order) if model.energy.letters else None
    moves = np.array(model.lattice.moves)[directions[: count - 1]] * signs
    arms = moves.reshape(-1, topology.arms, 3).cumsum(axis=0).reshape(-1, 3)
    points = np.vstack([np.zeros(3), arms])[order] * model.lattice.units
    one, two = (*labels[1 : len(model.axes)], None, None)[:2]
    contacts = labels[0] if model.has_energy else None
    return Conformation(
        steps,
        contacts,
        one,
        points,
        two,
        letters,
        topology.bonds(steps),
        directions=tuple(directions[order[1:] - 1].tolist()),
    )
