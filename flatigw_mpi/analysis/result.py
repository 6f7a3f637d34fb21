"""The public face of the analysis: one method for each table."""

import copy
from collections.abc import Callable, Sequence
from html import escape
from typing import Any

import numpy as np

from flatigw_mpi.analysis import arguments, conformations, folding, health, resampling
from flatigw_mpi.analysis.conformations import Conformation
from flatigw_mpi.analysis.critical import exponents, theta, transition, zeros
from flatigw_mpi.analysis.critical.exponents import Exponents
from flatigw_mpi.analysis.critical.theta import Theta
from flatigw_mpi.analysis.critical.transition import Transition
from flatigw_mpi.analysis.critical.zeros import Zeros
from flatigw_mpi.analysis.docstrings import documented
from flatigw_mpi.analysis.estimate.estimates import Estimates
from flatigw_mpi.analysis.folding import Folding
from flatigw_mpi.analysis.questions import (
    FEW_TEMPERATURES,
    MANY_FIELDS,
    MANY_TEMPERATURES,
    Asked,
    Lengths,
    Numbers,
    Questions,
    Window,
    chosen_for_zeros,
)
from flatigw_mpi.analysis.resampling import Jackknife
from flatigw_mpi.analysis.table import stacked
from flatigw_mpi.analysis.thermo import canonical, dos, peaks, profile, sizes, structure
from flatigw_mpi.analysis.thermo.canonical import Fields, Thermo
from flatigw_mpi.analysis.thermo.conditions import Conditions
from flatigw_mpi.analysis.thermo.dos import Counts, Dos, Histogram, Microcanonical
from flatigw_mpi.analysis.thermo.mixture import Gap, Mixture
from flatigw_mpi.analysis.thermo.peaks import Peak
from flatigw_mpi.analysis.thermo.profile import Profile
from flatigw_mpi.analysis.thermo.sizes import Observables, Sizes
from flatigw_mpi.analysis.thermo.structure import Knots, Structure
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.job.spec import Job
from flatigw_mpi.models.model import AXIS_COLUMNS


def _over_conditions(*usual: Sequence[float]) -> Callable[[Any], Callable[..., Any]]:
    """For a table over lengths, temperatures and fields, with the defaults of the last two."""

    def decorate(table: Callable[..., Any]) -> Callable[..., Any]:
        def method(
            self: "Result",
            steps: Lengths = None,
            temperatures: Numbers = None,
            fields: Numbers = None,
            fields2: Numbers = None,
            *,
            couplings: Numbers = None,
            couplings2: Numbers = None,
        ) -> Any:
            at = self._ask.conditions(
                Asked(temperatures, fields, fields2, couplings, couplings2), *usual
            )
            return table(self, self._ask.lengths(steps), at)

        method.__annotations__["return"] = table.__annotations__["return"]
        for name in ("__name__", "__qualname__", "__doc__"):
            setattr(method, name, getattr(table, name))
        return method

    return decorate


