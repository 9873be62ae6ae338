"""A file as rows and columns of cells, whatever its format."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pyarrow as pa

HEAD_ROWS = 100
# Put before a fraction that the file holds as a number, so that its point is never in doubt.
NATIVE = "\x1f"

# In place of a workbook's formula whose result was never worked out.
UNSAVED = "#formula with no saved value"

Head = list[list[str]]
# How well the best header among some first rows fits the table. It chooses delimiters and sheets.
Fit = Callable[[Head], int]
COMPLETE = 1000  # A fit is at least this when no required column is missing.


@dataclass(frozen=True)
class Cells:
    """Some columns, by position, of the rows with these numbers."""

    rows: np.ndarray
    columns: dict[int, pa.Array]


class Grid(Protocol):
    """`head` holds the first rows as text. `decimal` is the mark that the format suggests."""

    head: Head
    header_row: int | None  # Where the format itself says which row it is.
    description: str
    decimal: str
    facts: dict[str, str]
    opaque: Collection[int]  # Columns that have no plain text, and are read only if they are ours.

    def batches(self, header: int, positions: Sequence[int], quiet: bool = False) -> Iterator[Cells]:
        """The rows below `head[header]`. A `quiet` pass is a second look, and reports nothing."""


def number_text(number: float, exact: float = 2**53) -> str:
    """A whole number has no point, so that the code 7 is still 7. From `exact` on, digits are lost."""
    if abs(number) >= exact:
        return f"{NATIVE}{number:.15E}"
    return str(int(number)) if number == int(number) else f"{NATIVE}{number:.15g}"


def text_cells(rows: Sequence[int], records: Sequence[Sequence[str]], positions: Sequence[int]) -> Cells:
    columns = {at: pa.array([r[at] if at < len(r) else "" for r in records], pa.string()) for at in positions}
    return Cells(np.asarray(rows, np.int64), columns)
