"""What is known of a model without sampling it. Analysis assumes nothing that is not here."""

import math
from typing import NamedTuple

from flatigw_mpi.models.energies.trail import REVISITS
from flatigw_mpi.models.model import Model


class Exponents(NamedTuple):
    gamma: float  # c_N ~ μ^N N^(γ-1)
    corrections: tuple[float, float]  # the first two Δ of the terms N^(-Δ) in a swollen walk
    theta_nu: float  # R ~ N^ν at the θ point
    theta_phi: float  # the transition is rounded over N^(-φ)


# By dimension. In two: Nienhuis (1982); Duplantier and Saleur (1987). In three: Clisby (2017);
# Clisby and Dünweg, PRE 94, 052102; de Gennes (1975).
EXPONENTS = {
    2: Exponents(43 / 32, (1.0, 1.5), 4 / 7, 3 / 7),
    3: Exponents(1.156953, (0.528, 1.0), 1 / 2, 1 / 2),
}


def is_bulk_homopolymer(model: Model) -> bool:
    """Self-avoiding, of like monomers and in empty space: what most theory is about."""
    return model.counts_every_contact and not model.obstacles


def has_a_limit(model: Model) -> bool:
    """Whether long walks show what these will. Not so for one sequence or one sample of disorder.

    Nor in a slit, which has no sharp transition, or one that only far longer walks would feel.
    """
    is_open = not any(one.is_random or one.confines for one in model.obstacles)
    return is_open and not model.energy.letters


def theta_exponents(model: Model) -> Exponents | None:
    """They change where bonds can cross (Nahum, arXiv:1510.09223), and with another energy."""
    is_known = model.counts_every_contact and not model.lattice.bonds_cross
    return EXPONENTS[model.lattice.dimension] if is_known else None


def collapse_beta(model: Model) -> float:
    """About the 1/T at which long walks collapse, or less. It steers and flags, and enters no fit.

    For contacts, (z - 1)/T_θ is within 6% of 2 on the planar lattices, and near 1.35 on the others.
    Trails collapse no sooner than where kinetic growth samples them: at e^(1/T) = (z - 1)/(z - 3).
    """
    z = model.lattice.coordination
    if model.energy.name == REVISITS:
        return math.log((z - 1) / (z - 3)) if z > 3 else math.inf
    return (2.0 if model.lattice.dimension == 2 else 1.35) / (z - 1)


def is_cold(model: Model, beta: float) -> bool:
    """Whether walks of length N are globules: 1/T is past the collapse by more than its width."""
    return (beta - collapse_beta(model)) * math.sqrt(model.steps) > 1


def known_top(model: Model, steps: int) -> int | None:
    """The largest m that a walk of this length has, where a formula gives it."""
    is_known = model.lattice.bound_is_reached and is_bulk_homopolymer(model)
    return model.most_contacts(steps) if is_known else None


def possible_top(model: Model, steps: int) -> int:
    """The best bound that we have on m."""
    most, tight_bonds = model.most_contacts(steps), model.lattice.tight_bonds
    return most if model.is_trail or not tight_bonds else min(most, tight_bonds(steps + 1) - steps)
