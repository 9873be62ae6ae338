"""Jumps in sales that have an explanation: an event, or the same jump in other stores."""

from functools import lru_cache

import numpy as np
import pandas as pd

from endcap.data.screening.alarms import Suspect
from endcap.data.screening.lines import SortedRows
from endcap.data.workspace.manifest import read_partition
from endcap.data.workspace.snapshot import MEASURES, Snapshot
from endcap.numerics.arrays import Bools

# Every partition asks the same oldest stores, so that no verdict depends on the partitions.
COMPARED_STORES = 128
_LONGEST_EVENT = np.timedelta64(42, "D")  # A longer one is a list of prices.


def is_explained(snapshot: Snapshot, cells: list[Suspect], start: int, last: int) -> Bools:
    found = _explanations(snapshot, start, last) if cells else set()
    keys = (
        {(cell.week, store, item) for store in ("", cell.store) for item in ("", cell.item)} for cell in cells
    )
    return np.array([not found.isdisjoint(each) for each in keys], bool)


@lru_cache(maxsize=2)
def _explanations(snapshot: Snapshot, start: int, last: int) -> set[tuple[int, str, str]]:
    """Weeks, stores and items, of which a blank means all."""
    events = snapshot.stored_table("events")
    events = events.fillna({"end": events["start"], "store": "", "item": ""})
    events = events[events["end"] - events["start"] <= _LONGEST_EVENT]
    ends = (snapshot.calendar.week_of(events[name].to_numpy()) for name in ("start", "end"))
    spans = zip(*ends, events["store"], events["item"], strict=True)
    found = {(week, store, item) for first, final, store, item in spans for week in range(first, final + 1)}
    rows = _compared_sales(snapshot, start, last)
    laid = SortedRows.of(rows, start, last)
    jumped = rows.iloc[laid.place(np.flatnonzero(laid.judge(np.ones(len(rows))).jump > 2))]
    stores = jumped.groupby(["week", "item"], observed=True).size()
    return found | {(week, "", item) for week, item in stores.index[stores >= 2]}


def _compared_sales(snapshot: Snapshot, start: int, last: int) -> pd.DataFrame:
    parts, room = [], COMPARED_STORES
    for partition, file in enumerate(snapshot.partition_files):
        if room > 0:
            stores = read_partition(snapshot.root, file).present[:room]
            rows = snapshot.sales(partition, start, last + 1)
            parts.append(
                rows.loc[rows["store"].isin(stores), ["week", "store", "item", *MEASURES, "availability"]]
            )
            room -= len(stores)
    return pd.concat(parts, ignore_index=True).astype({"store": "category", "item": "category"})
