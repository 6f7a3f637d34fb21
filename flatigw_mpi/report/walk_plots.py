"""Pictures of saved walks, from coil to globule."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Line3DCollection

from flatigw_mpi.analysis.result import Result
from flatigw_mpi.report.style import GREY, Plot

_COLUMNS, _ROWS = 4, 2


def walks_plot(result: Result, steps: int) -> Plot | None:
    walks, model = result.conformations(steps), result.job.model
    if not walks:
        return None
    chosen = np.unique(np.linspace(0, len(walks) - 1, _COLUMNS * _ROWS).round().astype(int))
    figure = Figure(figsize=(2.5 * _COLUMNS, 2.6 * _ROWS), layout="constrained")
    dimension = model.lattice.dimension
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
            if model.has_wall:
                x, y = np.meshgrid(limits["xlim"], limits["ylim"])
                solid.plot_surface(x, y, 0 * x, color=GREY, alpha=0.15)
            panel = solid
        else:
            panel = figure.add_subplot(_ROWS, _COLUMNS, place + 1, aspect="equal")
            panel.add_collection(LineCollection(bonds, **look))
            if model.has_wall:
                panel.axhline(0, color=GREY, lw=5, alpha=0.25, zorder=0)
        names = [f"m = {walk.contacts}"] * model.contacts + [f"s = {walk.s}"] * model.has_axis
        panel.set(title=", ".join(names), **limits)
        panel.set_axis_off()
    caption = f"Walks of {steps} steps, dark at the origin and light at the end. Scales differ."
    return Plot(f"walks_{steps}", caption, figure)
