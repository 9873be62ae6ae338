"""One bucket of incoming rows, from one file or several, merged into a patch."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from endcap.data.calendar import Calendar, day_text
from endcap.data.reading.findings import SHOWN, quoted
from endcap.data.reading.receipt_keys import RECEIPT
from endcap.data.sales.incoming import PART, Bucket, Incoming, group_starts, stable_order
from endcap.data.sales.receipts import ADDED_RECEIPT, Joined, join_receipts
from endcap.data.workspace.snapshot import sorted_codes

_NOT_MEASURES = {"day", "store", "item", "row", PART, RECEIPT}
Columns = dict[str, np.ndarray]


@dataclass
class Merged:
    """In `patch` a null leaves a stored figure alone, and NaN erases it.

    `clashes` and `mixed` are (file, rows, sentences for the first few).
    """

    patch: pa.Table | None = None
    counts: Counter[str] = field(default_factory=Counter)
    clashes: list[tuple[int, np.ndarray, list[str]]] = field(default_factory=list)
    mixed: list[tuple[int, np.ndarray, list[str]]] = field(default_factory=list)
    store_weeks: dict[str, int] = field(default_factory=dict)


def merge_bucket(
    bucket: Bucket, incoming: Incoming, calendar: Calendar, stored: Callable[[int, int], list[pa.Table]]
) -> Merged:
    """`stored` gives the rows that the bucket's partition has from one day to another."""
    pieces, merged = list(bucket.load()), Merged()
    stores, store_names = _codes("store", pieces, incoming.stores.texts)
    items, item_names = _codes("item", pieces, incoming.items.texts)
    days = np.concatenate([piece["day"] for _, piece in pieces])
    keys = ((days - days.min()).astype(np.int64) * len(store_names) + stores) * len(item_names) + items
    order = stable_order(keys)
    values = {name: column[order] for name, column in _measures(pieces).items()}
    given = {name: _given(name, pieces, order) for name in values}
    starts = group_starts(keys[order])
    kept, joined = order[starts], None
    columns = {
        "day": pa.array(days[kept], pa.date32()),
        "store": pa.DictionaryArray.from_arrays(stores[kept], store_names, safe=False),
        "item": pa.DictionaryArray.from_arrays(items[kept], item_names, safe=False),
    }
    has_receipts = calendar.daily and any(RECEIPT in piece for _, piece in pieces)
    if len(starts) < len(order) or has_receipts:

        def name_row(place: int) -> str:
            at = order[place]
            store, item = quoted(store_names[stores[at]]), quoted(item_names[items[at]])
            return f"{day_text(days[at])}, store {store}, item {item}"

        repeats = _Repeats(pieces, order, keys[order], values, merged)
        if has_receipts:
            before = _stored_receipts(pa.table(columns), stored(int(days.min()), int(days.max())))
            joined = repeats.join_files(_column(RECEIPT, pieces)[order], len(item_names), before, name_row)
        values = (
            repeats.sum_receipts()
            if calendar.daily
            else repeats.drop_copies(name_row, incoming.receipt_files)
        )
        values, silent = repeats.let_later_win(values, given)
    else:
        silent = _silent(values, given)
    if merged.clashes or merged.mixed:
        return merged
    _count(values, merged.counts)
    if joined:
        values |= {RECEIPT: joined.first, ADDED_RECEIPT: joined.added}
        silent |= {RECEIPT: silent["sales"] | joined.adds_to_stored, ADDED_RECEIPT: silent["sales"]}
    masks = {name: mask if mask.any() else None for name, mask in silent.items()}
    merged.patch = pa.table(
        columns | {name: pa.array(values[name], mask=masks[name]) for name in sorted(values)}
    )
    return merged


