"""The public face of the analysis: one method for each table of docs/analysis.md."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from flatigw_mpi.analysis import conformations, disorder, dos, health, sizes, thermo, theta, zeros
from flatigw_mpi.analysis.conformations import Conformation
from flatigw_mpi.analysis.disorder import Disorder
from flatigw_mpi.analysis.dos import Counts, Dos, Histogram, Microcanonical
from flatigw_mpi.analysis.rows import Row, Source
from flatigw_mpi.analysis.sizes import Sizes
from flatigw_mpi.analysis.thermo import Fields, Peak, Thermo
from flatigw_mpi.analysis.theta import Theta
from flatigw_mpi.analysis.zeros import Zeros
from flatigw_mpi.errors import FlatigwError, unknown
from flatigw_mpi.job.spec import Job

Lengths = int | Iterable[int] | None
Numbers = float | Iterable[float] | None

DEFAULT_TEMPERATURES = np.geomspace(0.5, 16, 101)
DEFAULT_FIELDS = np.linspace(-1, 2, 31)


class Result:
    """A sampled or enumerated density of states. Get one from `load` or `run`.

    Tables are frozen dataclasses of equal-length numpy columns. `steps` is one length or several.
    """

    def __init__(self, source: Source, path: str, stored_zeros: Zeros | None = None) -> None:
        self._source, self._stored_zeros, self.path = source, stored_zeros, path

    def __repr__(self) -> str:
        job = self.job
        return f"<Result {self.path!r}: {job.lattice}, {job.steps} steps, {job.sampler}>"

    @property
    def job(self) -> Job:
        """The resolved job, with each key as an attribute."""
        return self._source.job

    def status(self) -> dict[str, Any]:
        """Progress and health, as `flatigw status --json` prints them."""
        return {"file": self.path} | health.status(self._source)

    def dos(self, steps: Lengths = None) -> Dos:
        """ln g in each visited bin; by default at every length."""
        return dos.dos(self._rows(steps, every=True))

    def histogram(self, steps: Lengths = None) -> Histogram:
        """H over its maximum, and its flatness; by default at every length."""
        return dos.histogram(self._source, self._lengths(steps, every=True))

    def counts(self, steps: Lengths = None) -> Counts:
        """ln c_N, the connective constant and the attrition; by default at every length."""
        return dos.counts(self._source, self._lengths(steps, every=True))

    def microcanonical(self, steps: Lengths = None) -> Microcanonical:
        """β(m) = -d ln g/dm between neighbouring bins."""
        return dos.microcanonical(self._rows(steps))

    def thermo(self, steps: Lengths = None, temperatures: Numbers = None) -> Thermo:
        """Free energy, energy, entropy and specific heat of the whole walk."""
        return thermo.thermo(self._rows(steps), self._temperatures(temperatures))

    def peak(self, steps: Lengths = None) -> Peak:
        """Position and height of the specific heat's peak."""
        return thermo.peak(self._rows(steps))

    def sizes(self, steps: Lengths = None, temperatures: Numbers = None) -> Sizes:
        """⟨R_e²⟩, ⟨R_g²⟩, their ratio and the effective ν."""
        return sizes.sizes(self._source, self._lengths(steps), self._temperatures(temperatures))

    def fields(
        self, steps: Lengths = None, temperatures: Numbers = None, fields: Numbers = None
    ) -> Fields:
        """Means and fluctuations of m and s under the weight exp(m/T + field·s)."""
        self._require_axis()
        strengths = DEFAULT_FIELDS if fields is None else _finite("fields", fields)
        chosen = [np.inf, 4.0, 2.0, 1.0] if temperatures is None else temperatures
        return thermo.fields(self._rows(steps), self._temperatures(chosen), strengths)

    def zeros(
        self,
        steps: Lengths = None,
        variable: str | None = None,
        field: float = 0.0,
        temperature: float = np.inf,
    ) -> Zeros:
        """Fisher zeros; by default at the lengths that the job chose.

        With a second axis: in "contacts" at a fixed `field`, or in "s" at a fixed `temperature`.
        """
        usual = "contacts" if self.job.contacts else "s"
        variable = variable or usual
        if variable not in ("contacts", "s"):
            raise unknown("variable", variable, ("contacts", "s"))
        if variable == "s" or field:
            self._require_axis()
        beta = 1 / self._temperatures(temperature)[0]
        if field if variable == "s" else beta:
            raise FlatigwError(f"zeros in {variable} cannot also hold that variable's field fixed")
        other_field = beta if variable == "s" else _finite("field", field)[0]
        if steps is None and variable == usual and not other_field and self._stored_zeros:
            return self._stored_zeros
        rows = chosen_for_zeros(self._source) if steps is None else self._rows(steps)
        return zeros.zeros(rows, variable, other_field)

    def theta(self, window: tuple[int, int] | None = None, parity: str = "all") -> Theta:
        """The θ point by each estimator, from the lengths in `window` of that parity."""
        if parity not in ("all", "even", "odd"):
            raise unknown("parity", parity, ("all", "even", "odd"))
        if not self.job.contacts:
            raise FlatigwError("the θ point needs contacts, and this run left them out")
        if window and not self._source.reached(
            k for k in self.job.lengths if window[0] <= k <= window[1]
        ):
            raise FlatigwError(
                f"{self.path} has no length with errors from {window[0]} to {window[1]}"
            )
        return theta.theta(theta.fits(self._source, window, parity), self._source.record.is_exact)

    def conformations(self, steps: int | None = None) -> list[Conformation]:
        """The saved walks of one length, from coil to globule; by default the longest."""
        longest = max(self.job.conformations, default=self.job.steps)
        return conformations.conformations(self._source.record, steps or longest)

    def _lengths(self, steps: Lengths, every: bool = False) -> list[int]:
        if steps is None:
            return self._source.reached(None if every else [self.job.steps])
        lengths = list(steps) if isinstance(steps, Iterable) else [steps]
        for k in lengths:
            if not isinstance(k, int | np.integer) or not 1 <= k <= self.job.steps:
                raise FlatigwError(f"{self.path} has no length {k!r}; it has 1 to {self.job.steps}")
            if not self._source.reached([k]):
                raise FlatigwError(f"{self.path} holds no walk that reached length {k}")
        return [int(k) for k in lengths]

    def _rows(self, steps: Lengths, every: bool = False) -> Iterable[Row]:
        return map(self._source.row, self._lengths(steps, every))

    def _temperatures(self, temperatures: Numbers) -> np.ndarray:
        if temperatures is None:
            window = self.job.beta_window
            return 1 / np.linspace(*window[::-1], 41) if window else DEFAULT_TEMPERATURES.copy()
        chosen = _numbers("temperatures", temperatures)
        if not (np.abs(chosen) >= 1e-6).all():
            raise FlatigwError("a temperature must be a number other than 0; inf is allowed")
        return chosen

    def _require_axis(self) -> None:
        if not self.job.model.has_axis:
            raise FlatigwError(f"{self.path} has no second axis; a run needs the key axis")


