"""A workspace as one manifest describes it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from endcap.data.calendar import Calendar, day_numbers
from endcap.data.tables import TABLES
from endcap.data.workspace.manifest import Manifest, Segment, read_parquet, read_partition
from endcap.data.workspace.upgrade import OWN_AVAILABILITY, read_stored_table, upgrade_frame, upgrade_manifest

MEASURES = ("sales", "stock", "sold_out")
_MOST_KEPT_ROWS = 100_000


@dataclass(frozen=True)
class Snapshot:
    """Small enough to send to a worker: it holds the names of files, and reads them when asked."""

    root: Path
    digest: str
    calendar: Calendar
    covariates: tuple[str, ...]
    first_week: int | None
    last_week: int | None
    partition_files: tuple[str, ...]
    table_files: tuple[tuple[str, str], ...]
    has_availability: bool = False
    notes: tuple[str, ...] = ()  # What a run should say about columns whose meaning an upgrade changed.
    in_format_1: bool = False

    @classmethod
    def of(cls, root: Path, manifest: Manifest) -> "Snapshot":
        in_format_1 = manifest.format == 1
        manifest = upgrade_manifest(root, manifest)
        return cls(
            root.resolve(),
            manifest.digest(),
            manifest.calendar or Calendar(),
            tuple(manifest.covariates),
            manifest.first_week,
            manifest.last_week,
            tuple(name for at, name in enumerate(manifest.partitions) if at not in manifest.vacant),
            tuple(sorted(manifest.tables.items())),
            manifest.has_availability,
            tuple(note for notes in manifest.notes.values() for note in notes),
            in_format_1,
        )

    @property
    def partitions(self) -> tuple[int, ...]:
        return tuple(range(len(self.partition_files)))

    def stores_of(self, partition: int) -> list[str]:
        """Its stores, sorted, with those that the stores table lists and that have no sales yet."""
        return sorted(read_partition(self.root, self.partition_files[partition]).present)

    def segments_of(self, partition: int) -> list[Segment]:
        return read_partition(self.root, self.partition_files[partition]).segments

    def sales(self, partition: int, start: int, stop: int) -> pd.DataFrame:
        """Weekly rows with start <= week < stop. A partly covered week shows no sales figures."""
        rows = self.recorded_sales(partition, start, stop)
        if (negative := rows["stock"] < 0).any():  # A booking error, which says nothing about the shelf.
            rows.loc[negative, "stock"] = np.nan
        if self.calendar.daily:
            first, last = (stop, start) if self.last_week is None else (self.first_week, self.last_week)
            outcomes = ["sales", "sold_out", *["availability"] * self.has_availability]
            rows.loc[~rows["week"].between(first, last), outcomes] = np.nan
        return rows

    def sales_in(self, partitions: Sequence[int], start: int, stop: int) -> pd.DataFrame:
        """As `sales`, of several partitions and with the names as text. It is for a few weeks."""
        parts = (self.sales(part, start, stop).astype({"store": "str", "item": "str"}) for part in partitions)
        return pd.concat(parts, ignore_index=True)

    def recorded_sales(self, partition: int, start: int, stop: int) -> pd.DataFrame:
        """As `sales`, with every figure as it was ingested."""
        rows = self._read_rows(partition, start, stop)
        columns = self._columns(
            rows, {"week": self.calendar.week_of(rows["day"].to_numpy())}, self.covariates
        )
        frame = pd.DataFrame(columns, copy=False)
        return self._sum_days(frame) if self.calendar.daily else frame

    def daily_sales(self, partition: int, start: int, stop: int) -> pd.DataFrame:
        """The stored rows of a daily workspace's weeks start <= week < stop, in order of `day`, a day number.

        Figures are as they were ingested, also in a week that is only partly covered.
        """
        if not self.calendar.daily:
            raise ValueError(f"{self.root} holds sales by the week, not by the day.")
        rows = self._read_rows(partition, start, stop)
        return pd.DataFrame(self._columns(rows, {"day": day_numbers(rows["day"].to_numpy())}, ()), copy=False)

    def table(self, name: str) -> pd.DataFrame:
        """Any table but sales. Blanks that an outside source has answered are filled in."""
        return self._kept(Snapshot._fill_table, name)

    def stored_table(self, name: str) -> pd.DataFrame:
        """The table as it was stored, with no blank filled in."""
        return self._kept(Snapshot._read_table, name)

    def _kept(self, read: Callable[["Snapshot", str], pd.DataFrame], name: str) -> pd.DataFrame:
        """A run asks for the same small tables dozens of times. pandas copies one that a caller changes."""
        kept = _tables.setdefault(self, {})
        if (frame := kept.get((read, name))) is None:
            frame = read(self, name)
            if len(frame) <= _MOST_KEPT_ROWS:
                kept[read, name] = frame
        return frame.copy(deep=False)

    def _fill_table(self, name: str) -> pd.DataFrame:
        frame = self.stored_table(name)
        if name == "items":
            return _fill_blanks(frame, self.stored_table("film_matches"), "item", ["film"])
        if name == "stores":
            places = self.stored_table("places")
            frame = _fill_blanks(frame, places, "address", ["country"])
            # A region found in another country than the user's own would contradict it.
            return _fill_blanks(frame, places, ["address", "country"], ["subdivision"])
        return frame

    def _read_table(self, name: str) -> pd.DataFrame:
        if (file := dict(self.table_files).get(name)) is None:
            return _empty_table(name)
        frame = read_stored_table(self.root, name, file)
        return TABLES[name].conform(upgrade_frame(name, frame) if self.in_format_1 else frame)

    def _read_rows(self, partition: int, start: int, stop: int) -> pa.Table:
        low, high = day_numbers(self.calendar.first_day([start, stop]))
        pieces = [_NO_SALES]
        for segment in self.segments_of(partition):
            if segment.last >= low and segment.first < high:
                piece = read_segment(self.root, segment)
                begin, end = np.searchsorted(piece["day"].cast(pa.int32()).to_numpy(), [low, high])
                pieces.append(piece.slice(begin, end - begin))
        rows = pa.concat_tables(pieces, promote_options="default")
        if self.in_format_1 and OWN_AVAILABILITY in self.covariates and "availability" in rows.column_names:
            return rows.rename_columns({"availability": OWN_AVAILABILITY})
        return rows

    def _columns(
        self, rows: pa.Table, times: dict[str, np.ndarray], covariates: tuple[str, ...]
    ) -> dict[str, Any]:
        columns = {name: _sorted_categories(rows[name]) for name in ("store", "item")}
        columns |= {name: values.astype(np.int32) for name, values in times.items()}
        for name in (*MEASURES, "availability", *covariates):
            if name in rows.column_names:
                columns[name] = np.array(rows[name].to_numpy())
            elif name == "availability" and not self.has_availability:
                columns[name] = _no_figures(len(rows))
            else:
                columns[name] = np.full(len(rows), np.nan)
        return columns

    def _sum_days(self, days: pd.DataFrame) -> pd.DataFrame:
        """Rows are in order of day, so the first stock is the week's opening one."""
        weeks = days.groupby(["store", "item", "week"], observed=True, sort=False)
        columns = {
            "sales": weeks["sales"].sum(min_count=1).round(9),
            "stock": weeks["stock"].first(),
            "sold_out": weeks["sold_out"].max(),
        }
        averaged = (*["availability"] * self.has_availability, *self.covariates)
        frame = pd.DataFrame(columns | {name: weeks[name].mean().round(9) for name in averaged}).reset_index()
        if not self.has_availability:
            frame["availability"] = pd.Series(_no_figures(len(frame)), copy=False)
        return frame


