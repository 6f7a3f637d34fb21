"""What all tables share: how they are built from rows, converted and shown."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

import numpy as np

from flatigw_mpi.analysis.docstrings import documented
from flatigw_mpi.analysis.estimate import trust
from flatigw_mpi.errors import FlatigwError, unknown

_LABELS = (
    "steps",
    "contacts",
    "temperature",
    "field",
    "field2",
    "coupling",
    "coupling2",
    "s",
    "s2",
    "slit",
)
_LABELS_OF_MEASURES = ("i", "j", "r", "separation", "layer", "q", "component")
_NAMES = ("estimator", "exponent", "observable", "quantity", "knot")
_SHOWN_AT_EACH_END = 10
_Table = TypeVar("_Table", bound="Table")


@documented
class Table:
    """Columns of equal length, each a numpy array. A column that does not apply is None.

    `table.energy` and `table["energy"]` give a column, and `len(table)` the number of rows. A mask,
    a slice or row numbers in the brackets give a shorter table.

    Examples
    --------
    >>> table = result.thermo(temperatures="1:3:21")
    >>> good = table[table.reliable]
    >>> len(good) <= len(table)
    True
    """

    _why_empty: ClassVar[str] = "no walk has reached these lengths"

    _columns: ClassVar[str]  # ± adds a standard error, and ? marks a column that may not apply
    _names: ClassVar[dict[str, bool]] = {}  # and whether each is always there

    def __init_subclass__(cls) -> None:
        cls._names = {name: is_sure for name, is_sure in cls._names.items() if name != "reason"}
        for word in cls._columns.split():
            name, ends = word.rstrip("±?"), ("", "_error") if "±" in word else ("",)
            cls._names |= {name + end: "?" not in word for end in ends}
        if "field2" in cls._names:  # whatever takes fields takes couplings
            cls._names |= {"coupling": False, "coupling2": False}
        cls._names |= {"reason": True} if "reliable" in cls._names else {}

    def __init__(self, **columns: np.ndarray) -> None:
        """Columns that it does not declare tell where the rows are from, and come first."""
        vars(self).update({name: own for name, own in columns.items() if name not in self._names})
        vars(self).update({name: columns.get(name) for name in self._names})

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> np.ndarray: ...

    @classmethod
    def _of(cls, parts: Iterable[dict[str, Any]]) -> Self:
        """Join blocks of rows. In a block, a single value stands for a whole column.

        A block's `verdict` becomes the columns `reliable` and `reason`.
        """
        blocks = []
        for part in parts:
            columns = np.broadcast_arrays(*map(np.atleast_1d, part.values()))
            block = dict(zip(part, columns, strict=True))
            if "verdict" in block:
                has_error = np.isfinite(next(block[n] for n in block if n.endswith("_error")))
                verdict = np.where(
                    block["verdict"], block["verdict"], trust.unless(has_error, "scarce")
                )
                block |= {"reliable": verdict == 0, "reason": trust.reasons(verdict)}
            blocks.append(block)
        if blocks:
            return cls(**{n: own for n, own in _joined(blocks).items() if n in cls._names})
        kinds = {"reliable": bool, "leading": bool, "reason": str, "structure": str}
        return cls(
            **{n: np.zeros(0, kinds.get(n, float)) for n, is_sure in cls._names.items() if is_sure}
        )

    def __repr__(self) -> str:
        return f"{type(self).__name__}, {len(self):,} rows\n{self}"

    def __len__(self) -> int:
        return len(next(iter(columns_of(self).values())))

    def __getitem__(self, chosen: Any) -> Any:
        columns = columns_of(self)
        if not isinstance(chosen, str):
            return type(self)(**{name: np.atleast_1d(own[chosen]) for name, own in columns.items()})
        if chosen not in columns:
            raise KeyError(str(unknown("column", chosen, columns)))
        return columns[chosen]

    def __contains__(self, name: str) -> bool:
        return name in columns_of(self)

    def __str__(self) -> str:
        lines = [list(columns_of(self)), *(cells for cells, _ in _shown_rows(self))]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join("  ".join(map(str.rjust, line, widths)) for line in lines)

    def to_pandas(self) -> Any:
        """Convert the table for pandas, which must be installed.

        Gives a DataFrame with the columns that `flatigw export` prints.

        >>> frame = result.dos(20).to_pandas()
        """
        return _optional("pandas").DataFrame(columns_of(self))

    def to_xarray(self) -> Any:
        """Convert the table for xarray, which must be installed.

        Gives a Dataset. The columns that label a row are its dimensions, if they tell rows apart.

        >>> data = result.thermo([10, 20], [1, 2]).to_xarray()
        """
        _optional("xarray")
        frame = self.to_pandas()
        labels = [name for name in (*_LABELS, *_NAMES, *_LABELS_OF_MEASURES) if name in frame]
        labels = [name for name in frame if name not in self._names] + labels
        replaced = [name.replace("coupling", "field") for name in labels if "coupling" in name]
        labels = [
            n for n in dict.fromkeys(labels) if f"{n}_error" not in frame and n not in replaced
        ]
        if "estimator" in frame or frame.duplicated(labels).any():
            labels = [name for name in labels if name in _NAMES]
        data = (frame.set_index(labels) if labels else frame.rename_axis("row")).to_xarray()
        flags = [name for name in frame if frame[name].dtype == bool]
        data = data.assign({name: data[name].fillna(False).astype(bool) for name in flags})
        return data.assign(reason=data.reason.fillna("unseen")) if "reason" in data else data

    def _repr_html_(self) -> str:
        return as_html(self)


def _joined(blocks: Sequence[Mapping[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """A column that a block lacks is NaN there."""
    lacking = [np.full(len(next(iter(block.values()))), np.nan) for block in blocks]
    return {
        name: np.concatenate([one.get(name, gap) for one, gap in zip(blocks, lacking, strict=True)])
        for name in dict.fromkeys(name for block in blocks for name in block)
    }


def stacked(tables: Sequence[_Table], labels: Sequence[Mapping[str, Any]]) -> _Table:
    """One under another. Each label becomes a column, unless one says as much already."""
    blocks = []
    for table, own in zip(tables, labels, strict=True):
        block = columns_of(table)
        for name, value in own.items():
            is_taken = f"{name}_total_error" in block and name in block
            block.setdefault("held_" * is_taken + name, np.full(len(table), value))
        blocks += [block] * bool(len(table))
    return type(tables[0])(**_joined(blocks)) if blocks else tables[0]


def _optional(package: str) -> Any:
    try:
        return __import__(package)
    except ImportError:
        raise FlatigwError(f"this conversion needs {package}; pip install {package}") from None


def columns_of(table: Table) -> dict[str, np.ndarray]:
    return {name: column for name, column in vars(table).items() if column is not None}


def why_empty(table: Table) -> str | None:
    return None if len(table) else table._why_empty


def _shown_rows(
    table: Table, at_each_end: int = _SHOWN_AT_EACH_END
) -> list[tuple[list[str], bool]]:
    """The cells of each row, and whether it is reliable. A long table shows its two ends."""
    columns, count = columns_of(table), len(table)

    def line(row: int) -> tuple[list[str], bool]:
        values = (column[row : row + 1].tolist()[0] for column in columns.values())
        texts = [f"{value:.6g}" if isinstance(value, float) else str(value) for value in values]
        return texts, "reliable" not in columns or bool(columns["reliable"][row])

    if count <= 2 * at_each_end:
        return list(map(line, range(count)))
    gap = [f"… {count:,} rows in all", *[""] * (len(columns) - 1)], True
    return [*map(line, range(at_each_end)), gap, *map(line, range(count - at_each_end, count))]


def as_html(table: Table, at_each_end: int = _SHOWN_AT_EACH_END) -> str:
    """Unreliable rows are grey."""
    if reason := why_empty(table):
        return f"<p>No rows: {escape(reason)}.</p>"
    body = "".join(
        ("<tr>" if is_reliable else '<tr style="color: #888">')
        + "".join(f"<td>{escape(text)}</td>" for text in cells)
        + "</tr>"
        for cells, is_reliable in _shown_rows(table, at_each_end)
    )
    head = "".join(f"<th>{name}</th>" for name in columns_of(table))
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
