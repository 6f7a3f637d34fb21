"""`plot`, for scripts and notebooks."""

import os
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flatigw_mpi.analysis import arguments
from flatigw_mpi.analysis.docstrings import documented
from flatigw_mpi.analysis.questions import Lengths, Numbers
from flatigw_mpi.analysis.result import Result
from flatigw_mpi.errors import FlatigwError
from flatigw_mpi.keys import values
from flatigw_mpi.report import contents
from flatigw_mpi.report.overlay import Choices
from flatigw_mpi.report.style import Plot, drawing_on
from flatigw_mpi.workflows.collections import Results, loaded


@documented
@arguments.in_either_number
def plot(
    name: str,
    results: Result | str | os.PathLike[str] | Results,
    ax: Any = None,
    *,
    steps: Lengths = None,
    temperatures: Numbers = None,
    fields: Numbers = None,
    fields2: Numbers = None,
    couplings: Numbers = None,
    couplings2: Numbers = None,
    panel: int | None = None,
) -> Any:
    """Draw one figure of the report, from one result or several. Ranges follow the data.

    Results of different models are overlaid, with their names.

    Gives the figure of `ax`, or else a new one. Its `savefig` writes PDF, SVG or PNG.

    >>> import matplotlib.pyplot as plt
    >>> figure, ax = plt.subplots()
    >>> flatigw_mpi.plot("thermo", result, ax, steps=[10, 20]).savefig("heat.svg")
    """
    every = list(loaded([results] if isinstance(results, Result | str | os.PathLike) else results))
    axes: list[Any] = [] if ax is None else list(np.ravel(ax))
    if not all(isinstance(one, Axes) for one in axes):
        raise FlatigwError("ax must be Matplotlib axes, or a list of them")
    if not every:
        raise FlatigwError("a figure needs one or more results")
    if panel is not None:
        own = axes[0] if axes else Figure((5.5, 4.6), layout="constrained").subplots()
        axes = [*[None] * values.named("panel", values.whole(0, 99), panel), own]
    lengths = arguments.lengths(steps, max((one.job for one in every), key=lambda job: job.steps))
    contents.check_lengths(every, lengths or [])
    grids = {"temperatures": temperatures, "fields": fields, "fields2": fields2}
    grids |= {"couplings": couplings, "couplings2": couplings2}
    chosen = {k: arguments.numbers(k, own).tolist() for k, own in grids.items() if own is not None}
    parts_of = (
        contents.parts_of_models if len(contents.by_model(every)) > 1 else contents.parts_of_model
    )
    parts = [one for one in parts_of(every, Choices(lengths, **chosen)) if one.figure]
    name = arguments.choice("figure", name, tuple(dict.fromkeys(part.figure for part in parts)))
    with drawing_on(axes):
        drawn = next(part for part in parts if part.figure == name).make()
    if not isinstance(drawn, Plot):
        raise FlatigwError(f"these results have nothing to show in the figure {name}")
    return axes[-1].get_figure(root=True) if axes else drawn.figure
