"""CSV and its relatives, read in blocks by Arrow."""

import csv
import itertools
import os
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from endcap.data.reading import limits
from endcap.data.reading.decoding import PlainText
from endcap.data.reading.findings import Findings
from endcap.data.reading.grid import HEAD_ROWS, Cells, Fit, Head, text_cells

DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
BLOCK_BYTES = 8 * 2**20
_TEXT = pa.dictionary(pa.int32(), pa.string())
_OPEN_QUOTE = 'a quotation mark opens a cell and is not closed. Close it, or write it twice ("").'


class DelimitedGrid:
    """Rows are numbered as a spreadsheet shows them: a cell with a line break is still one row."""

    header_row: int | None = None
    opaque: Collection[int] = ()

    def __init__(self, text: PlainText, fit: Fit, findings: Findings) -> None:
        csv.field_size_limit(max(csv.field_size_limit(), 4 * limits.LINE_BYTES))
        self._text, self._findings = text, findings
        with text.path.open("rb") as file:
            self._lines = file.read(2 * limits.LINE_BYTES).splitlines(keepends=True)[: 20 * HEAD_ROWS]
        stated = re.match(rb'(?:\xef\xbb\xbf)?"?sep=([\t!-~])', b"".join(self._lines[:1]), re.IGNORECASE)
        heads = {mark: self._read_head(mark) for mark in ([stated[1].decode()] if stated else DELIMITERS)}
        self._delimiter = max(heads, key=lambda mark: (fit(heads[mark][0]), _usual_width(heads[mark][0])))
        self.head, self._ends = heads[self._delimiter]
        self.decimal = "comma" if self._delimiter == ";" else "point"
        self.facts = {"encoding": text.encoding}
        separator = DELIMITERS.get(self._delimiter, self._delimiter)
        self.description = f"{'gzip of ' * text.packed}{text.encoding.upper()} text with {separator}"

    def batches(self, header: int, positions: Sequence[int], quiet: bool = False) -> Iterator[Cells]:
        findings = Findings("") if quiet else self._findings
        named = len(self.head[header])
        width = _usual_width(self.head[header + 1 :]) or named
        wanted = sorted({at for at in positions if at < width} | set(range(named, width))) or [0]
        lines = 0
        for cells, uneven in self._blocks(header, width, wanted):
            for at in range(named, width):
                filled = pc.match_substring_regex(cells.columns[at].dictionary, r"\S")
                _too_long(cells.rows[np.asarray(filled.take(cells.columns[at].indices))], named, findings)
            blank = pa.repeat("", len(cells.rows))
            cells = Cells(cells.rows, {at: cells.columns.get(at, blank) for at in positions})
            lines += len(cells.rows) + len(uneven)
            yield self._with_uneven(cells, uneven, named, findings) if uneven else cells
        if self._text.has_quotes and not quiet:
            self._check_quotes(header, lines)

    def _read_head(self, delimiter: str) -> tuple[Head, list[int]]:
        """The first records, and the byte at which each ends."""
        ends = [0, *itertools.accumulate(map(len, self._lines))]
        reader = _records((line.decode(errors="replace").lstrip("\ufeff") for line in self._lines), delimiter)
        read = [(record, ends[reader.line_num]) for record in itertools.islice(reader, HEAD_ROWS)]  # type: ignore[attr-defined]
        return [record for record, _ in read], [end for _, end in read]

    def _blocks(self, header: int, width: int, wanted: list[int]) -> Iterator[tuple[Cells, dict[int, str]]]:
        """Rows of `width` cells, and beside them the text of the others by row number."""
        uneven: dict[int, str] = {}

        def set_aside(row: pyarrow.csv.InvalidRow) -> str:
            uneven[header + 1 + row.number] = row.text
            return "skip"

        if self._ends[header] >= self._text.path.stat().st_size:
            return
        following = header + 2
        with pa.OSFile(os.fsencode(self._text.path)) as file:
            file.seek(self._ends[header])
            try:
                for batch in self._open(file, width, wanted, set_aside):
                    rows = np.arange(following, following + len(batch) + len(uneven))
                    if uneven:
                        rows = rows[~np.isin(rows, list(uneven))][: len(batch)]
                    following = rows[-1] + 1 if len(rows) else following
                    passed = {row: uneven.pop(row) for row in list(uneven) if row < following}
                    yield Cells(rows, dict(zip(wanted, batch.columns, strict=True))), passed
            except pa.ArrowInvalid:
                self._check_quotes(header, 0)
                self._findings.refuse(f"a row below here cannot be read. Perhaps {_OPEN_QUOTE}", following)
        if uneven:
            yield Cells(np.zeros(0, np.int64), dict.fromkeys(wanted, pa.array([], _TEXT))), uneven

    def _open(
        self, file: pa.NativeFile, width: int, wanted: list[int], handler: object
    ) -> pa.RecordBatchReader:
        names = [str(at) for at in range(width)]
        return pyarrow.csv.open_csv(
            file,
            # With threads, Arrow does not know the number of an uneven row.
            pyarrow.csv.ReadOptions(use_threads=False, block_size=BLOCK_BYTES, column_names=names),
            pyarrow.csv.ParseOptions(
                delimiter=self._delimiter,
                newlines_in_values=self._text.has_quotes,
                ignore_empty_lines=False,
                invalid_row_handler=handler,
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(names, _TEXT),
                include_columns=[names[at] for at in wanted],
            ),
        )

    def _with_uneven(self, cells: Cells, uneven: dict[int, str], named: int, findings: Findings) -> Cells:
        records = {row: next(_records([text], self._delimiter), []) for row, text in uneven.items()}
        long = [row for row, record in records.items() if "".join(record[named:]).strip()]
        _too_long(long, named, findings)
        for row in long:
            del records[row]
        short = [row for row, record in records.items() if 1 < len(record) < named]
        findings.remark("The last cells are missing, and taken as empty, in {rows}", short)
        extra = text_cells(list(records), list(records.values()), list(cells.columns))
        rows = np.concatenate([cells.rows, extra.rows])
        order = np.argsort(rows, kind="stable")
        columns = {
            at: pa.concat_arrays([column.cast(pa.string()), extra.columns[at]]).take(order)
            for at, column in cells.columns.items()
        }
        return Cells(rows[order], columns)

    def _check_quotes(self, header: int, rows: int) -> None:
        """An unclosed quotation mark swallows the rows after it, and Arrow does not mind."""
        with self._text.path.open("rb") as file:
            file.seek(self._ends[header])
            blocks = iter(lambda: file.read(BLOCK_BYTES), b"")
            counts = [(block.count(b"\n"), block.count(b"\r"), block[-1:]) for block in blocks]
        breaks = max(sum(count[0] for count in counts), sum(count[1] for count in counts))
        if counts and breaks + (counts[-1][2] not in b"\r\n") <= rows:
            return
        with self._text.path.open(encoding="utf-8-sig", newline="") as lines:
            reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True, strict=True)
            for row in itertools.count(1):
                before = reader.line_num
                try:
                    if next(reader, None) is None:
                        return
                except csv.Error:
                    if reader.line_num > before + 1:
                        self._findings.refuse(_OPEN_QUOTE, row)


def split_lines(lines: Sequence[str]) -> Head:
    """By the delimiter that gives the most cells, where no header says which it is."""
    heads = ([next(_records([line], mark), []) for line in lines] for mark in DELIMITERS)
    return max(heads, key=_usual_width)


def _records(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _usual_width(head: Head) -> int:
    widths = Counter(len(record) for record in head if len(record) > 1)
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _too_long(rows: Sequence[int] | np.ndarray, named: int, findings: Findings) -> None:
    advice = "Put quotation marks around a cell that holds the separator, or name every column."
    findings.fault("long", rows, lambda _: f"it has more cells than the header's {named}. {advice}")