@documented
@arguments.in_either_number
class Result:
    """A sampled or enumerated density of states. Get one from `load`, `run` or `combine`.

    Most methods return a `Table`. An estimate `x` in it comes with its standard error `x_error`.
    The column `reliable` says whether a row is fit to publish with that error.

    Attributes
    ----------
    path : str
        The file that it was read from.
    """

    def __init__(self, estimates: Estimates, path: str, stored_zeros: Zeros | None = None) -> None:
        self._estimates, self._stored_zeros, self.path = estimates, stored_zeros, path

    def __repr__(self) -> str:
        job = self.job
        return f"<Result {self.path!r}: {job.lattice}, {job.steps} steps, {job.sampler}>"

    def _repr_html_(self) -> str:
        status = self.status()
        facts = {
            "model": ", ".join([f"{self.job.lattice} lattice", *self.job.model.traits]),
            **{name: status[name] for name in ("steps", "sampler", "state", "attempts")},
            "trusted up to N": status["trusted_steps"],
            "reliable bins at N": f"{status['reliable_bins']} of {status['visited_bins']}",
        }
        rows = (
            f"<tr><th>{name}</th><td>{escape(str(fact))}</td></tr>" for name, fact in facts.items()
        )
        return f"<table><caption>{escape(self.path)}</caption>{''.join(rows)}</table>"

    @property
    def _ask(self) -> Questions:
        return Questions(self._estimates, self.path)

    @property
    def job(self) -> Job:
        """The job that made it, with each key as an attribute, as in `result.job.steps`."""
        return self._estimates.job

    @property
    def runs(self) -> tuple[Job, ...]:
        """The job of each run inside: several after a merge or `combine`, and otherwise one."""
        if isinstance(self._estimates, Mixture):
            return tuple(run.job for run in self._estimates.runs)
        return self._estimates.run.parts or (self.job,)

    def status(self) -> dict[str, Any]:
        """How far the run has come, and how far it can be trusted.

        Gives what `flatigw status --json` prints, such as `state` and `trusted_steps`.

        >>> longest = result.status()["trusted_steps"]
        """
        return {"file": self.path} | health.status(self._estimates)

    def dos(self, steps: Lengths = None) -> Dos:
        """The density of states: ln g, where g counts the polymers in a bin.

        A run that holds one of several counts gives ln Σ g·exp(field × count) over that count.
        The column of the held count then has its mean.

        Gives one row for each visited bin, by default at every length.

        >>> table = result.dos(20)
        >>> contacts, ln_g = table.contacts, table.ln_g
        """
        return dos.dos(self._ask.rows_with_bins(steps, every=True))

    def histogram(self, steps: Lengths = None) -> Histogram:
        """The histogram H(m): how often the sampler visited each m.

        Gives H, H/max H, and min H/max H from 0.2 to 0.7 of the largest m. By default that is at
        every length.

        >>> flatness = result.histogram(20).flatness[0]
        """
        return dos.histogram(
            self._estimates, (row.steps for row in self._ask.rows_with_bins(steps, True))
        )

    def counts(self, steps: Lengths = None) -> Counts:
        """The number of all polymers, c = Σ g, and the connective constant μ.

        μ comes from the lengths N and N/2, through c ∝ μ^N N^(γ-1) with the known γ.

        Gives one row for each length, by default for all.

        >>> mu = result.counts(20).connective_constant
        """
        return dos.counts(self._estimates, self._ask.lengths(steps, every=True))

    def microcanonical(self, steps: Lengths = None) -> Microcanonical:
        """The inverse temperature that belongs to each energy: β = Δ ln g / ΔE.

        Gives one row for each pair of neighbouring bins.

        >>> beta = result.microcanonical().beta
        """
        self._ask.require(0)
        return dos.microcanonical(self._ask.rows_with_bins(steps))

    @_over_conditions(MANY_TEMPERATURES)
    def thermo(self, lengths: list[int], at: Conditions) -> Thermo:
        """The thermodynamics of the whole polymer, whose energy E includes -coupling × s.

        The free energy is -T ln Z, the energy is ⟨E⟩, and the specific heat is (⟨E²⟩ - ⟨E⟩²)/T².

        Gives one row for each length, temperature and field.

        >>> heat = result.thermo(20, "1:3:21").specific_heat
        """
        if at.coupling is None and at.coupling2 is None:
            self._ask.require(0)
        return canonical.thermo(self._ask.rows(lengths), at)

    def peak(
        self,
        steps: Lengths = None,
        variable: str | None = None,
        **conditions: Numbers,
    ) -> Peak:
        """The highest peak of the specific heat, as T varies at fixed couplings or fields.

        With `variable="s"` the coupling varies instead, at a fixed `temperature`.

        Gives its place and its height, for each length that has a peak.

        >>> where = result.peak().temperature
        """
        return self._peaks(steps, variable, conditions, only_highest=True)

    def peaks(
        self, steps: Lengths = None, variable: str | None = None, **conditions: Numbers
    ) -> Peak:
        """Every peak of the specific heat along such a line, from hot to cold.

        Gives one row for each peak.

        >>> where = wall.peaks(coupling=1).temperature
        """
        return self._peaks(steps, variable, conditions, only_highest=False)

    def _peaks(self, steps: Lengths, variable: str | None, given: Any, only_highest: bool) -> Peak:
        lines, labels = zip(*self._ask.lines(variable, 0, Asked.by_name(given)), strict=True)
        if any(line.axis and not line.base[0] for line in lines):
            raise FlatigwError("a peak along a coupling needs a finite temperature")
        return stacked(
            [peaks.peaks(self._ask.rows(steps), one, only_highest) for one in lines], labels
        )

    def profile(
        self,
        steps: Lengths = None,
        temperatures: Numbers = None,
        variable: str | None = None,
        **conditions: Numbers,
    ) -> Profile:
        """The free energy -T ln Z(s) at each fixed value of s, its probability, and its slope.

        For an extension the slope is the force at that fixed distance. s has no field or coupling
        unless one is given here. `variable` may also be `"s2"` or `"contacts"`.

        Gives one row for each length, temperature and value that occurs.

        >>> barrier = wall.profile(temperatures=2).free_energy
        """
        usual = "s" if self.job.model.counts or not self.job.go else "contacts"
        axis = AXIS_COLUMNS.index(arguments.choice("variable", variable or usual, AXIS_COLUMNS))
        self._ask.require(axis)
        at = self._ask.at_fixed(axis, Asked.by_name(conditions)._replace(temperatures=temperatures))
        return profile.profile(self._ask.rows_with_bins(steps), axis, at)

    @_over_conditions(MANY_TEMPERATURES)
    def sizes(self, lengths: list[int], at: Conditions) -> Sizes:
        """The squared end-to-end distance ⟨R_e²⟩ and radius of gyration ⟨R_g²⟩.

        `nu` is the effective exponent ln[⟨R_g²⟩(N) / ⟨R_g²⟩(N/2)] / (2 ln 2). The run needs
        `sizes = true`.

        Gives one row for each length, temperature and field.

        >>> size = result.sizes(20, [1, 2]).gyration_squared
        """
        return sizes.sizes(self._estimates, lengths, at)

    @_over_conditions(MANY_TEMPERATURES)
    def observables(self, lengths: list[int], at: Conditions) -> Observables:
        """The thermal average of each observable of the run, a plug-in's included.

        Gives one row for each length, observable, temperature and field, and for each `component`
        of an array.

        >>> means = result.observables(20, 2.0).value
        """
        return sizes.observables(self._estimates, lengths, at)

    @_over_conditions(FEW_TEMPERATURES, MANY_FIELDS)
    def fields(self, lengths: list[int], at: Conditions) -> Fields:
        """ln Z, and the means, variances and covariances of all counts.

        A polymer has the weight exp(-E/T + field·s + field2·s2).

        Gives one row for each length, temperature and field.

        >>> on_the_wall = wall.fields(temperatures=2, fields="0:1:11").s
        """
        self._ask.require(1)
        return canonical.fields(self._ask.rows(lengths), at)

    def zeros(
        self,
        steps: Lengths = None,
        variable: str | None = None,
        field: Numbers = None,
        temperature: Numbers = None,
        field2: Numbers = None,
        **conditions: Numbers,
    ) -> Zeros:
        """The Fisher zeros: the complex roots x of Z = Σ g(m)·x^m.

        Gives one row for each root, by default at the job's `zeros`. `leading` marks the one
        nearest to the positive real axis.

        >>> zeros = result.zeros(16)
        >>> leading = zeros[zeros.leading]
        """
        usual = zeros.usual_line(self._estimates.plan)
        given = Asked.by_name(conditions, temperature, field, field2)
        lines, labels = zip(*self._ask.lines(variable, usual.axis, given), strict=True)
        if steps is None and lines == (usual,) and self._stored_zeros and not labels[0]:
            return copy.deepcopy(self._stored_zeros)
        rows = chosen_for_zeros(self._estimates) if steps is None else list(self._ask.rows(steps))
        return stacked([zeros.zeros(rows, line) for line in lines], labels)

    def theta(self, window: Window = None, parity: str = "all") -> Theta:
        """The θ point, where a long polymer collapses, as x_c = exp(1/T).

        Each estimator finds a point x(N) at each length, and fits x(N) = x_c + corrections.

        Gives one row for each estimator. Quote `x_c` with its `total_error`.

        >>> fits = result.theta("10-20", "even")
        """
        self._ask.require(0)
        fits = theta.fits(self._estimates, self._ask.range(window, parity))
        return theta.theta(fits, self._estimates.plan)

    def transition(
        self,
        variable: str | None = None,
        temperature: Numbers = None,
        field: Numbers = None,
        field2: Numbers = None,
        window: Window = None,
        parity: str = "all",
        **conditions: Numbers,
    ) -> Transition:
        """A transition along the field of any count, as x_c = exp(field).

        At x_c the count grows as N^φ. The crossover exponent φ is fitted too. With a coupling and
        `variable="contacts"`, T varies at that fixed coupling.

        Gives one row for each estimator. Quote `x_c` with its `total_error`.

        >>> adsorption = wall.transition()
        """
        plan, given = self._estimates.plan, Asked.by_name(conditions, temperature, field, field2)
        has_coupling = given.couplings is not None or plan.wanted.couplings[1] is not None
        usual = 0 if has_coupling and temperature is None else transition.usual_variable(plan)
        lines, labels = zip(*self._ask.lines(variable, usual, given), strict=True)
        fits = (
            transition.fits(self._estimates, one, self._ask.range(window, parity)) for one in lines
        )
        return stacked(list(map(transition.transition, fits, [plan] * len(lines), lines)), labels)

    def exponents(
        self,
        temperature: Numbers = None,
        field: Numbers = None,
        field2: Numbers = None,
        window: Window = None,
        **conditions: Numbers,
    ) -> Exponents:
        """The exponents ν and γ, and the connective constant μ.

        They are fitted to ⟨R²⟩ ∝ N^(2ν) and Z ∝ μ^N N^(γ-1). Rings have α - 2 for γ - 1.

        Gives one row for each exponent. Quote `value` with its `total_error`.

        >>> fits = result.exponents()
        """
        at = self._ask.conditions(Asked.by_name(conditions, temperature, field, field2), ())
        lengths, places = self._ask.range(window, "even"), range(len(at.temperature))
        tables = [exponents.exponents(self._estimates, at.at([i]), lengths) for i in places]
        return stacked(tables, [self._ask.labels(at, at.at(i)) for i in places])

    @_over_conditions(FEW_TEMPERATURES)
    def contact_map(self, lengths: list[int], at: Conditions) -> Structure:
        """The probability that monomers i and j are in contact.

        Monomers count from 0. Every contact is included, whatever its energy.

        The run needs `measure = "contact_map"`.

        Gives one row for each pair i < j that has no bond.

        >>> pairs = shaped.contact_map(temperatures=1)
        """
        return structure.structure(self._estimates, "contact_map", lengths, at)

    @_over_conditions(FEW_TEMPERATURES)
    def end_distribution(self, lengths: list[int], at: Conditions) -> Structure:
        """The probability that the end-to-end distance lies in the shell from r to r + 1.

        The run needs `measure = "end_distribution"`.

        Gives one row for each shell `r`.

        >>> shells = shaped.end_distribution(temperatures=2)
        """
        return structure.structure(self._estimates, "end_distribution", lengths, at)

    @_over_conditions(FEW_TEMPERATURES)
    def internal_distances(self, lengths: list[int], at: Conditions) -> Structure:
        """The mean squared distance between two monomers, against the bonds between them.

        The run needs `measure = "internal_distances"`.

        Gives one row for each `separation`.

        >>> distances = shaped.internal_distances(temperatures=2)
        """
        return structure.structure(self._estimates, "internal_distances", lengths, at)

    @_over_conditions(FEW_TEMPERATURES)
    def density(self, lengths: list[int], at: Conditions) -> Structure:
        """The mean number of monomers in each layer above a wall.

        Without a wall, it is the number at a distance of r to r + 1 from the centre of mass.

        The run needs `measure = "density"`.

        Gives one row for each `layer`, or each shell `r`.

        >>> profile = shaped.density(temperatures=2)
        """
        return structure.structure(self._estimates, "density", lengths, at)

    @_over_conditions(FEW_TEMPERATURES)
    def structure_factor(self, lengths: list[int], at: Conditions) -> Structure:
        """S(q) = Σ ⟨exp(i q·r)⟩ / n over all separations r of n monomers, for q of any direction.

        The run needs `measure = "structure_factor"`.

        Gives one row for each of 33 wave numbers `q`, from 2π/256 to 2π.

        >>> scattering = shaped.structure_factor(temperatures=2)
        """
        return structure.structure(self._estimates, "structure_factor", lengths, at)

    @_over_conditions(FEW_TEMPERATURES)
    def shape(self, lengths: list[int], at: Conditions) -> Structure:
        """The eigenvalues λ of the gyration tensor, largest first, and the asphericity.

        In d dimensions that is ⟨Σ (λ_a - λ_b)² / ((d - 1)(Σ λ)²)⟩ over a < b.
        It is 0 for a ball and 1 for a rod.

        The run needs `measure = "shape"`.

        Gives one row for each `quantity`.

        >>> axes = shaped.shape(temperatures=2)
        """
        return structure.structure(self._estimates, "shape", lengths, at)

    @_over_conditions(FEW_TEMPERATURES)
    def knots(self, lengths: list[int], at: Conditions) -> Knots:
        """The probability of each knot, told by its Alexander polynomial.

        The run needs `knots = true`.

        Gives one row for each `knot`: `0_1` (the unknot), `3_1`, `4_1`, `5_1`, `5_2` and `other`.

        >>> table = ring.knots(temperatures=2)
        >>> trefoil = table[table.knot == "3_1"]
        """
        return structure.knots(self._estimates, lengths, at)

    def folding(self) -> Folding:
        """The lowest energy, its degeneracy and one structure, and the temperature of folding.

        Rotations and reflections of a structure count as one. Only an exact count proves that no
        lower energy exists.

        Gives one row. What a sequence lacks, such as a peak of the specific heat, is NaN.

        >>> moves = protein.folding().structure[0]
        """
        return folding.folding(self._estimates)

    def conformations(self, steps: int | None = None, **conditions: Numbers) -> list[Conformation]:
        """The saved polymers of one length, one for each m, from coil to globule.

        With temperatures, fields or couplings there is one for each of those instead: that from
        the likeliest bin there. The run needs the key `conformations`.

        Gives a list, by default of the longest saved. Each entry has `positions`, `bonds`,
        `steps`, `contacts`, `s`, `s2` and `sequence`.

        >>> globule = shaped.conformations(temperature=0.3)[0].positions
        """
        longest = max(self.job.plan.conformations, default=self.job.steps)
        chosen = int(
            arguments.single("steps", np.array(arguments.lengths(steps, self.job) or [longest]))
        )
        given = Asked.by_name(conditions)
        at = self._ask.conditions(given, ()) if any(one is not None for one in given) else None
        return conformations.conformations(self._estimates, chosen, at)

    def jackknife(self, function: Callable[["Result"], Any]) -> Jackknife:
        """The error of any quantity of your own.

        With n walkers and the values f_i that leave out one each, it is √[(n - 1)·var(f_i)].

        Gives a named tuple of `value`, `error`, `covariance` and `samples`.

        >>> step = result.jackknife(lambda one: one.thermo(20, 2).energy - one.thermo(18, 2).energy)
        """
        return jackknife_of([self], function)


def estimates_of(result: Result) -> Estimates:
    """For the package's own use, as are the functions below: the arrays behind a result."""
    return result._estimates


def combination(results: Sequence[Result]) -> tuple[Result, list[Gap]]:
    mixture = Mixture([result._estimates for result in results])
    return Result(mixture, f"{results[0].path} and others"), mixture.gaps(mixture.plan.steps)


def questions_to(result: Result) -> Questions:
    return result._ask


def jackknife_of(results: list[Result], function: Callable[..., Any]) -> Jackknife:
    if not callable(function):
        raise FlatigwError("jackknife needs a function of the samples")

    def of_estimates(samples: list[Estimates]) -> Any:
        return function(*(Result(one, r.path) for one, r in zip(samples, results, strict=True)))

    return resampling.resample(of_estimates, [result._estimates for result in results])
