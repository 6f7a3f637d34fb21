"""The look that all figures share. Whatever is drawn is also noted for the figure's CSV."""

import contextlib
import csv
import io
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from flatigw_mpi.errors import FlatigwError

# Okabe and Ito's palette, without the yellow, which is faint on white.
_DISTINCT = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "os^Dv<>p"
DASHES = ("-", "--", "-.", (0, (5, 1, 1, 1, 1, 1)))
GREY, _DOUBTED = "#555555", "#d9d9d9"
_FAIR_ERROR = 0.5  # of a value that is unreliable, but still belongs in the frame
HOW_TO_READ_CURVES = "Bands are one standard error, and dotted parts are unreliable."


class Look(NamedTuple):
    name: str  # in the CSV. It never begins with a user's text, which a spreadsheet might run.
    colour: Any
    number: int = 0  # picks the marker or the dashes

    @property
    def marker(self) -> str:
        return MARKERS[self.number % len(MARKERS)]


class Data(NamedTuple):
    x: Any
    y: Any
    error: Any = 0.0
    reliable: Any = True
    z: Any = np.nan  # the value in a map, or a third coordinate

    def arrays(self) -> "Data":
        return Data(*np.broadcast_arrays(*map(np.atleast_1d, self)))


class Sheet(Figure):
    """A figure's panels and data. The panels may be axes of the user's, which lie elsewhere."""

    def __init__(self, **options: Any) -> None:
        super().__init__(layout="constrained", **options)
        self.panels: list[Axes] = []
        self.drawn: list[tuple[Axes, str, Data]] = []

    def _repr_png_(self) -> bytes:
        """A notebook shows it even if pyplot was never imported."""
        self.savefig(image := io.BytesIO(), format="png")
        return image.getvalue()


_users_axes: ContextVar[Sequence[Axes]] = ContextVar("users_axes", default=())


@contextlib.contextmanager
def drawing_on(axes: Sequence[Axes]) -> Iterator[None]:
    """New figures take these as their first panels."""
    token = _users_axes.set(axes)
    try:
        yield
    finally:
        _users_axes.reset(token)


def note(panel: Axes, name: str, data: Data) -> Data:
    vars(panel)["flatigw_sheet"].drawn.append((panel, name, data.arrays()))
    return data.arrays()


@dataclass(frozen=True)
class Plot:
    name: str
    caption: str
    figure: Sheet
    lengths: Sequence[int] = ()  # those that it shows, if they are not the overlay's

    def titled(self, title: str) -> "Plot":
        self.figure.suptitle(title, x=0.01, ha="left", fontsize="medium", parse_math=False)
        return self

    def save(self, folder: Path, dpi: int = 130) -> Path:
        """Writes PNG, PDF and CSV; returns the PNG's path."""
        self.figure.savefig(folder / f"{self.name}.png", dpi=dpi)
        self.figure.set_layout_engine("none")  # laying out again would double the time
        self.figure.savefig(folder / f"{self.name}.pdf")
        with open(folder / f"{self.name}.csv", "w", encoding="utf-8", errors="replace") as file:
            self._write_data(csv.writer(file, lineterminator="\n"))
        return folder / f"{self.name}.png"

    def _write_data(self, writer: Any) -> None:
        writer.writerow(["series", "x_axis", "y_axis", "x", "y", "z", "error", "reliable"])
        for panel, name, data in self.figure.drawn:
            labels = name, _label(panel, "x"), _label(panel, "y")
            columns = (data.x, data.y, data.z, data.error, np.where(data.reliable, "true", "false"))
            rows = zip(*(column.ravel().tolist() for column in columns), strict=True)
            writer.writerows((*labels, *row) for row in rows)


def _label(panel: Axes, axis: str) -> str:
    sharing = getattr(panel, f"get_shared_{axis}_axes")().get_siblings(panel)
    texts = (getattr(one, f"get_{axis}label")() for one in (panel, *sharing))
    return next(filter(None, texts), axis).replace("$", "")


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] | None = None, **layout: Any
) -> tuple[Sheet, list[Axes]]:
    figure = Sheet(figsize=size or (max(7.5, 4.6 * columns), 2.2 + 2.2 * rows))
    own, given = (
        list(figure.subplots(rows, columns, squeeze=False, **layout).ravel()),
        _users_axes.get(),
    )
    if any(one.name != own[0].name for one in given):
        raise FlatigwError(f"this figure needs axes with projection = '{own[0].name}'")
    for panel in own:
        panel.grid(alpha=0.2)
    figure.panels = [*given[: len(own)], *own[len(given) :]]
    for panel in figure.panels:
        vars(panel)["flatigw_sheet"] = figure
    return figure, figure.panels