def source_of(result: Result) -> Source:
    """For the package's own use: the arrays behind a result."""
    return result._source


def chosen_for_zeros(source: Source) -> list[Row]:
    """The job's `zeros`; by default N, its half and quarter, and the longest trusted length."""
    job = source.job
    if not isinstance(job.zeros, str):
        return [source.row(k) for k in source.reached(job.zeros)]
    wanted = {job.steps, job.steps // 2, job.steps // 4, health.trusted_steps(source)}
    rows = map(source.row, source.reached(sorted(wanted & set(job.lengths))))
    return [row for row in rows if zeros.degree(row) <= zeros.MAX_AUTOMATIC_DEGREE]


def average_disorder(
    results: Sequence[Result], steps: Lengths = None, temperatures: Numbers = None
) -> Disorder:
    """Quenched and annealed ln Z over realisations; by default at length N and T = inf."""
    sources = [result._source for result in results]
    disorder.check_realisations(sources)
    wanted = results[0].job.steps if steps is None else steps
    chosen = results[0]._temperatures(np.inf if temperatures is None else temperatures)
    return disorder.disorder(sources, wanted if isinstance(wanted, Iterable) else [wanted], chosen)


def _numbers(name: str, values: Any) -> np.ndarray:
    try:
        numbers = np.array(list(values) if np.iterable(values) else [values], float).ravel()
    except (TypeError, ValueError):
        numbers = np.zeros(0)
    if not len(numbers) or isinstance(values, str):
        raise FlatigwError(f"{name} must be one or more numbers")
    return numbers


def _finite(name: str, values: Any) -> np.ndarray:
    numbers = _numbers(name, values)
    if not np.isfinite(numbers).all():
        raise FlatigwError(f"{name} must be finite")
    return numbers
