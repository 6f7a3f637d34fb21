"""The chain's multicanonical weights. They are fixed for an epoch, from all walkers' counts."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from flatigw_mpi.engine.jit import inline, uint
from flatigw_mpi.methods.markov import surface
from flatigw_mpi.plans.chain import SLOWEST_FIRST, Chain
from flatigw_mpi.plans.plan import Plan
from flatigw_mpi.tables.chain_fit import ChainFit
from flatigw_mpi.tables.state import WalkerArrays
from flatigw_mpi.tables.sums import Totals

BURST = 16  # moves of one kind in a row, so that the processor can predict the kind
_COIL_DEPTH = 1.0  # in ln g, below the likeliest cell: where a round trip begins
_FIRST_MOVES, _MANY_TRIPS = 10_000, 32
_TILT, _FOLDING_SHARE, _COIL_TIME = 0.7, 0.35, 0.08  # see `_by_energy`
# Successive offers are nearly alike. Taken as independent, those of a walker that has not yet
# relaxed would overrule growth, and the wrong weights would keep it from ever coming back.
_OFFERS_A_SAMPLE = 1000
_SHARED_TOLL, _OWN_TOLL, _FREE_STAY = 2.0, 2.0, 2.5  # in ln weight, and in shares of the time
_UNSEEN_DROP = 3.0  # in ln g, a contact: a guess that draws the chain into cells not yet seen
_BEYOND_A_WINDOW = 0.3  # the power of its Boltzmann weight that a cell there is wanted with


class Weights(NamedTuple):
    """By node."""

    ln_weight: np.ndarray
    odds: np.ndarray  # and by jump: the weight after adding a monomer, over that before
    toll: np.ndarray  # what a burst in a node takes from its credit, and then from its weight
    credit: np.ndarray
    is_coil: np.ndarray
    trips: np.ndarray
    seen_on_this_trip: np.ndarray


@inline
def arrive(weights: Weights, old: int, new: int) -> None:
    """A node gains a trip each time that it is first met after the polymer has been a coil."""
    if weights.is_coil[uint(new)] and not weights.is_coil[uint(old)]:
        weights.seen_on_this_trip[:] = 0
    if weights.is_coil[uint(new)] or not weights.seen_on_this_trip[uint(new)]:
        weights.seen_on_this_trip[uint(new)] = 1
        weights.trips[uint(new)] += 1


@inline
def pay_toll(weights: Weights, node: int) -> None:
    weights.credit[uint(node)] -= weights.toll[uint(node)]
    if weights.credit[uint(node)] < 0:
        weights.ln_weight[uint(node)] -= weights.toll[uint(node)]


class Pilot:
    """Sets `self.tables` for an epoch, and for each walker's turn in it."""

    def __init__(self, plan: Plan, chain: Chain) -> None:
        self._plan, self._chain, nodes = plan, chain, math.prod(chain.shape[:2])
        self._cells_a_contact = plan.model.energy.scale / 2**chain.coarseness
        self.has_settled = True  # or else its counts only steer
        self.tables = Weights(
            np.zeros(nodes),
            np.zeros((nodes * chain.resizes, chain.jumps.volume)),
            np.zeros(nodes),
            np.zeros(nodes),
            np.zeros(nodes, bool),
            np.zeros(nodes, np.int64),
            np.zeros(nodes, np.int8),
        )

    def _grown_ln_g(self, merged: Totals) -> np.ndarray:
        """Growth's estimate, by layer and cell."""
        chain, layout = self._chain, self._plan.layout
        grown = np.full(chain.shape[:2], -np.inf)
        for row, k in zip(grown[-len(chain.lengths) :], chain.lengths, strict=True):
            ln_weight = merged.ln_weight[layout.row(k)] - math.log(merged.started_k[k])
            seen = np.flatnonzero(ln_weight > -np.inf)
            np.logaddexp.at(row, chain.cells_of(layout.labels(k, seen)), ln_weight[seen])
        return grown

    def aim(self, merged: Totals) -> None:
        """Walkers that are stuck in traps make the estimate of g too low there, which would hold
        them faster. So, as in Wang and Landau's method, a node pays for the time that it has had.
        """
        plan, chain, tables, grown = self._plan, self._chain, self.tables, self._grown_ln_g(merged)
        samples = chain.samples(merged.transitions)
        if chain.is_smooth:
            self._odds = surface.odds(plan, chain, merged.transitions, grown)
            self.has_settled = surface.has_settled(chain, samples, plan.walkers)
            return
        fit, samples = ChainFit(chain, chain.links(merged.transitions)), samples.ravel()
        (ratios, weights), anchors = fit.plain(merged.transitions), grown.reshape(1, -1)
        solve = fit.solver(weights / _OFFERS_A_SAMPLE, 1.0 * np.isfinite(anchors[0]))
        ln_g = solve(ratios[None], anchors)
        is_known = np.isfinite(ln_g).reshape(chain.layers, -1, chain.width)
        ln_g = self._with_guesses(ln_g.reshape(is_known.shape))
        wanted = self._wanted(ln_g, is_known).ravel()
        share = wanted / wanted[(samples > 0) | ~samples.any()].sum()
        self._due = share * max(samples.sum() / plan.walkers, _FIRST_MOVES)
        excess = np.minimum(samples / plan.walkers / self._due, _FREE_STAY)  # or it builds a wall
        self._ln_weight = np.log(wanted) - ln_g.ravel() - _SHARED_TOLL * excess
        tables.toll[:] = _OWN_TOLL * BURST / self._due
        is_coil = ln_g > ln_g.max(axis=(1, 2), keepdims=True) - _COIL_DEPTH
        is_coil[-1] &= not plan.model.topology.is_closed  # a ring forgets its knot only when open
        tables.is_coil[:] = is_coil.ravel()

    def _with_guesses(self, ln_g: np.ndarray) -> np.ndarray:
        """By layer, line and m. Each unknown value continues its line, or else copies another."""
        m, drop = np.arange(ln_g.shape[-1]), _UNSEEN_DROP / self._cells_a_contact
        is_known = np.isfinite(ln_g)
        last = np.maximum.accumulate(np.where(is_known, m, -1), axis=-1)
        nearest = np.where(last < 0, is_known.argmax(axis=-1, keepdims=True), last)
        ln_g = np.take_along_axis(ln_g, nearest, -1) - drop * np.maximum(m - nearest, 0)
        above, lines = -drop * m, np.arange(ln_g.shape[1])
        for layer, has_line in zip(ln_g[::-1], is_known.any(axis=-1)[::-1], strict=True):
            if known := np.flatnonzero(has_line).tolist():
                nearest = np.take(
                    known, np.rint(np.interp(lines, known, range(len(known)))).astype(int)
                )
                layer[:] = layer[nearest] - _UNSEEN_DROP * np.abs(lines - nearest)[:, None]
            else:
                layer[:] = above - np.max(above) / self._plan.steps
            above = layer
        return ln_g

    def _wanted(self, ln_g: np.ndarray, is_known: np.ndarray) -> np.ndarray:
        """The time for each node.

        It falls beyond the ends of a window, but never between the window and the coil.
        """
        chain, model = self._chain, self._plan.model
        shape, ln_wanted = (chain.layers, *chain.cells.shape), np.zeros(ln_g.shape)
        for axis, window in enumerate(self._plan.ensemble.windows):
            along = SLOWEST_FIRST.index(axis) + 1
            index = np.indices(shape)[along]
            values = index * model.units[axis] * 2 ** (0 if axis else chain.coarseness)
            for sign, end in zip((-1, 1), window or (), strict=False):
                terms = ln_g.reshape(shape) + sign * max(sign * end, 0) * values
                is_beyond = sign * (index - terms.argmax(along, keepdims=True)) > 0
                fall = is_beyond * (terms - terms.max(along, keepdims=True))
                ln_wanted += _BEYOND_A_WINDOW * np.maximum(fall, -100).reshape(ln_g.shape)
        m = np.arange(chain.width)
        top = np.where(is_known & (ln_wanted > -1), m, 0).max(axis=-1, keepdims=True)
        coil = ln_g.argmax(axis=-1, keepdims=True)
        return np.asarray(np.exp(ln_wanted) * self._by_energy(np.maximum(top - m, 0), top - coil))

    def _by_energy(self, above_ground: np.ndarray, span: np.ndarray) -> np.ndarray:
        """Most time goes to low energies, where the chain is slowest. Both arguments are in cells.

        Like monomers change their shape in the lowest bins themselves. A sequence is trapped
        there, and finds another fold only by half melting, so its lowest third is all alike.
        That gains nothing where the energy is finely divided.
        """
        if not (self._plan.model.is_uniform or self._chain.coarseness):
            return _COIL_TIME + 1 / (1 + (above_ground / np.maximum(_FOLDING_SHARE * span, 1)) ** 4)
        return np.asarray((2 + above_ground / self._cells_a_contact) ** -_TILT)

    def settling_ends(self, trips: np.ndarray) -> np.ndarray:
        """By node, from the trips of a mean walker: whether its counts so far should be dropped.

        Until each walker has made a trip to it and to the cells just below, too few are deep in
        their traps, and ln g comes out an error too low. After many trips that no longer shows.
        """
        reach, lines = 1 + round(2 * self._cells_a_contact), trips.reshape(-1, self._chain.width)
        padded = np.pad(np.where(lines > 0, lines, np.inf), ((0, 0), (0, reach - 1)), "edge")
        least = sliding_window_view(padded, reach, axis=1).min(axis=2).reshape(trips.shape)
        return np.asarray((least >= 1) & (trips > 0) & (trips < _MANY_TRIPS))

    def begin_turn(self, walker: WalkerArrays) -> None:
        """A walker also pays by itself, but only once it has far outstayed its share.

        Weights that follow one walker bias the estimate. With many round trips, none does so.
        """
        if self._chain.is_smooth:
            self.tables.odds[:] = self._odds[walker["number"] % len(self._odds)]
        else:
            own = self._chain.samples(walker["transitions"]).ravel() / self._due
            self.tables.credit[:] = _OWN_TOLL * (_FREE_STAY - own)
            self.set_weights(self._ln_weight + np.minimum(self.tables.credit, 0))

    def set_weights(self, ln_weight: np.ndarray) -> None:
        chain, self.tables.ln_weight[:] = self._chain, ln_weight
        if chain.resizes:
            shorter = np.arange(len(ln_weight) - chain.cells.volume)[:, None]
            after = ln_weight.take(shorter + chain.slots[0][: chain.jumps.volume], mode="clip")
            self.tables.odds[: len(after)] = np.exp(np.clip(after - ln_weight[shorter], -200, 200))
