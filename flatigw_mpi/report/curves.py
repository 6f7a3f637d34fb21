"""The one routine behind every figure of curves: columns of tables, a panel for each."""

from collections.abc import Iterable, Mapping
from typing import Any

from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from flatigw_mpi.analysis.table import Table
from flatigw_mpi.report.style import Data, Look, Sheet

TEMPERATURE = "temperature", "temperature $T$"


def data_of(table: Table, x: str, name: str, per: Any = 1) -> Data:
    error = table[f"{name}_error"] / per if f"{name}_error" in table else 0.0
    return Data(table[x], table[name] / per, error, table.reliable if "reliable" in table else True)


def curves(
    against: tuple[str, str],
    labels: Mapping[str, str],
    lines: Iterable[tuple[Table, Look]],
    sheet: Sheet | None = None,
) -> Sheet:
    """`against` is the column along x, with its label. `labels` has the others, by column.

    A column whose label ends in "/ $N$" is divided by the length.
    """
    columns = min(len(labels), 3 if len(labels) % 2 else 2)
    sheet = sheet or Sheet(-(-len(labels) // columns), columns)
    for table, look in lines:
        for panel, (name, label) in zip(sheet.panels, labels.items(), strict=False):
            per = table.steps if label.endswith("/ $N$") else 1
            (sheet.curve if len(table) > 1 else sheet.points)(
                panel, data_of(table, against[0], name, per), look
            )
    for panel, label in zip(sheet.panels, labels.values(), strict=False):
        panel.set(xlabel=against[1], ylabel=label)
        low, high = panel.dataLim.intervalx
        if against == TEMPERATURE and high > 5 * low > 0:
            panel.set_xscale("log")
            panel.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            panel.xaxis.set_major_formatter(FormatStrFormatter("%g"))
            panel.xaxis.set_minor_formatter(NullFormatter())
    return sheet
