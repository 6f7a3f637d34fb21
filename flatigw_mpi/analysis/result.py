"""The public face of the analysis: one method for each table of docs/analysis.md."""

import copy
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from flatigw_mpi.analysis import arguments, conformations, health, resampling
from flatigw_mpi.analysis.conformations import Conformation
from flatigw_mpi.analysis.critical import exponents, theta, transition, zeros
from flatigw_mpi.analysis.critical.exponents import Exponents
from flatigw_mpi.analysis.critical.extrapolation import Range
from flatigw_mpi.analysis.critical.theta import Theta
from flatigw_mpi.analysis.critical.transition import Transition
from flatigw_mpi.analysis.critical.zeros import Zeros
from flatigw_mpi.analysis.estimate.estimates import Estimates
from flatigw_mpi.analysis.estimate.rows import DosRow
from flatigw_mpi.analysis.resampling import Jackknife
from flatigw_mpi.analysis.thermo import canonical, dos, peaks, sizes
from flatigw_mpi.analysis.thermo.canonical import Fields, Thermo
from flatigw_mpi.analysis.thermo.conditions import Conditions
from flatigw_mpi.analysis.thermo.dos import Counts, Dos, Histogram, Microcanonical
from flatigw_mpi.analysis.thermo.peaks import Peak
from flatigw_mpi.analysis.thermo.sizes import Observables, Sizes
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job.spec import Job
from flatigw_mpi.models.model import AXIS_COLUMNS

Lengths = int | str | Iterable[int] | None
Numbers = float | Iterable[float] | None
Window = Iterable[int] | str | None

DEFAULT_TEMPERATURES = np.geomspace(0.5, 16, 101)
DEFAULT_FIELDS = np.linspace(-1, 2, 31)
_TEMPERATURES_WITH_FIELDS = (np.inf, 4.0, 2.0, 1.0)


