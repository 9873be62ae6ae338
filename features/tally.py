"""Weekly totals of some stores' history: small enough to add up over the whole network."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from endcap.features.as_of import NEVER, AsOf
from endcap.features.history import ABOVE_STOCK, IN_RANGE, INFORMATIVE, RECORDED, SOLD_OUT, History
from endcap.features.rivals import Rivals
from endcap.features.timelines import Ints, Singles, Timelines, mean_of_known

# The rows of `Tally.totals`. SIZE is the sum of the stores' sizes, so DEMAND / SIZE compares
# weeks in which different stores had the item. SALES / SIZE is the same, as the tills saw it.
ROWS, SELL_OUTS, DEMAND, SIZE, SALES = range(5)
SIZE_WEEKS = 26
CAPACITY_WEEKS = 26


@dataclass(frozen=True)
class Tally:
    """Each week's totals depend on that week and earlier ones alone."""

    stores: NDArray[np.str_]
    items: NDArray[np.str_]
    first_record: Ints  # for each item
    series_item: Ints
    series_group: Ints
    lines: Timelines
    totals: NDArray[np.float64]  # five totals by cells
    store_size: Singles  # stores by weeks: an item's mean demand there, over the weeks up to this one
    rivals: Rivals
    mean_sales: NDArray[np.float64]  # stores by decided weeks: the training mean
    usual_total: NDArray[np.float64]  # stores by decided weeks: the median of recent weekly totals
    above_stock: int
    implied_zeros: int


def guess_demand(sales: Any, sold_out: Any) -> Any:
    """Sales with a rough allowance for what a sell-out hid. It feeds features only, never a target."""
    return np.where(sold_out, 1.25 * sales + 0.5 * np.sqrt(sales), sales)


def count_history(history: History, store_groups: Ints, as_of: AsOf) -> Tally:
    """`store_groups` numbers each store's region (evenly) and its chain (oddly)."""
    lines, shape = history.lines, history.store_sales.shape
    cells = np.flatnonzero(history.has(INFORMATIVE))
    pair = lines.spread(np.arange(len(history.pair_store)))
    weeks = lines.weeks()
    recorded = history.has(RECORDED)
    first_record = np.full(len(history.items), NEVER)
    np.minimum.at(first_record, history.pair_item[pair[recorded]], weeks[recorded])
    store_weeks = history.pair_store[pair] * shape[1] + weeks - history.begin
    rivals = Rivals.count(history, store_weeks)

    pair, weeks, store_weeks = pair[cells], weeks[cells], store_weeks[cells]
    sales, sold_out = history.sales[cells].astype(np.float64), history.has(SOLD_OUT, cells)
    demand = guess_demand(sales, sold_out)

    def so_far(values: Any) -> NDArray[np.float64]:
        return np.bincount(store_weeks, values, shape[0] * shape[1]).reshape(shape).cumsum(axis=1)

    rows = so_far(None)
    size = _positive_mean(_lately(so_far(demand)), _lately(rows)).astype(np.float32)
    seen = as_of.seen(np.arange(as_of.first, as_of.last + 1)) - history.begin

    codes = store_groups[:, history.pair_store] * len(history.items) + history.pair_item
    distinct, series = np.unique(codes.ravel(), return_inverse=True)
    grouped = Timelines.covering(len(distinct), series, np.tile(lines.start, 2), np.tile(lines.last, 2))
    totals, amounts = np.zeros((5, grouped.size)), (None, sold_out, demand, size.ravel()[store_weeks], sales)
    for own in series.reshape(2, -1):
        at = grouped.cells(own[pair], weeks)
        totals += [np.bincount(at, amount, grouped.size) for amount in amounts]
    group, item = np.divmod(distinct, max(len(history.items), 1))
    return Tally(
        stores=history.stores,
        items=history.items,
        first_record=first_record,
        series_item=item,
        series_group=group,
        lines=grouped,
        totals=totals,
        store_size=size,
        rivals=rivals,
        mean_sales=_positive_mean(so_far(sales)[:, seen], rows[:, seen]),
        usual_total=np.stack([_usual_total(history.store_sales[:, : week + 1]) for week in seen], axis=1),
        above_stock=int(history.has(ABOVE_STOCK).sum()),
        implied_zeros=int((history.has(IN_RANGE, cells) & ~recorded[cells]).sum()),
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
