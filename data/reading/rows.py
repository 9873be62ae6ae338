"""A file as batches of typed rows. Every table is read through here."""

import hashlib
import json
import tempfile
from collections.abc import Generator, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from endcap.data.reading.columns import Parsers
from endcap.data.reading.files import open_grid
from endcap.data.reading.findings import Findings, quoted
from endcap.data.reading.furniture import Read, find_furniture
from endcap.data.reading.grid import Cells
from endcap.data.reading.layout import Matcher
from endcap.data.reading.options import IngestSettings
from endcap.data.reading.synonyms import RECEIPT_HEADERS, squash, week_labelling
from endcap.data.reading.texts import distinct_texts, parse_texts, tidy
from endcap.data.tables import Column, Table


@dataclass(frozen=True)
class Memory:
    """What a workspace knows from a table's earlier files."""

    headers: Mapping[str, str] = field(default_factory=dict)
    habits: Mapping[str, str] = field(default_factory=dict)
    covariates: Sequence[str] = ()


@dataclass(frozen=True)
class Rows:
    """Text as dictionary arrays, "" for blank. Numbers, yes/no and day numbers as floats, NaN for blank."""

    numbers: np.ndarray
    columns: dict[str, np.ndarray | pa.DictionaryArray]

    def take(self, places: np.ndarray) -> "Rows":
        return Rows(self.numbers[places], {name: cells.take(places) for name, cells in self.columns.items()})


@contextmanager
def open_file(
    path: Path, table: Table, settings: IngestSettings, memory: Memory, scratch: Path | None = None
) -> Iterator["FileReader"]:
    """Find the file's format and columns. A copy in UTF-8, if one is needed, goes below `scratch`."""
    with tempfile.TemporaryDirectory(prefix="endcap-", dir=scratch) as folder:
        yield FileReader(path, table, settings, memory, Path(folder))


