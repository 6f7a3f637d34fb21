"""Several runs at neighbouring held fields, joined by multi-histogram reweighting.

Growth gives each run's g its true scale, so no equations need solving. A bin with counts x takes
from run r the share

    λ_r(x) ∝ n_r · exp(h_r·x) / Z_r

where h_r are its held fields, Z_r its sum over the bins that have the same flattened counts, and
n_r its visits (Ferrenberg and Swendsen, PRL 63, 1195). Jackknife sample j leaves out
walker j of every run.
"""

import dataclasses
import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from flatigw_mpi.analysis.estimate.estimates import Estimates
from flatigw_mpi.analysis.estimate.rows import DosRow
from flatigw_mpi.analysis.thermo.boltzmann import Boltzmann
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.keys.key import Role
from flatigw_mpi.models.model import AXES
from flatigw_mpi.plans.ensemble import HELD_KEYS

_POINTS_IN_A_GAP = 21


class Gap(NamedTuple):
    """Between two neighbouring held values, some are reliable in neither run."""

    key: str
    values: tuple[float, float]

    def __str__(self) -> str:
        low, high = self.values
        return f"the runs at {self.key} = {low:g} and {high:g} overlap too little; add one between"


def check_sweep(runs: Sequence[Estimates]) -> list[int]:
    """The axes whose held field differs among runs of one model."""
    if len(runs) < 2:
        raise FlatigwError("a sweep needs two or more results")
    first = runs[0]
    for run in runs:
        for name in run.job.differences(first.job, [Role.MODEL]):
            raise FlatigwError(f"the results differ in {name}, so they are not one model")
        if (
            run.plan.wanted.held_axes != first.plan.wanted.held_axes
            or not run.plan.wanted.held_axes
        ):
            raise FlatigwError(
                "a sweep needs results that hold the same counts, by temperature or field"
            )
    held = [run.plan.wanted.fields for run in runs]
    if len(set(held)) < len(runs):
        raise FlatigwError("two of the results hold the same values; merge those first")
    return np.flatnonzero(np.ptp(held, axis=0)).tolist()


class Mixture(Estimates):
    """Its plan has a window over the swept fields, so that tables take those by default."""

    def __init__(self, runs: Sequence[Estimates]) -> None:
        self.swept, self.runs = check_sweep(runs), sorted(runs, key=lambda r: r.plan.wanted.fields)
        first = self.runs[0]
        for run in runs:
            for name in run.job.differences(first.job, [Role.STORAGE]):
                raise FlatigwError(f"the results differ in {name}, so they cannot be combined")
            if len(run.groups) != len(first.groups):
                raise FlatigwError("the results differ in walkers, so they cannot be combined")
        super().__init__(first.run, first._walkers)
        wanted = first.plan.wanted
        for axis in self.swept:
            fields = [run.plan.wanted.fields[axis] for run in runs]
            wanted = wanted.flattening(axis, (min(fields), max(fields)))
        self.plan = dataclasses.replace(first.plan, wanted=wanted)

    def __reduce__(self) -> tuple[Any, ...]:
        return Mixture, (self.runs,), {"sample": self.sample}

    def reached(self, lengths: Iterable[int] | None = None) -> list[int]:
        lengths = list(self.plan.lengths if lengths is None else lengths)
        return sorted({k for run in self.runs for k in run.reached(lengths)})

    def _new_row(self, steps: int) -> DosRow:
        rows = [row for run in self.runs if len(row := run.row(steps))]
        if len({row.blur_a for row in rows}) > 1:
            raise FlatigwError(
                "the cold runs of this sweep flattened a count that the others hold in wide bins; "
                "combine each group by itself"
            )
        if not rows:
            return self.runs[0].row(steps)
        labels, held = np.hstack([row.labels for row in rows]), self.runs[0].plan.wanted.held_axes
        flat = labels * np.isin(np.arange(AXES), held, invert=True)[:, None]
        cell_b = np.unique(flat, axis=1, return_inverse=True)[1].ravel()
        run_b = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
        ln_g_jb, ln_shares = np.hstack([row.ln_g_jb for row in rows]), []
        for number, row in enumerate(rows):
            fields = np.multiply(row.plan.wanted.fields, row.plan.model.units)
            ln_z, is_own = np.full(cell_b.max() + 1, -np.inf), run_b == number
            np.logaddexp.at(ln_z, cell_b[is_own], row.ln_g_jb[0] + fields @ row.labels)
            ln_z[ln_z == -np.inf] = np.inf  # it gets no share where it has nothing
            ln_shares.append(np.log(row.visits_b.sum()) + fields @ labels - ln_z[cell_b])
        ln_own = np.array(ln_shares)[run_b, np.arange(len(run_b))]

        def joined(name: str) -> np.ndarray:
            return np.hstack([getattr(row, name) for row in rows])

        return DosRow(
            self.plan,
            steps,
            labels,
            ln_g_jb + ln_own - np.logaddexp.reduce(ln_shares),
            joined("error_b"),
            joined("visits_b"),
            joined("verdict_b"),
            {name: np.hstack([row.means_jb[name] for row in rows]) for name in rows[0].means_jb},
            {name: sum((row.bounds[name] for row in rows), ()) for name in rows[0].bounds},
            blur_a=rows[0].blur_a,
            parts=tuple(rows),
        )

    def gaps(self, steps: int) -> list[Gap]:
        """Along each swept field, with any flattened count's field at 0."""
        found = []
        held = np.array([run.plan.wanted.fields for run in self.runs])
        for axis in self.swept if len(self.row(steps)) else ():
            line = held[np.lexsort([held[:, axis], *np.delete(held, axis, 1).T])]
            for pair in itertools.pairwise(line):
                between = np.linspace(*pair, _POINTS_IN_A_GAP).T
                is_line = np.count_nonzero(pair[0] - pair[1]) == 1
                if is_line and Boltzmann(self.row(steps), *between).verdict_p.any():
                    with np.errstate(divide="ignore"):
                        ends = between[axis, [0, -1]] if axis else 1 / between[0, [-1, 0]]
                    found.append(Gap(HELD_KEYS[axis], tuple(ends)))
        return found
