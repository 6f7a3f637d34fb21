"""The walk as hooks see it: its monomers' coordinates, and an index from sites to monomers."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numba import extending, types

from flatigw_mpi.engine.cache import compiled
from flatigw_mpi.engine.jit import inline, uint
from flatigw_mpi.models.lattices import Point
from flatigw_mpi.models.model import AXES, Model
from flatigw_mpi.models.plugin.trials import NO_SUCH_MONOMER, NOBODY

_POSITION = ("x", "y", "z", "direction")
_IN_BONDS = ("real_x", "real_y", "real_z")
_RUNNING_SUMS = ("sum_x", "sum_y", "sum_z", "sum_squares", "sum_y_squares", "sum_z_squares")
_INDEX = ("bucket", "next_in_bucket")
_BY_AXIS = (np.int64, (AXES,))

# Entry K describes monomer K of the current walk.
PATH = np.dtype(
    [(name, np.int64) for name in (*_POSITION, "parent", "sign", "bin", "doors")]
    + [("counts", *_BY_AXIS)]
    # Of the steering table's row for walks that end here; see `steering_bin`.
    + [("first_bin", np.int64), ("coarseness", np.int64), ("low", *_BY_AXIS), ("pitch", *_BY_AXIS)]
    + [(name, np.int64) for name in (*_INDEX, "is_sticky")]
    + [(name, np.float64) for name in (*_IN_BONDS, *_RUNNING_SUMS, "home_scale")]
)
# What a step from a monomer in one direction leads to.
WAY = np.dtype(
    [
        ("counts", *_BY_AXIS),
        ("bin", np.int64),  # of the steering table
        ("factor", np.float64),  # on the weight, from the held counts
        ("guide", np.float64),  # on the weight that steers; see engine/closing.py
        ("odds", np.float64),  # scratch, for a rule that draws one way
        # Of a ring: the ways home that stay open; then, should it close here, the factor that adds
        # or else 0, the direction of the closing bond, and the ring's counts.
        ("doors", np.int64),
        ("closing", np.float64),
        ("home", np.int64),
        ("closed_counts", *_BY_AXIS),
    ]
)


class Walk(NamedTuple):
    """Monomers 0 to `steps`. It has the methods `site`, `parent` and `monomer_at` of the manual."""

    steps: int
    path: np.ndarray
    buckets: np.ndarray  # the latest monomer with each hash; then how many monomers are indexed
    is_closed: bool  # the newest monomer is bonded to monomer 0, which makes a ring


def new_path(model: Model, monomers: int) -> np.ndarray:
    path = np.zeros(monomers, PATH)
    path["parent"], path["sign"] = model.topology.parents(monomers), model.signs(monomers)
    return path


@inline
def steering_bin(entry: Any, m: int, first: int, second: int) -> int:
    """Of a walk with these counts, whose last monomer has this entry of the path."""
    low, pitch = entry["low"], entry["pitch"]
    line = (first - low[1]) * pitch[1] + (second - low[2]) * pitch[2]
    return int(entry["first_bin"] + line + ((m - low[0]) >> entry["coarseness"]) * pitch[0])


def new_buckets(steps: int) -> np.ndarray:
    return np.append(np.full(4 << steps.bit_length(), NOBODY), 0)


@inline
def _bucket(buckets: np.ndarray, x: int, y: int, z: int) -> int:
    mixed = x * 0x1E3779B97F4A7C15 + y * 0x42B2AE3D27D4EB4F + z * 0x165667B19E3779F9
    return (mixed >> 36) & (len(buckets) - 2)


@inline
def index_monomer(path: np.ndarray, buckets: np.ndarray, k: int) -> None:
    """Forget monomers k and later, which belonged to another walk, and enter the new monomer k."""
    for old in range(buckets[-1] - 1, k - 1, -1):
        buckets[uint(path[uint(old)]["bucket"])] = path[uint(old)]["next_in_bucket"]
    new = path[uint(k)]
    bucket = _bucket(buckets, new["x"], new["y"], new["z"])
    new["bucket"], new["next_in_bucket"] = bucket, buckets[uint(bucket)]
    buckets[uint(bucket)], buckets[-1] = k, k + 1


def _index_all(path: np.ndarray, buckets: np.ndarray) -> None:
    for k in range(len(path)):
        index_monomer(path, buckets, k)


def indexed_walk(model: Model, sites: Sequence[Point]) -> Walk:
    path, buckets = new_path(model, len(sites)), new_buckets(len(sites))
    path["x"], path["y"], path["z"] = np.transpose(sites)
    compiled(_index_all, path, buckets)(path, buckets)
    return Walk(len(sites) - 1, path, buckets, False)


def _method(name: str) -> Any:
    return extending.overload_method(
        types.BaseNamedTuple, name, jit_options={"forceinline": True, "boundscheck": False}
    )


@_method("site")
def _site(walk, monomer):  # type: ignore[no-untyped-def]  # Numba compares both signatures
    def site(walk, monomer):  # type: ignore[no-untyped-def]
        k = monomer + walk.steps + 1 if monomer < 0 else monomer
        if not 0 <= k <= walk.steps:
            raise IndexError(NO_SUCH_MONOMER)
        entry = walk.path[uint(k)]
        return entry["x"], entry["y"], entry["z"]

    return site if walk.instance_class is Walk and isinstance(monomer, types.Integer) else None


@_method("parent")
def _parent(walk, monomer):  # type: ignore[no-untyped-def]
    def parent(walk, monomer):  # type: ignore[no-untyped-def]
        k = monomer + walk.steps + 1 if monomer < 0 else monomer
        if not 0 <= k <= walk.steps:
            raise IndexError(NO_SUCH_MONOMER)
        return walk.path[uint(k)]["parent"]

    return parent if walk.instance_class is Walk and isinstance(monomer, types.Integer) else None


@_method("monomer_at")
def _monomer_at(walk, x, y, z):  # type: ignore[no-untyped-def]
    def monomer_at(walk, x, y, z):  # type: ignore[no-untyped-def]
        if walk.site(-1) == (x, y, z):  # the newest monomer is not indexed yet
            return walk.steps
        k = walk.buckets[uint(_bucket(walk.buckets, x, y, z))]
        while k != NOBODY and (k >= walk.steps or walk.site(k) != (x, y, z)):
            k = walk.path[uint(k)]["next_in_bucket"]
        return k

    is_site = all(isinstance(one, types.Integer) for one in (x, y, z))
    return monomer_at if walk.instance_class is Walk and is_site else None
