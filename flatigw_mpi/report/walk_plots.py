"""Pictures of saved walks, from coil to globule."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from mpl_toolkits.mplot3d.art3d import Line3DCollection

from flatigw_mpi.analysis.result import Result
from flatigw_mpi.report.style import GREY, Data, Plot, Sheet, note

_COLUMNS, _ROWS = 4, 2


def walks_plot(result: Result, steps: int) -> Plot | None:
    walks, model = result.conformations(steps), result.job.model
    if not walks:
        return None
    chosen = np.unique(np.linspace(0, len(walks) - 1, _COLUMNS * _ROWS).round().astype(int))
    figure = Sheet(figsize=(2.5 * _COLUMNS, 2.6 * _ROWS))
    dimension, lattice = model.lattice.dimension, model.lattice
    walls = [0.0] if model.has_wall else []
    if result.job.slit:
        walls.append((result.job.slit - 1) * lattice.units[lattice.normal])
    for place, walk in enumerate(walks[number] for number in chosen):
        points = walk.positions[:, :dimension]
        bonds = list(np.stack([points[:-1], points[1:]], axis=1))
        centre, reach = (points.max(0) + points.min(0)) / 2, np.ptp(points, axis=0).max() / 2 + 0.5
        limits = {
            f"{name}lim": (c - reach, c + reach) for name, c in zip("xyz", centre, strict=False)
        }
        look: dict[str, Any] = {
            "array": np.arange(steps),
            "cmap": "viridis",
            "lw": 2,
            "capstyle": "round",
        }
        if dimension == 3:
            solid = figure.add_subplot(_ROWS, _COLUMNS, place + 1, projection="3d")
            solid.add_collection3d(Line3DCollection(bonds, **look))
            solid.set_box_aspect((1, 1, 1), zoom=1.25)
            x, y = np.meshgrid(limits["xlim"], limits["ylim"])
            for height in (wall for wall in walls if abs(wall - centre[2]) <= reach):
                solid.plot_surface(x, y, 0 * x + height, color=GREY, alpha=0.15)
            panel = solid
        else:
            panel = figure.add_subplot(_ROWS, _COLUMNS, place + 1, aspect="equal")
            panel.add_collection(LineCollection(bonds, **look))
            for height in walls:
                panel.axhline(height, color=GREY, lw=5, alpha=0.25, zorder=0)
        if walk.sequence:
            faces = ["black" if letter == "H" else "white" for letter in walk.sequence]
            panel.scatter(
                *points.T, s=min(1500 / reach**2, 50), c=faces, edgecolors="black", zorder=3
            )
        counts = {"m": walk.contacts, "s": walk.s, "s2": walk.s2}
        title = ", ".join(f"{name} = {n}" for name, n in counts.items() if n is not None)
        x, y, z = walk.positions.T
        note(panel, title, Data(x, y, z=z))
        panel.set(title=title, **limits)
        panel.set_axis_off()
    caption = f"Walks of {steps} steps, dark at the origin and light at the end. Scales differ."
    caption += " H monomers are black, and P white." if result.job.sequence else ""
    return Plot(f"walks_{steps}", caption, figure)
