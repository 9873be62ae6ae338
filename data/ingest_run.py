"""Reading each file of one ingest into a workspace's next state."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import pandas as pd

from endcap.data.errors import FileError, InputError
from endcap.data.ingest_notes import describe_sales, note_names, note_sales
from endcap.data.reading.findings import Findings, counted, quoted
from endcap.data.reading.frames import read_frame
from endcap.data.reading.layout import chosen_headers
from endcap.data.reading.options import IngestSettings
from endcap.data.reading.qualifiers import split_key
from endcap.data.reading.rows import FileReader, Memory, open_file
from endcap.data.reading.synonyms import plain_name
from endcap.data.reading.usual_covariates import covariate_name
from endcap.data.row_checks import check_rows, remark_on_fixtures, remark_on_suppliers
from endcap.data.sales.storing import SalesIntake
from endcap.data.screening.identifiers import loose_form
from endcap.data.table_sources import OpenSource
from endcap.data.tables import SALES, TABLES, Table
from endcap.data.workspace.access import Change
from endcap.data.workspace.edits import Mode
from endcap.data.workspace.upgrade import OWN_AVAILABILITY

_RESERVED = (*SALES.names, "day", "row")
_MOST_LINES = 60


class IngestRun:
    """Every file is read even after a fault, so that one run lists them all."""

    def __init__(self, change: Change, settings: IngestSettings, advance: Callable[[int], None]) -> None:
        self._change, self._manifest, self._settings = change, change.manifest, settings
        self.sales = SalesIntake(change, settings, advance)
        asked = [name for name in settings.covariates if plain_name(name) != "availability"]
        self._covariates = list(dict.fromkeys([*self._manifest.covariates, *map(_covariate, asked)]))
        self._findings: list[Findings] = []
        self._refusals: list[str] = []
        self._fingerprints: list[str] = []
        self._headers: dict[str, set[tuple[str, str]]] = {}
        self._shelved: list[tuple[pd.Series, Findings]] = []
        self._supplied: list[tuple[pd.Series, Findings]] = []
        self.named: dict[str, dict[str, set[str]]] = {}
        self.skipped: dict[str, list[OpenSource]] = {}
        change.scratch.mkdir()

    def run(self, files: Mapping[str, list[OpenSource]], flags: Mapping[str, Any]) -> list[str]:
        for path in files.get("sales", ()):
            with self._noting_refusal():
                self._read(path, SALES)
        if self.sales.files:
            with self._noting_refusal():
                self._store_sales()
        for name, paths in files.items():
            for path in paths if name != "sales" else ():
                with self._noting_refusal():
                    self._read(path, TABLES[name])
        faults = [*self._refusals, *(line for findings in self._findings for line in findings.faults())]
        if faults := list(dict.fromkeys(faults)):
            more = [f"... and {len(faults) - _MOST_LINES:,} more lines."] * (len(faults) > _MOST_LINES)
            raise FileError(*faults[:_MOST_LINES], *more)
        if slips := list(self._unused_flags(files, flags)):
            raise FileError(*slips)
        for named, found in self._shelved:
            remark_on_fixtures(named, self._change.snapshot().stored_table("shelves"), found)
        for named, found in self._supplied:
            remark_on_suppliers(named, self._change.snapshot().stored_table("suppliers"), found)
        notes = [note for findings in self._findings for note in findings.notes()]
        notes += [note for name in files for note in self._manifest.notes.pop(name, [])]
        notes += note_sales(self.sales, self._change) if self.sales.files else []
        return notes + list(note_names(self._change.snapshot(), self.named))

    @contextmanager
    def _noting_refusal(self) -> Iterator[None]:
        try:
            yield
        except FileError as error:
            self._refusals += error.faults

    def _read(self, path: OpenSource, table: Table) -> None:
        manifest = self._manifest
        covariates = self._covariates if table is SALES else ()
        memory = Memory.of(manifest, table.name, covariates)
        with open_file(path, table, self._settings, memory, self._change.scratch) as reader:
            self._findings.append(reader.findings)
            self._remember_headers(reader)
            fingerprint = reader.fingerprint()
            before = None if table.current else self._earlier_reading(fingerprint, reader.asked())
            taken = re.findall("[^,]+", before.get("covariates", "")) if before else []
            added = [name for name in reader.covariates if name not in taken]
            if before is not None and not added:
                reader.findings.note("It was ingested before, so nothing changes.")
                self.skipped.setdefault(table.name, []).append(path)
                return
            if table is SALES:
                self._read_sales(reader, None if before is None else added)
            else:
                self._read_other(reader)
            replacing = ", replacing" * (self._settings.replace and not table.current)
            self._change.entry.details.append(
                f"{reader.findings.name}: {counted(reader.count, 'row')} of {table.name}{replacing}"
            )
            if fingerprint and not table.current:
                manifest.ingested[fingerprint] = reader.facts() | {"covariates": ",".join(taken + added)}
            if table is SALES:
                self._fingerprints.append(fingerprint)
            if habits := reader.habits():
                manifest.habits[table.name] = {**memory.habits, **habits}

    def _earlier_reading(self, fingerprint: str, asked: Mapping[str, str]) -> dict[str, str] | None:
        """How the file was read before, unless the user now asks for it to be read in another way."""
        before = self._manifest.ingested.get(fingerprint)
        if before is None or self._settings.again or self._settings.replace:
            return None
        return None if any(before.get(name, way) != way for name, way in asked.items()) else before

    def _read_sales(self, reader: FileReader, only: list[str] | None) -> None:
        self._covariates = list(dict.fromkeys([*self._covariates, *reader.covariates]))
        self.sales.read(reader, only)
        edit = self._change.edit
        edit.has_availability |= "availability" in reader.layout.columns
        self._manifest.has_availability |= edit.has_availability
        asked = "availability" in map(plain_name, self._settings.covariates)
        if asked and OWN_AVAILABILITY not in self._covariates:
            reader.findings.note("availability is read as the share of time in stock, not as a covariate.")
        known = {*self._manifest.covariates, *reader.covariates}
        self._manifest.covariates = [name for name in self._covariates if name in known]
        edit.covariates = [
            name for name in self._covariates if name in (*edit.covariates, *reader.covariates)
        ]
        if only:
            reader.findings.note(f"It was ingested before, so only {', '.join(only)} is added.")
        if absent := [name for name in self._covariates if name not in reader.covariates]:
            reader.findings.note(f"It lacks the covariates {', '.join(absent)}.")

    def _read_other(self, reader: FileReader) -> None:
        table = reader.table
        frame = check_rows(read_frame(reader), table, reader.findings)
        if table.name == "items" and "shelf" in frame:
            self._shelved.append((frame["shelf"], reader.findings))
        if table.name in ("items", "purchases") and "supplier" in frame:
            self._supplied.append((frame["supplier"], reader.findings))
        mode: Mode = "reset" if table.current else "replace" if self._settings.replace else "merge"
        if table.name in self.named:  # The files of one ingest make one table.
            corrects = table.current and self._settings.replace and self._restates(table, frame)
            mode = "replace" if corrects else "merge"
        self._change.put_table(table.name, frame, mode)
        names = self.named.setdefault(table.name, {})
        for column in {"store", "item", "film"} & set(table.key) & set(frame):
            names.setdefault(column, set()).update(frame[column].dropna().unique())

    def _restates(self, table: Table, frame: pd.DataFrame) -> bool:
        """Whether the file has rows that an earlier one had, and so corrects it and does not complete it."""
        old, new = (
            set(rows[list(table.key)].astype("str").fillna("").map(loose_form).itertuples(index=False))
            for rows in (self._change.snapshot().stored_table(table.name), table.conform(frame))
        )
        return not old.isdisjoint(new)

    def _store_sales(self) -> None:
        self.sales.check()
        if calendar := self._manifest.calendar:
            self.sales.store(self._settings.replace)
            self._change.entry.details += describe_sales(self.sales)
            usual = "days" if calendar.daily else "week-end" if calendar.labelled_by_end else "week-start"
            for fingerprint, file in zip(self._fingerprints, self.sales.files, strict=False):
                if fingerprint:  # A database or a frame has none, and is always read.
                    self._manifest.ingested[fingerprint]["dates"] = file.labelling or usual
        self.named["sales"] = {"item": set(self.sales.incoming.items.texts.to_pylist())}

    def _remember_headers(self, reader: FileReader) -> None:
        table, layout = reader.table.name, reader.layout
        used = self._headers.setdefault(table, set())
        used.update((name, plain_name(header)) for name, header in layout.named.items())
        used.update(("--keep", header) for header in reader.keep)
        for name, header in chosen_headers(self._settings, table).items():
            known = name in reader.table.names or (table == "sales" and name in self._covariates)
            known |= table == "sales" and name in map(covariate_name, layout.headers)
            if (name, plain_name(header)) in used or (known and not header):
                used.add((name, plain_name(header)))
                self._manifest.headers.setdefault(table, {})[name] = header

    def _unused_flags(self, files: Mapping[str, list[OpenSource]], flags: Mapping[str, Any]) -> Iterator[str]:
        """A flag that changed nothing is a slip, and the user would not notice."""
        for key, header in (flags.get("columns") or {}).items():
            owner, _, name = key.rpartition(".")
            tables = [owner.lower()] if owner else list(files)
            if not any((plain_name(name), plain_name(header)) in self._headers.get(t, ()) for t in tables):
                names = [name for table in files for name in TABLES[table].names] + self._covariates
                if plain_name(name) in names:
                    yield f"--column {key}: no file has a column headed {quoted(header)}. Check its spelling."
                else:
                    yield f"--column {key}: use one of {', '.join(dict.fromkeys(names))}, or a covariate."
        for key in flags.get("keep") or ():
            if not any(("--keep", split_key(key)[1]) in used for used in self._headers.values()):
                yield f"--keep: no file has a column headed {quoted(key)}. Check its spelling."
        absent = [name for name in self._covariates if name not in self._manifest.covariates]
        if absent and "sales" in files:
            advice = f"Mend --covariates, or add --column {absent[0]}=HEADER."
            yield f"{files['sales'][0]} has no column {', '.join(absent)}. {advice}"
        elif absent and flags.get("covariates"):
            yield "--covariates names columns of the sales. Give it together with --sales FILE."


def _covariate(name: str) -> str:
    plain = plain_name(name)
    if not plain or plain in _RESERVED:
        raise InputError(
            f"--covariates cannot name {quoted(name)}. Name things planned ahead, such as price. "
            "To use a column under another name, add --column NAME=HEADER."
        )
    return plain
