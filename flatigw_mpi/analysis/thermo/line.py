"""The ensembles of one length along a straight line through β and the two fields."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from flatigw_mpi.analysis.estimate import jackknife
from flatigw_mpi.analysis.estimate.rows import DosRow
from flatigw_mpi.analysis.thermo.boltzmann import Boltzmann
from flatigw_mpi.models.model import AXES
from flatigw_mpi.models.theory import contact_energy

_REWEIGHTING_REACH = 2.5  # standard deviations of a held count
_ROUGHLY = 4
_BETAS, _EVERY_FIELD = 400, np.linspace(-8, 8, 321)


class Line(NamedTuple):
    """β and the fields are base + t × direction, where t is the field of `axis`."""

    axis: int = 0
    base: tuple[float, ...] = (0.0,) * AXES
    couplings: tuple[float, ...] = (0.0,) * AXES  # as β varies, these times it are fields too

    @classmethod
    def through(cls, fields: Sequence[float], axis: int = 0) -> "Line":
        return cls(axis, tuple(field * (own != axis) for own, field in enumerate(fields)))

    @property
    def direction(self) -> np.ndarray:
        return np.asarray(np.eye(AXES)[self.axis] + self.couplings)


class Scan:
    """Its *count* is what t is the field of. Along β at fixed couplings, that is minus E."""

    def __init__(self, row: DosRow, line: Line | None = None) -> None:
        self.row, self.line = row, line or Line.through(row.plan.wanted.fields)

    @property
    def everywhere(self) -> np.ndarray:
        model = self.row.plan.model
        scale = max(contact_energy(model) * model.has_energy, *np.abs(self.line.couplings)) or 1
        betas = np.geomspace(0.01 / scale, 10 / min(scale, contact_energy(model)), _BETAS)
        return _EVERY_FIELD if self.line.axis else betas

    @cached_property
    def grid(self) -> np.ndarray:
        """Values of t where the run has put its effort."""
        aims, axis = self.row.plan.wanted, self.line.axis
        if (field := aims.held[axis]) is not None:
            least = 1 if axis else contact_energy(self.row.plan.model) ** 2
            variance = max(Boltzmann(self.row, *aims.fields).cumulant(axis, axis)[0, 0], least)
            return np.linspace(-1, 1, 20) * _REWEIGHTING_REACH / np.sqrt(variance) + field
        window = aims.windows[axis]
        return np.linspace(*window, 41 if axis else 20) if window else self.everywhere

    def at(self, t: Any) -> Boltzmann:
        return Boltzmann(self.row, *(np.outer(t, self.line.direction) + self.line.base).T)

    def mean(self, t: Any) -> np.ndarray:
        return self.at(t).mean_count(self.line.direction)

    def cumulant(self, t: Any, order: int) -> np.ndarray:
        return self.at(t).cumulant(*[self.line.direction] * order)

    def spread(self, t: Any) -> np.ndarray:
        return np.sqrt(np.maximum(self.cumulant(t, 2), 1e-300))

    def fastest_change(self) -> float:
        """Roughly the t at which the count varies most; along β, where the specific heat peaks."""
        t = self.everywhere[::_ROUGHLY]
        ensemble, along = self.at(t), self.line.direction
        change = ensemble.cumulant(along, along)[0] * (1 if self.line.axis else t**2)
        is_sound = ensemble.verdict_p == 0
        return float(t[np.argmax(change * (is_sound | ~is_sound.any()))])

    def verdict(self, t: float) -> int:
        return int(self.at(t).verdict_p[0])


class Point(NamedTuple):
    x_j: np.ndarray
    verdict: int


def first_fall(excess: Callable[[Any], np.ndarray], grid: np.ndarray) -> np.ndarray | None:
    """Samples of where `excess`, by sample and point, first falls through 0 along the grid."""
    with np.errstate(divide="ignore", invalid="ignore"):
        values = excess(grid)[0]
        for fall in np.flatnonzero((values[:-1] > 0) & (values[1:] < 0)):
            return jackknife.root(lambda at: excess(at)[:, 0], *grid[fall : fall + 2])
    return None


def crossing(
    scans: Sequence[Scan], excess: Callable[..., np.ndarray], way: int = 1
) -> Point | None:
    """The weight e^t at which `excess(t, *scans)` falls through 0. `way` is t's direction."""
    t_j = first_fall(lambda t: excess(t, *scans), scans[0].grid[::way])
    if t_j is None:
        return None
    x_j = np.exp(np.minimum(t_j, 300))  # where curves run parallel, a sample's root is far off
    return Point(x_j, max(one.verdict(t_j[0]) for one in scans))
