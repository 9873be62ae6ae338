"""What all the stores together say of each item, week by week."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from endcap.numerics.arrays import Ints
from endcap.panel.as_of import NEVER
from endcap.panel.grouped_array import GroupedArray
from endcap.panel.totals import PanelTotals


@dataclass(frozen=True)
class NetworkTotals:
    """Stores and items are numbered in the order of their names. The totals are those of `PanelTotals`."""

    stores: NDArray[np.str_]
    items: NDArray[np.str_]
    first_record: Ints
    first_change: Ints  # as in `CrossItemTotals`
    trading: Ints  # the same
    item_layout: GroupedArray
    item_totals: NDArray[np.float32]
    group_codes: Ints  # group * items + item, sorted: one for each series of `group_layout`
    group_layout: GroupedArray
    group_totals: NDArray[np.float32]
    mean_sales: NDArray[np.float64]
    usual_total: NDArray[np.float64]
    above_stock: int
    implied_zeros: int


def add_totals(parts: Callable[[], Iterator[PanelTotals]]) -> NetworkTotals:
    """`parts` is called twice, to size the totals and to fill them, so that only one is held at a time."""
    outlines: list[Any] = [
        (np.array(t.stores), np.array(t.items), np.array(t.series_item), np.array(t.series_group),
         np.array(t.layout.start), t.layout.last)
        for t in parts()
    ]  # fmt: skip
    stores, items = (np.unique(np.concatenate([outline[at] for outline in outlines])) for at in (0, 1))
    series_items = [np.searchsorted(items, outline[1])[outline[2]] for outline in outlines]
    codes = [outline[3] * len(items) + item for outline, item in zip(outlines, series_items, strict=True)]
    first, last = (np.concatenate([outline[at] for outline in outlines]) for at in (4, 5))
    series, group_codes = pd.factorize(np.concatenate(codes), sort=True)
    item_layout = GroupedArray.covering(len(items), np.concatenate(series_items), first, last)
    group_layout = GroupedArray.covering(len(group_codes), series, first, last)

    first_record = np.full(len(items), NEVER)
    by_item, by_group = np.zeros((5, item_layout.size)), np.zeros((5, group_layout.size))
    by_store, changes, trading, counts = [], [], [], np.zeros(2, dtype=np.int64)
    for part, item, code in zip(parts(), series_items, codes, strict=True):
        # Each store is in a region and in a chain, and counts once towards its items.
        regional, group = np.where(part.series_group % 2 == 0, item, -1), np.searchsorted(group_codes, code)
        for total, of_item, of_group in zip(part.sums, by_item, by_group, strict=True):
            part.layout.add_to(of_item, item_layout, regional, total)
            part.layout.add_to(of_group, group_layout, group, total)
        np.minimum.at(first_record, np.searchsorted(items, part.items), part.first_record)
        by_store.append(np.array([part.mean_sales, part.usual_total]))
        changes.append(np.array(part.cross_item.first_change))
        trading.append(np.array(part.cross_item.trading))
        counts += (part.above_stock, part.implied_zeros)
    order = np.argsort(np.concatenate([outline[0] for outline in outlines]))
    mean_sales, usual_total = np.concatenate(by_store, axis=1)[:, order]
    return NetworkTotals(
        stores=stores,
        items=items,
        first_record=first_record,
        first_change=np.min(changes, axis=0),
        trading=np.sum(trading, axis=0),
        item_layout=item_layout,
        item_totals=by_item.astype(np.float32),
        group_codes=group_codes,
        group_layout=group_layout,
        group_totals=by_group.astype(np.float32),
        mean_sales=mean_sales,
        usual_total=usual_total,
        above_stock=int(counts[0]),
        implied_zeros=int(counts[1]),
    )
