"""What a table was asked for: the lengths and fields, checked against a result, with defaults."""

from collections.abc import Iterable, Sequence

import numpy as np

from flatigw_mpi.analysis import arguments, health
from flatigw_mpi.analysis.critical import zeros
from flatigw_mpi.analysis.critical.extrapolation import Range
from flatigw_mpi.analysis.estimate.estimates import Estimates
from flatigw_mpi.analysis.estimate.rows import DosRow
from flatigw_mpi.analysis.thermo.conditions import Conditions
from flatigw_mpi.analysis.thermo.line import Line
from flatigw_mpi.analysis.thermo.mixture import Mixture
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.models.model import AXIS_COLUMNS
from flatigw_mpi.models.theory import contact_energy

Lengths = int | str | Iterable[int] | None
Numbers = float | str | Iterable[float] | None
Window = Iterable[int] | str | None
# In units of a contact's energy.
MANY_TEMPERATURES = tuple(np.geomspace(0.5, 16, 101))
FEW_TEMPERATURES = (np.inf, 4.0, 2.0, 1.0)
MANY_FIELDS = tuple(np.linspace(-1, 2, 31))


class Questions:
    def __init__(self, estimates: Estimates, path: str) -> None:
        self._estimates, self._path, self._plan = estimates, path, estimates.plan

    def lengths(self, steps: Lengths, every: bool = False) -> list[int]:
        """By default N, or with `every` all that have a DoS."""
        plan, lengths = self._plan, arguments.lengths(steps, self._estimates.job)
        if lengths is None:
            return self._estimates.reached(None if every else [plan.steps])
        # A range may pass over lengths that no ring or star has.
        lengths = [k for k in lengths if k < 1 or plan.model.topology.has(k)] or lengths
        for k in lengths:
            if not 1 <= k <= plan.steps:
                raise FlatigwError(f"{self._path} has no length {k}; it has 1 to {plan.steps}")
            plan.model.topology.require(k)
            if not (plan.has_every_length or k in plan.lengths):
                raise FlatigwError(f"{self._path} did not keep length {k}; see the key `lengths`")
            if not self._estimates.reached([k]):
                raise FlatigwError(f"{self._path} holds no walk that reached length {k}")
        return lengths

    def rows(self, steps: Lengths, every: bool = False) -> Iterable[DosRow]:
        return map(self._estimates.row, self.lengths(steps, every))

    def rows_with_bins(self, steps: Lengths, every: bool = False) -> Iterable[DosRow]:
        """For tables that list the bins of one run."""
        if isinstance(self._estimates, Mixture):
            raise FlatigwError(
                "a combination has no bins of its own; ask each result for this table"
            )
        return self.rows(steps, every)

    def conditions(
        self,
        given: Sequence[Numbers],
        temperatures: Sequence[float] = MANY_TEMPERATURES,
        fields: Sequence[float] = (),
    ) -> Conditions:
        """`given` has the temperatures and both fields. What is None follows the run's own.

        Failing that, it is `temperatures`, `fields`, or no field.
        """
        plan, lists = self._plan, []
        for axis, own in enumerate(given):
            usual = (temperatures, fields, ())[axis]
            if own is not None:
                chosen = arguments.finite("fields", own) if axis else arguments.temperatures(own)
                if (chosen if axis else np.isfinite(chosen)).any():
                    self.require(axis)
            elif (span := plan.wanted.span(axis)) and (usual or span[0] == span[1]):
                chosen = np.unique(np.linspace(*span, 41 if len(usual) > 10 else 3))
                with np.errstate(divide="ignore"):
                    chosen = chosen if axis else 1 / chosen[::-1]
                chosen = np.array([float(f"{one:.15g}") for one in chosen])  # 1/(1/T) may not be T
            elif axis:
                chosen = np.array(usual or [0.0])
            else:
                scale = contact_energy(plan.model)
                chosen = scale * np.array(usual if plan.model.has_energy and usual else [np.inf])
            lists.append(chosen)
        return Conditions.grid(*lists)

    def point(self, given: Sequence[Numbers]) -> Conditions:
        at = self.conditions(given, ())
        arguments.single("each of temperature and the fields", at.temperature)
        return at

    def line(self, variable: str | None, usual: int, given: Sequence[Numbers]) -> Line:
        name = arguments.choice("variable", variable or AXIS_COLUMNS[usual], AXIS_COLUMNS)
        self.require(along := AXIS_COLUMNS.index(name))
        at = self.point(given)
        fields = [float(1 / at.temperature[0]), float(at.field[0]), float(at.field2[0])]
        if fields[along] and given[along] is not None:
            raise FlatigwError(f"the field of {name} varies, so it cannot also be held fixed")
        return Line.through(fields, along)

    def range(self, window: Window, parity: str) -> Range:
        chosen = Range(arguments.window(window), arguments.choice("parity", parity, Range.PARITIES))
        if chosen.window and not chosen.lengths(self._estimates, chosen.window):
            first, last = chosen.window
            raise FlatigwError(f"{self._path} has no length with errors from {first} to {last}")
        return chosen

    def require(self, axis: int) -> None:
        """That the run has m (0), s (1) or s2 (2)."""
        if axis == 0 and not self._plan.model.has_energy:
            raise FlatigwError(
                f"{self._path} left contacts out, so it has no temperature but inf; use `fields`"
            )
        if axis > len(self._plan.model.counts):
            lack = "no second axis" if axis == 1 else "no second count s2"
            raise FlatigwError(f"{self._path} has {lack}; a run needs the key axis")


def chosen_for_zeros(estimates: Estimates) -> list[DosRow]:
    """The job's `zeros`; by default N, its half and quarter, and the longest trusted length."""
    job = estimates.job
    if not isinstance(job.zeros, str):
        return [estimates.row(k) for k in estimates.reached(job.zeros)]
    wanted = {job.steps, job.steps // 2, job.steps // 4, health.trusted_steps(estimates)}
    rows = map(estimates.row, estimates.reached(sorted(wanted & set(job.lengths))))
    return [row for row in rows if zeros.degree(row) <= zeros.MAX_AUTOMATIC_DEGREE]