class _Repeats:
    """Rows that share a key. They are sorted by key, and then by file."""

    def __init__(
        self,
        pieces: list[tuple[int, Columns]],
        order: np.ndarray,
        keys: np.ndarray,
        values: Columns,
        merged: Merged,
    ) -> None:
        sizes = [len(piece["day"]) for _, piece in pieces]
        self._keys, self._values, self._merged = keys, values, merged
        self._files = np.repeat([file for file, _ in pieces], sizes)[order]
        self._rows = np.concatenate([piece["row"] for _, piece in pieces])[order]
        parts = [piece.get(PART, np.zeros(len(piece["day"]), np.uint64)) for _, piece in pieces]
        self._parts = np.concatenate(parts)[order]
        changes = (keys[1:] != keys[:-1]) | (self._files[1:] != self._files[:-1])
        self._starts = np.flatnonzero(np.concatenate([[True], changes]))

    def join_files(
        self, receipts: np.ndarray, items: int, stored: np.ndarray, name_row: Callable[[int], str]
    ) -> Joined:
        """From here on, a file that brings further receipts of a key is one with the file before it."""
        starts, keys = self._starts, self._keys[self._starts]
        opens = np.append(True, keys[1:] != keys[:-1])
        store_days = np.cumsum(np.append(False, keys[1:] // items != keys[:-1] // items))
        has_sales = np.logical_or.reduceat(~np.isnan(self._values["sales"]), starts)
        files = np.where(has_sales, self._files[starts], -1)
        joined = join_receipts(receipts, starts, np.cumsum(opens) - 1, store_days, files, stored)
        for file in np.unique(files[joined.mixed]):
            places = starts[joined.mixed & (files == file)]
            self._merged.mixed.append((int(file), self._rows[places], list(map(name_row, places[:SHOWN]))))
        self._merged.counts.update(further=int(joined.adds.sum()), compared=joined.compared)
        self._starts = starts[opens | ~joined.adds]
        return joined

    def sum_receipts(self) -> Columns:
        self._merged.counts["summed"] += len(self._keys) - len(self._starts)
        return {name: _combine_receipts(name, column, self._starts) for name, column in self._values.items()}

    def drop_copies(self, name_row: Callable[[int], str], receipt_files: list[int]) -> Columns:
        """A weekly row may be repeated exactly, unless its file shows signs of being receipts.

        Rows that another column tells apart, such as a channel, add up.
        """
        starts = self._starts
        firsts = np.repeat(starts, np.diff(starts, append=len(self._keys)))
        if self._parts.any():
            parts = firsts.astype(np.uint64) << 32 | self._parts >> 32
            _, earliest, groups = np.unique(parts, return_index=True, return_inverse=True)
            firsts = earliest[groups]
        copies = firsts != np.arange(len(firsts))
        self._merged.counts.update(copies=int(copies.sum()), parts=int((~copies).sum()) - len(starts))
        differs = np.any([~_same(c, c[firsts]) for c in (*self._values.values(), self._parts)], axis=0)
        differs |= np.isin(self._files, receipt_files) & copies
        for file in np.unique(self._files[differs]):
            places = np.flatnonzero(differs & (self._files == file))
            places = places[np.argsort(self._rows[places], kind="stable")]
            texts = [f"{name_row(at)} is also in row {self._rows[firsts[at]]}" for at in places[:SHOWN]]
            self._merged.clashes.append((int(file), self._rows[places], texts))
        return {
            name: _combine_receipts(name, np.where(copies, np.nan, column), starts)
            for name, column in self._values.items()
        }

    def let_later_win(self, values: Columns, given: Columns) -> tuple[Columns, Columns]:
        """From a row for each file and key to one for each key, and where every file was silent."""
        starts, places = group_starts(self._keys[self._starts]), np.arange(len(self._starts))
        silent = _silent(values, {name: mask[self._starts] for name, mask in given.items()})
        latest = {name: np.maximum.reduceat(np.where(silent[name], -1, places), starts) for name in values}
        winners = {name: np.where(at < 0, np.nan, values[name][at]) for name, at in latest.items()}
        first = values["sales"][starts]
        self._merged.counts["overlapped"] += int((~np.isnan(first) & (winners["sales"] != first)).sum())
        return winners, {name: at < 0 for name, at in latest.items()}


def _given(name: str, pieces: list[tuple[int, Columns]], order: np.ndarray) -> np.ndarray:
    """Whether each row's file has the column."""
    found = [name in piece for _, piece in pieces]
    if all(found):
        return np.ones(len(order), bool)
    return np.repeat(found, [len(piece["day"]) for _, piece in pieces])[order]


def _silent(values: Columns, given: Columns) -> Columns:
    """A file that lacks a column erases nothing, and nor does a row with no sales figure."""
    planned = np.isnan(values["sales"])
    return {name: ~given[name] | (planned & np.isnan(column)) for name, column in values.items()}


def _combine_receipts(name: str, values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """A day's sales are the sum, its stock the highest, and its covariates the mean."""
    if name in ("stock", "sold_out"):
        return np.fmax.reduceat(values, starts)
    counts = np.add.reduceat(~np.isnan(values), starts)
    sums = np.add.reduceat(np.nan_to_num(values), starts)
    combined = sums if name == "sales" else sums / np.maximum(counts, 1)
    # Rounded, a sum does not depend on the order of the receipts.
    return np.where(counts > 1, combined.round(9), np.where(counts == 1, combined, np.nan))


def _same(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return (first == second) | (np.isnan(first) & np.isnan(second))


def _codes(name: str, pieces: list[tuple[int, Columns]], texts: pa.Array) -> tuple[np.ndarray, pa.Array]:
    codes = np.concatenate([piece[name] for _, piece in pieces])
    return sorted_codes(pa.chunked_array([pa.DictionaryArray.from_arrays(codes, texts, safe=False)]))


def _measures(pieces: list[tuple[int, Columns]]) -> Columns:
    names = {"sales", *(name for _, piece in pieces for name in piece)} - _NOT_MEASURES
    return {name: _column(name, pieces) for name in names}


def _column(name: str, pieces: list[tuple[int, Columns]]) -> np.ndarray:
    parts = [piece[name] if name in piece else np.full(len(piece["day"]), np.nan) for _, piece in pieces]
    return np.concatenate(parts, dtype=float)


def _stored_receipts(figures: pa.Table, stored: list[pa.Table]) -> np.ndarray:
    """The two keys that are stored for each day, store and item."""
    found, key = np.full((len(figures), 2), np.nan), figures.column_names
    plain = pa.schema({"day": pa.date32(), "store": pa.string(), "item": pa.string()})
    for rows in stored:
        if names := {
            name: at for at, name in enumerate((RECEIPT, ADDED_RECEIPT)) if name in rows.column_names
        }:
            old, new = (
                table.select(key).cast(plain).append_column(name, pa.array(np.arange(len(table))))
                for name, table in (("old", rows), ("new", figures))
            )
            pairs = old.join(new, key, join_type="inner")
            for name, at in names.items():
                found[pairs["new"].to_numpy(), at] = rows[name].to_numpy()[pairs["old"].to_numpy()]
    return found


def _count(values: Columns, counts: Counter[str]) -> None:
    sales = values["sales"]
    found = {"planned": np.isnan(sales), "returns": sales < 0, "fractions": sales > np.floor(sales)}
    if "stock" in values:
        found |= {
            "above stock": (sales > values["stock"]) & (values["stock"] >= 0),
            "negative stock": values["stock"] < 0,
        }
    counts.update({name: int(np.count_nonzero(mask)) for name, mask in found.items()})
