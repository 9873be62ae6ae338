"""Files of sales into a workspace's next state."""

from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pyarrow as pa

from endcap.data.calendar import WEEKDAYS, Calendar
from endcap.data.errors import InputError
from endcap.data.reading.advice import option
from endcap.data.reading.findings import counted
from endcap.data.reading.options import IngestSettings
from endcap.data.reading.rows import FileReader
from endcap.data.sales import weeks
from endcap.data.sales.incoming import Bucket, Days, Incoming
from endcap.data.sales.merging import Merged, merge_bucket
from endcap.data.sales.segments import Overlay, overlay, store_weeks, write_segment
from endcap.data.workspace.change import Change
from endcap.data.workspace.edits import Patch, Scope
from endcap.data.workspace.snapshot import read_segment

_ROWS_AT_ONCE = 8_000_000
_MIXED = (
    "it repeats only some of the receipts that other files gave for that day, so it can neither replace them "
    "nor be added. Export the whole day in one file, and ingest it with --replace."
)


class SalesIntake:
    """`read` each file, `check` them together, then `store`."""

    def __init__(self, change: Change, settings: IngestSettings, advance: Callable[[int], None]) -> None:
        self._change, self._dates, self._advance = change, settings.dates, advance
        self._first_weekday = settings.first_weekday
        self._calendar = change.manifest.calendar
        self._by_end = self._calendar.labelled_by_end if self._calendar else None
        self._cut_short = False
        self.incoming = Incoming(change.scratch)
        self.files: list[weeks.SalesFile] = []
        self.counts = Counter[str]()
        self.store_weeks: dict[str, int] = {}
        self.left_over: list[str] = []

    def read(self, reader: FileReader, only: list[str] | None = None) -> None:
        """With `only`, take just those covariates, of a file whose sales are stored already."""
        file = weeks.SalesFile(reader.findings, Days(), counts_rows=reader.counts_rows)
        self.files.append(file)
        try:
            for rows in reader.batches():
                self._label(file, reader)
                names = rows.columns if only is None else ("week", "store", "item", *only)
                rows = replace(rows, columns={name: rows.columns[name] for name in names})
                days = rows.columns["week"].astype(np.int32) + np.int32(file.shift)
                file.days.add(days, rows.numbers, rows.columns.get("sales"))
                self.incoming.add(len(self.files) - 1, rows, days)
                self._advance(len(days))
        except InputError:
            self._cut_short = True
            raise
        finally:
            self.incoming.close_file(len(self.files) - 1)
        file.has_receipts = reader.has_receipts()
        self.incoming.receipt_files += [len(self.files) - 1] * file.has_receipts
        reader.describe()

    def _label(self, file: weeks.SalesFile, reader: FileReader) -> None:
        """A file that names weeks by their other end is moved onto the workspace's labels."""
        file.labelling = self._dates or reader.labelling()
        if self._by_end is None:
            self._by_end = file.labelling == "week-end"
        if file.labelling in ("week-start", "week-end") and not (self._calendar and self._calendar.daily):
            file.shift = 6 * (self._by_end - (file.labelling == "week-end"))

    def check(self) -> None:
        """Settle the calendar, and record the faults of the dates as a whole."""
        dated = [file for file in self.files if file.days.counts]
        if not dated:
            if not self._cut_short and not any(file.findings.faults() for file in self.files):
                self.files[0].findings.refuse("it has a header and no rows. Export it again.")
            return
        calendar = self._calendar or weeks.choose_calendar(dated, bool(self._by_end), self._first_weekday)
        if self._first_weekday not in (None, calendar.starts_on):
            dated[0].findings.refuse(
                f"{option('week_starts', WEEKDAYS[self._first_weekday])} is given, "
                f"but the sales are {calendar.describe()}. "
                "Leave it out, or ingest sales by the day into a new workspace."
            )
        weeks.check_span(dated, weeks.units_by_day(self._change.partitions))
        for file in dated:
            weeks.check_past(file, calendar)
            weeks.check_calendar(file, calendar, is_new=self._calendar is None)
        self._change.manifest.calendar = calendar

    def store(self, replacing: bool = False) -> None:
        """Write the segments. Rows that clash are recorded as faults."""
        change, calendar = self._change, self._change.manifest.calendar or Calendar()
        dates = len({day for file in self.files for day in file.days.counts})
        lines = {store: rows / dates for store, rows in self.incoming.rows_by_store().items()}
        places = change.place_stores(self.incoming.stores_by_age(), lines)
        change.edit.calendar = calendar
        for number, file in enumerate(self.files):
            if replacing and (days := file.days.counts):
                scope = Scope(stores=self.incoming.stores_of(number), first=min(days), last=max(days))
                self.counts["replaced"] += change.clear_sales(scope)
        stored = [partition.segments for partition in change.partitions]

        def merge(bucket: Bucket) -> tuple[Merged, Patch | None, Overlay | None]:
            def stored_rows(first: int, last: int) -> list[pa.Table]:
                meeting = (s for s in stored[bucket.partition] if s.last >= first and s.first <= last)
                return [read_segment(change.root, segment) for segment in meeting]

            merged = merge_bucket(bucket, self.incoming, calendar, stored_rows)
            rows, merged.patch = merged.patch, None
            if rows is None:
                return merged, None, None
            patch = Patch(partition=bucket.partition, segment=write_segment(change.root, rows))
            laid = overlay(change.root, stored[bucket.partition], patch.segment, rows)
            merged.store_weeks = store_weeks(rows if laid.rows is None else laid.rows, calendar)
            laid.rows = None
            return merged, patch, laid

        buckets = self.incoming.buckets(places)
        largest = max((bucket.count for bucket in buckets), default=1)
        pool = ThreadPoolExecutor(max(1, min(pa.cpu_count(), 8, _ROWS_AT_ONCE // largest)))
        try:
            for merged, patch, laid in pool.map(merge, buckets):
                self._record(merged)
                if patch and laid:
                    change.put_sales(patch, laid)
                    self.counts += laid.counts
                    self.left_over += laid.left_over
        finally:
            pool.shutdown(cancel_futures=True)
        change.find_complete_weeks()
        if calendar.daily:
            self._remark_on_receipts()

    def _remark_on_receipts(self) -> None:
        findings, counts = self.files[-1].findings, self.counts
        if counts["further"]:
            findings.note(
                f"Added to another file's receipts of the same day: {counted(counts['further'], 'sum')}. "
                "If they are a correction, undo this and give --replace."
            )
        if (counts["corrected"] or counts["overlapped"]) and not counts["compared"]:
            are_receipts = counts["summed"] or self.incoming.receipt_files
            (findings.warn if are_receipts else findings.note)(
                "It replaces another file's sales of the same day, store and item. If one day's receipts are "
                "split over the two, export both with their numbers or times, so that they add up."
            )

    def _record(self, merged: Merged) -> None:
        advice = "Keep one row for each week"
        if not self._calendar:
            advice += f", or give {option('dates', 'days')} if the rows are receipts to sum"
        for file, rows, texts in merged.clashes:
            sentences = [f"{text}. {advice}." for text in texts]
            self.files[file].findings.fault("repeated", rows, sentences.__getitem__)
        for file, rows, texts in merged.mixed:
            sentences = [f"{text}: {_MIXED}" for text in texts]
            self.files[file].findings.fault("mixed", rows, sentences.__getitem__)
        self.counts += merged.counts
        for store, bits in merged.store_weeks.items():
            self.store_weeks[store] = self.store_weeks.get(store, 0) | bits