class Result:
    """A sampled or enumerated density of states. Get one from `load` or `run`.

    Tables are frozen dataclasses of equal-length numpy columns. `steps` is one length or several.
    """

    def __init__(self, estimates: Estimates, path: str, stored_zeros: Zeros | None = None) -> None:
        self._estimates, self._stored_zeros, self.path = estimates, stored_zeros, path

    def __repr__(self) -> str:
        job = self.job
        return f"<Result {self.path!r}: {job.lattice}, {job.steps} steps, {job.sampler}>"

    @property
    def job(self) -> Job:
        """The resolved job, with each key as an attribute."""
        return self._estimates.job

    @property
    def runs(self) -> tuple[Job, ...]:
        """The job of each run inside: several after a merge, and otherwise one."""
        return self._estimates.run.parts or (self.job,)

    def status(self) -> dict[str, Any]:
        """Progress and health, as `flatigw status --json` prints them."""
        return {"file": self.path} | health.status(self._estimates)

    def dos(self, steps: Lengths = None) -> Dos:
        """ln g in each visited bin; by default at every length."""
        return dos.dos(self._rows(steps, every=True))

    def histogram(self, steps: Lengths = None) -> Histogram:
        """H over its maximum, and its flatness; by default at every length."""
        return dos.histogram(self._estimates, self._lengths(steps, every=True))

    def counts(self, steps: Lengths = None) -> Counts:
        """ln c_N, the connective constant and the attrition; by default at every length."""
        return dos.counts(self._estimates, self._lengths(steps, every=True))

    def microcanonical(self, steps: Lengths = None) -> Microcanonical:
        """β(m) = -d ln g/dm between neighbouring bins."""
        self._require(0)
        return dos.microcanonical(self._rows(steps))

    def thermo(self, steps: Lengths = None, temperatures: Numbers = None) -> Thermo:
        """Free energy, energy, entropy and specific heat of the whole walk."""
        self._require(0)
        return canonical.thermo(self._rows(steps), self._temperatures(temperatures))

    def peak(self, steps: Lengths = None) -> Peak:
        """Position and height of the specific heat's highest peak."""
        self._require(0)
        return peaks.peaks(self._rows(steps), only_highest=True)

    def peaks(self, steps: Lengths = None) -> Peak:
        """Every peak of the specific heat, from hot to cold."""
        self._require(0)
        return peaks.peaks(self._rows(steps), only_highest=False)

    def sizes(
        self,
        steps: Lengths = None,
        temperatures: Numbers = None,
        fields: Numbers = None,
        fields2: Numbers = None,
    ) -> Sizes:
        """⟨R_e²⟩, ⟨R_g²⟩, their ratio, the effective ν, and their parts along and across a wall."""
        conditions = conditions_for(self, temperatures, fields, fields2)
        return sizes.sizes(self._estimates, self._lengths(steps), conditions)

    def observables(
        self,
        steps: Lengths = None,
        temperatures: Numbers = None,
        fields: Numbers = None,
        fields2: Numbers = None,
    ) -> Observables:
        """The mean of each observable of the run, a plug-in's included."""
        conditions = conditions_for(self, temperatures, fields, fields2)
        return sizes.observables(self._rows(steps), conditions)

    def fields(
        self,
        steps: Lengths = None,
        temperatures: Numbers = None,
        fields: Numbers = None,
        fields2: Numbers = None,
    ) -> Fields:
        """Means and fluctuations under the weight exp(m/T + field·s + field2·s2)."""
        self._require(1)
        if temperatures is None and self.job.contacts:
            betas = self.job.plan.wanted.wanted_betas
            temperatures = _temperatures_of(betas, 3) if betas else _TEMPERATURES_WITH_FIELDS
        strengths = DEFAULT_FIELDS if fields is None else fields
        conditions = conditions_for(self, temperatures, strengths, fields2)
        return canonical.fields(self._rows(steps), conditions)

    def zeros(
        self,
        steps: Lengths = None,
        variable: str | None = None,
        field: float = 0.0,
        temperature: float = np.inf,
        field2: float = 0.0,
    ) -> Zeros:
        """Fisher zeros; by default at the lengths that the job chose.

        They are in the weight of "contacts", "s" or "s2", with the other fields held fixed.
        """
        usual = zeros.usual_variable(self.job.plan)
        along, held = line_of(self, variable, usual, (temperature, field, field2))
        if steps is None and along == usual and not any(held) and self._stored_zeros:
            return copy.deepcopy(self._stored_zeros)
        rows = chosen_for_zeros(self._estimates) if steps is None else self._rows(steps)
        return zeros.zeros(rows, along, held)

    def theta(self, window: Window = None, parity: str = "all") -> Theta:
        """The θ point by each estimator, from the lengths in `window` of that parity."""
        self._require(0)
        return theta.theta(theta.fits(self._estimates, self._range(window, parity)), self.job.plan)

    def transition(
        self,
        variable: str | None = None,
        temperature: float = np.inf,
        field: float = 0.0,
        field2: float = 0.0,
        window: Window = None,
        parity: str = "all",
    ) -> Transition:
        """A transition along "s" (the default, if there is one), "s2" or "contacts"."""
        usual = int(bool(self.job.model.counts))
        along, held = line_of(self, variable, usual, (temperature, field, field2))
        fits = transition.fits(self._estimates, along, held, self._range(window, parity))
        return transition.transition(fits, self.job.plan)

    def exponents(
        self,
        temperature: float | None = None,
        field: float = 0.0,
        field2: float = 0.0,
        window: Window = None,
    ) -> Exponents:
        """ν, γ and μ; by default at the job's own temperature, or without attraction."""
        if temperature is None:
            temperature = self.job.temperature or np.inf
        at = conditions_for(self, temperature, field or None, field2 or None)
        arguments.single("each of temperature and the fields", at.temperature)
        return exponents.exponents(self._estimates, at, self._range(window, "even"))

    def conformations(self, steps: int | None = None) -> list[Conformation]:
        """The saved walks of one length, from coil to globule; by default the longest."""
        longest = max(self.job.conformations, default=self.job.steps)
        chosen = arguments.single(
            "steps", np.array(arguments.lengths(steps, self.job) or [longest])
        )
        return conformations.conformations(self._estimates.run, int(chosen))

    def jackknife(self, function: Callable[["Result"], Any]) -> Jackknife:
        """The value, error and covariance of `function(sample)`, a number or an array.

        A sample has the tables of this result at its kept lengths, with one walker left out.
        """
        return jackknife_of([self], function)

    def _lengths(self, steps: Lengths, every: bool = False) -> list[int]:
        lengths = arguments.lengths(steps, self.job)
        if lengths is None:
            return self._estimates.reached(None if every else [self.job.steps])
        for k in lengths:
            if not 1 <= k <= self.job.steps:
                raise FlatigwError(f"{self.path} has no length {k}; it has 1 to {self.job.steps}")
            if not self._estimates.reached([k]):
                raise FlatigwError(f"{self.path} holds no walk that reached length {k}")
            if not (self.job.plan.has_every_length or k in self.job.lengths):
                raise FlatigwError(f"{self.path} did not keep length {k}; see the key `lengths`")
        return lengths

    def _rows(self, steps: Lengths, every: bool = False) -> Iterable[DosRow]:
        return map(self._estimates.row, self._lengths(steps, every))

    def _temperatures(self, temperatures: Numbers) -> np.ndarray:
        if temperatures is not None:
            return arguments.temperatures(temperatures)
        betas = self.job.plan.wanted.wanted_betas
        return _temperatures_of(betas, 41) if betas else DEFAULT_TEMPERATURES.copy()

    def _range(self, window: Window, parity: str) -> Range:
        chosen = Range(arguments.window(window), arguments.choice("parity", parity, Range.PARITIES))
        if chosen.window and not chosen.lengths(self._estimates, chosen.window):
            first, last = chosen.window
            raise FlatigwError(f"{self.path} has no length with errors from {first} to {last}")
        return chosen

    def _require(self, variable: int) -> None:
        """That the run has m (0), s (1) or s2 (2)."""
        if variable == 0 and not self.job.contacts:
            raise FlatigwError(
                f"{self.path} left contacts out, so it has no temperature but inf; use `fields`"
            )
        if variable > len(self.job.model.counts):
            lack = "no second axis" if variable == 1 else "no second count s2"
            raise FlatigwError(f"{self.path} has {lack}; a run needs the key axis")


