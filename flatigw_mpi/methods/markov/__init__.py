"""One Markov chain for every model. This declares it: its moves, and the tables that it counts."""

import dataclasses
import functools
import math

from flatigw_mpi.methods import needs
from flatigw_mpi.methods.markov.moves import moves_for
from flatigw_mpi.models.lattices import LATTICES
from flatigw_mpi.models.model import AXES, Model
from flatigw_mpi.models.theory import possible_top
from flatigw_mpi.plans import tuning
from flatigw_mpi.plans.chain import Box, Chain
from flatigw_mpi.plans.method import Method, Request
from flatigw_mpi.plans.plan import Plan

# These fix the shape of stored counts, so changing one needs a new file format.
_MOST_LAYERS, _FEWEST_LAYERS = 32, 3
_USUAL_COUNTS = 1 << 20  # of each walker; it gets fewer layers to stay within them
_CELLS_A_CONTACT = 8  # at least, where the energy is finely divided
_M_REACH, _CONTACTS_REACH, _STEPS_REACH = 4, 3, 2  # the longest jumps that it counts

_MOST_COUNTS = 1 << 21
_MOST_SITES, _FURTHEST = 1 << 32, 8000  # of the grid, and for the coordinates in a site's bits
_SMOOTH_MEASURED_DENSITY, _MEASURED_DENSITY = 0.8, 0.4  # of m_max
_FLOOR_DENSITY = 0.65  # of m_max: on a plain walk, growth does better below it
PLAIN = (*needs.BULK_HOMOPOLYMER, needs.every_m, needs.lattices(*LATTICES))


def grid_sides(model: Model) -> list[int]:
    """The chain drifts, so its grid wraps. A side exceeds any extent, so no image is met."""
    return [(model.steps + 4) * model.lattice.reach(axis) + 1 for axis in range(3)]


def _boxes(request: Request, resizes: bool, coarseness: int) -> tuple[Box, Box]:
    """Of the cells, and of the jumps between them."""
    model, cells, jumps = request.model, [(0, 1)] * AXES, [(0, 1)] * AXES
    for axis in request.ensemble.flattened(model):
        (low, high), (least, most) = model.bounds(axis, model.steps), model.axes[axis].step_range
        if resizes:
            closes, name = model.topology.is_closed, model.axes[axis].name
            least, most = least - (closes and not axis), most + 2 * (closes and name == "bends")
        elif axis:
            least = -(most := _STEPS_REACH * max(-least, most))
        else:
            a_contact = model.energy.scale >> coarseness
            most = max(_M_REACH, model.lattice.coordination - 2, _CONTACTS_REACH * a_contact)
            least, high = -most, low + (high - low >> coarseness) + 1
        cells[axis], jumps[axis] = (low, high - low + 1), (least, most - least + 1)
    return Box(*zip(*cells, strict=True)), Box(*zip(*jumps, strict=True))


def _outline(request: Request, may_resize: bool) -> Chain:
    """All that does not depend on the table of the record."""
    model, moves = request.model, moves_for(request, may_resize)
    resizes, steps = "resize" in moves, model.steps
    coarseness = max(model.energy.scale // _CELLS_A_CONTACT, 1).bit_length() - 1
    is_smooth = resizes and not any(need(request) for need in PLAIN)
    cells, jumps = _boxes(request, resizes, coarseness)
    cost = 1.5 * resizes + 0.5 * (moves != ("resize",))
    cost *= 1 if is_smooth or not (request.looks or model.is_trail) else 1.5
    chain = Chain(
        moves,
        resizes,
        1 + model.topology.is_closed,
        cells,
        coarseness,
        jumps,
        is_smooth,
        lengths=range(steps, steps + 1),
        places=cells.volume,
        shares_cells=bool(coarseness or request.ensemble.held_axes),
        measures_from=(-math.inf,),
        placements_a_move=cost + steps / 10 * model.needs_recount,
        growth_shares=(0.02 if is_smooth else 0.2, 0.7) if model.is_uniform else (0.02, 0.1),
    )
    if not resizes:
        return chain
    # Enough layers to shed one face of a globule, which is how it changes shape.
    layers = min(round(1.5 * steps ** (1 - 1 / model.lattice.dimension)), steps // 2, _MOST_LAYERS)
    affordable = (_MOST_COUNTS if is_smooth else _USUAL_COUNTS) // math.prod(chain.shape[1:])
    shortest = steps  # of the goals that it serves. Growth alone does well on the shortest of all.
    if model.topology.is_linear and not chain.shares_cells:
        reach = max(steps + layers - affordable, 2 * tuning.CHAIN_STEPS[0])
        shortest = min(k for k in request.goals if k >= min(reach, steps))
        layers = max(layers, steps - shortest + min(layers, shortest // 2))
    if is_smooth:
        lengths, density = range(steps + 1 - layers, steps + 1), _SMOOTH_MEASURED_DENSITY
        tops = [possible_top(model, k) for k in lengths]
        span = tops[-1] - int(_FLOOR_DENSITY * tops[-1])
        chain = dataclasses.replace(chain, floors=tuple(top - span for top in tops))
    else:
        layers = min(layers, affordable)
        if layers < _FEWEST_LAYERS:
            return _outline(request, may_resize=False)
        lengths, density = range(shortest, steps + 1), _MEASURED_DENSITY
    least = tuple(math.ceil(density * possible_top(model, k)) for k in lengths)
    return dataclasses.replace(chain, layers=layers, lengths=lengths, measures_from=least)


def _chain(plan: Plan, may_resize: bool) -> Chain:
    chain = _outline(plan, may_resize)
    if plan.steps <= tuning.MEASURED_STEPS:
        chain = dataclasses.replace(chain, measures_from=(math.inf,) * len(chain.lengths))
    places = chain.places if chain.is_smooth else int(plan.layout.bins_k[plan.steps])
    return dataclasses.replace(chain, places=places)


def _room(request: Request) -> str | None:
    model = request.model
    sides = grid_sides(model)
    if math.prod(sides) > _MOST_SITES or max(sides[1:]) > _FURTHEST:
        return f"{model.steps:,} steps on the {model.lattice.name} lattice"
    counts = math.prod(_outline(request, may_resize=False).shape)
    return "so many flattened bins" if counts > _MOST_COUNTS else None


MARKOV = Method(
    "a Markov chain",
    f"{__name__}.worker:MarkovChain",
    (needs.steps_in(tuning.CHAIN_STEPS), needs.a_flattened_count, _room),
    functools.partial(_chain, may_resize=True),
)
AT_FIXED_LENGTH = dataclasses.replace(
    MARKOV, name="a Markov chain of fixed length", chain=functools.partial(_chain, may_resize=False)
)
