"""Stored segments of sales: writing one, laying a patch over some, and clearing rows from one."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from endcap.data.calendar import Calendar, day_text
from endcap.data.reading.findings import SHOWN, quoted
from endcap.data.reading.receipt_keys import RECEIPT
from endcap.data.sales.incoming import group_starts, stable_order
from endcap.data.sales.receipts import ADDED_RECEIPT
from endcap.data.workspace.manifest import Segment, write_parquet
from endcap.data.workspace.snapshot import read_segment, sorted_codes

_WEEK_BIAS = 1100  # Weeks before 1970 are negative, and a bit's place cannot be.
_KEY = ("day", "store", "item")


@dataclass
class Overlay:
    """`segment`, which holds `rows`, takes the place of `replaced`.

    `left_over` names a few stored sales that the patch lacks, although it restates their stores and days.
    """

    replaced: list[Segment]
    segment: Segment
    rows: pa.Table | None = None
    counts: Counter[str] = field(default_factory=Counter)
    left_over: list[str] = field(default_factory=list)


def write_segment(root: Path, rows: pa.Table) -> Segment:
    """`rows` are sorted by day, store and item."""
    days, sales = _days(rows), _figures(rows, "sales")
    starts = group_starts(days)
    traded = np.logical_or.reduceat(~np.isnan(sales), starts)
    units = np.add.reduceat(np.where(np.isnan(sales), 0, sales), starts).round(6)
    return Segment(
        file=write_parquet(root, "sales", rows),
        rows=len(days),
        first=int(days[0]),
        last=int(days[-1]),
        traded=days[starts][traded].tolist(),
        units=units[traded].tolist(),
    )


def overlay(root: Path, stored: list[Segment], patch: Segment, rows: pa.Table | None = None) -> Overlay:
    """The patch's figures win, except where they are null. `rows` are the patch's, if they are at hand.

    Sales with an added receipt and no other add to the stored ones.
    """
    replaced = [segment for segment in stored if segment.last >= patch.first and segment.first <= patch.last]
    if not replaced:
        return Overlay([], patch, counts=Counter(added=patch.rows))
    new = read_segment(root, patch) if rows is None else rows
    both = pa.concat_tables([*(read_segment(root, s) for s in replaced), new], promote_options="default")
    (stores, store_names), (items, item_names) = (sorted_codes(both[name]) for name in _KEY[1:])
    days = _days(both)
    keys = ((days - days.min()).astype(np.int64) * len(store_names) + stores) * len(item_names) + items
    order = stable_order(keys)
    starts = group_starts(keys[order])
    first, last = order[starts], order[np.append(starts[1:], len(order)) - 1]
    is_new, restated = last >= len(both) - len(new), first != last
    columns = {
        "day": pa.array(days[first], pa.date32()),
        "store": pa.DictionaryArray.from_arrays(stores[first], store_names, safe=False),
        "item": pa.DictionaryArray.from_arrays(items[first], item_names, safe=False),
    }
    altered, adds = np.zeros((2, len(first)), bool)
    if ADDED_RECEIPT in new.column_names:
        adds = (
            restated
            & both[RECEIPT].is_null().to_numpy()[last]
            & ~np.isnan(_figures(both, ADDED_RECEIPT)[last])
        )
    for name in sorted(set(both.column_names) - set(_KEY)):
        values = both[name].to_numpy()
        before, after = values[first], values[np.where(both[name].is_valid().to_numpy()[last], last, first)]
        if adds.any() and name in ("sales", "stock", "sold_out"):
            joined = (np.nan_to_num(before) + after).round(9) if name == "sales" else np.fmax(before, after)
            after = np.where(adds, joined, after)
        if name not in (RECEIPT, ADDED_RECEIPT):
            altered |= (before != after) & ~(np.isnan(before) & np.isnan(after))
        if not np.isnan(after).all():
            columns[name] = pa.array(after)
    merged = pa.table(columns)
    before, after = _figures(both, "sales")[first], _figures(merged, "sales")
    counts = Counter(
        added=int((is_new & ~restated).sum()),
        altered=int(altered.sum()),
        corrected=int((~np.isnan(before) & (before != after) & ~adds).sum()),
    )
    laid = Overlay(replaced, write_segment(root, merged), merged, counts)
    if patch.traded:
        covered = np.isin(stores[first], stores[last[is_new]])
        covered &= (days[first] >= patch.traded[0]) & (days[first] <= patch.traded[-1])
        left = first[covered & ~is_new & (before > 0)]
        if len(left) < (restated & ~adds).sum():  # A few corrected rows restate nothing.
            counts["left over"] = len(left)
            laid.left_over = [
                f"{day_text(days[at])}, store {quoted(store_names[stores[at]])}, "
                f"item {quoted(item_names[items[at]])}: {both['sales'][at].as_py():g}"
                for at in left[:SHOWN]
            ]
    return laid


def clear_rows(
    root: Path, segment: Segment, stores: Collection[str], first: int, last: int
) -> Segment | None:
    """The segment without these stores' rows from day `first` to day `last`, or None if nothing is left."""
    if segment.last < first or segment.first > last:
        return segment
    rows = read_segment(root, segment)
    named = pc.is_in(rows["store"], pa.array(list(stores), pa.string())).to_numpy()
    kept = ~(named & (_days(rows) >= first) & (_days(rows) <= last))
    return segment if kept.all() else write_segment(root, rows.filter(kept)) if kept.any() else None


def store_weeks(rows: pa.Table, calendar: Calendar) -> dict[str, int]:
    """For each store, a bit for each week in which it has a sales figure."""
    weeks, traded = calendar.week_of(_days(rows)), ~np.isnan(_figures(rows, "sales"))
    stores = rows["store"].combine_chunks()
    first = int(weeks[0])
    seen = np.zeros((len(stores.dictionary), weeks[-1] - first + 1), bool)
    seen[stores.indices.to_numpy()[traded], weeks[traded] - first] = True
    bits = zip(stores.dictionary.to_pylist(), seen @ (1 << np.arange(seen.shape[1])), strict=True)
    return {name: int(row) << (first + _WEEK_BIAS) for name, row in bits if row}


def _days(rows: pa.Table) -> np.ndarray:
    return rows["day"].cast(pa.int32()).to_numpy()


def _figures(rows: pa.Table, name: str) -> np.ndarray:
    return rows[name].to_numpy() if name in rows.column_names else np.full(len(rows), np.nan)
