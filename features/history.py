"""The history of some stores, with a cell for every store, item and week that matters."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from endcap.features.as_of import AsOf
from endcap.features.ranges import CANDIDATE_MEMORY, MEMORY, RangeRules, Stretches
from endcap.features.timelines import Ints, Singles, Timelines

Bools = NDArray[np.bool_]

# A cell's flags. An INFORMATIVE week says something about demand: the store was open and had stock.
# An ABOVE_STOCK week sold more than its opening stock, and is censored at that stock.
IN_RANGE, RECORDED, INFORMATIVE, SOLD_OUT, ABOVE_STOCK, CARRIED = 1, 2, 4, 8, 16, 32


@dataclass(frozen=True)
class History:
    """Pairs of store and item are sorted by their names, and each is a series of `lines`."""

    stores: NDArray[np.str_]
    items: NDArray[np.str_]
    pair_store: Ints
    pair_item: Ints
    lines: Timelines
    flags: NDArray[np.uint8]
    sales: NDArray[np.floating]  # NaN for a closure and for a week with no stock
    stock: Singles
    covariates: Singles  # covariates by cells, carried forward
    begin: int
    store_sales: Singles  # stores by weeks from `begin`, NaN for a closure

    def has(self, flag: int, cells: Any = slice(None)) -> Bools:
        return self.flags[cells] & flag > 0

    def lower_bound(self, cells: Any = slice(None)) -> NDArray[np.float64]:
        """What demand was, or for a sell-out what it is known to have reached."""
        return np.where(self.has(ABOVE_STOCK, cells), self.stock[cells], self.sales[cells]).astype(np.float64)

    def store_window(self, table: Singles, store: Ints, last: Any, width: int) -> Singles:
        """As `Timelines.window`, of a table of stores by weeks."""
        count, weeks = table.shape
        rows = Timelines(np.full(count, self.begin), np.arange(count + 1) * weeks)
        return rows.window(table.ravel(), store, last, width)

    def pairs_in_range(self, week: int) -> Ints:
        pairs = np.flatnonzero((self.lines.start <= week) & (week <= self.lines.last))
        return pairs[self.has(IN_RANGE, self.lines.cells(pairs, week))]


def lay_out(
    rows: pd.DataFrame, tables: dict[str, pd.DataFrame], covariates: tuple[str, ...], as_of: AsOf
) -> History:
    """Place the sales `rows` of the stores in `tables["stores"]`, and mark each week's range.

    `tables` also holds items and range. Stores and items are indexed by their sorted names, and
    a store's `listed` says whether the user's table has it.
    """
    stores, items = tables["stores"], tables["items"]
    rules = RangeRules.read(stores, items, tables["range"], as_of)
    week = rows["week"].to_numpy(np.int64)
    store = _codes(rows["store"], stores.index)
    pair = store * len(items) + _codes(rows["item"], items.index)
    sold = np.where(week <= as_of.last_outcome, np.maximum(rows["sales"].to_numpy(), 0), np.nan)
    recorded = ~np.isnan(sold)

    reach = as_of.lead + (CANDIDATE_MEMORY if as_of.live else MEMORY)
    gone = np.maximum(week, rules.delisted_from[pair % len(items)] - 1)
    records = Stretches(pair, week, np.minimum(np.minimum(week + reach, gone), as_of.last))
    pairs, lines, (row_series, release_series, listing_series) = _cover(
        [records, rules.releases, rules.listings]
    )
    pair_store, pair_item = np.divmod(pairs, max(len(items), 1))
    cells = lines.cells(row_series, week)

    def place(values: Any, dtype: Any = np.float32) -> NDArray[Any]:
        placed = np.full(lines.size, np.nan, dtype=dtype)
        placed[cells] = values
        return placed

    shape = (len(stores), as_of.last - as_of.begin + 1)
    store_week = (store * shape[1] + week - as_of.begin)[recorded]

    def by_store_week(values: Any = None) -> NDArray[Any]:
        return np.bincount(store_week, values, shape[0] * shape[1])

    weeks = lines.weeks()
    cell_store_week = lines.spread(pair_store * shape[1] - as_of.begin) + weeks
    is_open = by_store_week() > 0
    sales = place(sold, np.float64)
    has_record = ~np.isnan(sales)
    since = _weeks_since_record(lines, has_record, as_of.lead)

    carried = since <= MEMORY
    in_range = carried | (as_of.live & (weeks == as_of.last) & (since <= CANDIDATE_MEMORY))
    in_range[_cells_of(lines, release_series, rules.releases)[0]] = True
    allowed = weeks < lines.spread(rules.delisted_from[pair_item])
    listing_cells, listing = _cells_of(lines, listing_series, rules.listings)
    in_range[listing_cells] = True
    allowed[listing_cells] = allowed[listing_cells] & _latest_wins(listing_cells, rules.listed[listing])
    trading = _trading(is_open.reshape(shape), stores["listed"].to_numpy(bool), as_of.lead)
    in_range &= allowed & trading.ravel()[cell_store_week]

    # Only a file of sales alone leaves out the weeks that sold nothing. With stock, no row is no stock.
    stock, stated = (np.where(recorded, rows[name].to_numpy(), np.nan) for name in ("stock", "sold_out"))
    sales_only = is_open & (by_store_week(~(np.isnan(stock) & np.isnan(stated))[recorded]) == 0)
    offered = in_range | (allowed & (_weeks_since_record(lines, has_record, 0) <= CANDIDATE_MEMORY))
    sales[~has_record & offered & sales_only[cell_store_week]] = 0

    sold_out = np.where(np.isnan(stated), sold >= stock, stated > 0) & recorded
    above = sold_out & np.isnan(stated) & (sold > stock)
    empty = (sold == 0) & (sold_out | (stock <= 0))
    sales[cells[empty]] = np.nan
    informative = ~np.isnan(sales) & (in_range | has_record)
    informative[cells[above & (stock <= 0)]] = False
    flags = _pack({IN_RANGE: in_range, RECORDED: has_record, INFORMATIVE: informative, CARRIED: carried})
    flags[cells] |= _pack({SOLD_OUT: sold_out, ABOVE_STOCK: above & ~empty})

    plans = [lines.carry_forward(place(rows[name].to_numpy())) for name in covariates]
    used, pair_item = np.unique(pair_item, return_inverse=True)
    return History(
        stores=stores.index.to_numpy(str),
        items=items.index[used].to_numpy(str),
        pair_store=pair_store,
        pair_item=pair_item,
        lines=lines,
        flags=flags,
        sales=_compact(sales),
        stock=place(np.maximum(stock, 0)),
        covariates=np.array(plans, dtype=np.float32).reshape(len(plans), lines.size),
        begin=as_of.begin,
        store_sales=np.where(is_open, by_store_week(sold[recorded]), np.nan)
        .reshape(shape)
        .astype(np.float32),
    )


def _codes(names: pd.Series, index: pd.Index) -> Ints:
    return index.get_indexer(names.cat.categories).astype(np.int64)[names.cat.codes.to_numpy()]


def _cover(stretches: list[Stretches]) -> tuple[Ints, Timelines, list[Ints]]:
    """The distinct pairs, timelines that hold all the stretches, and each stretch's series."""
    series, pairs = pd.factorize(np.concatenate([each.pair for each in stretches]), sort=True)
    first, last = (np.concatenate([getattr(each, end) for each in stretches]) for end in ("first", "last"))
    parts = np.split(series, np.cumsum([len(each.pair) for each in stretches])[:-1])
    return pairs, Timelines.covering(len(pairs), series, first, last), parts


