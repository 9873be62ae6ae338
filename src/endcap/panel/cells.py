"""Placing a partition's rows of sales in the cells of its panel."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from endcap.data.calendar import DAY, YEAR, day_numbers
from endcap.numerics.arrays import Bools, Floats, Ints, read_only
from endcap.panel.as_of import AsOf
from endcap.panel.covariate_values import fill_covariate
from endcap.panel.flags import (
    ESTIMATED,
    INFORMATIVE,
    SOLD_OUT,
    lay_rulings,
    mark_range,
    read_records,
    zero_quiet_weeks,
)
from endcap.panel.grouped_array import GroupedArray
from endcap.panel.limits import check_size, name_stores
from endcap.panel.part_weeks import estimate_demand
from endcap.panel.ranges import CANDIDATE_MEMORY, MEMORY, RangeRules, Stretches
from endcap.panel.sales_panel import SalesPanel

# A series goes on this long after its last record: as far as any run looks, so that all see one panel.
_REACH = CANDIDATE_MEMORY + YEAR + 1


@dataclass(frozen=True)
class PartitionTables:
    """Stores and items are indexed by their sorted names. A store is `listed` if the user's table has it."""

    sales: pd.DataFrame  # weekly, with a column `suspect`
    days: pd.DataFrame | None  # the same by day, if the days tell of stock
    incomplete: pd.DataFrame  # the stores and weeks in which no row is not a zero
    stores: pd.DataFrame
    items: pd.DataFrame
    range: pd.DataFrame  # with the `level` of a new store's line, or NaN
    events: pd.DataFrame
    covariates: tuple[str, ...]

    def pairs_of(self, rows: pd.DataFrame) -> Ints:
        """Each row's store * items + item."""
        return _codes(rows["store"], self.stores.index) * len(self.items) + _codes(
            rows["item"], self.items.index
        )


