"""Pictures of saved polymers."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from mpl_toolkits.mplot3d.art3d import Line3DCollection

from flatigw_mpi.analysis.conformations import Conformation
from flatigw_mpi.analysis.result import Result
from flatigw_mpi.models.model import Model
from flatigw_mpi.observables.knots import knot_of
from flatigw_mpi.report.overlay import Overlay, few_of
from flatigw_mpi.report.style import GREY, Data, Plot, Sheet, colours

_COLUMNS, _ROWS = 4, 2
_MOST_RINGS_TRIED = 100


def _sheet(model: Model, rows: int, columns: int, side: float) -> Sheet:
    kind = {"projection": "3d"} if model.lattice.dimension == 3 else {"aspect": "equal"}
    sheet = Sheet(rows, columns, (side * columns, 1.04 * side * rows), subplot_kw=kind)
    for panel in sheet.panels:
        panel.set_axis_off()
    return sheet


def _letter_colours(sequence: str) -> dict[str, Any]:
    letters = sorted(set(sequence))
    if set(letters) <= set("HP"):
        return {"H": "black", "P": "white"}
    return dict(zip(letters, colours(len(letters)), strict=True))


def _draw(sheet: Sheet, panel: Any, model: Model, walk: Conformation, title: str) -> None:
    lattice, heights = model.lattice, model.heights or ()
    points = walk.positions[:, : lattice.dimension]
    centre, reach = (points.max(0) + points.min(0)) / 2, np.ptp(points, axis=0).max() / 2 + 0.5
    limits = {f"{name}lim": (c - reach, c + reach) for name, c in zip("xyz", centre, strict=False)}
    walls = [heights[end] * lattice.units[lattice.normal] for end in (0, -1) if heights]
    walls = [wall for wall in walls if abs(wall - centre[-1]) <= reach]
    bonds, look = list(points[walk.bonds]), dict[str, Any](cmap="viridis", lw=2, capstyle="round")
    if lattice.dimension == 3:
        panel.add_collection3d(Line3DCollection(bonds, array=np.arange(walk.steps), **look))
        panel.set_box_aspect((1, 1, 1), zoom=1.25)
        x, y = np.meshgrid(limits["xlim"], limits["ylim"])
        for height in walls:
            panel.plot_surface(x, y, 0 * x + height, color=GREY, alpha=0.15)
    else:
        panel.add_collection(LineCollection(bonds, array=np.arange(walk.steps), **look))
        for height in walls:
            panel.axhline(height, color=GREY, lw=5, alpha=0.25, zorder=0)
    if walk.sequence:
        by_letter = _letter_colours(model.energy.letters)
        for letter, colour in by_letter.items():
            sheet.key(letter, "black", marker="o", mfc=colour, ls="none")
        faces = list(map(by_letter.get, walk.sequence))
        panel.scatter(*points.T, s=min(1500 / reach**2, 50), c=faces, edgecolors="black", zorder=3)
    x, y, z = walk.positions.T
    sheet.note(panel, title, Data(x, y, z=z))
    panel.set(title=title, **limits)


def walks_plot(result: Result, steps: int, overlay: Overlay) -> Plot | None:
    """From coil to globule; or at the temperatures shown, if there is a coupling."""
    model, at, most = result.job.model, overlay.few_couplings[0], _COLUMNS * _ROWS
    walks = few_of(result.conformations(steps), most)
    if walks and overlay.is_coupled:
        walks = result.conformations(
            steps, temperatures=few_of(overlay.temperatures[::-1], most), **at
        )
    if not walks:
        return None
    sheet = _sheet(model, _ROWS, _COLUMNS, 2.5)
    for panel, walk in zip(sheet.panels, walks, strict=False):
        counts = {"m": walk.contacts, "s": walk.s, "s2": walk.s2}
        title = ", ".join(f"{name} = {n}" for name, n in counts.items() if n is not None)
        _draw(sheet, panel, model, walk, title)
    caption = f"Polymers of {steps} steps. The first bond is dark. Scales differ."
    return sheet.done(f"walks_{steps}", caption, [steps])


def knotted_ring_plot(result: Result) -> Plot | None:
    """The most open of the dense saved rings that is knotted."""
    rings = result.conformations()[-_MOST_RINGS_TRIED:] if result.job.conformations else []
    for ring in rings:
        if (knot := knot_of(ring.positions)) != "0_1":
            sheet = _sheet(result.job.model, 1, 1, 5.5)
            _draw(
                sheet, sheet.panels[0], result.job.model, ring, f"knot {knot}, m = {ring.contacts}"
            )
            return sheet.done("knotted_ring", "A saved ring that is knotted.", [ring.steps])
    return None


def lowest_plot(result: Result) -> Plot | None:
    model = result.job.model
    for walk in result.conformations(model.steps)[-1:]:
        (panel,) = (sheet := _sheet(model, 1, 1, 5.5)).panels
        _draw(sheet, panel, model, walk, f"E = {0 - (walk.contacts or 0) * model.units[0]:g}")
        for letter, point in zip(walk.sequence or "", walk.positions + 0.12, strict=False):
            panel.text(*point[: model.lattice.dimension], letter, fontsize="small", zorder=9)
        how = "" if result.job.is_exact else " that was found"
        return sheet.done("lowest", f"A structure of the lowest energy{how}.", [model.steps])
    return None
