"""Results drawn together. Colour tells the length, and marker or dash the file.

Where they differ in their model, colour tells the result.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from flatigw_mpi.analysis import many
from flatigw_mpi.analysis.result import Result, estimates_of, questions_to
from flatigw_mpi.analysis.thermo.line import Line, Scan
from flatigw_mpi.analysis.thermo.mixture import Mixture
from flatigw_mpi.models.theory import contact_energy
from flatigw_mpi.plans.ensemble import COUPLING_KEYS
from flatigw_mpi.report.style import DASHES, Look, colours

GRID_POINTS = 241
_LONGEST_LABEL = 36
_USUAL_TEMPERATURES = (0.25, 8.0)  # in units of a contact's energy
_ROUND_A_PEAK = (0.9, 1, 1.1)
_COLDER, _HOTTER = 2.5, 5  # than the peaks of the specific heat, as factors


class Choices(NamedTuple):
    """What the user asked to see. Whatever is None follows the data."""

    lengths: Sequence[int] | None = None
    temperatures: Sequence[float] | None = None
    fields: Sequence[float] | None = None
    fields2: Sequence[float] | None = None
    couplings: Sequence[float] | None = None
    couplings2: Sequence[float] | None = None


class Series(NamedTuple):
    result: Result
    steps: int
    look: Look

    @property
    def is_exact(self) -> bool:
        return self.result.job.is_exact

    def at(self, condition: str, number: int) -> Look:
        """With dashes that tell the condition."""
        meanings = (self.look.meanings or [""])[0], condition
        return Look(f"{self.look.name}, {condition}", self.look.colour, number, meanings)


def few_of(every: Any, most: int = len(DASHES)) -> list[Any]:
    return [every[round(i)] for i in np.linspace(0, len(every) - 1, min(len(every), most))]


def named(temperature: float) -> str:
    return f"T = {temperature:.4g}".replace("inf", "∞")


def label(result: Result) -> str:
    name = Path(result.path).stem
    return name if len(name) <= _LONGEST_LABEL else "…" + name[-_LONGEST_LABEL:]


class Overlay:
    def __init__(self, results: Sequence[Result], choices: Choices) -> None:
        self.results, self.job, self.choices = results, results[0].job, choices
        self.plan = estimates_of(results[0]).plan
        self.is_mixture = isinstance(estimates_of(results[0]), Mixture)
        self._has_one_model = len(many.grouped(results, ["steps"])) == 1
        own = (
            usual_lengths(results)
            if self._has_one_model
            else sorted({r.job.steps for r in results})
        )
        lengths = choices.lengths or own
        self.lengths = [k for k in lengths if any(has_length(r, k) for r in results)]

    def __iter__(self) -> Iterator[Series]:
        return self._by_length() if self._has_one_model else self._by_result()

    def _by_result(self) -> Iterator[Series]:
        labels = many.labels_of(self.results)
        for result, keys, colour in zip(self.results, labels, colours(len(labels)), strict=True):
            name = keys.get("name") or ", ".join(f"{key} = {one}" for key, one in keys.items())
            name = name if len(name) <= _LONGEST_LABEL else label(result)
            for number, steps in enumerate(self.choices.lengths or [result.job.steps]):
                if has_length(result, steps):
                    meanings = name, f"N = {steps}" * bool(self.choices.lengths)
                    yield Series(
                        result, steps, Look(f"N = {steps}, {name}", colour, number, meanings)
                    )

    def _by_length(self) -> Iterator[Series]:
        for steps, colour in zip(self.lengths, colours(len(self.lengths)), strict=True):
            for number, result in enumerate(self.results):
                if has_length(result, steps):
                    meanings = f"N = {steps}", label(result) if self.results[1:] else ""
                    name = ", ".join(filter(None, meanings))
                    yield Series(result, steps, Look(name, colour, number, meanings))

    def exact(self, steps: int) -> Result | None:
        return next(
            (s.result for s in self if s.is_exact and s.steps == steps and self._has_one_model),
            None,
        )

    @cached_property
    def temperatures(self) -> np.ndarray:
        """Where the runs put their effort; or else on both sides of every reliable peak."""
        if self.choices.temperatures:
            return np.sort(self.choices.temperatures)
        if not self.job.contacts:
            hottest, coldest = self.plan.wanted.betas or (0.125, 4)
            return np.geomspace(1 / coldest, 1 / hottest, GRID_POINTS)
        if all(estimates_of(result).plan.wanted.span(0) for result in self.results):
            rows = (estimates_of(series.result).row(series.steps) for series in self)
            betas = np.concatenate(
                [Scan(row).grid for row in rows if row.steps == self.lengths[-1]]
            )
            if betas.max() > 0:
                return 1 / np.linspace(betas.max(), max(betas.min(), betas.max() / 20), GRID_POINTS)
        tables = [one.result.peaks(one.steps, **at) for one in self for at in self.few_couplings]
        peaks = np.concatenate([table.temperature[table.reliable] for table in tables])
        cold, hot = (
            (peaks.min() / _COLDER, peaks.max() * _HOTTER)
            if len(peaks)
            else contact_energy(self.plan.model) * np.array(_USUAL_TEMPERATURES)
        )
        return np.geomspace(cold, hot, GRID_POINTS)

    def fields(self, axis: int, points: int = GRID_POINTS) -> np.ndarray:
        """On further count number `axis`, from 1: where the runs put their effort."""
        if chosen := (self.choices.fields, self.choices.fields2)[axis - 1]:
            return np.sort(chosen)
        low, high = self.plan.model.axes[axis].field_range
        if self.plan.wanted.span(axis):
            row = estimates_of(self.longest.result).row(self.longest.steps)
            low, high = Scan(row, Line(axis)).grid[[0, -1]]
            return np.linspace(low, high, points)
        ends = questions_to(self.longest.result).field_range(axis, self.few_temperatures, low, high)
        return np.linspace(*ends, points)

    def couplings(self, axis: int) -> Sequence[float] | None:
        return (self.choices.couplings, self.choices.couplings2)[axis - 1]

    @property
    def few_couplings(self) -> list[dict[str, Any]]:
        """Of those chosen, the ones that get a curve each."""
        lists = {
            n: self.couplings(a) for a, n in enumerate(COUPLING_KEYS) if a and self.couplings(a)
        }
        every = [dict(zip(lists, one, strict=True)) for one in itertools.product(*lists.values())]  # type: ignore[arg-type]
        return few_of(every)

    @property
    def is_coupled(self) -> bool:
        return bool(self.few_couplings[0] or any(self.plan.wanted.couplings))

    @property
    def has_temperature(self) -> bool:
        return self.job.contacts or self.is_coupled

    def at_couplings(
        self, chosen: Iterable[Series]
    ) -> Iterator[tuple[Series, Look, dict[str, Any]]]:
        for series, (number, at) in itertools.product(chosen, enumerate(self.few_couplings)):
            words = ", ".join(f"{name} = {value:.3g}" for name, value in at.items())
            yield series, series.at(words, number) if at else series.look, at

    @property
    def few_temperatures(self) -> np.ndarray:
        """Those that get a curve each."""
        if not self.has_temperature:
            return np.array([np.inf])
        if chosen := self.choices.temperatures:
            return np.array(few_of(chosen))
        with np.errstate(divide="ignore"):
            usual = np.array((0.5, 1) if self.is_coupled else (0, 0.5)) / contact_energy(
                self.plan.model
            )
            span = self.plan.wanted.span(0) or self.plan.wanted.betas or usual
            return np.asarray(1 / np.unique(span))

    @property
    def coil_to_globule(self) -> np.ndarray:
        if self.choices.temperatures or self.plan.wanted.span(0) or not self.job.contacts:
            return self.few_temperatures
        return np.array([float(f"{t:.2g}") for t in self.temperatures[[-1, 120, 50]]])

    @property
    def longest(self) -> Series:
        """Of the files that have the greatest length, the last; so a sampled one, if any is."""
        return list(self)[-1]

    @property
    def best(self) -> list[Series]:
        """One for each colour: the last, and so a sampled one if any is."""
        return list({(str(one.look.colour), one.steps): one for one in self}.values())

    @property
    def profile_temperatures(self) -> np.ndarray:
        """A free energy needs finite ones. They lie round the folding or the highest peak."""
        if self.choices.temperatures or self.plan.wanted.span(0):
            return np.array(few_of(self.choices.temperatures or self.few_temperatures))
        result = self.longest.result
        peak: Any = result.peak(self.longest.steps).temperature if self.job.contacts else []
        if self.job.native and self.job.contacts:
            peak = [one for one in result.folding().folding_temperature if np.isfinite(one)] or peak
        return np.array(
            [float(f"{one:.3g}") for one in np.outer(peak, _ROUND_A_PEAK).flat] or [1.0]
        )

    @property
    def kept(self) -> list[Series]:
        return [series for series in self if series.steps in series.result.job.lengths]


def has_length(result: Result, steps: int) -> bool:
    job = result.job
    is_stored = steps <= job.steps and (job.plan.has_every_length or steps in job.lengths)
    return is_stored and bool(estimates_of(result).reached([steps]))


def usual_lengths(results: Sequence[Result]) -> list[int]:
    """The longest with its half, quarter and eighth, and the longest that is known exactly."""
    kept = {k for result in results for k in estimates_of(result).reached(result.job.lengths)}
    if not kept:
        return []
    parts = (1,) if results[0].job.sequence else (1, 2, 4, 8)  # a part of it is another sequence
    chosen = {min(kept, key=lambda k: abs(k - max(kept) / part)) for part in parts}
    chosen |= {result.job.steps for result in results if result.job.is_exact}
    return sorted({k for k in chosen if k >= 8} or {max(kept)})
