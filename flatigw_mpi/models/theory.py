"""What is known of a model without sampling it. Analysis assumes nothing that is not here."""

from typing import NamedTuple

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
    """One sequence, or one sample of disorder, has no limit of long walks."""
    return not (model.energy.letters or any(one.is_random for one in model.obstacles))


def known_top(model: Model, steps: int) -> int | None:
    """The largest m that a walk of this length has, where a formula gives it."""
    is_known = model.lattice.bound_is_reached and is_bulk_homopolymer(model)
    return model.most_contacts(steps) if is_known else None


def possible_top(model: Model, steps: int) -> int:
    """The best bound that we have on m."""
    most, tight_bonds = model.most_contacts(steps), model.lattice.tight_bonds
    return most if model.is_trail or not tight_bonds else min(most, tight_bonds(steps + 1) - steps)