def draw_map(panel: Axes, name: str, data: Data, label: str, is_logarithmic: bool = False) -> None:
    """z over a grid of x and y. Unreliable cells are grey, and set no colour."""
    x, y, _, reliable, z = note(panel, name, data)
    shown = np.ma.masked_array(z, ~(reliable & np.isfinite(z)) | (is_logarithmic & ~(z > 0)))
    norm = (
        LogNorm(max(shown.min(), shown.max() / 1e3), shown.max())
        if is_logarithmic and shown.count()
        else None
    )
    doubted = np.ma.masked_array(0 * x, reliable | ~np.isfinite(z))
    panel.pcolormesh(x, y, doubted, cmap=ListedColormap([_DOUBTED]), rasterized=True)
    mesh = panel.pcolormesh(x, y, shown, cmap="viridis", norm=norm, rasterized=True)
    assert panel.figure
    if shown.count():
        panel.figure.colorbar(mesh, ax=panel, label=label, shrink=0.8)
    panel.grid(False)


def unreliable_cells() -> tuple[str, Patch]:
    return "unreliable", Patch(facecolor=_DOUBTED)


def colours(count: int) -> list[Any]:
    if count <= len(_DISTINCT):
        return list(_DISTINCT[:count])
    return list(matplotlib.colormaps["viridis"](np.linspace(0, 0.9, count)))


def draw_points(panel: Axes, data: Data, look: Look) -> None:
    """Unreliable points are hollow, and have no bar, since theirs cannot be believed."""
    x, y, error, reliable, _ = note(panel, look.name, data)
    style: dict[str, Any] = {"marker": look.marker, "color": look.colour, "ls": "none", "mew": 0.6}
    if np.any(reliable):
        panel.errorbar(x[reliable], y[reliable], error[reliable], ms=3.2, elinewidth=0.8, **style)
    panel.plot(x[~reliable], y[~reliable], mfc="none", alpha=0.6, ms=4, **style)


def draw_curve(panel: Axes, data: Data, look: Look) -> None:
    """A line in a band of one error; dotted and bare where unreliable."""
    x, y, error, reliable, _ = note(panel, look.name, data)
    trusted = np.where(reliable, y, np.nan)
    panel.plot(x, y, ":", color=look.colour, alpha=0.6, lw=1)
    panel.plot(x, trusted, color=look.colour, ls=DASHES[look.number % len(DASHES)], lw=1.4)
    panel.fill_between(x, trusted - error, trusted + error, color=look.colour, alpha=0.25, lw=0)


def frame_the_reliable(figure: Sheet) -> None:
    """Keep wild values from setting the vertical range of each linear panel that has sound ones."""
    for panel in figure.panels:
        own = [data for one, _, data in figure.drawn if one is panel]
        ends = [(data.y + side * data.error)[data.reliable] for data in own for side in (-1, 1)]
        ends += [data.y[data.error < _FAIR_ERROR * np.abs(data.y)] for data in own]
        values = np.concatenate([[], *ends])
        values = values[np.isfinite(values)]
        if len(values) and np.ptp(values) and panel.get_yscale() == "linear":
            margin = 0.07 * np.ptp(values)
            panel.set_ylim(values.min() - margin, values.max() + margin)


def key(colour: Any = GREY, **look: Any) -> Line2D:
    return Line2D([], [], color=colour, **look)


def add_legend(figure: Sheet, entries: Sequence[tuple[str, Any]]) -> None:
    labels, handles = zip(*entries, strict=True)
    arguments: Any = handles, [" " + label for label in labels]
    if _users_axes.get():
        legend = figure.panels[0].legend(*arguments, fontsize="small")
    else:
        legend = figure.legend(*arguments, loc="outside right center", fontsize="small")
    for text in legend.get_texts():
        text.set_parse_math(False)  # a file's name is text, even with a dollar in it


def unreliable_points() -> tuple[str, Line2D]:
    return "unreliable", key(marker="o", mfc="none", ls="none", alpha=0.6)


def unreliable_curves() -> tuple[str, Line2D]:
    return "unreliable", key(ls=":")
