"""Results of one model, drawn together: colour tells the length, marker or dash the file."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.lines import Line2D

from flatigw_mpi.analysis.result import Result, source_of
from flatigw_mpi.report.style import (
    DASHES,
    MARKERS,
    UNRELIABLE_CURVES,
    UNRELIABLE_POINTS,
    colours,
    key,
)

_LONGEST_LABEL = 36


class Series(NamedTuple):
    result: Result
    steps: int
    colour: Any
    number: int  # of the file

    @property
    def marker(self) -> str:
        return MARKERS[self.number % len(MARKERS)]

    @property
    def is_exact(self) -> bool:
        return self.result.job.sampler == "exact"


def label(result: Result) -> str:
    name = Path(result.path).stem
    return name if len(name) <= _LONGEST_LABEL else "…" + name[-_LONGEST_LABEL:]


class Overlay:
    def __init__(self, results: Sequence[Result], lengths: Sequence[int]) -> None:
        self.results, self.job = results, results[0].job
        self.lengths = [k for k in lengths if any(has_length(r, k) for r in results)]

    def __iter__(self) -> Iterator[Series]:
        for steps, colour in zip(self.lengths, colours(len(self.lengths)), strict=True):
            for number, result in enumerate(self.results):
                if has_length(result, steps):
                    yield Series(result, steps, colour, number)

    def exact(self, steps: int) -> Result | None:
        return next((s.result for s in self if s.is_exact and s.steps == steps), None)

    def length_keys(self) -> list[tuple[str, Line2D]]:
        shades = zip(self.lengths, colours(len(self.lengths)), strict=True)
        return [(f"N = {steps}", key(colour, lw=4)) for steps, colour in shades]

    def point_legend(self, **exact_look: Any) -> list[tuple[str, Line2D]]:
        files = [
            (label(result), key(**exact_look))
            if result.job.sampler == "exact"
            else (label(result), key(marker=MARKERS[number % len(MARKERS)], ls="none", ms=4))
            for number, result in enumerate(self.results)
        ]
        return self.length_keys() + files * (len(files) > 1) + [UNRELIABLE_POINTS]

    def curve_legend(self) -> list[tuple[str, Line2D]]:
        files = [(label(r), key(ls=DASHES[n % len(DASHES)])) for n, r in enumerate(self.results)]
        return self.length_keys() + files * (len(files) > 1) + [UNRELIABLE_CURVES]


def has_length(result: Result, steps: int) -> bool:
    return steps <= result.job.steps and bool(source_of(result).reached([steps]))


def usual_lengths(results: Sequence[Result]) -> list[int]:
    """The longest with its half, quarter and eighth, and the longest that is known exactly."""
    kept = {k for result in results for k in source_of(result).reached(result.job.lengths)}
    if not kept:
        return []
    chosen = {min(kept, key=lambda k: abs(k - max(kept) / part)) for part in (1, 2, 4, 8)}
    chosen |= {result.job.steps for result in results if result.job.sampler == "exact"}
    return sorted({k for k in chosen if k >= 8} or {max(kept)})