class FileReader:
    """Faults are gathered in `findings`, and their rows are left out of the batches."""

    def __init__(
        self, path: Path, table: Table, settings: IngestSettings, memory: Memory, scratch: Path
    ) -> None:
        self.path, self.table, self._settings = path, table, settings
        self.findings = Findings(str(path))
        matcher = Matcher(table, settings, memory.headers, memory.covariates)
        self._grid = open_grid(path, table.name, settings, matcher.fit, scratch, self.findings)
        self.layout = matcher.layout(self._grid.head, self.findings)
        self.covariates = [name for name in memory.covariates if name in self.layout.columns]
        self.parsers = Parsers(settings, memory.habits, self._grid.decimal, self._look_ahead)
        self.parsers.covariates = set(self.covariates)
        known = [*table.columns, *(Column(name, "number") for name in self.covariates)]
        self._columns = {column.name: column for column in known}
        self._constants = {}
        if "store" in self._columns and "store" not in self.layout.columns:
            self._constants["store"] = str(settings.one_store)
        if table.name == "sales" and "sales" not in self.layout.columns and not self.layout.weeks:
            self._constants["sales"] = "1"
        self.count = 0

    def fingerprint(self) -> str:
        """The same for the same bytes, read into the same columns."""
        with self.path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256")
        columns = {name: at for name, at in self.layout.columns.items() if name not in self.covariates}
        how = [self.table.name, self._grid.facts.get("sheet"), columns, self._constants]
        digest.update(json.dumps(how, sort_keys=True).encode())
        return digest.hexdigest()[:32]

    def facts(self) -> dict[str, str]:
        """The settings that this reading came to, whether or not the user gave them."""
        week_one = {"week_one": str(self._settings.week_one)} if self._settings.week_one else {}
        return self._grid.facts | self.parsers.settled() | week_one

    def labelling(self) -> str | None:
        """Whether the header or the cells say that the dates begin weeks or end them."""
        dates = self.parsers.dates.get("week")
        at = self.layout.columns.get("week")
        return (dates and dates.labelling) or (
            None if at is None else week_labelling(self.layout.headers[at])
        )

    def has_receipts(self) -> bool:
        dates = self.parsers.dates.get("week")
        headed = any(squash(header) in RECEIPT_HEADERS for header in self.layout.headers)
        return headed or self.counts_rows or bool(dates and dates.timed)

    @property
    def counts_rows(self) -> bool:
        return "sales" in self._constants

    def batches(self) -> Iterator[Rows]:
        weeks = self._header_weeks() if self.layout.weeks else None
        source = self._grid.batches(self.layout.header, self.layout.positions)
        with closing(_read_ahead(source)) as batches:
            for number, (cells, last) in enumerate(batches):
                rows = self._parse(cells, weeks, first=number == 0, last=last)
                self.count += len(rows.numbers)
                if len(rows.numbers):
                    yield rows
        self._refuse_months()

    def describe(self) -> None:
        """Note how the file was read."""
        header = f", header in row {self.layout.header + 1}" * (self.layout.header > 0)
        self.findings.note(
            f"{self.count:,} rows of {self.table.name}, from {self._grid.description}{header}."
        )
        self.findings.note(" ".join(self.layout.describe()))
        if "store" in self._constants:
            self.findings.note(f"Every row is from store {quoted(self._constants['store'])}.")
        elif self._settings.one_store and "store" in self._columns:
            self.findings.note("It has a column of stores, so --one-store is not used.")
        if self.counts_rows:
            self.findings.note("Each row counts as one unit sold.")
        elif self._settings.count_rows and self.table.name == "sales":
            self.findings.note("It has a column of units, so --count-rows is not used.")
        self.parsers.describe(self.findings)

    def _named_cells(self, cells: Cells) -> dict[str, pa.Array]:
        named = {
            name: cells.columns[at] for name, at in (self.layout.columns | self.layout.attributes).items()
        }
        if parts := [
            tidy(texts).take(codes)
            for at in self.layout.date_parts
            for codes, texts in [distinct_texts(cells.columns[at])]
        ]:
            joined = pc.binary_join_element_wise(*parts, "-W" if len(parts) == 2 else "-")
            named["week"] = pc.replace_substring_regex(pc.replace_substring(joined, "WW", "W"), r"^-+W?$", "")
        return named

    def _parse(self, cells: Cells, weeks: np.ndarray | None, *, first: bool, last: bool) -> Rows:
        reads = {name: self._read(name, column) for name, column in self._named_cells(cells).items()}
        figure = self._columns.get(self.table.name)
        wide = [
            self.parsers.read(figure, self.layout.headers[at], cells.columns[at])
            for at in self.layout.weeks
            if figure
        ]
        keys = {
            name: read
            for name, read in reads.items()
            if name in self.table.key and self._columns[name].required
        }
        others = [read for name, read in reads.items() if name not in keys] + wide
        every = [*keys.values(), *others]
        troubled = any(mask.any() for read in every for mask in read.parsed.faults.values())
        troubled = troubled or any(read.parsed.blank.any() for read in keys.values())
        dropped = np.zeros(len(cells.rows), bool)
        if keys and (troubled or self.table.name != "sales" or wide):
            dropped = find_furniture(
                cells.rows, list(keys.values()), others, self.findings, first=first, last=last
            )
        required = [
            *keys.values(),
            *(reads[name] for name in ("listed", "available") if name in self.layout.columns),
        ]
        dropped |= self._report(cells.rows, every, required, ~dropped)
        rows = Rows(cells.rows, {name: _values(read) for name, read in reads.items()})
        for name, text in self._constants.items():
            cell = self.parsers.read(self._columns[name], name, pa.array([text]))
            rows.columns[name] = _values(cell).take(np.zeros(len(cells.rows), np.int32))
        if weeks is not None:
            return self._melt(rows, wide, weeks, dropped)
        return rows.take(np.flatnonzero(~dropped)) if dropped.any() else rows

    def _read(self, name: str, cells: pa.Array) -> Read:
        at = (self.layout.columns | self.layout.attributes).get(name)
        header = name if at is None else self.layout.headers[at]
        if name in self.layout.attributes:  # Its type is known only when the whole column is.
            codes, texts = distinct_texts(cells)
            return Read(header, cells, replace(parse_texts(texts, Column(name, "text")), values=texts), codes)
        return self.parsers.read(self._columns[name], header, cells)

    def _report(
        self, rows: np.ndarray, reads: list[Read], required: list[Read], kept: np.ndarray
    ) -> np.ndarray:
        """Record the faults of the kept rows, and return a mask of the rows that have one."""
        faulty = np.zeros(len(rows), bool)
        for read in reads:
            faults = read.parsed.faults | ({"": read.parsed.blank} if read in required else {})
            for text, mask in faults.items():
                if mask.any():
                    places = np.flatnonzero(read.per_row(mask) & kept)
                    faulty[places] = True
                    kind = text if self.layout.weeks and text else read.header + text
                    self.findings.fault(kind, rows[places], lambda k: _explain(read, places[k], text))  # noqa: B023
            for text, mask in read.parsed.remarks.items():
                if mask.any():
                    self.findings.remark(text, rows[read.per_row(mask) & kept])
        return faulty

    def _header_weeks(self) -> np.ndarray:
        headers = pa.array([self.layout.headers[at] for at in self.layout.weeks])
        read = self.parsers.read(self._columns["week"], "the header", headers)
        self._report(np.full(len(headers), self.layout.header + 1), [read], [], np.ones(len(headers), bool))
        self.findings.raise_faults()
        return _values(read)

    def _melt(self, rows: Rows, wide: list[Read], weeks: np.ndarray, dropped: np.ndarray) -> Rows:
        """One row for each filled cell. An empty cell of a pivot table is a week with no record."""
        figures = np.column_stack([_values(read) for read in wide])
        places, columns = np.nonzero(~np.isnan(figures) & ~dropped[:, None])
        long = rows.take(places)
        long.columns.update({"week": weeks[columns], self.table.name: figures[places, columns]})
        return long

    def _look_ahead(self, column: Column) -> Iterator[tuple[pa.Array, list[pa.Array]]]:
        """A second pass, for the distinct values of this column and of the others of its kind."""
        layout = self.layout
        if layout.weeks and column.kind == "date":
            yield pa.array([layout.headers[at] for at in layout.weeks]), []
            return
        alike = [at for name, at in layout.columns.items() if self._columns[name].kind == column.kind]
        alike += layout.attributes.values() if column.kind == "number" else []
        at = (layout.columns | layout.attributes).get(column.name)
        own = layout.weeks if at is None else [at]
        for cells in self._grid.batches(
            layout.header, sorted({*own, *alike, *layout.date_parts}), quiet=True
        ):
            texts = {at: distinct_texts(cells)[1] for at, cells in cells.columns.items()}
            mine = pa.concat_arrays([pa.array([], pa.string()), *(texts[at] for at in own)])
            yield mine, [texts[at] for at in alike if at not in own]

    def _refuse_months(self) -> None:
        dates = self.parsers.dates.get("week")
        numbers = dates.week_numbers if dates else set()
        at = self.layout.columns.get("week")
        headed = at is not None and any(word in squash(self.layout.headers[at]) for word in ("w", "sema"))
        years = {year for year, _ in numbers}
        if (
            numbers
            and max(week for _, week in numbers) <= 12
            and (len(years) > 1 or not (headed or self.layout.weeks))
        ):
            year, week = min(numbers)
            self.findings.refuse(
                f"dates such as {year}{week:02} never pass 12, so they look like months. endcap needs weeks "
                f"or days. If they are weeks, write them as {year}-W{week:02}."
            )


def _values(read: Read) -> np.ndarray | pa.DictionaryArray:
    values = read.parsed.values
    return (
        read.per_row(values)
        if isinstance(values, np.ndarray)
        else pa.DictionaryArray.from_arrays(read.codes, values, safe=False)
    )


def _explain(read: Read, at: int, fault: str) -> str:
    if not fault:
        return f"{quoted(read.header)} is empty. Fill it in, or delete the row."
    return f"{quoted(read.text(at))} in {quoted(read.header)} {fault}"


def _read_ahead(source: Iterator[Cells]) -> Generator[tuple[Cells, bool], None, None]:
    """Batches, with whether each is at the foot. The next is read while this one is parsed."""
    filled = (cells for cells in source if len(cells.rows))
    with ThreadPoolExecutor(1) as pool:
        current, following = next(filled, None), next(filled, None)
        while current is not None:
            coming = pool.submit(next, filled, None)
            yield current, following is None or len(following.rows) < 10  # A footer may come apart.
            current, following = following, coming.result()
