"""Figures of a protein's folding."""

import numpy as np

from flatigw_mpi.analysis.result import estimates_of
from flatigw_mpi.analysis.thermo.dos import summed
from flatigw_mpi.report.overlay import Overlay, named
from flatigw_mpi.report.style import Data, Plot, Sheet, even_grid

_HIGHEST = 20  # in units of T, above the least free energy


def landscape_plot(overlay: Overlay, axis: int) -> Plot | None:
    """The free energy over E and the native contacts, which are count number `axis`."""
    series, temperatures = overlay.longest, overlay.profile_temperatures
    row, temperature = (
        estimates_of(series.result).row(series.steps),
        temperatures[len(temperatures) // 2],
    )
    if not {0, axis} <= set(row.plan.ensemble.flattened(row.plan.model)):
        return None
    unit, width = row.plan.model.units[0], row.band
    (q, q_places), (m, m_places) = (
        even_grid(row.labels[axis]),
        even_grid(row.contacts_b // width * width),
    )
    cells, ln_z_jc, _, verdict = summed(
        row, m_places * len(q) + q_places, row.contacts_b * unit / temperature
    )
    free, reliable = np.full((len(m), len(q)), np.nan), np.zeros((len(m), len(q)), bool)
    free.flat[cells], reliable.flat[cells] = ln_z_jc[0].max() - ln_z_jc[0], verdict == 0
    (panel,) = (sheet := Sheet()).panels
    data = Data(q, 0 - unit * m[:, None], np.nan, reliable, np.where(free < _HIGHEST, free, np.nan))
    sheet.map(panel, f"N = {series.steps}, free energy over T", data, "free energy / $T$")
    panel.set(xlabel="native contacts $Q$", ylabel="energy $E$")
    caption = (
        f"The free-energy landscape at {named(temperature)}, up to {_HIGHEST} T above its least."
    )
    return sheet.done("landscape", caption, [series.steps])
