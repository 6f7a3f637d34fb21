"""Figures for a second histogram axis and for disorder."""

from collections.abc import Sequence

import numpy as np

from flatigw_mpi.analysis.result import DEFAULT_FIELDS, Result, average_disorder
from flatigw_mpi.report.style import (
    UNRELIABLE_CURVES,
    Plot,
    add_legend,
    colours,
    draw_curve,
    key,
    new_figure,
)

_FIELD_NAMES = {
    "wall": "attraction of the wall / $T$",
    "bends": "weight of a bend: −(bending energy) / $T$",
    "extension": "force / $T$",
    "height": "force / $T$",
}
_S_NAMES = {"wall": "monomers on the wall", "bends": "bends"}


def _field_range(result: Result, count: int) -> np.ndarray:
    first, last = {"bends": (-3, 2), "extension": (0, 2)}.get(
        result.job.axis, (DEFAULT_FIELDS[0], DEFAULT_FIELDS[-1])
    )
    return np.linspace(first, last, count)


def response_plot(result: Result, steps: int) -> Plot:
    """⟨s⟩ and its variance against its field; for pulling, the force-extension curve."""
    axis = result.job.axis
    temperatures = [np.inf, 2.0, 1.0] if result.job.contacts else [np.inf]
    figure, panels = new_figure(1, 2)
    entries = []
    for temperature, colour in zip(temperatures, colours(len(temperatures)), strict=True):
        table = result.fields(steps, temperature, _field_range(result, 61))
        for panel, name in zip(panels, ("s", "s_variance"), strict=True):
            value, error = (getattr(table, name + end) / steps for end in ("", "_error"))
            draw_curve(panel, table.field, value, error, table.reliable, colour)
        entries.append((f"T = {temperature:g}".replace("inf", "∞"), key(colour)))
    name = _S_NAMES.get(axis, axis)
    panels[0].set(xlabel=_FIELD_NAMES[axis], ylabel=rf"{name} $\langle s\rangle/N$")
    panels[1].set(xlabel=_FIELD_NAMES[axis], ylabel="variance of $s$, over $N$")
    add_legend(figure, [*entries, UNRELIABLE_CURVES])
    if axis in _S_NAMES:
        return Plot("response", f"The number of {name} against their field at N = {steps}.", figure)
    return Plot("force_extension", f"The force-extension curve at N = {steps}.", figure)


def phase_plot(result: Result, steps: int) -> Plot | None:
    if not result.job.contacts:
        return None
    betas, fields = np.linspace(0.01, 1.5, 40), _field_range(result, 40)
    table = result.fields(steps, 1 / betas, fields)
    mean = (table.contacts_variance + table.s_variance) / 2
    half_gap = (table.contacts_variance - table.s_variance) / 2
    maps = {
        r"$\langle m\rangle/N$": table.contacts,
        r"$\langle s\rangle/N$": table.s,
        "largest fluctuation / $N$": mean + np.hypot(half_gap, table.covariance),
    }
    doubtful = ~table.reliable.reshape(len(betas), -1)
    figure, panels = new_figure(1, 3, sharey=True)
    for panel, (title, value) in zip(panels, maps.items(), strict=True):
        image = value.reshape(doubtful.shape) / steps
        figure.colorbar(panel.pcolormesh(fields, betas, image, cmap="cividis", rasterized=True))
        if doubtful.any():
            panel.contourf(fields, betas, doubtful, [0.5, 2], colors="w", alpha=0.5, hatches=["//"])
        panel.set(xlabel=_FIELD_NAMES[result.job.axis], title=title)
        panel.grid(False)
    panels[0].set_ylabel("attraction of a contact $1/T$")
    if doubtful.any():
        figure.suptitle("hatched: unreliable", x=1, ha="right", fontsize="small")
    caption = (
        f"The phase diagram at N = {steps}. Ridges of the largest eigenvalue of the covariance of "
        "m and s mark transitions."
    )
    return Plot("phase_diagram", caption, figure)


def disorder_plot(results: Sequence[Result]) -> Plot:
    lengths = sorted(set.intersection(*(set(result.job.lengths) for result in results)))
    table = average_disorder(results, lengths[:: max(len(lengths) // 40, 1)])
    figure, (panel,) = new_figure()
    entries = []
    averages = (
        (r"quenched, ⟨ln c⟩", table.quenched_ln_z, table.quenched_ln_z_error, table.reliable),
        (
            "annealed, ln ⟨c⟩",
            table.annealed_ln_z,
            table.annealed_ln_z_error,
            table.annealed_reliable,
        ),
    )
    for (name, value, error, reliable), colour in zip(averages, colours(2), strict=True):
        draw_curve(panel, table.steps, value / table.steps, error / table.steps, reliable, colour)
        entries.append((name, key(colour)))
    panel.set(xlabel="steps $N$", ylabel=r"$\ln c_N\,/\,N$")
    add_legend(figure, [*entries, UNRELIABLE_CURVES])
    caption = (
        f"The number of walks over {len(results)} realisations. "
        f"{table.shut_in[-1]} of them hold no walk of {table.steps[-1]} steps."
    )
    return Plot("disorder", caption, figure)
