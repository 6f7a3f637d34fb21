"""`look`: for each way out of a monomer, whether it is open, and the counts and bin it leads to.

It is compiled for each model, with the model's hooks inside it, and kernels call it by address. So
one kernel serves every obstacle, energy, count and topology.
"""

from typing import Any, NamedTuple

import numba
import numpy as np

from flatigw_mpi.engine.closing import home_of
from flatigw_mpi.engine.grid import CELL_BITS, TAKEN, cell_of, is_open
from flatigw_mpi.engine.jit import (
    KERNEL_OPTIONS,
    Compiled,
    arrays_at,
    inline,
    rarely,
    uint,
)
from flatigw_mpi.engine.walk import PATH, WAY, Walk, index_monomer, steering_bin
from flatigw_mpi.models.lattices import Point
from flatigw_mpi.models.model import AXES
from flatigw_mpi.plans.plan import CLOSING_STEPS, Plan

_SIGNATURE = numba.int64(numba.int64, numba.int64, numba.int64)
# Passing five arrays in each call would cost as much as a step. `look` gets the address of these.
ARRAYS = numba.types.Tuple(
    (
        numba.from_dtype(PATH)[::1],
        numba.int64[::1],
        numba.int64[:, ::1],
        numba.from_dtype(WAY)[:, ::1],
        numba.float64[:, ::1],
    )
)


class Shape(NamedTuple):
    """All that the compiled code depends on, apart from the hooks."""

    moves: tuple[Point, ...]
    opposite: tuple[int, ...]
    units: tuple[float, ...]
    is_trail: bool
    is_closed: bool
    is_indexed: bool
    needs_contact: bool
    least: tuple[int, ...]  # by axis: the first gain that `held_factors` has
    is_held: tuple[bool, ...]  # by axis: at a field other than 0
    steers: bool  # some count is flattened
    axes: int

    @classmethod
    def of(cls, plan: Plan) -> "Shape":
        model, lattice = plan.model, plan.model.lattice
        return cls(
            lattice.moves,
            tuple(map(lattice.opposite, range(lattice.coordination))),
            lattice.units,
            model.is_trail,
            model.topology.is_closed,
            any(hook.finds_monomers for hook in plan.hooks),
            model.energy.needs_contact,
            (*(count.step_range[0] for count in model.axes), 0, 0)[:AXES],
            tuple(map(bool, plan.ensemble.fields)),
            bool(plan.ensemble.flattened(model)),
            len(model.axes),
        )


def held_factors(plan: Plan) -> np.ndarray:
    """By axis and gain: exp(field × gain), over its least. Column 0 is what closing a ring adds."""
    model, least = plan.model, np.array(Shape.of(plan).least)[:, None]
    fields = np.multiply(plan.ensemble.fields, model.units)[:, None]
    gains = least + np.arange(TAKEN + max(np.ptp(count.step_range) for count in model.axes))
    ln_factors = fields * (gains - plan.least_gains[:, None])
    ln_closing = -CLOSING_STEPS * fields * plan.least_gains[:, None]
    return np.exp(np.minimum(np.hstack([ln_closing, ln_factors]), 700))


def _gains(shape: Shape, energy: Compiled | None, first: Compiled, second: Compiled) -> Compiled:
    has_hook, needs_contact, hook = energy is not None, shape.needs_contact, energy or first

    @inline
    def gains(walk: Walk, parameters: np.ndarray, touched: int) -> tuple[int, int, int]:
        """Of the newest monomer. `touched` is what the grid counts at its site."""
        m = touched
        if has_hook and (touched > 0 or not needs_contact):
            m = hook(walk, parameters)
        return m, first(walk, parameters), second(walk, parameters)

    return gains


def _factor(shape: Shape) -> Compiled:
    (holds_m, holds_first, holds_second), least = shape.is_held, shape.least

    @inline
    def factor(factors: np.ndarray, gains: tuple[int, int, int]) -> float:
        product = factors[0, uint(1 + gains[0] - least[0])] if holds_m else 1.0
        product *= factors[1, uint(1 + gains[1] - least[1])] if holds_first else 1.0
        return product * (factors[2, uint(1 + gains[2] - least[2])] if holds_second else 1.0)

    return factor


