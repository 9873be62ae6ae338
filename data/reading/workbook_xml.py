"""What an xlsx workbook's XML shows and its loader does not: its size, its day 0, and its error cells."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from endcap.data.reading import limits
from endcap.data.reading.findings import Findings
from endcap.data.reading.grid import UNSAVED

# Cells that hold something and lie beyond column Z or row 9,999.
_FAR_CELL = re.compile(rb""" r=["'](?:([A-Z]{2,3})(\d+)|([A-Z])(\d{5,}))["'][^>/]*>""")
_SHARED_CELL = re.compile(rb""" t=["']s["'][^<]{0,200}<(?:\w+:)?v>(\d{1,9})<""")
_ERROR_CELL = re.compile(
    rb"""<(?:\w+:)?c( [^<>]*\bt=["']e["'][^<>/]*)>(?:<[^<]*){0,2}?<(?:\w+:)?v>([^<]*)<"""
)
_FORMULA_CELL = re.compile(
    rb"""<(?:\w+:)?c( [^<>]*)>\s*<(?:\w+:)?f\b(?:[^<>]*/>|[^<]*<[^<>]*>)\s*"""
    rb"""(<(?:\w+:)?(?:v|is)\b[^<>]*>([^<]*))?"""
)
_CELL_END = re.compile(rb"</(?:\w+:)?(?:c|si)>")
_SHORT_STRING = 100


def check_size(path: Path, findings: Findings) -> None:
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        if "xl/workbook.xml" not in archive.namelist():
            findings.refuse("this zip archive is no xlsx workbook. Unpack it, or save it as xlsx or CSV.")
        most = limits.unpacked_limit(path.stat().st_size, limits.WORKBOOK_BYTES)
        too_large = f"it unpacks to more than {most // 2**20:,} MB, the limit. Save it as CSV."
        if sum(member.file_size for member in members) > most:
            findings.refuse(too_large)
        lengths = _shared_lengths(archive)
        for member in members:
            columns, rows, text = _extent(archive, member.filename, lengths)
            if text > most:  # The loader copies a shared string into each cell that uses it.
                findings.refuse(too_large)
            # A sheet is held as a full rectangle, so one stray cell in a far corner would fill the memory.
            if columns > limits.COLUMNS or columns * rows > limits.WORKBOOK_CELLS:
                findings.refuse(
                    f"a sheet reaches to row {rows:,} and column {columns:,}. The limits are "
                    f"{limits.COLUMNS:,} columns and {limits.WORKBOOK_CELLS:,} cells. "
                    "Delete the stray cells, or save it as CSV."
                )


def counts_from_1904(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        return _is_set(archive, "workbookPr", "date1904")


def error_cells(path: Path, sheet: str) -> dict[int, dict[int, str]]:
    """Such as #DIV/0! or UNSAVED, by row and column, both counted from 0."""
    found: list[tuple[bytes, str]] = []
    zeros: list[tuple[bytes, str]] = []
    with zipfile.ZipFile(path) as archive:
        # A program that writes formulas may put 0 for each result, and ask the spreadsheet to work them out.
        all_stand_in = _is_set(archive, "calcPr", "fullCalcOnLoad")
        for block in _blocks(archive, _member_of(archive, sheet)):
            for attributes, text in _ERROR_CELL.findall(block) if b">#" in block else ():
                found.append((attributes, text.decode(errors="replace")))
            for attributes, tag, value in (
                _FORMULA_CELL.findall(block) if re.search(rb"[<:]f\b", block) else ()
            ):
                if not value and not (tag and re.search(rb"""\bt=["'](str|inlineStr)""", attributes)):
                    found.append((attributes, UNSAVED))
                all_stand_in &= value in (b"", b"0")
                zeros += [(attributes, UNSAVED)] * (all_stand_in and value == b"0")
    errors: dict[int, dict[int, str]] = {}
    for attributes, text in found + zeros * all_stand_in:
        if place := re.search(rb"""\br=["']([A-Z]{1,3})(\d+)""", attributes):
            errors.setdefault(int(place[2]) - 1, {})[_column_number(place[1]) - 1] = text
    return errors


def _is_set(archive: zipfile.ZipFile, element: str, attribute: str) -> bool:
    found = ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(f"{{*}}{element}")
    return any(each.get(attribute) in ("1", "true") for each in found)


def _member_of(archive: zipfile.ZipFile, sheet: str) -> str:
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet")
    links = [
        v for about in sheets if about.get("name") == sheet for k, v in about.items() if k.endswith("}id")
    ]
    relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = {relation.get("Id"): relation.get("Target", "") for relation in relations}[links[0]]
    wanted = "xl/" + target.lstrip("/").removeprefix("xl/")
    return {name.lower(): name for name in archive.namelist()}[wanted.lower()]


def _blocks(archive: zipfile.ZipFile, member: str) -> Iterator[bytes]:
    """Pieces that end where a cell or a string does."""
    pieces: list[bytes] = []
    with archive.open(member) as xml:
        while block := xml.read(2**22):
            if end := _CELL_END.search(block):
                yield b"".join([*pieces, block[: end.end()]])
                pieces = []
            pieces.append(block[end.end() :] if end else block)
    yield b"".join(pieces)


def _shared_lengths(archive: zipfile.ZipFile) -> np.ndarray | None:
    """The bytes of each shared string, or None if all are too short to matter."""
    lengths: list[int] = []
    for member in (name for name in archive.namelist() if name.lower().endswith("sharedstrings.xml")):
        for block in _blocks(archive, member):
            lengths += map(len, re.split(rb"<(?:\w+:)?si\b", block)[1:])
    return np.array([*lengths, 0]) if max(lengths, default=0) > _SHORT_STRING else None


def _extent(archive: zipfile.ZipFile, member: str, lengths: np.ndarray | None) -> tuple[int, int, int]:
    columns, rows, text = 26, 1, 0
    for block in _blocks(archive, member):
        if found := _FAR_CELL.findall(block):
            letters = max((cell[0] for cell in found), key=lambda name: (len(name), name))
            columns = max(columns, _column_number(letters))
            rows = max(rows, *(int(cell[1] or cell[3]) for cell in found))
        if lengths is not None:
            text += int(lengths.take(list(map(int, _SHARED_CELL.findall(block))), mode="clip").sum())
    return columns, rows, text


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**at for at, letter in enumerate(letters[::-1]))
