"""What a method can ask of a request. Each need names what stands in its way, or gives None."""

from flatigw_mpi.models.lattices import LATTICES
from flatigw_mpi.plans import tuning
from flatigw_mpi.plans.method import Need, Request


def lattices(*names: str) -> Need:
    def need(request: Request) -> str | None:
        name = request.model.lattice.name
        return None if name in names else f"the {name} lattice"

    return need


def steps_in(allowed: range) -> Need:
    refusal = f"steps outside {allowed[0]:,} to {allowed[-1]:,}"
    return lambda request: None if request.model.steps in allowed else refusal


def every_contact(request: Request) -> str | None:
    model = request.model
    return None if model.counts_every_contact else " and ".join(model.traits)


def avoided_sites(request: Request) -> str | None:
    return "trails" if request.model.is_trail else None


def an_energy(request: Request) -> str | None:
    return None if request.model.has_energy else "contacts = false"


def empty_space(request: Request) -> str | None:
    return " and ".join(request.model.traits) if request.model.obstacles else None


def no_further_counts(request: Request) -> str | None:
    return " and ".join(request.model.traits) if request.model.counts else None


def nothing_measured(request: Request) -> str | None:
    return "observables" if request.observables or request.conformations else None


def every_m(request: Request) -> str | None:
    return next(iter(request.ensemble.aims), None)


def no_focus(request: Request) -> str | None:
    return "focus = zeros" if request.ensemble.focus else None


def flattened_m(request: Request) -> str | None:
    return None if request.ensemble.held_beta is None else "temperature"


def fine_rows(request: Request) -> str | None:
    is_coarse = request.ensemble.beta_window and request.model.steps > tuning.FINE_ROWS_STEPS
    return "coarse rows" if is_coarse else None


def held_m(request: Request) -> str | None:
    return "a flattened m" if request.ensemble.held_beta is None else None


BULK_HOMOPOLYMER = (every_contact, empty_space, no_further_counts)
OF_ANY_CHAIN = (
    every_m,
    steps_in(tuning.CHAIN_STEPS),
    avoided_sites,
    an_energy,
    lattices(*LATTICES),
)