def _cells_of(lines: Timelines, series: Ints, stretches: Stretches) -> tuple[Ints, Ints]:
    """Every cell of the stretches, and the stretch that it comes from."""
    each = np.arange(len(series))
    own = Timelines.covering(len(each), each, stretches.first, stretches.last)
    return lines.cells(own.spread(series), own.weeks()), own.spread(each)


def _latest_wins(cells: Ints, values: Bools) -> Bools:
    return pd.Series(values).groupby(cells).transform("last").to_numpy(bool)


def _weeks_since_record(lines: Timelines, has_record: Bools, lead: int) -> NDArray[np.int32]:
    """From each cell's decision back to the last record before it: 1 for the week just ended."""
    place = np.arange(lines.size, dtype=np.int32)
    latest = np.maximum.accumulate(np.where(has_record, place, -1))
    before = np.concatenate([np.full(lead + 1, -1, dtype=np.int32), latest])[: lines.size]
    return np.where(before >= lines.spread(lines.offset[:-1].astype(np.int32)), place - lead - before, 2**30)


def _trading(is_open: Bools, listed: Bools, lead: int) -> Bools:
    """Stores by weeks: a store gets a range if the user lists it, or if it has sold lately."""
    so_far = np.pad(np.cumsum(is_open, axis=1), ((0, 0), (lead + 1 + MEMORY, 0)))
    weeks = is_open.shape[1]
    return listed[:, None] | (so_far[:, MEMORY : MEMORY + weeks] > so_far[:, :weeks])


def _pack(flags: dict[int, Bools]) -> NDArray[np.uint8]:
    return np.bitwise_or.reduce([where.view(np.uint8) * np.uint8(flag) for flag, where in flags.items()])


def _compact(values: NDArray[np.float64]) -> NDArray[np.floating]:
    """Half the size, unless that would round something, such as goods sold by weight."""
    small = values.astype(np.float32)
    return small if np.array_equal(small, values, equal_nan=True) else values
