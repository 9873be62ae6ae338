"""A file as batches of typed rows. Every table is read through here."""

import hashlib
import json
import tempfile
from collections.abc import Generator, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa

from endcap.data.calendar import day_numbers
from endcap.data.reading.advice import column_option
from endcap.data.reading.batches import BatchParser, Rows, join_dates
from endcap.data.reading.columns import Parsers
from endcap.data.reading.files import open_grid
from endcap.data.reading.findings import Findings, quoted
from endcap.data.reading.grid import Cells, Head
from endcap.data.reading.header_matching import Matcher
from endcap.data.reading.layout import chosen_headers
from endcap.data.reading.net_quantities import find_adjusting
from endcap.data.reading.options import IngestSettings
from endcap.data.reading.qualifiers import chosen_values, keep_habits
from endcap.data.reading.row_meanings import RowMeanings, other_columns
from endcap.data.reading.summed_rows import SummedRows
from endcap.data.reading.synonyms import RECEIPT_HEADERS, plain_name, squash, week_labelling
from endcap.data.reading.texts import distinct_texts
from endcap.data.reading.usual_covariates import find_covariates
from endcap.data.sql.reading import SqlGrid
from endcap.data.table_sources import InMemory, OpenSource
from endcap.data.tables import Column, Table
from endcap.data.workspace.manifest import Manifest

_UNNAMED = "unnamed covariates"  # A habit: those that were taken by their headers alone.
_WAYS = {"dates", "date_order", "week_one", "decimal", "encoding", "time_zone"}


@dataclass(frozen=True)
class Memory:
    """What a workspace knows from a table's earlier files."""

    headers: Mapping[str, str] = field(default_factory=dict)
    habits: Mapping[str, str] = field(default_factory=dict)
    covariates: Sequence[str] = ()
    coming_day: date | None = None  # The first day after its last week of sales.

    @classmethod
    def of(cls, manifest: Manifest, table: str, covariates: Sequence[str] = ()) -> "Memory":
        calendar, last = manifest.calendar, manifest.last_week
        coming = calendar.first_day(last + 1).item() if calendar and last is not None else None
        return cls(manifest.headers.get(table, {}), manifest.habits.get(table, {}), covariates, coming)


@contextmanager
def open_file(
    path: OpenSource, table: Table, settings: IngestSettings, memory: Memory, scratch: Path | None = None
) -> Iterator["FileReader"]:
    """Find the file's format and columns. A copy in UTF-8, if one is needed, goes below `scratch`."""
    with tempfile.TemporaryDirectory(prefix="endcap-", dir=scratch) as folder:
        yield FileReader(path, table, settings, memory, Path(folder))


