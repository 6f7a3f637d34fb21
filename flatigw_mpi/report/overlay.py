"""Results of one model, drawn together: colour tells the length, marker or dash the file."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from flatigw_mpi.analysis.result import Result, estimates_of
from flatigw_mpi.analysis.thermo.line import Line, Scan
from flatigw_mpi.analysis.thermo.mixture import Mixture
from flatigw_mpi.models.theory import contact_energy
from flatigw_mpi.report.style import DASHES, Look, colours

GRID_POINTS = 241
_LONGEST_LABEL = 36
_USUAL_TEMPERATURES = (0.25, 8.0)  # in units of a contact's energy
_COLDER, _HOTTER = 2.5, 5  # than the peaks of the specific heat, as factors


class Choices(NamedTuple):
    """What the user asked to see. Whatever is None follows the data."""

    lengths: Sequence[int] | None = None
    temperatures: Sequence[float] | None = None
    fields: Sequence[float] | None = None
    fields2: Sequence[float] | None = None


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
        lengths = choices.lengths or usual_lengths(results)
        self.lengths = [k for k in lengths if any(has_length(r, k) for r in results)]

    def __iter__(self) -> Iterator[Series]:
        for steps, colour in zip(self.lengths, colours(len(self.lengths)), strict=True):
            for number, result in enumerate(self.results):
                if has_length(result, steps):
                    meanings = f"N = {steps}", label(result) if self.results[1:] else ""
                    name = ", ".join(filter(None, meanings))
                    yield Series(result, steps, Look(name, colour, number, meanings))

    def exact(self, steps: int) -> Result | None:
        return next((s.result for s in self if s.is_exact and s.steps == steps), None)

    @cached_property
    def temperatures(self) -> np.ndarray:
        """Where the runs put their effort; or else on both sides of every reliable peak."""
        if self.choices.temperatures:
            return np.sort(self.choices.temperatures)
        if all(estimates_of(result).plan.wanted.span(0) for result in self.results):
            rows = (estimates_of(series.result).row(series.steps) for series in self)
            betas = np.concatenate(
                [Scan(row).grid for row in rows if row.steps == self.lengths[-1]]
            )
            if betas.max() > 0:
                return 1 / np.linspace(betas.max(), max(betas.min(), betas.max() / 20), GRID_POINTS)
        tables = [series.result.peaks(series.steps) for series in self]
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

    @property
    def few_temperatures(self) -> np.ndarray:
        """Those that get a curve each."""
        if not self.job.contacts:
            return np.array([np.inf])
        if chosen := self.choices.temperatures:
            places = np.linspace(0, len(chosen) - 1, min(len(chosen), len(DASHES)))
            return np.array(chosen)[places.round().astype(int)]
        with np.errstate(divide="ignore"):
            span = self.plan.wanted.span(0) or (0, 0.5 / contact_energy(self.plan.model))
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
