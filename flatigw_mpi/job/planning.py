"""The one place where a model, an ensemble and a sampler meet, and become a plan or a refusal."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.methods import needs
from flatigw_mpi.methods.catalogue import SAMPLERS
from flatigw_mpi.methods.exact import EXACT
from flatigw_mpi.methods.markov.ends import ENDS
from flatigw_mpi.models.model import Model
from flatigw_mpi.models.theory import collapse_beta, is_cold
from flatigw_mpi.observables.catalogue import observables_of
from flatigw_mpi.plans import ensemble as ensembles
from flatigw_mpi.plans import tuning
from flatigw_mpi.plans.ensemble import Ensemble
from flatigw_mpi.plans.layout import Layout
from flatigw_mpi.plans.method import Method, Request, Sampler
from flatigw_mpi.plans.plan import Plan

EDITION = 4
_STEPS_A_SQUARED_STRIDE = 9  # keeps a bin narrower than the spread of m at one temperature
_UNEVENNESS = 1.5  # a stride times the window's range of β


def plan_of(keys: Mapping[str, Any], model: Model, edition: int) -> Plan:
    zeros = keys["zeros"] if isinstance(keys["zeros"], tuple) else ()
    aims = ensembles.ensemble_of(zeros or (model.steps,), *(keys[name] for name in ensembles.KEYS))
    request = Request(
        model, aims, keys["lengths"], observables_of(model, keys), keys["conformations"]
    )
    _check(request)
    sampler = EXACT if keys["sampler"] == EXACT.name else SAMPLERS[keys["sampler"]]
    _first_to_serve(sampler.growth, request, f"sampler = {sampler.name}")
    if edition > 3:
        request = _guarded(request, sampler)
    smoothness = (*needs.BULK_HOMOPOLYMER, needs.every_m)
    return Plan(
        **vars(request),
        wanted=aims,
        sampler=sampler,
        settings={name: keys[name] for name in sampler.keys},
        walkers=keys["walkers"],
        growth=_first_to_serve(sampler.growth, request, f"sampler = {sampler.name}"),
        markov=_markov(sampler, request, keys["compact"]),
        layout=_layout(request),
        is_smooth=not any(need(request) for need in smoothness),
    )


def _check(request: Request) -> None:
    model, aims = request.model, request.ensemble.aims
    if not model.has_energy and not model.counts:
        raise FlatigwError("contacts = false needs a second axis; set axis")
    if model.steps > tuning.FULL_TABLE_STEPS and request.ensemble.held_beta is None:
        raise FlatigwError(f"steps above {tuning.FULL_TABLE_STEPS:,} need one `temperature`")
    if len(aims) > 1:
        raise FlatigwError(f"{aims[1]} is not supported with {aims[0]}")
    if aims and not model.has_energy:
        raise FlatigwError(f"{aims[0]} is not supported with contacts = false")
    if aims and model.counts and not request.ensemble.beta_window:
        raise FlatigwError(f"{aims[0]} is not supported with a further count; use a window")


def _guarded(request: Request, sampler: Sampler) -> Request:
    """In the cold, steer more widely than was asked.

    Many a globule begins as an open coil, which it fills later. Steered by its Boltzmann weight,
    that coil is almost always pruned, and the rare survivor is so heavy that Z comes out too low.
    """
    model, (hottest, coldest) = request.model, request.ensemble.wanted_betas or (0, 0)
    if not is_cold(model, coldest) or model.steps > tuning.FULL_TABLE_STEPS:
        return request
    whole = dataclasses.replace(request, ensemble=Ensemble())
    if any(not chain.obstacle_in(whole) for chain in sampler.chains):
        return whole
    window = min(hottest, tuning.HOT_EDGE * collapse_beta(model)), coldest
    return dataclasses.replace(request, ensemble=Ensemble(beta_window=window))


def _first_to_serve(methods: Sequence[Method], request: Request, who: str) -> Method:
    for method in methods:
        if not (obstacle := method.obstacle_in(request)):
            return method
    raise FlatigwError(f"{who} is not supported with {obstacle}; use sampler = auto")


def _markov(sampler: Sampler, request: Request, is_compact: bool) -> Method | None:
    if sampler.needs_chain:
        return _first_to_serve(sampler.chains, request, f"sampler = {sampler.name}")
    if is_compact and not sampler.extrapolates:
        raise FlatigwError(
            f"compact = true needs sampler stratified, flatperm or auto, not {sampler.name}"
        )
    if is_compact:
        return _first_to_serve([ENDS], request, "compact = true")
    return next((one for one in sampler.chains if not one.obstacle_in(request)), None)


def _layout(request: Request) -> Layout:
    """A window's long rows are coarse: a bin holds several values of m, a power of 2."""
    model, window = request.model, request.ensemble.beta_window
    layout = Layout.of(model, None if request.ensemble.held_beta is None else request.lengths)
    if not window or model.counts:
        return layout
    lengths, range_of_beta = np.arange(model.steps + 1), max(window[1] - window[0], 1e-9)
    most = np.minimum(np.sqrt(lengths / _STEPS_A_SQUARED_STRIDE), _UNEVENNESS / range_of_beta)
    is_fine = (lengths <= tuning.FINE_ROWS_STEPS) | np.isin(lengths, request.lengths)
    return layout.coarser(np.where(is_fine, 1, 2 ** np.log2(np.maximum(most, 1)).astype(int)))


def in_words(plan: Plan) -> str:
    methods = " and ".join(method.name for method in (plan.growth, plan.markov) if method)
    return ", with ".join([methods, *plan.ensemble.aims])
