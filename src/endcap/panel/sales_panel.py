"""The sales panel of some stores, with a cell for every store, item and week that matters."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from endcap.numerics.arrays import Bools, Floats, Ints, Singles
from endcap.panel.flags import ABOVE_STOCK, ESTIMATED, IN_RANGE, SOLD_OUT, Flags
from endcap.panel.grouped_array import GroupedArray


@dataclass(frozen=True)
class SalesPanel:
    """Pairs of store and item are sorted by their names, and each is a series of `layout`."""

    stores: NDArray[np.str_]
    items: NDArray[np.str_]
    pair_store: Ints
    pair_item: Ints
    layout: GroupedArray
    flags: Flags
    sales: NDArray[np.floating]  # NaN for a closure and for a week with no stock
    stock: Singles
    estimates: Singles  # the demand of ESTIMATED cells. Empty if there can be none
    covariates: Singles  # covariates by cells
    like_levels: Singles  # by pair: what its item has sold lately in the store that a new one is `like`
    begin: int
    store_sales: Singles  # stores by weeks from `begin`, NaN for a closure
    # Suspect cells, in order, with their sales and flags as recorded. They are scored, but not learned from.
    suspect_cells: Ints
    suspect_sales: Floats
    suspect_flags: Flags
    store_open: Bools  # as `store_sales`, with the suspect weeks
    # Cells that were cleansed of adjustments, in order, and the units that were removed from their sales.
    cleansed_cells: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    removed: Floats = field(default_factory=lambda: np.empty(0))

    def has(self, flag: int, cells: Any = slice(None)) -> Bools:
        return self.flags[cells] & flag > 0

    def lower_bound(self, cells: Any = slice(None), estimated: bool = True) -> Floats:
        """What demand was, or for a censored cell what it is known to have reached."""
        known = np.where(self.has(ABOVE_STOCK, cells), self.stock[cells], self.sales[cells])
        if estimated and len(self.estimates):
            known = np.where(self.has(ESTIMATED, cells), self.estimates[cells], known)
        return known.astype(np.float64)

    def censored(self, cells: Any = slice(None)) -> Bools:
        return self.flags[cells] & (SOLD_OUT | ESTIMATED) == SOLD_OUT

    def recorded(self, cells: Ints) -> tuple[Floats, Flags]:
        """Sales and flags, suspect or not."""
        sales, flags = self.sales[cells].astype(np.float64), np.array(self.flags[cells])
        doubted = np.isin(cells, self.suspect_cells)
        place = np.searchsorted(self.suspect_cells, cells[doubted])
        sales[doubted], flags[doubted] = self.suspect_sales[place], self.suspect_flags[place]
        return sales, flags

    def as_sold(self) -> NDArray[np.floating]:
        """`sales`, with what was put down to adjustments."""
        if not len(self.removed):
            return self.sales
        sold = self.sales.copy()
        sold[self.cleansed_cells] = (np.nan_to_num(sold[self.cleansed_cells]) + self.removed).round(3)
        return sold

    def list_removed(self) -> pd.DataFrame:
        """The same by store, item and week, in `units`."""
        pair = np.searchsorted(self.layout.offset, self.cleansed_cells, side="right") - 1
        names = {"store": self.stores[self.pair_store[pair]], "item": self.items[self.pair_item[pair]]}
        week = self.cleansed_cells - self.layout.cells(pair, 0)
        return pd.DataFrame(names | {"week": week, "units": self.removed})

    def store_window(self, table: Singles, store: Ints, last: Any, width: int) -> Singles:
        """As `GroupedArray.window`, of a table of stores by weeks."""
        return GroupedArray.table(self.begin, table.shape).window(table.ravel(), store, last, width)

    def pairs_in_range(self, week: int) -> Ints:
        pairs = np.flatnonzero((self.layout.start <= week) & (week <= self.layout.last))
        return pairs[self.has(IN_RANGE, self.layout.cells(pairs, week))]
