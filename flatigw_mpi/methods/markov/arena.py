"""Set the chain's kernel up for a plan."""

import math
from typing import Any

import numpy as np

from flatigw_mpi.engine.grid import CONTACTS, REVISITS
from flatigw_mpi.engine.jit import Variant
from flatigw_mpi.engine.tracking import Tracking
from flatigw_mpi.methods.markov import grid_sides
from flatigw_mpi.methods.markov.body import NUMBER_SHIFT, WIDEST_GAIN, Arena, Rules, wrapping_grid
from flatigw_mpi.methods.markov.moves import MOVES, is_pinned, is_tethered
from flatigw_mpi.methods.markov.scoring import FORMS, NATIVE_SHIFT, PAIRS
from flatigw_mpi.methods.markov.steering import Weights
from flatigw_mpi.models.model import AXES, Model
from flatigw_mpi.models.native import GO
from flatigw_mpi.plans.chain import Chain
from flatigw_mpi.plans.plan import Plan

_MOST_SHORT_CELL = np.iinfo(np.uint16).max >> NUMBER_SHIFT


def _has_pairs(model: Model) -> bool:
    return any(count.form == "pairs" for count in model.axes)


def _pairs(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """The kind of each monomer, and the gain of a contact between two kinds; see `unpacked`."""
    energy = model.energy
    kinds = np.unique(list(energy.letters or "H"), return_inverse=True)[1]
    if not (_has_pairs(model) and model.native is not None):
        return kinds, np.array(energy.pairs or ((1,),))
    is_native = np.zeros((model.monomers, model.monomers), int)
    for pair in model.native:
        is_native[pair] = is_native[pair[::-1]] = 1
    sticky = np.array(energy.sticky or 1)
    gains = (
        np.array(energy.pairs)[np.ix_(kinds, kinds)] if energy.pairs else np.outer(sticky, sticky)
    )
    is_counted = any(count.form == "pairs" for count in model.counts)
    return np.arange(model.monomers), (is_native if energy.name == GO else gains) + (
        is_native * is_counted << NATIVE_SHIFT
    )


def chain_variant(plan: Plan, chain: Chain) -> Variant:
    """Here `looks` means that more than m must be followed, and `tracks` that hooks must count."""
    model, lattice = plan.model, plan.model.lattice
    is_simple = not (model.obstacles or model.counts or model.energy.hook or model.is_trail)
    is_simple &= model.topology.is_linear and chain.is_smooth == chain.resizes
    return Variant(
        lattice.coordination,
        lattice.alternates,
        PAIRS if _has_pairs(model) else REVISITS if model.is_trail else CONTACTS,
        hashed=False,
        tracks=model.needs_recount,
        lanes=1,
        looks=not is_simple or chain.shares_cells,
        counts=bool(model.counts or plan.ensemble.held_axes),
        obstacles=bool(model.obstacles),
        moves=chain.moves,
        reshapes=chain.moves != ("resize",),
    )


def _arm_places(model: Model) -> int:
    """Even, so that a place's parity is its sublattice."""
    return ((model.monomers - 1) // model.topology.arms + 2) // 2 * 2


def _ring_size(model: Model) -> int:
    """A backbite may copy half of the walk to beyond its end."""
    return 1 << (model.topology.arms * _arm_places(model) * 3 // 2).bit_length()


def cell_type(model: Model) -> np.dtype:
    return np.dtype(np.uint16 if _ring_size(model) < _MOST_SHORT_CELL else np.uint32)


def _rules(plan: Plan, chain: Chain, tracking: Tracking) -> Rules:
    model, (width, depth, _) = plan.model, grid_sides(plan.model)
    forms = [FORMS.index("recount" if one.needs_recount else one.form) for one in model.axes]

    return Rules(
        (*forms, 0, 0)[:AXES],
        tuple(np.multiply(plan.ensemble.fields, model.units).tolist()),
        chain.cells.low,
        chain.cells.pitch,
        chain.coarseness,
        chain.jumps.low,
        chain.jumps.pitch,
        chain.jumps.volume,
        chain.layers,
        chain.cells.volume,
        model.monomers,
        model.topology.arms,
        _arm_places(model),
        model.topology.is_closed,
        is_pinned(model),
        is_tethered(model),
        1 + model.lattice.alternates,
        (width, width * depth),
        model.lattice.normal,
        len(model.heights or ()),
        tracking.blocks,
        tracking.recount,
        tracking.handles.ctypes.data,
    )


def new_arena(plan: Plan, chain: Chain, tracking: Tracking, weights: Weights) -> Arena:
    model, lattice, topology = plan.model, plan.model.lattice, plan.model.topology
    (cells, offsets), size = wrapping_grid(model), _ring_size(model)
    monomers = np.arange(model.monomers)
    places = topology.depths(model.monomers) + np.maximum(
        monomers - 1, 0
    ) % topology.arms * _arm_places(model)

    def by_place(values: Any) -> np.ndarray:
        spread = np.full(size, values[0])  # each arm's copy of the centre too
        spread[places] = values
        return spread

    letters, pairs = _pairs(model)
    moves = [(number, move.share) for number, move in enumerate(MOVES) if move.name in chain.moves]
    return Arena(
        rules := _rules(plan, chain, tracking),
        np.zeros(cells, cell_type(model)),
        np.zeros(size, np.int64),
        np.zeros(size, np.int64),
        offsets,
        np.array([lattice.opposite(way) for way in range(lattice.coordination)]),
        (np.arange(size) + 1 << NUMBER_SHIFT) + by_place(model.energy.sticky or (True,)),
        np.append(0, by_place(letters) + 1),
        np.pad(pairs, (1, 0)),
        places,
        tracking.path,
        np.exp(
            np.clip(np.outer(rules.fields, np.arange(-WIDEST_GAIN, WIDEST_GAIN + 1)), -200, 200)
        ),
        np.zeros(lattice.coordination),
        np.repeat(*np.transpose(moves)),
        np.zeros((math.prod(chain.shape[:2]), math.prod(chain.shape[2:])), np.int64),
        weights,
    )
