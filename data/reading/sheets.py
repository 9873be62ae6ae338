"""A sheet of an Excel workbook."""

import datetime
import itertools
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from endcap.data.reading import limits
from endcap.data.reading.findings import Findings, quoted, some
from endcap.data.reading.grid import COMPLETE, HEAD_ROWS, NATIVE, Cells, Fit, Head, text_cells

_BATCH_CELLS = 500_000
_DAMAGED = "this workbook is damaged or has a password. Save it again as xlsx or CSV."
# Cells that hold something and lie beyond column Z or row 9,999.
_FAR_CELL = re.compile(rb""" r=["'](?:([A-Z]{2,3})(\d+)|([A-Z])(\d{5,}))["'][^>/]*>""")


class SheetGrid:
    """The sheet that the user names, or that is named after the table, or the only one that fits it."""

    header_row: int | None = None

    def __init__(self, path: Path, table: str, sheet: str | None, fit: Fit, findings: Findings) -> None:
        self._findings = findings
        try:
            if zipfile.is_zipfile(path):
                _check_size(path, findings)
            with path.open("rb") as file:
                book = CalamineWorkbook.from_filelike(file)
            name = self._choose(book, table, sheet, fit)
            self._sheet = book.get_sheet_by_name(name)
        except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
            findings.refuse(_DAMAGED)
        self.head = _head(self._sheet)
        self.description = f"sheet {quoted(name)} of a workbook"
        self.decimal = "point"
        self.facts = {"sheet": name}

    def batches(self, header: int, positions: Sequence[int], quiet: bool = False) -> Iterator[Cells]:
        rows = itertools.islice(self._sheet.iter_rows(), header + 1, None)
        following = header + 2
        while records := list(itertools.islice(rows, 1 + _BATCH_CELLS // len(self.head[header]))):
            texts = [[_text(cell) for cell in record] for record in records]
            yield text_cells(range(following, following + len(records)), texts, positions)
            following += len(records)

    def _choose(self, book: CalamineWorkbook, table: str, sheet: str | None, fit: Fit) -> str:
        sheets = [about for about in book.sheets_metadata if about.typ == SheetTypeEnum.WorkSheet]
        names = {about.name.strip().casefold(): about.name for about in sheets}
        listed = some(map(quoted, names.values()), 20)
        if sheet is not None and sheet.strip().casefold() not in names:
            self._findings.refuse(f"it has no sheet {quoted(sheet)}. Give --sheet one of {listed}.")
        if named := names.get(table if sheet is None else sheet.strip().casefold()):
            return named
        shown = [about.name for about in sheets if about.visible == SheetVisibleEnum.Visible]
        if len(shown) > 1:
            heads = {name: head for name in shown if (head := _head(book.get_sheet_by_name(name)))}
            shown = (
                list(heads) if len(heads) == 1 else [name for name in heads if fit(heads[name]) >= COMPLETE]
            )
        if len(shown) != 1:
            self._findings.refuse(f"which sheet holds the {table}? Give --sheet one of {listed}.")
        return shown[0]


def _head(sheet: Any) -> Head:
    if not sheet.height:
        return []
    return [[_text(cell) for cell in row] for row in itertools.islice(sheet.iter_rows(), HEAD_ROWS)]


def _text(cell: object) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else f"{NATIVE}{cell:.15g}"
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ", "seconds")
    return str(cell)


def _check_size(path: Path, findings: Findings) -> None:
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        if "xl/workbook.xml" not in archive.namelist():
            findings.refuse("this zip archive is no xlsx workbook. Unpack it, or save it as xlsx or CSV.")
        most = limits.unpacked_limit(path.stat().st_size, limits.WORKBOOK_BYTES)
        if sum(member.file_size for member in members) > most:
            findings.refuse(f"it unpacks to more than {most // 2**20:,} MB, the limit. Save it as CSV.")
        for member in members:
            with archive.open(member) as xml:
                columns, rows = _extent(xml)
            # A sheet is held as a full rectangle, so one stray cell in a far corner would fill the memory.
            if columns > limits.COLUMNS or columns * rows > limits.WORKBOOK_CELLS:
                findings.refuse(
                    f"a sheet reaches to row {rows:,} and column {columns:,}. The limits are "
                    f"{limits.COLUMNS:,} columns and {limits.WORKBOOK_CELLS:,} cells. "
                    "Delete the stray cells, or save it as CSV."
                )


def _extent(xml: IO[bytes]) -> tuple[int, int]:
    columns, rows, tail = 26, 1, b""
    while block := xml.read(2**22):
        if found := _FAR_CELL.findall(tail + block):
            letters = max((cell[0] for cell in found), key=lambda name: (len(name), name))
            columns = max(columns, sum((letter - 64) * 26**at for at, letter in enumerate(letters[::-1])))
            rows = max(rows, *(int(cell[1] or cell[3]) for cell in found))
        tail = block[-200:]
    return columns, rows
