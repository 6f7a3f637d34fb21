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
_HOW_TO_READ_CURVES = " Bands are one standard error, and dotted parts are unreliable."


class Look(NamedTuple):
    name: str  # in the CSV. It never begins with a user's text, which a spreadsheet might run.
    colour: Any
    number: int = 0  # picks the marker or the dashes
    meanings: tuple[str, str] | None = None  # of those two, if the name is not that of the colour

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


_users_axes: ContextVar[Sequence[Axes | None]] = ContextVar("users_axes", default=())


@contextlib.contextmanager
def drawing_on(axes: Sequence[Axes | None]) -> Iterator[None]:
    """New figures take these as their first panels. None skips one."""
    token = _users_axes.set(axes)
    try:
        yield
    finally:
        _users_axes.reset(token)


class Sheet(Figure):
    """A figure's panels, data and legend. The panels may be the user's, which lie elsewhere."""

    def __init__(self, rows: int = 1, columns: int = 1, size: Any = None, **layout: Any) -> None:
        size = size or (max(7.5, 4.6 * columns), 2.2 + 2.2 * rows)
        super().__init__(layout="constrained", figsize=size)
        own = self.subplots(rows, columns, squeeze=False, **layout).ravel()
        given = _users_axes.get()
        if any(one.name != own[0].name for one in given if one):
            raise FlatigwError(f"this figure needs axes with projection = '{own[0].name}'")
        if len(given) > len(own) and given[0] is None:
            raise FlatigwError(f"this figure has the panels 0 to {len(own) - 1}")
        for panel in own:
            panel.grid(alpha=0.2)
        self.panels: list[Any] = [
            one or default for default, one in zip(own, [*given, *own[len(given) :]], strict=False)
        ]
        self.drawn: list[tuple[Axes, str, Data]] = []
        self._keys: tuple[dict[str, Any], ...] = ({}, {}, {})  # of colours, styles and flags
        self._with_curves: set[Axes] = set()

    def _repr_png_(self) -> bytes:
        """A notebook shows it even if pyplot was never imported."""
        self.savefig(image := io.BytesIO(), format="png")
        return image.getvalue()

    def note(self, panel: Axes, name: str, data: Data) -> Data:
        self.drawn.append((panel, name, data.arrays()))
        return data.arrays()

    def key(self, label: str, colour: Any = GREY, kind: int = 0, **style: Any) -> None:
        """An entry of the legend. The last one with a label stands."""
        self._keys[kind][label] = Line2D([], [], color=colour, **style)

    def _noted(self, panel: Axes, data: Data, look: Look, style: dict[str, Any]) -> Data:
        of_colour, of_style = look.meanings or (look.name, "")
        self.key(of_colour, look.colour, 0, **style if "marker" in style or not of_style else {})
        self.key(of_style, kind=1, **style)
        return self.note(panel, look.name, data)

    def points(self, panel: Axes, data: Data, look: Look) -> None:
        """Unreliable points are hollow, and have no bar, since theirs cannot be believed."""
        style: dict[str, Any] = {"marker": look.marker, "ls": "none", "mew": 0.6, "ms": 3.6}
        x, y, error, good, _ = self._noted(panel, data, look, style)
        if good.any():
            panel.errorbar(
                x[good], y[good], error[good], elinewidth=0.8, color=look.colour, **style
            )
        if not good.all():
            panel.plot(x[~good], y[~good], mfc="none", alpha=0.6, color=look.colour, **style)
            self.key("unreliable", kind=2, mfc="none", **style)

    def curve(self, panel: Axes, data: Data, look: Look) -> None:
        """A line in a band of one error; dotted and bare where unreliable."""
        style: dict[str, Any] = {"ls": DASHES[look.number % len(DASHES)], "lw": 1.4}
        x, y, error, good, _ = self._noted(panel, data, look, style)
        trusted = np.where(good, y, np.nan)
        panel.plot(x, trusted, color=look.colour, **style)
        panel.fill_between(x, trusted - error, trusted + error, color=look.colour, alpha=0.25, lw=0)
        self._with_curves.add(panel)
        if not good.all():
            panel.plot(x, y, ":", color=look.colour, alpha=0.6, lw=1)
            self.key("unreliable", kind=2, ls=":")

    def map(self, panel: Axes, name: str, data: Data, label: str, is_log: bool = False) -> None:
        """z over a grid of x and y. Unreliable cells are grey, and set no colour."""
        x, y, _, good, z = self.note(panel, name, data)
        shown = np.ma.masked_array(z, ~(good & np.isfinite(z)) | (is_log & ~(z > 0)))
        doubted = np.ma.masked_array(0 * x, good | ~np.isfinite(z))
        if doubted.count():
            panel.pcolormesh(x, y, doubted, cmap=ListedColormap([_DOUBTED]), rasterized=True)
            self._keys[2]["unreliable"] = Patch(facecolor=_DOUBTED)
        if shown.count():
            norm = LogNorm(max(shown.min(), shown.max() / 1e3), shown.max()) if is_log else None
            mesh = panel.pcolormesh(x, y, shown, cmap="viridis", norm=norm, rasterized=True)
            panel.figure.colorbar(mesh, ax=panel, label=label, shrink=0.8)
        panel.grid(False)

    def done(self, name: str, caption: str, lengths: Sequence[int] = ()) -> "Plot":
        for panel in self._with_curves:
            _frame(panel, [data for one, _, data in self.drawn if one is panel])
        entries = {f" {text}": key for keys in self._keys for text, key in keys.items() if text}
        arguments: Any = list(entries.values()), list(entries)
        if entries:
            if given := [
                one for one in _users_axes.get() if one
            ]:  # under the panel, where it covers no data
                place: Any = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.16), "ncols": 3}
                legend = given[0].legend(*arguments, fontsize="small", **place)
            else:
                legend = self.legend(*arguments, loc="outside right center", fontsize="small")
            for text in legend.get_texts():
                text.set_parse_math(False)  # a file's name is text, even with a dollar in it
        return Plot(name, caption + _HOW_TO_READ_CURVES * bool(self._with_curves), self, lengths)


def _frame(panel: Axes, own: list[Data]) -> None:
    """Keep wild values from setting the vertical range of a linear panel that has sound ones."""
    ends = [(data.y + side * data.error)[data.reliable] for data in own for side in (-1, 1)]
    ends += [data.y[data.error < _FAIR_ERROR * np.abs(data.y)] for data in own]
    values = np.concatenate(ends)
    values = values[np.isfinite(values)]
    if (
        len(values)
        and np.ptp(values)
        and panel.get_yscale() == "linear"
        and panel.get_autoscaley_on()
    ):
        margin = 0.07 * np.ptp(values)
        panel.set_ylim(values.min() - margin, values.max() + margin)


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


def even_grid(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A side of a map, on which a value that never occurs stays blank; and each value's place."""
    above = (values - values.min()).astype(int)
    step = max(np.gcd.reduce(above), 1)
    return values.min() + np.arange(0, above.max() + 1, step), above // step


def colours(count: int) -> list[Any]:
    if count <= len(_DISTINCT):
        return list(_DISTINCT[:count])
    return list(matplotlib.colormaps["viridis"](np.linspace(0, 0.9, count)))


def looks(names: Sequence[str]) -> list[Look]:
    return list(map(Look, names, colours(len(names))))


def log_scale(panel: Axes) -> None:
    if any((np.asarray(line.get_ydata(), float) > 0).any() for line in panel.lines):
        panel.set_yscale("log", nonpositive="mask")
