"""A pandas DataFrame or an Arrow table as a grid of cells."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa

from endcap.data.reading.findings import Findings
from endcap.data.reading.grid import Cells, number_text
from endcap.data.reading.typed import numbered_cells, opaque_columns, typed_head

_BATCH_ROWS = 1_000_000


class MemoryGrid:
    """Rows are numbered from 1. A named index counts as columns."""

    header_row: int | None = 0
    decimal = "point"
    description = "memory"

    def __init__(self, rows: Any, findings: Findings) -> None:
        self._findings = findings
        try:
            self._table = _from_pandas(rows) if isinstance(rows, pd.DataFrame) else pa.table(rows)
        except (pa.ArrowException, TypeError):
            findings.refuse("it is not a table. Give a pandas DataFrame or an Arrow table.")
        self.head = typed_head(self._table.schema, self._table)
        self.opaque: Collection[int] = opaque_columns(self._table.schema)
        self.facts: dict[str, str] = {}

    def batches(self, header: int, positions: Sequence[int], quiet: bool = False) -> Iterator[Cells]:
        table = self._table.select(list(positions))
        pieces = (table.slice(start, _BATCH_ROWS) for start in range(0, len(table), _BATCH_ROWS))
        batches = ([column.combine_chunks() for column in piece.columns] for piece in pieces)
        return numbered_cells(batches, self._table.schema, positions, self._findings)


def _from_pandas(frame: pd.DataFrame) -> pa.Table:
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(levels) if levels else frame
    names = [
        " ".join(map(_label, name)).strip() if isinstance(name, tuple) else _label(name) for name in frame
    ]
    return pa.table([_column(frame.iloc[:, at]) for at in range(len(names))], names=names)


def _label(name: object) -> str:
    name = name.start_time if isinstance(name, pd.Period) else name
    return str(name).removesuffix(" 00:00:00")


def _column(values: pd.Series) -> pa.Array | pa.ChunkedArray:
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.start_time
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # Cells of several types are read as a sheet's are.
        return pa.array(values.astype(object).map(_text, na_action="ignore"), pa.string(), from_pandas=True)


def _text(cell: object) -> str:
    return number_text(cell) if isinstance(cell, float) else str(cell)
