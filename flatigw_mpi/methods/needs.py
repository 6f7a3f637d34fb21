"""What a method can ask of a request. Each need names what stands in its way, or gives None."""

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


def a_line(request: Request) -> str | None:
    topology = request.model.topology
    return None if topology.is_linear else f"topology = {topology.name}"


def avoided_sites(request: Request) -> str | None:
    return "trails" if request.model.is_trail else None


def empty_space(request: Request) -> str | None:
    return " and ".join(request.model.traits) if request.model.obstacles else None


def no_further_counts(request: Request) -> str | None:
    return " and ".join(request.model.traits) if request.model.counts else None


def nothing_measured(request: Request) -> str | None:
    is_measured = request.observables or request.measures or request.conformations
    return "observables" if is_measured else None


def every_m(request: Request) -> str | None:
    return next(iter(request.ensemble.aims), None)


def no_focus(request: Request) -> str | None:
    return "focus = zeros" if request.ensemble.focus else None


def a_flattened_count(request: Request) -> str | None:
    ensemble = request.ensemble
    return None if ensemble.flattened(request.model) else " and ".join(ensemble.aims)


def every_count_held(request: Request) -> str | None:
    return "a flattened count" if request.ensemble.flattened(request.model) else None


BULK_HOMOPOLYMER = (a_line, every_contact, empty_space, no_further_counts)
