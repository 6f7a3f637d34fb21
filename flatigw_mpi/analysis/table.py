"""What all tables share: how they are built from rows, converted and shown."""

import dataclasses
from collections.abc import Iterable
from html import escape
from typing import Any, ClassVar, Self

import numpy as np

from flatigw_mpi.errors import FlatigwError

_LABELS = ("steps", "contacts", "temperature", "field", "field2", "s", "s2", "slit")
_NAMES = ("estimator", "exponent", "observable")
_SHOWN_AT_EACH_END = 10


class Table:
    """A frozen dataclass of equal-length numpy columns. One that does not apply is None."""

    _why_empty: ClassVar[str] = "no walk has reached these lengths"

    @classmethod
    def _of(cls, parts: Iterable[dict[str, Any]]) -> Self:
        """Join blocks of rows. In a block, a single value stands for a whole column."""
        blocks = []
        for part in parts:
            columns = np.broadcast_arrays(*map(np.atleast_1d, part.values()))
            block = dict(zip(part, columns, strict=True))
            if "reliable" in block:
                main_error = next(block[name] for name in block if name.endswith("_error"))
                block["reliable"] = block["reliable"] & np.isfinite(main_error)
            blocks.append(block)
        joined = {}
        for field in dataclasses.fields(cls):  # type: ignore[arg-type]
            if blocks and field.name in blocks[0]:
                joined[field.name] = np.concatenate([block[field.name] for block in blocks])
            elif field.default is not None:
                is_flag = field.name in ("reliable", "leading")
                joined[field.name] = np.zeros(0, bool if is_flag else float)
        return cls(**joined)

    def to_pandas(self) -> Any:
        """A DataFrame with the columns of the CSV."""
        return _optional("pandas").DataFrame(columns_of(self))

    def to_xarray(self) -> Any:
        """A Dataset. The columns that label a row are its dimensions, if they tell rows apart."""
        _optional("xarray")
        frame = self.to_pandas()
        labels = [name for name in (*_LABELS, *_NAMES) if name in frame]
        labels = [name for name in labels if f"{name}_error" not in frame]
        if "estimator" in frame or frame.duplicated(labels).any():
            labels = [name for name in labels if name in _NAMES]
        data = (frame.set_index(labels) if labels else frame.rename_axis("row")).to_xarray()
        flags = [name for name in frame if frame[name].dtype == bool]
        return data.assign({name: data[name].fillna(False).astype(bool) for name in flags})

    def _repr_html_(self) -> str:
        return as_html(self)


def _optional(package: str) -> Any:
    try:
        return __import__(package)
    except ImportError:
        raise FlatigwError(f"this conversion needs {package}; pip install {package}") from None


def columns_of(table: Table) -> dict[str, np.ndarray]:
    return {name: column for name, column in vars(table).items() if column is not None}


def why_empty(table: Table) -> str | None:
    return None if len(next(iter(vars(table).values()))) else table._why_empty


def as_html(table: Table, at_each_end: int = _SHOWN_AT_EACH_END) -> str:
    """Unreliable rows are grey. A long table shows its two ends."""
    if reason := why_empty(table):
        return f"<p>No rows: {escape(reason)}.</p>"
    columns = columns_of(table)
    count = len(next(iter(columns.values())))

    def line(row: int) -> str:
        values = (column[row].item() for column in columns.values())
        texts = (f"{value:.6g}" if isinstance(value, float) else str(value) for value in values)
        is_doubtful = "reliable" in columns and not columns["reliable"][row]
        style = ' style="color: #888"' if is_doubtful else ""
        return f"<tr{style}>" + "".join(f"<td>{escape(text)}</td>" for text in texts) + "</tr>"

    if count > 2 * at_each_end:
        gap = f'<tr><td colspan="{len(columns)}">… {count:,} rows in all</td></tr>'
        body = [*map(line, range(at_each_end)), gap, *map(line, range(count - at_each_end, count))]
    else:
        body = list(map(line, range(count)))
    head = "".join(f"<th>{name}</th>" for name in columns)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{''.join(body)}</tbody></table>"