_tables: WeakKeyDictionary[Snapshot, dict[tuple[object, str], pd.DataFrame]] = WeakKeyDictionary()
_NAMES = pa.dictionary(pa.int32(), pa.string())
_NO_SALES = pa.schema({"day": pa.date32(), "store": _NAMES, "item": _NAMES}).empty_table()


@cache
def _empty_table(name: str) -> pd.DataFrame:
    return TABLES[name].conform(pd.DataFrame())


def _no_figures(count: int) -> np.ndarray:
    """A read-only column of NaN that takes no memory."""
    return np.broadcast_to(np.nan, count)


def read_segment(root: Path, segment: Segment) -> pa.Table:
    return read_parquet(root, segment.file, read_dictionary=["store", "item"])


def sorted_codes(names: pa.ChunkedArray) -> tuple[np.ndarray, pa.Array]:
    """The names that occur, sorted, and each row's place among them."""
    joined = names.combine_chunks()
    codes = joined.indices.to_numpy()
    used = np.zeros(len(joined.dictionary), bool)
    used[codes] = True
    order = np.flatnonzero(used)[pc.sort_indices(joined.dictionary.filter(used)).to_numpy()]
    ranks = np.zeros(len(used), np.int32)
    ranks[order] = np.arange(len(order))
    return ranks[codes], joined.dictionary.take(order)


def _sorted_categories(names: pa.ChunkedArray) -> pd.Categorical:
    codes, texts = sorted_codes(names)
    return pd.Categorical.from_codes(codes, pd.Index(texts.to_pandas(), dtype="str"), validate=False)


def _fill_blanks(
    frame: pd.DataFrame, found: pd.DataFrame, key: str | list[str], names: list[str]
) -> pd.DataFrame:
    if found.empty:
        return frame
    keys = [key] if isinstance(key, str) else key
    answers = frame[keys].merge(found.dropna(subset=keys), on=keys, how="left")
    return frame.assign(**{name: frame[name].fillna(answers[name]) for name in names})
