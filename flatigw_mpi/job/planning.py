"""The one place where a model, an ensemble and a sampler meet, and become a plan or a refusal."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job.layouts import layout_of
from flatigw_mpi.methods import needs
from flatigw_mpi.methods.catalogue import SAMPLERS
from flatigw_mpi.methods.exact import EXACT
from flatigw_mpi.methods.markov import MARKOV, PLAIN
from flatigw_mpi.models.model import AXES, Model
from flatigw_mpi.models.theory import is_cold
from flatigw_mpi.observables.catalogue import observables_of
from flatigw_mpi.observables.observable import Measure, Observable
from flatigw_mpi.plans import tuning
from flatigw_mpi.plans.ensemble import HELD_KEYS, ensemble_of
from flatigw_mpi.plans.method import Method, Request, Sampler
from flatigw_mpi.plans.plan import Plan, safe_window

_STRONGEST_STEP = 400  # in ln of the weight, which must not overflow


class Begun(NamedTuple):
    """A run keeps the plan that it began with. store/jobs.py knows those of earlier releases."""

    widens_in_the_cold: bool = True
    has_chain: bool | None = None  # None: wherever one pays
    goals: tuple[int, ...] = ()  # the lengths below N that its user listed
    keeps_lowest: bool = True  # a protein's polymers of length N are saved unasked


def plan_of(keys: Mapping[str, Any], model: Model, begun: Begun) -> Plan:
    zeros = keys["zeros"] if isinstance(keys["zeros"], tuple) else ()
    aims = ensemble_of(keys, model, zeros or (model.steps,))
    measured = observables_of(model, keys)
    observables = tuple(one for one in measured if isinstance(one, Observable))
    measures = tuple(one for one in measured if isinstance(one, Measure))
    is_protein = bool(keys["sequence"] or keys["native"]) and begun.keeps_lowest
    saved = tuple(sorted({*keys["conformations"], *[model.steps] * is_protein}))
    request = Request(
        model,
        aims,
        keys["lengths"],
        observables,
        measures,
        saved,
        (*begun.goals, model.steps),
    )
    _check(request)
    sampler = EXACT if keys["sampler"] == EXACT.name else SAMPLERS[keys["sampler"]]
    _first_to_serve(sampler.growth, request, f"sampler = {sampler.name}")
    if begun.widens_in_the_cold:
        request = _guarded(request, sampler)
    smoothness = (*needs.BULK_HOMOPOLYMER, needs.every_m)
    plan = Plan(
        **vars(request),
        wanted=aims,
        sampler=sampler,
        settings={name: keys[name] for name in sampler.keys},
        walkers=keys["walkers"],
        growth=_first_to_serve(sampler.growth, request, f"sampler = {sampler.name}"),
        markov=_markov(sampler, request, begun.has_chain),
        layout=layout_of(request),
        is_smooth=not any(need(request) for need in smoothness),
    )
    return plan.on(plan.layout)


def _check(request: Request) -> None:
    model, ensemble = request.model, request.ensemble
    if not model.has_energy and not model.counts:
        raise FlatigwError("contacts = false needs a second axis; set axis")
    if model.steps > tuning.FULL_TABLE_STEPS and (flattened := ensemble.flattened(model)):
        keys = " and ".join(f"one `{HELD_KEYS[axis]}`" for axis in flattened)
        raise FlatigwError(f"steps above {tuning.FULL_TABLE_STEPS:,} need {keys}")
    widths = [np.ptp(count.step_range) for count in model.axes]
    if (
        np.abs(ensemble.fields)[: len(widths)] @ np.multiply(widths, model.units[: len(widths)])
        > _STRONGEST_STEP
    ):
        raise FlatigwError(
            f"with this {' and '.join(ensemble.aims)}, one step could change a weight by more than "
            f"e^{_STRONGEST_STEP}; flatten the count instead"
        )


def _guarded(request: Request, sampler: Sampler) -> Request:
    """In the cold, steer more widely than was asked, if the table for that is affordable."""
    for axis in range(AXES):
        if not (window := safe_window(request.model, request.ensemble, axis)):
            continue
        whole, wider = (
            dataclasses.replace(request, ensemble=request.ensemble.flattening(axis, span))
            for span in (None, window)
        )
        if sampler.markov and not any(need(whole) for need in (*PLAIN, *sampler.markov.needs)):
            wider = whole
        is_short = request.model.steps <= tuning.FULL_TABLE_STEPS
        was_flat = request.ensemble.held[axis] is None
        if was_flat or (is_short and layout_of(wider).size <= tuning.GUARDED_BINS):
            request = wider
    return request


def _first_to_serve(methods: Sequence[Method], request: Request, who: str) -> Method:
    for method in methods:
        if not (obstacle := method.obstacle_in(request)):
            return method
    raise FlatigwError(f"{who} is not supported with {obstacle}; use sampler = auto")


def _markov(sampler: Sampler, request: Request, has_chain: bool | None) -> Method | None:
    if sampler.markov and sampler.needs_chain:
        return _first_to_serve([sampler.markov], request, f"sampler = {sampler.name}")
    if has_chain is not None:
        return MARKOV if has_chain else None
    can_serve = sampler.markov and not sampler.markov.obstacle_in(request)
    return sampler.markov if can_serve and _has_globules(request) else None


def _has_globules(request: Request) -> bool:
    """Whether the job asks for collapsed polymers. Elsewhere growth does better alone."""
    model, ensemble = request.model, request.ensemble
    return not ensemble.focus and any(
        any(is_cold(model, field, axis) for field in ensemble.windows[axis] or [math.inf])
        for axis in ensemble.flattened(model)
        if not model.axes[axis].is_local
    )


def in_words(plan: Plan) -> str:
    methods = " and ".join(method.name for method in (plan.growth, plan.markov) if method)
    methods += f" ({', '.join(plan.chain.moves)})" if plan.chain else ""
    return ", with ".join([methods, *plan.ensemble.aims])
