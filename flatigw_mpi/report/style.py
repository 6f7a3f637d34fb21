"""The look that all figures share."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

# Okabe and Ito's palette, without the yellow, which is faint on white.
_DISTINCT = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "os^Dv<>p"
DASHES = ("-", "--", "-.", (0, (5, 1, 1, 1, 1, 1)))
GREY = "#555555"


@dataclass(frozen=True)
class Plot:
    name: str
    caption: str
    figure: Figure

    def save(self, folder: Path, dpi: int = 130) -> Path:
        """Writes PNG and PDF; returns the PNG's path."""
        self.figure.savefig(folder / f"{self.name}.png", dpi=dpi)
        self.figure.set_layout_engine("none")  # laying out again would double the time
        self.figure.savefig(folder / f"{self.name}.pdf")
        return folder / f"{self.name}.png"


def new_figure(rows: int = 1, columns: int = 1, **layout: Any) -> tuple[Figure, list[Axes]]:
    size = (max(7.5, 4.6 * columns), 2.2 + 2.2 * rows)
    figure = Figure(figsize=size, layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False, **layout).ravel())
    for panel in panels:
        panel.grid(alpha=0.2)
    return figure, panels


def colours(count: int) -> list[Any]:
    if count <= len(_DISTINCT):
        return list(_DISTINCT[:count])
    return list(matplotlib.colormaps["viridis"](np.linspace(0, 0.9, count)))


def draw_points(
    panel: Axes, x: Any, y: Any, error: Any, reliable: Any, colour: Any, marker: str = "o"
) -> None:
    """Unreliable points are hollow, and have no bar, since theirs cannot be believed."""
    x, y, error = np.broadcast_arrays(x, y, error)
    look: dict[str, Any] = {"marker": marker, "color": colour, "ls": "none", "mew": 0.6}
    if np.any(reliable):
        panel.errorbar(x[reliable], y[reliable], error[reliable], ms=3.2, elinewidth=0.8, **look)
    panel.plot(x[~reliable], y[~reliable], mfc="none", alpha=0.6, ms=4, **look)


def draw_curve(
    panel: Axes, x: Any, y: Any, error: Any, reliable: Any, colour: Any, number: int = 0
) -> None:
    """A line in a band of one error; dotted and bare where unreliable."""
    trusted = np.where(reliable, y, np.nan)
    panel.plot(x, y, ":", color=colour, alpha=0.6, lw=1)
    panel.plot(x, trusted, color=colour, ls=DASHES[number % len(DASHES)], lw=1.4)
    panel.fill_between(x, trusted - error, trusted + error, color=colour, alpha=0.25, lw=0)


def key(colour: Any = GREY, **look: Any) -> Line2D:
    return Line2D([], [], color=colour, **look)


def add_legend(figure: Figure, entries: Sequence[tuple[str, Line2D]]) -> None:
    labels, handles = zip(*entries, strict=True)
    legend = figure.legend(
        handles, [" " + label for label in labels], loc="outside right center", fontsize="small"
    )
    for text in legend.get_texts():
        text.set_parse_math(False)  # a file's name is text, even with a dollar in it


UNRELIABLE_POINTS = ("unreliable", key(marker="o", mfc="none", ls="none", alpha=0.6))
UNRELIABLE_CURVES = ("unreliable", key(ls=":"))