class FileReader:
    """Faults are gathered in `findings`, and their rows are left out of the batches."""

    def __init__(
        self, path: OpenSource, table: Table, settings: IngestSettings, memory: Memory, scratch: Path
    ) -> None:
        self.path, self.table, self._settings = path, table, settings
        self.findings = Findings(f"{path.name} of {table.name}" if isinstance(path, InMemory) else str(path))
        matcher = Matcher(table, settings, memory.headers, memory.covariates)
        self._grid = open_grid(path, table.name, settings, matcher.fit, scratch, self.findings)
        self.layout = matcher.layout(self._grid.head, self._grid.header_row, self.findings)
        layout, self.coming_day = self.layout, memory.coming_day
        keep, headers = (
            chosen_values(settings, table.name, memory.habits),
            set(map(plain_name, layout.headers)),
        )
        self.keep = {name: values for name, values in keep.items() if name in headers}
        layout.others = other_columns(table.name, layout, self.keep, self._grid.opaque)
        below = self._grid.head[layout.header + 1 :]
        layout.adjusting = find_adjusting(table.name, layout, below, self.keep)
        self.covariates = [name for name in memory.covariates if name in layout.named]
        self._unnamed = set(memory.habits.get(_UNNAMED, "").split()) - set(
            map(plain_name, settings.covariates)
        )
        if table.name == "sales" and self._unnamed.issuperset(memory.covariates):
            self._take_usual_covariates(below, {**memory.headers, **chosen_headers(settings, "sales")})
        layout.lenient = self._unnamed.intersection(self.covariates, layout.columns)
        # Rows of one week that differ in such a column are still parts of its sales.
        layout.others = sorted({*layout.others, *(layout.columns[name] for name in layout.lenient)})
        dating = [
            layout.headers[at] for at in (*layout.date_parts, layout.columns.get("week")) if at is not None
        ]
        from_1904 = "from_1904" in self._grid.facts
        self.parsers = Parsers(
            settings, memory.habits, self._grid.decimal, self._look_ahead, dating, from_1904
        )
        self.parsers.covariates = set(self.covariates)
        known = [*table.columns, *(Column(name, "number") for name in self.covariates)]
        self._columns = {column.name: column for column in known}
        self._constants = {}
        if "store" not in self.layout.columns and Column("store", "id", required=True) in table.columns:
            self._constants["store"] = str(settings.one_store)
        if table.name == "sales" and "sales" not in layout.named:
            self._constants["sales"] = "1"
        self.count = 0
        self._since = getattr(path, "since", None) if table.name == "sales" else None
        if self._since and isinstance(self._grid, SqlGrid):
            self._grid.fetch_recent_by(layout.columns.get("week"))

    def _take_usual_covariates(self, below: Head, headers: Mapping[str, str]) -> None:
        found = find_covariates(self.layout, below, [name for name in headers if not headers[name]])
        found = {name: at for name, at in found.items() if name not in self.layout.columns}
        self.layout.columns |= found
        self.covariates += found
        self._unnamed.update(found)
        if found:
            self.layout.remarks.append(
                f"Taken as planned ahead, and so as covariates: {', '.join(found)}. "
                f"To leave one out, give {column_option('sales', next(iter(found)), '')}."
            )

    def fingerprint(self) -> str:
        """The same for the same bytes, read into the same columns. Empty for what is always read anew."""
        if not isinstance(self.path, Path):
            return ""
        with self.path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256")
        columns = {name: at for name, at in self.layout.columns.items() if name not in self.covariates}
        how = [self.table.name, self._grid.facts.get("sheet"), columns, self._constants]
        digest.update(json.dumps(how, sort_keys=True).encode())
        return digest.hexdigest()[:32]

    def facts(self) -> dict[str, str]:
        """The settings that this reading came to, whether or not the user gave them."""
        lacking = {"keep": "{}", "time_zone": ""} if self.parsers.clock.saw_utc else {"keep": "{}"}
        return lacking | self._grid.facts | self.asked() | self.parsers.settled()

    def asked(self) -> dict[str, str]:
        """Those of the facts that the user has chosen."""
        asked = self._settings.model_dump(mode="json", exclude_none=True, include=_WAYS)
        return asked | ({"keep": json.dumps(self.keep, sort_keys=True)} if self.keep else {})

    def habits(self) -> dict[str, str]:
        """What the table's later files are read by, where they leave it open."""
        unnamed = {_UNNAMED: " ".join(sorted(self._unnamed))} if self.covariates else {}
        return self.parsers.settled() | keep_habits(self.keep) | unnamed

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
        layout, findings = self.layout, self.findings
        meanings = RowMeanings(self.table.name, layout, self.keep, findings)
        parser = BatchParser(
            self.table, self._columns, layout, self._constants, self.parsers, meanings, findings
        )
        source = self._grid.batches(layout.header, sorted({*layout.used, *layout.others}))
        named: dict[str, str] = {
            name: layout.named[name] for name in ("item", "store") if name in layout.columns
        }
        unkept = {name: header for name, header in named.items() if plain_name(header) not in self.keep}
        summed = SummedRows(self.table.name, unkept, findings)
        with closing(_read_ahead(source)) as batches:
            for number, (cells, last) in enumerate(batches):
                rows = parser.parse(cells, first=number == 0, last=last)
                if (units := meanings.units(rows.columns)) is not None:
                    keys = {name: rows.columns[name] for name in self.table.key if name in rows.columns}
                    if (totals := summed.find(keys, units, last)).any():
                        rows = rows.take(np.flatnonzero(~totals))
                if self._since:
                    rows = rows.take(np.flatnonzero(rows.columns["week"] >= day_numbers(self._since)))
                self.count += len(rows.numbers)
                if len(rows.numbers):
                    yield rows
        self.parsers.weeks.finish(findings)
        meanings.finish()
        summed.finish()

    def describe(self) -> None:
        """Note how the file was read."""
        since = f" since {self._since}" if self._since else ""
        header = f", header in row {self.layout.header + 1}" * (self.layout.header > 0)
        self.findings.note(
            f"{self.count:,} rows of {self.table.name}{since}, from {self._grid.description}{header}."
        )
        self.findings.note(" ".join(self.layout.describe()))
        if "store" in self._constants:
            self.findings.note(f"Every row is from store {quoted(self._constants['store'])}.")
        elif self._settings.one_store and "store" in self.layout.columns:
            self.findings.note("It has a column of stores, so the one store's name is not used.")
        if self.counts_rows:
            self.findings.note("Each row counts as one unit sold.")
        elif self._settings.count_rows and self.table.name == "sales":
            self.findings.note("It has a column of units, so rows are not counted.")
        self.parsers.describe(self.findings)

    def _look_ahead(self, column: Column) -> Iterator[tuple[pa.Array, list[pa.Array]]]:
        """A second pass, for the distinct values of this column and of the others of its kind."""
        layout = self.layout
        if layout.weeks and column.kind == "date":
            yield pa.array([layout.dates[at] for at in layout.weeks]), []
            return
        if layout.date_parts and column.name == "week":
            for cells in self._grid.batches(layout.header, sorted(layout.date_parts), quiet=True):
                yield join_dates([cells.columns[at] for at in layout.date_parts]).unique(), []
            return
        alike = [at for name, at in layout.columns.items() if self._columns[name].kind == column.kind]
        alike += layout.attributes.values() if column.kind == "number" else []
        at = (layout.columns | layout.attributes).get(column.name)
        own = layout.measures.get(column.name, []) if at is None else [at]
        for cells in self._grid.batches(layout.header, sorted({*own, *alike}), quiet=True):
            texts = {at: distinct_texts(column)[1] for at, column in cells.columns.items()}
            mine = pa.concat_arrays([pa.array([], pa.string()), *(texts[at] for at in own)])
            yield mine, [texts[at] for at in alike if at not in own]


def _read_ahead(source: Iterator[Cells]) -> Generator[tuple[Cells, bool], None, None]:
    """Batches, with whether each is at the foot. The next is read while this one is parsed."""
    filled = (cells for cells in source if len(cells.rows))
    with closing(source), ThreadPoolExecutor(1) as pool:  # type: ignore[type-var]
        current, following = next(filled, None), next(filled, None)
        while current is not None:
            coming = pool.submit(next, filled, None)
            yield current, following is None or len(following.rows) < 10  # A footer may come apart.
            current, following = following, coming.result()
