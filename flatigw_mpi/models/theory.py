"""What is known of a model without sampling it. Analysis assumes nothing that is not here."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from flatigw_mpi.models.energies.trail import REVISITS
from flatigw_mpi.models.model import NO_CEILING, Model


class Exponents(NamedTuple):
    nu: float  # R ~ N^ν
    gamma: float  # c_N ~ μ^N N^(γ-1)
    corrections: tuple[float, float]  # the first two Δ of the terms N^(-Δ) in a swollen walk
    theta_nu: float  # R ~ N^ν at the θ point
    theta_phi: float  # the transition is rounded over N^(-φ)


# By dimension. In two: Nienhuis (1982); Duplantier and Saleur (1987). In three: Clisby (2017);
# Clisby and Dünweg, PRE 94, 052102; de Gennes (1975).
EXPONENTS = {
    2: Exponents(3 / 4, 43 / 32, (1.0, 1.5), 4 / 7, 3 / 7),
    3: Exponents(0.587597, 1.156953, (0.528, 1.0), 1 / 2, 1 / 2),
}
_ROUGH_MU = {(2, 3): 1.85, (2, 4): 2.64, (2, 6): 4.15, (3, 12): 10.0}  # by dimension and z
_ONSET_DOUBT = 0.08  # as a share of it


def is_bulk_homopolymer(model: Model) -> bool:
    """Self-avoiding, of like monomers and in empty space: what most theory is about."""
    return model.counts_every_contact and not model.obstacles


def gamma(model: Model) -> float | None:
    """Of Z ~ μ^N N^(γ-1), for swollen polymers in empty space; None where it is not known.

    Rings have γ = α - 1, with α = 2 - dν. For planar stars see Duplantier, PRL 57, 941 (1986).
    """
    dimension, arms = model.lattice.dimension, model.topology.arms
    if model.obstacles:
        return None
    if model.topology.is_closed:
        return 1 - dimension * EXPONENTS[dimension].nu
    if arms <= 2:
        return EXPONENTS[dimension].gamma
    return (68 + 9 * arms * (3 - arms)) / 64 if dimension == 2 else None


def rough_count(model: Model) -> float:
    """Of all polymers, within a factor of ten or so. Obstacles can only lower it."""
    z = model.lattice.coordination
    mu = _ROUGH_MU.get((model.lattice.dimension, z), z - 1.3)
    return z * math.exp(min(model.steps * math.log(mu), 600))


def has_a_limit(model: Model) -> bool:
    """Whether long walks show what these will. Not so for one sequence or one sample of disorder.

    Nor in a slit, which has no sharp transition, or one that only far longer walks would feel.
    """
    is_open = not any(one.is_random or one.confines for one in model.obstacles)
    return is_open and model.is_uniform


def theta_exponents(model: Model) -> Exponents | None:
    """They change where bonds can cross (Nahum, arXiv:1510.09223), and with another energy."""
    is_known = model.counts_every_contact and not model.lattice.bonds_cross
    return EXPONENTS[model.lattice.dimension] if is_known else None


def contact_energy(model: Model) -> float:
    """The size of the strongest contact's energy, which sets the scale of temperatures."""
    return model.energy.scale * model.units[0]


def collapse_beta(model: Model) -> float:
    """About the 1/T at which long walks collapse, or less. It steers and flags, and enters no fit.

    For contacts, (z - 1)/T_θ is within 6% of 2 on the planar lattices, and near 1.35 on the others.
    Trails collapse no sooner than where kinetic growth samples them: at e^(1/T) = (z - 1)/(z - 3).
    """
    z = model.lattice.coordination
    if model.energy.name == REVISITS:
        return math.log((z - 1) / (z - 3)) if z > 3 else math.inf
    return (2.0 if model.lattice.dimension == 2 else 1.35) / (z - 1) / contact_energy(model)


def onset(model: Model, axis: int) -> float:
    """The size of a count's field at which it may make walks collapse.

    Nothing is known of a plug-in's count, so it is taken to act as contacts do.
    """
    if axis >= len(model.axes) or model.axes[axis].is_local:
        return math.inf
    return collapse_beta(model) * (contact_energy(model) if axis else 1)


def is_swollen(model: Model, beta: float) -> bool:
    """Whether even short walks are far from their collapse."""
    return beta <= collapse_beta(model) / 2


def crossover_exponent(model: Model, axis: int, fields: Sequence[float]) -> float | None:
    """φ of the transition along this count, with the other fields as given, if it is known.

    It is 1/2 for planar coils that adsorb (Burkhardt, Eisenriegler and Guim, 1989).
    """
    is_planar = model.lattice.dimension == 2 and theta_exponents(model) is not None
    has_only_a_wall = [one.heights for one in model.obstacles] == [range(NO_CEILING)]
    is_coil = is_swollen(model, fields[0]) and not any(fields[1:]) and model.topology.is_linear
    return (
        0.5
        if model.axes[axis].name == "wall" and is_planar and has_only_a_wall and is_coil
        else None
    )


def is_cold(model: Model, field: float, axis: int = 0) -> bool:
    """Whether walks of length N are globules: the field is past the collapse by over its width.

    For long walks that width is less than the doubt about `onset`, which then takes its place.
    """
    edge, scale = onset(model, axis), 1 if axis else contact_energy(model)
    return abs(field) - edge > max(1 / math.sqrt(model.steps) / scale, _ONSET_DOUBT * edge)


def known_top(model: Model, steps: int) -> int | None:
    """The largest m that a walk of this length has, where a formula gives it."""
    is_known = model.lattice.bound_is_reached and is_bulk_homopolymer(model)
    return model.most_contacts(steps) if is_known and model.topology.is_linear else None


def possible_top(model: Model, steps: int) -> int:
    """The best bound that we have on m."""
    most, lattice = model.most_contacts(steps), model.lattice
    if model.is_trail or model.energy.hook:
        return most
    bonds = (lattice.tight_bonds or lattice.most_bonds)(model.topology.monomers(steps))
    return min(most, max(bonds - steps, 0))
