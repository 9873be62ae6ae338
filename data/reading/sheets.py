"""A sheet of an Excel workbook."""

import datetime
import itertools
import zipfile
import zlib
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from endcap.data.errors import InputError
from endcap.data.reading.advice import sheet_option
from endcap.data.reading.findings import Findings, quoted, some
from endcap.data.reading.grid import COMPLETE, HEAD_ROWS, UNSAVED, Cells, Fit, Head, number_text, text_cells
from endcap.data.reading.texts import SAVE_AGAIN
from endcap.data.reading.workbook_xml import check_size, counts_from_1904, error_cells

_EXACT = 1e15  # A spreadsheet keeps 15 digits.
_BATCH_CELLS = 500_000
_DAMAGE = (
    CalamineError,
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    RuntimeError,
    OSError,
    ValueError,
    LookupError,
    SyntaxError,
)
_DAMAGED = "this workbook is damaged or has a password. Save it again as xlsx or CSV."


class SheetGrid:
    """The sheet that the user names, or that is named after the table, or the only one that fits it."""

    header_row: int | None = None
    opaque: Collection[int] = ()

    def __init__(self, path: Path, table: str, sheet: str | None, fit: Fit, findings: Findings) -> None:
        self._findings = findings
        try:
            if zipfile.is_zipfile(path):
                check_size(path, findings)
            with path.open("rb") as file:
                book = CalamineWorkbook.from_filelike(file)
            name = self._choose(book, table, sheet, fit)
            self._sheet = book.get_sheet_by_name(name)
            self._errors = error_cells(path, name) if zipfile.is_zipfile(path) else {}
            from_1904 = zipfile.is_zipfile(path) and counts_from_1904(path)
        except InputError:
            raise
        except _DAMAGE:
            findings.refuse(_DAMAGED)
        self.head = list(itertools.islice(self._rows(), HEAD_ROWS))
        if fit(self.head) < COMPLETE:
            self._refuse_unsaved(range(len(self.head)))
        self.description = f"sheet {quoted(name)} of a workbook"
        self.decimal = "point"
        self.facts = {"sheet": name} | ({"from_1904": "yes"} if from_1904 else {})

    def batches(self, header: int, positions: Sequence[int], quiet: bool = False) -> Iterator[Cells]:
        self._refuse_unsaved([header])
        rows, following = itertools.islice(self._rows(), header + 1, None), header + 2
        while records := list(itertools.islice(rows, 1 + _BATCH_CELLS // len(self.head[header]))):
            yield text_cells(range(following, following + len(records)), records, positions)
            following += len(records)

    def _rows(self) -> Iterator[list[str]]:
        """With the error cells, which the loader leaves blank and may take to lie outside the table."""
        left = self._sheet.start[1] if self._sheet.start else 0
        loaded = self._sheet.iter_rows() if self._sheet.height else iter(())
        width = max((max(row) + 1 - left for row in self._errors.values()), default=0)
        pairs = itertools.zip_longest(loaded, range(max(self._errors, default=-1) + 1))
        for record, row in pairs:
            cells = [_text(cell) for cell in record or ()]
            cells += [""] * (width - len(cells))
            for column, error in self._errors.get(row, {}).items():
                if column >= left:
                    cells[column - left] = error
            yield cells

    def _refuse_unsaved(self, rows: Iterable[int]) -> None:
        for row in rows:
            if UNSAVED in self._errors.get(row, {}).values():
                self._findings.refuse(f"it has a formula with no saved value. {SAVE_AGAIN}", row + 1)

    def _choose(self, book: CalamineWorkbook, table: str, sheet: str | None, fit: Fit) -> str:
        sheets = [about for about in book.sheets_metadata if about.typ == SheetTypeEnum.WorkSheet]
        names = {about.name.strip().casefold(): about.name for about in sheets}
        advice = f"Give {sheet_option(table)} one of {some(map(quoted, names.values()), 20)}."
        if sheet is not None and sheet.strip().casefold() not in names:
            self._findings.refuse(f"it has no sheet {quoted(sheet)}. {advice}")
        if named := names.get(table if sheet is None else sheet.strip().casefold()):
            return named
        shown = [about.name for about in sheets if about.visible == SheetVisibleEnum.Visible]
        if len(shown) > 1:
            heads = {name: head for name in shown if (head := _head(book.get_sheet_by_name(name)))}
            shown = (
                list(heads) if len(heads) == 1 else [name for name in heads if fit(heads[name]) >= COMPLETE]
            )
        if len(shown) != 1:
            self._findings.refuse(f"which sheet holds the {table}? {advice}")
        return shown[0]


def _head(sheet: Any) -> Head:
    if not sheet.height:
        return []
    return [[_text(cell) for cell in row] for row in itertools.islice(sheet.iter_rows(), HEAD_ROWS)]


def _text(cell: object) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float | int) and not isinstance(cell, bool):
        return number_text(cell, _EXACT)
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ", "seconds")
    return str(cell)
