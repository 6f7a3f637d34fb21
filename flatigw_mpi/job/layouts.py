"""The table that a request needs, kept small where that costs no accuracy."""

import dataclasses

import numpy as np

from flatigw_mpi.models.model import AXES
from flatigw_mpi.models.parts import Topology
from flatigw_mpi.plans import tuning
from flatigw_mpi.plans.layout import Layout
from flatigw_mpi.plans.method import Request

_STEPS_A_SQUARED_STRIDE = 9  # keeps a bin narrower than the spread of m at one temperature
_UNEVENNESS = 1.5  # a stride times the window's range of β
_STEERING_BINS_A_CONTACT = 2


def layout_of(request: Request) -> Layout:
    model, held = request.model, request.ensemble.held_axes
    # A fine unit of energy makes thousands of bins. Steering needs a few for each contact.
    stride = 2 ** max(model.energy.scale // _STEERING_BINS_A_CONTACT, 1).bit_length() // 2
    if not (held or model.topology.is_closed or stride > 1):
        return _coarse_in_a_window(request, Layout.of(model))
    steering = Layout.of(dataclasses.replace(model, topology=Topology()), spare=stride)
    steering = steering.coarser(np.full(model.steps + 1, stride)).without(held)
    lengths = request.lengths if held else filter(model.topology.has, range(model.steps + 1))
    record = _spaced(request, Layout.of(model, spare=0).only(lengths))
    return dataclasses.replace(record, apart=steering)


def _coarse_in_a_window(request: Request, layout: Layout) -> Layout:
    """A window's long rows are coarse: a bin holds several values of m, a power of 2."""
    model, window = request.model, request.ensemble.windows[0]
    if not window or model.counts or model.energy.hook:
        return layout
    lengths, range_of_beta = np.arange(model.steps + 1), max(np.ptp(window) * model.units[0], 1e-9)
    most = np.minimum(np.sqrt(lengths / _STEPS_A_SQUARED_STRIDE), _UNEVENNESS / range_of_beta)
    is_fine = (lengths <= tuning.FINE_ROWS_STEPS) | np.isin(lengths, request.lengths)
    return layout.coarser(np.where(is_fine, 1, 2 ** np.log2(np.maximum(most, 1)).astype(int)))


def _spaced(request: Request, fine: Layout) -> Layout:
    """Held counts get bins just wide enough for the record to stay small.

    A count that adds up along the walk has a spread of about the root of its range, and no bin
    is wider than that.
    """
    model, layout = request.model, fine
    if not (model.counts or model.energy.hook):
        return fine
    is_held = np.isin(np.arange(AXES), request.ensemble.held_axes)[:, None]
    spread = np.sqrt(fine.size_ak * np.array([model.energy.scale, 1, 1])[:, None]) * is_held
    for share in np.geomspace(2.0**-8, 1, 33):
        if layout.size > tuning.RECORDED_BINS:
            layout = fine.spaced((share * spread).astype(int) // 2 * 2 + 1).only(request.lengths)
    return layout if is_held.any() else fine
