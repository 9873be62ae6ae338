"""One batch of cells as typed rows: parsed, rid of totals and faulty rows, and made long if it is wide."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from endcap.data.reading.columns import Parsers
from endcap.data.reading.continuations import Continuations
from endcap.data.reading.findings import Findings, quoted
from endcap.data.reading.grid import Cells
from endcap.data.reading.layout import Layout
from endcap.data.reading.net_quantities import net_quantities, remark_on_net
from endcap.data.reading.non_data_rows import Read, find_non_data_rows
from endcap.data.reading.receipt_keys import RECEIPT, ReceiptKeys
from endcap.data.reading.row_meanings import RowMeanings
from endcap.data.reading.subtotals import Subtotals
from endcap.data.reading.synonyms import plain_name
from endcap.data.reading.texts import distinct_texts, mark_unsaved, parse_texts, tidy
from endcap.data.tables import SALES, Column, Table

_EMPTY = ""


@dataclass(frozen=True)
class Rows:
    """Text as dictionary arrays, "" for blank. Numbers, yes/no and day numbers as floats, NaN for blank.

    `hashes` stand for the cells of the file's other columns, by position, and `kinds` say what those mean.
    """

    numbers: np.ndarray
    columns: dict[str, np.ndarray | pa.DictionaryArray]
    hashes: dict[int, np.ndarray] = field(default_factory=dict)
    kinds: Mapping[int, str] = field(default_factory=dict)

    def take(self, places: np.ndarray) -> "Rows":
        columns = {name: cells.take(places) for name, cells in self.columns.items()}
        hashes = {at: values[places] for at, values in self.hashes.items()}
        return Rows(self.numbers[places], columns, hashes, self.kinds)


class BatchParser:
    """`constants` are the cells of columns that the file lacks, such as the name of its one store."""

    def __init__(
        self,
        table: Table,
        columns: Mapping[str, Column],
        layout: Layout,
        constants: Mapping[str, str],
        parsers: Parsers,
        meanings: RowMeanings,
        findings: Findings,
    ) -> None:
        self._table, self._columns, self._layout = table, columns, layout
        self._constants, self._parsers, self._findings = constants, parsers, findings
        self._meanings, self._subtotals = meanings, Subtotals(findings)
        self._continuations = Continuations(table.name, layout, findings)
        self._receipts = ReceiptKeys(layout) if table is SALES and not layout.weeks else None
        self._weeks = self._header_weeks() if layout.weeks else None

    def parse(self, cells: Cells, *, first: bool, last: bool) -> Rows:
        cells = self._continuations.fill(cells)
        reads = self._read_columns(cells)
        wide = {
            name: [self._read(name, at, cells) for at in ats] for name, ats in self._layout.measures.items()
        }
        required = {name: read for name, read in reads.items() if self._is_required(name)}
        keys = [read for name, read in required.items() if name in self._table.key]
        adjusting = {at: self._read_quantity(at, cells) for at in self._layout.adjusting}
        others = [read for read in reads.values() if read not in keys]
        others += [*chain(*wide.values()), *adjusting.values()]
        # Where weeks are columns, a figure has a row of values for each row of the file.
        values = {name: _values(read) for name, read in reads.items()}
        values |= {name: np.column_stack(list(map(_values, each))) for name, each in wide.items()}
        for name, text in self._constants.items():
            cell = self._parsers.read(self._columns[name], name, pa.array([text]))
            values[name] = _values(cell).take(np.zeros(len(cells.rows), np.int32))
        dropped = np.zeros(len(cells.rows), bool)
        # In long sales, any row that is not data has a faulty or empty key. Clean batches skip the search.
        suspect = any(mask.any() for key in keys for mask in (key.parsed.blank, *key.parsed.faults.values()))
        if keys and (suspect or wide or self._table is not SALES):
            unused = [cells.columns[at] for at in self._layout.others]
            dropped = find_non_data_rows(
                cells.rows, keys, others, unused, self._findings, first=first, last=last
            )
        dropped |= self._subtotals.find(cells.rows, keys, self._meanings.units(values), dropped)
        if adjusting:
            figures = {at: _values(read) for at, read in adjusting.items()}
            changed = net_quantities(self._table.name, self._layout, figures, values)
            remark_on_net(self._table.name, self._layout, cells.rows[changed & ~dropped], self._findings)
        dropped = self._meanings.apply(cells, values, dropped)
        kept = ~dropped
        for read in (*keys, *others):
            dropped |= self._report(cells.rows, read, kept, read in required.values())
        if self._receipts and (receipts := self._receipts.of(cells.columns)) is not None:
            values[RECEIPT] = receipts
        rows = Rows(cells.rows, values, self._meanings.hashes(cells), self._meanings.kinds)
        if self._weeks is not None:
            return self._make_long(rows, self._weeks, dropped)
        return rows.take(np.flatnonzero(~dropped)) if dropped.any() else rows

    def _is_required(self, name: str) -> bool:
        """An empty figure is allowed: a row of sales without one is a plan."""
        return name in self._columns and self._columns[name].required and name != self._table.name

    def _read(self, name: str, at: int, cells: Cells) -> Read:
        header = self._layout.dates.get(at, self._layout.headers[at])
        return self._parsers.read(self._columns[name], header, cells.columns[at])

    def _read_quantity(self, at: int, cells: Cells) -> Read:
        header = self._layout.headers[at]
        return self._parsers.read(Column(plain_name(header), "number", whole=True), header, cells.columns[at])

    def _read_columns(self, cells: Cells) -> dict[str, Read]:
        layout = self._layout
        reads = {name: self._read(name, at, cells) for name, at in layout.columns.items()}
        for name in layout.lenient:
            parsed = reads[name].parsed
            unread = np.any([np.zeros(len(parsed.blank), bool), *parsed.faults.values()], axis=0)
            remarks = {
                f"{quoted(reads[name].header)} is no number, so it counts as blank in {{rows}}": unread
            }
            blanked = replace(
                parsed, values=np.where(unread, np.nan, parsed.values), faults={}, remarks=remarks
            )
            reads[name] = replace(reads[name], parsed=blanked)
        for name, at in layout.attributes.items():
            # An attribute's type is known only when the whole column is, so its cells stay as written.
            codes, texts = distinct_texts(cells.columns[at])
            parsed = replace(mark_unsaved(parse_texts(texts, Column(name, "text")), texts), values=texts)
            reads[name] = Read(layout.headers[at], cells.columns[at], parsed, codes)
        if layout.date_parts:
            dates = join_dates([cells.columns[at] for at in layout.date_parts])
            reads["week"] = self._parsers.read(self._columns["week"], "the date", dates)
        return reads

    def _report(self, rows: np.ndarray, read: Read, kept: np.ndarray, required: bool) -> np.ndarray:
        """Record the faults of the kept rows, and return a mask of the rows that have one."""
        faulty = np.zeros(len(rows), bool)
        for text, mask in (read.parsed.faults | ({_EMPTY: read.parsed.blank} if required else {})).items():
            if mask.any():
                places = np.flatnonzero(read.per_row(mask) & kept)
                faulty[places] = True
                kind = text if self._layout.weeks and text else read.header + text
                self._findings.fault(kind, rows[places], partial(_explain, read, text, places))
        for text, mask in read.parsed.remarks.items():
            if mask.any():
                self._findings.remark(text, rows[read.per_row(mask) & kept])
        return faulty

    def _header_weeks(self) -> np.ndarray:
        headers = pa.array([self._layout.dates[at] for at in self._layout.weeks])
        read = self._parsers.read(self._columns["week"], "the header", headers)
        self._report(np.full(len(headers), self._layout.header + 1), read, np.ones(len(headers), bool), False)
        self._findings.raise_faults()
        return _values(read)

    def _make_long(self, rows: Rows, weeks: np.ndarray, dropped: np.ndarray) -> Rows:
        """One row for each filled cell. An empty cell of a pivot table is a week with no record."""
        wide = {name: rows.columns.pop(name) for name in self._layout.measures}
        filled = np.any([~np.isnan(figures) for figures in wide.values()], axis=0)
        places, columns = np.nonzero(filled & ~dropped[:, None])
        long = rows.take(places)
        long.columns.update(
            {name: figures[places, columns] for name, figures in wide.items()}, week=weeks[columns]
        )
        return long


def join_dates(parts: list[pa.Array]) -> pa.Array:
    """A year and a week as 2024-W5, or a year, month and day as 2024-1-29. The year 2024/25 is 2024."""
    texts = [
        pc.replace_substring_regex(tidy(distinct), r"[.,]0+$|^```.*", "").take(codes)
        for codes, distinct in map(distinct_texts, parts)
    ]
    texts[0] = pc.replace_substring_regex(texts[0], r"(?i)^((?:fy ?)?\d{2,4})[/-]\d{2,4}$", r"\1")
    joined = pc.binary_join_element_wise(*texts, "-W" if len(parts) == 2 else "-")
    return pc.replace_substring_regex(joined, r"(?i)^-+W?$|(-W)(?:week|wk|kw|fw|w) *|^.*-W(\d{6})$", r"\1\2")


def _values(read: Read) -> np.ndarray | pa.DictionaryArray:
    if isinstance(read.parsed.values, np.ndarray):
        return read.per_row(read.parsed.values)
    return pa.DictionaryArray.from_arrays(read.codes, read.parsed.values, safe=False)


def _explain(read: Read, fault: str, places: np.ndarray, k: int) -> str:
    if fault == _EMPTY:
        return f"{quoted(read.header)} is empty. Fill it in, or delete the row."
    return f"{quoted(read.text(places[k]))} in {quoted(read.header)} {fault}"
