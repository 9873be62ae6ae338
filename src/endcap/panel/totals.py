"""Weekly totals of some stores' history: small enough to add up over the whole network."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from endcap.numerics.arrays import Ints, Singles
from endcap.panel.as_of import NEVER, AsOf
from endcap.panel.cross_item import CrossItemTotals
from endcap.panel.flags import ABOVE_STOCK, ESTIMATED, INFORMATIVE, RECORDED, SOLD_OUT
from endcap.panel.grouped_array import GroupedArray, mean_of_known
from endcap.panel.sales_panel import SalesPanel

# The rows of the network's totals by item. SIZE is the sum of the stores' sizes, so DEMAND / SIZE compares
# weeks in which different stores had the item. SALES / SIZE is the same, as the tills saw it.
# A region and a chain have the first two alone.
DEMAND, SIZE, ROWS, SELL_OUTS, SALES = range(5)
SIZE_WEEKS = 26
CAPACITY_WEEKS = 26


@dataclass(frozen=True)
class PanelTotals:
    """Each week's totals depend on that week and earlier ones alone."""

    stores: NDArray[np.str_]
    items: NDArray[np.str_]
    first_record: Ints  # for each item
    item_layout: GroupedArray
    item_sums: NDArray[np.float64]  # the totals from ROWS on, by cells. The regions' give the first two
    series_item: Ints  # these two for each series of `group_layout`
    series_group: Ints
    group_layout: GroupedArray
    group_sums: NDArray[np.float64]
    store_size: Singles  # stores by weeks: an item's mean demand there, over the weeks up to this one
    cross_item: CrossItemTotals
    mean_sales: NDArray[np.float64]  # stores by decided weeks: the training mean
    usual_total: NDArray[np.float64]  # stores by decided weeks: the median of recent weekly totals
    above_stock: int
    implied_zeros: int


def number_groups(listed: pd.DataFrame, stores: Any) -> Ints:
    """For each store, an even number for its subdivision or else country, and an odd one for its chain."""
    keys = listed["subdivision"].fillna(listed["country"]), listed["chain"]
    numbers = np.array([np.append(pd.factorize(key, sort=True)[0] + 1, 0) for key in keys])
    return 2 * numbers[:, listed.index.get_indexer(stores)] + [[0], [1]]


def ratio(top: Singles, bottom: Singles) -> Singles:
    return np.divide(top, np.where(bottom > 0, bottom, np.nan), dtype=np.float32)


def guess_demand(sales: Any, sold_out: Any) -> Any:
    """Sales with a rough allowance for what a sell-out hid. It feeds features only, never a target."""
    return sales + sold_out * (np.float32(0.25) * sales + np.float32(0.5) * np.sqrt(np.abs(sales)))


def total_panel(panel: SalesPanel, store_groups: Ints, as_of: AsOf) -> PanelTotals:
    """`store_groups` numbers each store's region (evenly) and its chain (oddly)."""
    layout, shape = panel.layout, panel.store_sales.shape
    table = GroupedArray.table(panel.begin, shape)
    store_weeks = layout.cells_in(table, panel.pair_store)
    informative, recorded = panel.has(INFORMATIVE), panel.has(RECORDED)
    first_record = np.full(len(panel.items), NEVER)
    np.minimum.at(first_record, panel.pair_item, layout.first_week(recorded, NEVER))

    sales = np.where(informative, panel.sales, np.float64(0))
    sold_out = panel.has(SOLD_OUT) & informative
    demand, censored = sales.copy(), panel.censored() & informative
    demand[censored] = guess_demand(sales[censored], True)
    if len(panel.estimates):
        np.copyto(demand, panel.estimates, where=panel.has(ESTIMATED))

    def so_far(values: NDArray[Any]) -> NDArray[np.float64]:
        weekly = np.zeros(table.size)
        layout.add_to(weekly, table, panel.pair_store, values)
        return weekly.reshape(shape).cumsum(axis=1)

    rows = so_far(informative)
    size = _positive_mean(_lately(so_far(demand)), _lately(rows)).astype(np.float32)
    seen = as_of.seen(np.arange(as_of.first, as_of.last + 1)) - panel.begin

    codes = store_groups[:, panel.pair_store] * len(panel.items) + panel.pair_item
    distinct, series = np.unique(codes.ravel(), return_inverse=True)
    grouped = GroupedArray.covering(len(distinct), series, np.tile(layout.start, 2), np.tile(layout.last, 2))
    by_item = GroupedArray.covering(len(panel.items), panel.pair_item, layout.start, layout.last)
    mean_sales, cross_item = (
        _positive_mean(so_far(sales)[:, seen], rows[:, seen]),
        CrossItemTotals.count(panel, store_weeks),
    )
    sizes = np.nan_to_num(size).ravel()[store_weeks] * informative
    del store_weeks  # In a wide store these arrays set the run's peak of memory.
    item_sums = np.zeros((3, by_item.size))
    for total, values in zip(item_sums, (informative, sold_out, sales), strict=True):
        layout.add_to(total, by_item, panel.pair_item, values)
    del sales, values
    group_sums = np.zeros((2, grouped.size))
    for total, values in zip(group_sums, (demand, sizes), strict=True):
        for own in series.reshape(2, -1):
            layout.add_to(total, grouped, own, values)
    group, item = np.divmod(distinct, max(len(panel.items), 1))
    return PanelTotals(
        stores=panel.stores,
        items=panel.items,
        first_record=first_record,
        item_layout=by_item,
        item_sums=item_sums,
        series_item=item,
        series_group=group,
        group_layout=grouped,
        group_sums=group_sums,
        store_size=size,
        cross_item=cross_item,
        mean_sales=mean_sales,
        usual_total=np.stack([_usual_total(panel.store_sales[:, : week + 1]) for week in seen], axis=1),
        above_stock=int(np.count_nonzero(panel.has(ABOVE_STOCK))),
        implied_zeros=int(np.count_nonzero(informative & ~recorded)),
    )


def _lately(so_far: NDArray[np.float64]) -> NDArray[np.float64]:
    return so_far - np.pad(so_far, ((0, 0), (SIZE_WEEKS, 0)))[:, : so_far.shape[1]]


def _positive_mean(total: NDArray[np.float64], rows: NDArray[np.float64]) -> NDArray[np.float64]:
    """A store that has sold nothing counts as having sold half a unit, so that sales can be divided by it."""
    return np.where(total > 1e-9, total, 0.5) / np.where(rows > 0, rows, np.nan)


def _usual_total(totals: Singles) -> NDArray[np.float64]:
    recent = np.sort(totals[:, -CAPACITY_WEEKS:], axis=1)
    known = (~np.isnan(recent)).sum(axis=1)
    middle = np.take_along_axis(recent, np.c_[(known - 1) // 2, known // 2].clip(0), axis=1)
    return mean_of_known(middle).astype(np.float64)
