"""The store, item and week rows that features describe."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from endcap.features.context import FeatureContext
from endcap.numerics.arrays import Ints, Singles, read_only
from endcap.numerics.compiled import kernel
from endcap.numerics.threads import chunks, thread_property
from endcap.panel.flags import ESTIMATED, SOLD_OUT, Flags
from endcap.panel.grouped_array import exponential_weights, mean_of_known, reach_back
from endcap.panel.sales_panel import SalesPanel
from endcap.panel.totals import PanelTotals, guess_demand

# The weeks that the boosted model looks back over.
WIDTH = 56
# Added to a ratio before its logarithm is taken, so that nothing sold is low and not infinitely low.
FLOOR = 0.03


def log_ratio(values: Singles) -> Singles:
    return np.log(values + np.float32(FLOOR))


@dataclass(frozen=True)
class FeatureRows:
    """Weeks of pairs of one panel. Families look back through these methods, which obey the as-of rule.

    Each row is forecast with the run's lead, or with its own in `leads`.
    """

    context: FeatureContext
    panel: SalesPanel
    totals: PanelTotals
    pair: Ints
    week: Ints
    leads: Ints | None = None
    supposed: Singles | None = None  # values of the covariates to take in place of the planned ones

    def __len__(self) -> int:
        return len(self.pair)

    @thread_property
    def cells(self) -> Ints:
        return self.panel.layout.cells(self.pair, self.week)

    @thread_property
    def local_store(self) -> Ints:
        return self.panel.pair_store[self.pair]

    @thread_property
    def store(self) -> Ints:
        return np.searchsorted(self.context.network.stores, self.panel.stores)[self.local_store]

    @thread_property
    def item(self) -> Ints:
        own, places = self.panel.pair_item[self.pair], np.zeros(len(self.panel.items), np.int64)
        places[own] = 1  # Names are slow to look up, and a wide store has many that these rows lack.
        places[places > 0] = np.searchsorted(self.context.network.items, self.panel.items[places > 0])
        return places[own]

    @thread_property
    def shelf_week(self) -> Ints:
        return self.context.shelf_week(self.item, self.week, self.seen)

    @thread_property
    def lead(self) -> Ints:
        return np.full(len(self), self.context.as_of.lead) if self.leads is None else self.leads

    @thread_property
    def seen(self) -> Ints:
        return self.week - self.lead - 1

    @thread_property
    def unsold(self) -> NDArray[np.bool_]:
        """Whether the item has no record yet, in any store."""
        return self.context.network.first_record[self.item] > self.seen

    @thread_property
    def item_names(self) -> NDArray[np.str_]:
        """A series of successors goes by the name of the one that is on sale."""
        return self.context.successors.names(self.panel.items[self.panel.pair_item[self.pair]], self.week)

    @thread_property
    def origins(self) -> "tuple[FeatureRows | None, Ints]":
        """A row for each run of rows that share a pair and what they have seen, and each row's run."""
        first = (np.diff(self.pair, prepend=-1) != 0) | (np.diff(self.seen, prepend=0) != 0)
        return None if first.all() else self.take(first), np.cumsum(first) - 1

    @property
    def origin(self) -> "FeatureRows":
        return self.origins[0] or self

    def from_origin(self, values: NDArray[Any]) -> NDArray[Any]:
        """Values of the rows of `origin`, for these rows."""
        return values if self.origins[0] is None else values[self.origins[1]]

    @thread_property
    def sizes(self) -> Singles:
        """The store's size in each week seen, latest first."""
        return self.store_past(self.totals.store_size, WIDTH)

    @thread_property
    def sold_out(self) -> NDArray[np.bool_]:
        return self.past_flag(SOLD_OUT, WIDTH)

    @thread_property
    def demand(self) -> Singles:
        return self.past_demand(WIDTH)

    @thread_property
    def item_level(self) -> Singles:
        """The item's demand in all stores, as a ratio to their sizes."""
        return self.context.item_level(self.item, self.seen, WIDTH)

    @thread_property
    def planned(self) -> Singles:
        """Covariates by rows."""
        return self.panel.covariates[:, self.cells] if self.supposed is None else self.supposed

    @thread_property
    def surprises(self) -> Singles:
        """The logarithms of demand, less their exponentially weighted mean."""
        logs = log_ratio(self.demand / self.sizes[:, :1])
        return logs - mean_of_known(logs, exponential_weights(20, WIDTH))[:, None]

    def take(self, which: Any) -> "FeatureRows":
        leads = None if self.leads is None else self.leads[which]
        return FeatureRows(self.context, self.panel, self.totals, self.pair[which], self.week[which], leads)

    def batches(self, size: int) -> "Iterator[FeatureRows]":
        """In order, at most `size` at a time, and at least one batch."""
        return (self.take(part) for part in chunks(len(self), size) or [slice(0)])

    def past(self, values: NDArray[Any], width: int) -> Singles:
        """The pair's last `width` seen weeks of an array over the panel's cells, latest first."""
        return self.panel.layout.window(values, self.pair, self.seen, width)

    def past_demand(self, width: int) -> Singles:
        """The same of its sales, with an allowance for sell-outs."""
        demand, flags = self.past(self.panel.sales, width), self.panel.flags
        _allow_for_sell_outs(
            demand,
            read_only(flags, np.uint16),
            read_only(self.panel.estimates, np.float32),
            *self.panel.layout.locate(self.pair, self.seen),
        )
        return demand

    def past_flag(self, flag: int, width: int) -> NDArray[np.bool_]:
        """The same of one of the panel's flags."""
        return self.panel.layout.flag_window(self.panel.flags, flag, self.pair, self.seen, width)

    def store_past(self, table: Singles, width: int) -> Singles:
        """The same of a table of stores by weeks."""
        return self.panel.store_window(table, self.local_store, self.seen, width)

    def item_past(self, total: int, width: int) -> Singles:
        """The same of one of the item's totals over all stores."""
        network = self.context.network
        return network.item_layout.window(network.item_totals[total], self.item, self.seen, width)

    def item_mean(self, width: int) -> Singles:
        """The same of the item's mean demand in a store."""
        return self.context.network.item_layout.window(self.context.item_means, self.item, self.seen, width)

    def group_past(self, grouping: int, total: int, width: int) -> Singles:
        """The same over the stores of the row's region (grouping 0) or chain (1)."""
        network = self.context.network
        codes = self.context.store_groups[grouping, self.store] * len(network.items) + self.item
        series = np.searchsorted(network.group_codes, codes)
        return network.group_layout.window(network.group_totals[total], series, self.seen, width)


_guess_one = kernel(guess_demand)


@kernel
def _allow_for_sell_outs(
    demand: Singles, flags: Flags, estimates: Singles, start: Ints, offset: Ints, pair: Ints, seen: Ints
) -> None:
    for row in range(len(pair)):
        cell, begin, stop = reach_back(start, offset, pair[row], seen[row], demand.shape[1])
        for back in range(begin, stop):
            own, sales = flags[np.uint64(cell - back)], demand[row, np.uint64(back)]
            demand[row, np.uint64(back)] = _guess_one(sales, np.float32(own & SOLD_OUT > 0))
        for back in range(begin, stop if len(estimates) else 0):
            if flags[cell - back] & ESTIMATED:
                demand[row, back] = estimates[cell - back]
