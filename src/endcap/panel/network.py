"""What all the stores together say of each item, week by week."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from endcap.numerics.arrays import Ints
from endcap.panel.as_of import NEVER
from endcap.panel.grouped_array import GroupedArray
from endcap.panel.limits import check_size
from endcap.panel.totals import DEMAND, ROWS, SIZE, PanelTotals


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
    """`parts` is called for each pass, so that only one is held at a time."""
    stores, items = [], np.empty(0, str)
    for part in parts():
        stores.append(np.array(part.stores))
        items = np.union1d(items, part.items)
    codes, first, last = np.empty((3, 0), np.int64)
    for part in parts():
        codes, series = np.unique(np.r_[codes, _codes(part, items)], return_inverse=True)
        group_layout = GroupedArray.covering(
            len(codes), series, np.r_[first, part.group_layout.start], np.r_[last, part.group_layout.last]
        )
        first, last = group_layout.start, group_layout.last
    item_layout = GroupedArray.covering(len(items), codes % max(len(items), 1), first, last)
    check_size(item_layout.size, "The network")

    # In a wide network the totals are large, so one at a time is held in full precision.
    by_group, by_item = (
        np.empty((2, group_layout.size), np.float32),
        np.empty((5, item_layout.size), np.float32),
    )
    regions = np.where(codes // max(len(items), 1) % 2, -1, codes % max(len(items), 1))
    for which in (DEMAND, SIZE):
        total, of_items = np.zeros(group_layout.size), np.zeros(item_layout.size)
        for part in parts():
            group = np.searchsorted(codes, _codes(part, items))
            part.group_layout.add_to(total, group_layout, group, part.group_sums[which])
        group_layout.add_to(of_items, item_layout, regions, total)
        by_group[which], by_item[which] = total, of_items
        del total, of_items

    first_record, others = np.full(len(items), NEVER), np.zeros((3, item_layout.size))
    by_store, changes, trading, counts = [], [], [], np.zeros(2, dtype=np.int64)
    for part in parts():
        item = np.searchsorted(items, part.items)
        for total, own_total in zip(others, part.item_sums, strict=True):
            part.item_layout.add_to(total, item_layout, item, own_total)
        np.minimum.at(first_record, item, part.first_record)
        by_store.append(np.array([part.mean_sales, part.usual_total]))
        changes.append(np.array(part.cross_item.first_change))
        trading.append(np.array(part.cross_item.trading))
        counts += (part.above_stock, part.implied_zeros)
    by_item[ROWS:], order = others, np.argsort(np.concatenate(stores))
    mean_sales, usual_total = np.concatenate(by_store, axis=1)[:, order]
    return NetworkTotals(
        stores=np.concatenate(stores)[order],
        items=items,
        first_record=first_record,
        first_change=np.min(changes, axis=0),
        trading=np.sum(trading, axis=0),
        item_layout=item_layout,
        item_totals=by_item,
        group_codes=codes,
        group_layout=group_layout,
        group_totals=by_group,
        mean_sales=mean_sales,
        usual_total=usual_total,
        above_stock=int(counts[0]),
        implied_zeros=int(counts[1]),
    )


def _codes(part: PanelTotals, items: NDArray[np.str_]) -> Ints:
    return part.series_group * len(items) + np.searchsorted(items, part.items)[part.series_item]