def lay_out(tables: PartitionTables, as_of: AsOf) -> SalesPanel:
    rows, stores, items = tables.sales, tables.stores, tables.items
    rules = RangeRules.read(stores, items, tables.range, as_of)
    week, pair = rows["week"].to_numpy(np.int64), tables.pairs_of(rows)
    row_pair, sold_pairs = pd.factorize(pair, size_hint=len(items) + 1)  # By default, room for every row.
    spans = GroupedArray.covering(len(sold_pairs), row_pair, week, week)
    gone = np.maximum(spans.last, rules.delisted_from[sold_pairs % len(items)] - 1)
    records = Stretches(sold_pairs, spans.start, np.minimum(np.minimum(spans.last + _REACH, gone), as_of.end))
    pairs, layout, (sold_series, ruled_series) = _cover([records, rules.stretches])
    check_size(layout.size, name_stores(stores.index.tolist()))
    pair_store, pair_item = np.divmod(pairs, max(len(items), 1))
    cells = layout.cells(sold_series, 0)[row_pair] + week
    del row_pair  # In a wide store these arrays set the run's peak of memory.

    shape = (len(stores), as_of.end - as_of.begin + 1)
    table = GroupedArray.table(as_of.begin, shape)
    store_weeks = table.cells(pair // max(len(items), 1), week)
    known = np.where(week <= as_of.last_outcome, rows["sales"].to_numpy(), np.nan)
    stated, share = rows["sold_out"].to_numpy(), rows["availability"].to_numpy()
    if has_shares := not np.isnan(share).all():
        stated = np.where(np.isnan(share), stated, share < 1)
    figures = (read_only(each, np.float64) for each in (known, rows["stock"], stated))
    flags, sales, stock, store_sales, tells_stock = read_records(
        layout.size, table.size, cells, store_weeks, *figures
    )
    estimates = np.empty(0, dtype=np.float32)
    if tables.days is not None:
        estimates = estimate_demand(
            _place_days(tables, tables.days, pairs, layout, as_of), layout, flags, sales, 7
        )
    elif has_shares:
        parts = rows.assign(cell=cells, store=pair // len(items), day=0)
        estimates = estimate_demand(parts, layout, flags, sales, 1)

    doubted = np.flatnonzero(rows["suspect"].to_numpy() & ~np.isnan(known))
    suspect = np.sort(cells[doubted])
    recorded, store_open = (sales[suspect], flags[suspect]), ~np.isnan(store_sales)
    np.subtract.at(store_sales, store_weeks[doubted], known[doubted].clip(0))
    sales[suspect] = np.nan
    flags[suspect] &= ~np.uint16(INFORMATIVE | SOLD_OUT | ESTIMATED)
    incomplete = table.cells(
        stores.index.get_indexer(tables.incomplete["store"]), tables.incomplete["week"].to_numpy(np.int64)
    )
    store_sales[incomplete] = np.nan
    zero_quiet_weeks(
        store_sales.reshape(shape), tells_stock.reshape(shape), as_of.last_outcome - as_of.begin + 1
    )
    store_sales[incomplete] = np.nan
    store_open |= ~np.isnan(store_sales)

    del week, pair, store_weeks, known
    ruled = (layout.cells(ruled_series, end) for end in (rules.stretches.first, rules.stretches.last))
    mark_range(
        flags,
        sales,
        layout.offset,
        store_weeks=layout.cells_in(table, pair_store),
        delisted_cell=layout.cells(np.arange(len(pairs)), rules.delisted_from[pair_item]),
        rulings=lay_rulings(layout.size, rules.listed, *ruled),
        trading=_trading(store_open.reshape(shape), stores, as_of).ravel(),
        in_business=_in_business(stores, as_of).ravel(),
        # Only a file of sales alone leaves out the weeks that sold nothing. With stock, no row is no stock.
        sales_only=~np.isnan(store_sales) & ~tells_stock,
        lead=as_of.lead,
    )

    planned = np.full((len(tables.covariates), layout.size), np.nan, dtype=np.float32)
    names = stores["country"].iloc[pair_store].rename_axis("store").reset_index()
    names["item"] = items.index[pair_item]
    for values, name in zip(planned, tables.covariates, strict=True):
        if name in rows:
            values[cells] = rows[name].to_numpy()
        values[:] = fill_covariate(values, sales > 0, name, tables.events, names, layout, as_of)
    told, like_levels = tables.range.dropna(subset="level"), np.full(len(pairs), np.nan, np.float32)
    place = pd.Index(pairs).get_indexer(
        tables.pairs_of(told.astype({"store": "category", "item": "category"}))
    )
    like_levels[place[place >= 0]] = told["level"][place >= 0]
    used, pair_item = np.unique(pair_item, return_inverse=True)
    return SalesPanel(
        stores=stores.index.to_numpy(str),
        items=items.index[used].to_numpy(str),
        pair_store=pair_store,
        pair_item=pair_item,
        layout=layout,
        flags=flags,
        sales=_compact(sales),
        stock=stock,
        estimates=estimates,
        covariates=planned,
        like_levels=like_levels,
        begin=as_of.begin,
        store_sales=store_sales.reshape(shape).astype(np.float32),
        suspect_cells=suspect,
        suspect_sales=recorded[0],
        suspect_flags=recorded[1],
        store_open=store_open.reshape(shape),
    )


def _place_days(
    tables: PartitionTables, days: pd.DataFrame, pairs: Ints, layout: GroupedArray, as_of: AsOf
) -> pd.DataFrame:
    week, day = np.divmod(days["day"].to_numpy() - day_numbers(as_of.calendar.first_day(0)), 7)
    pair = tables.pairs_of(days)
    cells = layout.cells(np.searchsorted(pairs, pair), week)
    return days.assign(cell=cells, store=pair // len(tables.items), week=week, day=day)


def _codes(names: pd.Series, index: pd.Index) -> Ints:
    return index.get_indexer(names.cat.categories).astype(np.int64)[names.cat.codes.to_numpy()]


def _cover(stretches: list[Stretches]) -> tuple[Ints, GroupedArray, list[Ints]]:
    """The distinct pairs, series that hold all the stretches, and each stretch's series."""
    series, pairs = pd.factorize(np.concatenate([each.pair for each in stretches]), sort=True)
    first, last = (np.concatenate([getattr(each, end) for each in stretches]) for end in ("first", "last"))
    parts = np.split(series, np.cumsum([len(each.pair) for each in stretches])[:-1])
    return pairs, GroupedArray.covering(len(pairs), series, first, last), parts


def _trading(is_open: Bools, stores: pd.DataFrame, as_of: AsOf) -> Bools:
    """Stores by weeks: a store gets a range if it is listed or has sold lately."""
    so_far = np.pad(np.cumsum(is_open, axis=1), ((0, 0), (as_of.lead + 1 + MEMORY, 0)))
    weeks = is_open.shape[1]
    return stores["listed"].to_numpy(bool)[:, None] | (so_far[:, MEMORY : MEMORY + weeks] > so_far[:, :weeks])


def _in_business(stores: pd.DataFrame, as_of: AsOf) -> Bools:
    """Stores by weeks: between `opened` and `closed`."""
    begins = as_of.calendar.first_day(np.arange(as_of.begin, as_of.end + 1))
    closed, opened = (stores[name].to_numpy()[:, None] for name in ("closed", "opened"))
    return ~(closed <= begins) & ~(opened >= begins + 7 * DAY)


def _compact(values: Floats) -> NDArray[np.floating]:
    """Half the size, unless that would round something, such as goods sold by weight."""
    small = values.astype(np.float32)
    return small if ((small == values) | np.isnan(small)).all() else values