def _temperatures_of(betas: tuple[float, float], count: int) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.asarray(1 / np.linspace(*betas[::-1], count if betas[0] < betas[1] else 1))


def estimates_of(result: Result) -> Estimates:
    """For the package's own use, as are the functions below: the arrays behind a result."""
    return result._estimates


def conditions_for(result: Result, temperatures: Numbers, *fields: Numbers) -> Conditions:
    strengths = []
    for variable, given in enumerate(fields, 1):
        strengths.append(arguments.finite("fields", 0 if given is None else given))
        if strengths[-1].any():
            result._require(variable)
    if not result.job.contacts and temperatures is None:
        temperatures = np.inf
    chosen = result._temperatures(temperatures)
    if np.isfinite(chosen).any():
        result._require(0)
    return Conditions.grid(chosen, *strengths)


def line_of(
    result: Result, variable: str | None, usual: int, held: tuple[Any, Any, Any]
) -> tuple[int, tuple[float, ...]]:
    """Which of m, s and s2 varies; and β and both fields, from a temperature and two fields."""
    along = AXIS_COLUMNS.index(
        arguments.choice("variable", variable or AXIS_COLUMNS[usual], AXIS_COLUMNS)
    )
    result._require(along)
    at = conditions_for(result, *held)
    arguments.single("each of temperature and the fields", at.temperature)
    fields = float(1 / at.temperature[0]), float(at.field[0]), float(at.field2[0])
    if fields[along]:
        raise FlatigwError(
            f"the field of {AXIS_COLUMNS[along]} varies, so it cannot also be held fixed"
        )
    return along, fields


def chosen_for_zeros(estimates: Estimates) -> list[DosRow]:
    """The job's `zeros`; by default N, its half and quarter, and the longest trusted length."""
    job = estimates.job
    if not isinstance(job.zeros, str):
        return [estimates.row(k) for k in estimates.reached(job.zeros)]
    wanted = {job.steps, job.steps // 2, job.steps // 4, health.trusted_steps(estimates)}
    rows = map(estimates.row, estimates.reached(sorted(wanted & set(job.lengths))))
    return [row for row in rows if zeros.degree(row) <= zeros.MAX_AUTOMATIC_DEGREE]


def jackknife_of(results: list[Result], function: Callable[..., Any]) -> Jackknife:
    if not callable(function):
        raise FlatigwError("jackknife needs a function of the samples")

    def of_estimates(samples: list[Estimates]) -> Any:
        return function(*(Result(one, r.path) for one, r in zip(samples, results, strict=True)))

    return resampling.resample(of_estimates, [result._estimates for result in results])