def compiled_look(
    shape: Shape, blocks: Compiled, hooks: tuple[Compiled | None, Compiled, Compiled], is_safe: bool
) -> Any:
    """`is_safe` says that the counts may be asked about a shut way, which spares a branch."""
    steps, coordination = np.array(shape.moves), len(shape.moves)
    is_indexed, is_closed, is_trail = shape.is_indexed, shape.is_closed, shape.is_trail
    steers, axes, alternates = shape.steers, shape.axes, shape.opposite[0] == 0
    gains_of, factor_of, holds = _gains(shape, *hooks), _factor(shape), any(shape.is_held)
    is_stray, guide, doors_after = home_of(shape.moves, shape.opposite, shape.units, is_trail)

    @inline
    def begin(
        path: np.ndarray, buckets: np.ndarray, parameters: np.ndarray
    ) -> tuple[int, int, int]:
        origin, gains = path[0], gains_of(Walk(0, path, buckets, False), parameters, 0)
        origin["counts"][0], origin["counts"][1], origin["counts"][2] = gains
        origin["doors"] = 0
        for door in range(coordination * is_closed):
            is_blocked = blocks(steps[door, 0], steps[door, 1], steps[door, 2], parameters)
            origin["doors"] |= (not is_blocked) << door
        return gains

    @inline
    def close(
        ring: Walk, parameters: np.ndarray, factors: np.ndarray, way: Any, touched: int
    ) -> None:
        """The closing bond is no contact, and may add to other counts."""
        first, tip, new = ring.path[0], ring.path[uint(ring.steps - 1)], ring.path[uint(ring.steps)]
        first["direction"] = way["home"]
        bond = 0 if is_trail else first["is_sticky"] & new["is_sticky"]
        way["closing"] = 1.0
        for axis, gain in enumerate(gains_of(ring, parameters, touched - bond)):
            way["closed_counts"][axis] = total = tip["counts"][axis] + gain
            if holds:
                more = total - way["counts"][axis]
                way["closing"] *= factors[axis, 0] * (factors[axis, 2] / factors[axis, 1]) ** more

    def look(handles: int, k: int, around: int) -> int:
        """Fills in `ways[k]`, and returns `around` with the blocked ways shut."""
        path, buckets, parameters, ways, factors = arrays_at(handles, ARRAYS)
        tip, new, first_factor = path[uint(k)], path[uint(k + 1)], 1.0
        if is_indexed:
            index_monomer(path, buckets, k)
        if rarely(k == 0):
            first_factor = factor_of(factors, begin(path, buckets, parameters))
        stem = path[uint(new["parent"])]
        # Read once: the compiler cannot know that no store below changes them.
        here, sign = (stem["x"], stem["y"], stem["z"]), stem["sign"] if alternates else 1
        before = tip["counts"][0], tip["counts"][1], tip["counts"][2]
        for direction in range(coordination):
            x = here[0] + sign * steps[direction, 0]
            y = here[1] + sign * steps[direction, 1]
            z = here[2] + sign * steps[direction, 2]
            is_shut = blocks(x, y, z, parameters)
            if is_closed:
                is_shut |= (tip["doors"] == 0) | is_stray(x, y, z, len(path) - k - 1)
            around |= (TAKEN * is_shut) << (CELL_BITS * direction)
            if not (is_safe or is_open(around, direction)):
                continue
            new["x"], new["y"], new["z"], new["direction"] = x, y, z, direction
            way, touched = (
                ways[uint(k), uint(direction)],
                cell_of(around, direction) - 1 & TAKEN - 1,
            )
            gains = gains_of(Walk(k + 1, path, buckets, False), parameters, touched)
            m, first, second = before[0] + gains[0], before[1] + gains[1], before[2] + gains[2]
            way["counts"][0], way["counts"][1] = m, first
            if axes > 2:
                way["counts"][2] = second
            if steers:
                way["bin"] = steering_bin(new, m, first, second if axes > 2 else new["low"][2])
            else:
                way["bin"] = new["first_bin"]
            if holds:
                way["factor"] = first_factor * factor_of(factors, gains)
            if is_closed:
                way["guide"], way["closing"] = guide(x, y, z, new["home_scale"]), 0.0
                way["doors"], way["home"] = doors_after(tip, new, direction)
                if rarely(way["home"] >= 0) and is_open(around, direction):
                    close(Walk(k + 1, path, buckets, True), parameters, factors, way, touched)
        return around

    return numba.njit(_SIGNATURE, **KERNEL_OPTIONS)(look)
