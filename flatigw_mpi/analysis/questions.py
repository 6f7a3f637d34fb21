"""What a table was asked for: the lengths and fields, checked against a result, with defaults."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from flatigw_mpi.analysis import arguments, health
from flatigw_mpi.analysis.critical import zeros
from flatigw_mpi.analysis.critical.extrapolation import Range
from flatigw_mpi.analysis.estimate.estimates import Estimates
from flatigw_mpi.analysis.estimate.rows import DosRow
from flatigw_mpi.analysis.thermo.conditions import Conditions
from flatigw_mpi.analysis.thermo.line import Line, Scan
from flatigw_mpi.analysis.thermo.mixture import Mixture
from flatigw_mpi.errors import FlatigwError, unknown
from flatigw_mpi.models.model import AXIS_COLUMNS
from flatigw_mpi.models.theory import contact_energy
from flatigw_mpi.plans.ensemble import HELD_KEYS

Lengths = int | str | Iterable[int] | None
Numbers = float | str | Iterable[float] | None
Window = Iterable[int] | str | None
Labels = dict[str, Any]
_FEW, _MARGIN = 10, 1.5  # a default range goes this factor past a transition
# In units of a contact's energy.
MANY_TEMPERATURES = tuple(np.geomspace(0.5, 16, 101))
FEW_TEMPERATURES = (np.inf, 4.0, 2.0, 1.0)
MANY_FIELDS = tuple(np.linspace(-1, 2, 31))


class Asked(NamedTuple):
    temperatures: Numbers = None
    fields: Numbers = None
    fields2: Numbers = None
    couplings: Numbers = None
    couplings2: Numbers = None

    @classmethod
    def by_name(cls, named: Mapping[str, Numbers], *first: Numbers) -> "Asked":
        """The names may be singular."""
        plurals = {arguments.PLURALS.get(name, name): value for name, value in named.items()}
        for name in plurals.keys() - cls._fields:
            raise unknown("argument", name, cls._fields)
        return cls(*first)._replace(**plurals)


def _along_beta(fixed: Sequence[float], coupled: Sequence[bool]) -> Line:
    """`fixed` has the field of each further count, or else its coupling."""
    fields, couplings = (
        np.append(0, np.where(coupled, *pair)) for pair in ((0, fixed), (fixed, 0))
    )
    return Line(0, tuple(fields.tolist()), tuple(couplings.tolist()))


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
        given: Asked,
        temperatures: Sequence[float] = MANY_TEMPERATURES,
        fields: Sequence[float] = (),
    ) -> Conditions:
        """What is not given follows the run's own; or else `temperatures`, `fields`, or no field.

        A long list of defaults is stretched, until it takes in the transition.
        """
        lists, coupled = list[Any](), list[bool]()
        for axis, (field, coupling) in enumerate([given[1::2], given[2::2]], 1):
            if field is not None and coupling is not None:
                raise FlatigwError("a field and a coupling of one count say the same; give one")
            own = (
                self._plan.wanted.couplings[axis]
                if field is None and coupling is None
                else coupling
            )
            typed = field if own is None else own
            lists.append(None if typed is None else arguments.finite("fields and couplings", typed))
            coupled.append(own is not None)
            if typed is not None and np.any(lists[-1]):
                self.require(axis)
        has_energy = self._plan.model.has_energy or any(coupled)
        if given.temperatures is not None:
            chosen = arguments.temperatures(given.temperatures)
            if not has_energy and np.isfinite(chosen).any():
                self.require(0)
        elif (chosen := self._of_the_run(0, temperatures)) is None:
            chosen = contact_energy(self._plan.model) * np.array(
                temperatures if has_energy and temperatures else [np.inf]
            )
            if len(chosen) > _FEW:
                fixed = [0.0 if own is None else float(own[0]) for own in lists]
                chosen = self._round_the_peaks(chosen, _along_beta(fixed, coupled))
        for axis, usual in enumerate((fields, ()), 1):
            if lists[axis - 1] is None and (found := self._of_the_run(axis, usual)) is not None:
                lists[axis - 1] = found
            elif lists[axis - 1] is None:
                ends = self.field_range(axis, chosen, usual[0], usual[-1]) if usual else (0, 0)
                lists[axis - 1] = np.linspace(ends[0], ends[1], len(usual) or 1)
        return Conditions.grid(chosen, lists[0], lists[1], coupled)

    def _of_the_run(self, axis: int, usual: Sequence[float]) -> Any:
        """Its held value; or points in its window, if the table wants several."""
        span = self._plan.wanted.span(axis) or (None if axis else self._plan.wanted.betas)
        if not (span and (usual or span[0] == span[1])):
            return None
        chosen = np.unique(np.linspace(*span, 41 if len(usual) > _FEW else 3))
        with np.errstate(divide="ignore"):
            chosen = chosen if axis else 1 / chosen[::-1]
        return np.array([float(f"{one:.15g}") for one in chosen])  # 1/(1/T) may not be T

    def _scans(self, lines: Iterable[Line]) -> list[Scan]:
        return [Scan(row, line) for line in lines for row in self.rows(None)]

    def _round_the_peaks(self, usual: np.ndarray, line: Line) -> np.ndarray:
        peaks = [1 / one.fastest_change() for one in self._scans([line])]
        low, high = (
            min(usual[0], *np.divide(peaks, _MARGIN)),
            max(usual[-1], *np.multiply(peaks, _MARGIN)),
        )
        return np.geomspace(low, high, len(usual))

    def field_range(
        self, axis: int, temperatures: Any, low: float, high: float
    ) -> tuple[float, float]:
        """From `low` to `high`, or further if the count changes fastest near or beyond an end."""
        fields = self._plan.wanted.fields[1:]
        extremes = (np.min(temperatures), np.max(temperatures))
        scans = self._scans(Line.through((1 / t, *fields), axis) for t in extremes if t)
        ends = [
            np.round(_MARGIN * scan.fastest_change(), 1)
            for scan in scans
            if self._plan.model.counts
        ]
        if ends and self._plan.model.axes[axis].field_range[0] >= 0:  # either sign does the same
            ends = np.abs(ends).tolist()
        return min([low, *ends]), max([high, *ends])

    def at_fixed(self, axis: int, given: Asked) -> Conditions:
        """For a count with fixed values, which has no field unless one is given.

        Its free energy needs a finite temperature, even where m is left out.
        """
        if axis and all(one is None for one in given[axis::2]):
            is_athermal = not self._plan.model.has_energy
            given = given._replace(**{given._fields[axis + 2 * is_athermal]: 0.0})
        return self.conditions(given, FEW_TEMPERATURES[1:])

    def lines(self, variable: str | None, usual: int, given: Asked) -> list[tuple[Line, Labels]]:
        """One along that count's field for each value of the others, with what tells them apart."""
        name = arguments.choice("variable", variable or AXIS_COLUMNS[usual], AXIS_COLUMNS)
        along, own = AXIS_COLUMNS.index(name), (given[:1], given[1::2], given[2::2])
        typed = (arguments.numbers("the fields", one) for one in own[along] if one is not None)
        if any(np.any(one if along else np.isfinite(one)) for one in typed):
            raise FlatigwError(f"the field of {name} varies, so it cannot also be held fixed")
        at = self.conditions(given._replace(**{given._fields[along]: 0.0 if along else np.inf}), ())
        coupled = [one is not None for one in at[3:]]
        if along or not any(coupled):
            self.require(along)
        found = []
        for point in map(at.at, range(len(at.temperature))):
            fixed = [
                float(h if c is None else c) for h, c in zip(point[1:3], point[3:], strict=True)
            ]
            line = Line.through(list(map(float, (1 / point.temperature, *point[1:3]))), along)
            labels = self.labels(at, point)
            labels.pop(HELD_KEYS[along], None)
            found.append((line if along else _along_beta(fixed, coupled), labels))
        return found

    def labels(self, every: Conditions, point: Conditions) -> Labels:
        """The couplings of a point, and whatever else differs among the points."""
        columns = every.columns(self._plan)
        replaced = [name.replace("coupling", "field") for name in columns if "coupling" in name]
        shown = (n for n, own in columns.items() if "coupling" in n or len(set(own)) > 1)
        return {name: getattr(point, name) for name in shown if name not in replaced}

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
                f"{self._path} left contacts out, so it has no temperature but inf; "
                "give a coupling, or ask for the table `fields`"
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
