"""The store, item and week rows that features describe."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from endcap.features.context import FeatureContext
from endcap.numerics.arrays import Ints, Singles
from endcap.numerics.threads import chunks, thread_property
from endcap.panel.flags import ESTIMATED, SOLD_OUT
from endcap.panel.grouped_array import exponential_weights, mean_of_known
from endcap.panel.sales_panel import SalesPanel
from endcap.panel.totals import PanelTotals, guess_demand

# The weeks that the boosted model looks back over.
WIDTH = 56
# Added to a ratio before its logarithm is taken, so that nothing sold is low and not infinitely low.
FLOOR = 0.03


def ratio(top: Singles, bottom: Singles) -> Singles:
    return np.divide(top, np.where(bottom > 0, bottom, np.nan), dtype=np.float32)


def log_ratio(values: Singles) -> Singles:
    return np.log(values + np.float32(FLOOR))


@dataclass(frozen=True)
class FeatureRows:
    """Weeks of pairs of one panel. Families look back through these methods, which obey the as-of rule.

    Each row is forecast with the run's lead, or with its own in `leads`. Rows that share a pair and what
    they have seen may name it, in `origins`, so that it is looked at once.
    """

    context: FeatureContext
    panel: SalesPanel
    totals: PanelTotals
    pair: Ints
    week: Ints
    leads: Ints | None = None
    origins: "tuple[FeatureRows, Ints] | None" = None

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
        return np.searchsorted(self.context.network.items, self.panel.items)[self.panel.pair_item[self.pair]]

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
    def country(self) -> Ints:
        return self.context.holidays.store_country[self.store]

    @property
    def origin(self) -> "FeatureRows":
        return self if self.origins is None else self.origins[0]

    def from_origin(self, values: NDArray[Any]) -> NDArray[Any]:
        """Values of the rows of `origin`, for these rows."""
        return values if self.origins is None else values[self.origins[1]]

    def peak(self, table: Singles, week: Ints, width: int) -> Singles:
        """Windows up to `week` of one of the context's tables of peaks."""
        out = np.empty((len(self), width), dtype=np.float32)
        for country in np.unique(self.country):
            own = self.country == country
            out[own] = self.context.network.item_layout.window(
                table[country], self.item[own], week[own], width
            )
        return out

    @thread_property
    def past_peaks(self) -> Any:
        """What the item's returning peaks multiplied each week seen by."""
        returning = self.context.peaks.returning
        return (
            np.exp(np.nan_to_num(self.peak(returning, self.seen, WIDTH)))
            if returning.any()
            else np.float32(1)
        )

    @thread_property
    def sizes(self) -> Singles:
        """The store's size in each week seen, latest first."""
        return self.store_past(self.totals.store_size, WIDTH)

    @thread_property
    def sold_out(self) -> NDArray[np.bool_]:
        return self.past_flag(SOLD_OUT, WIDTH)

    @thread_property
    def demand(self) -> Singles:
        """Sales with an allowance for sell-outs, and without the returning peaks."""
        demand = guess_demand(self.past(self.panel.sales, WIDTH), self.sold_out)
        if len(self.panel.estimates):
            demand = np.where(
                self.past_flag(ESTIMATED, WIDTH), self.past(self.panel.estimates, WIDTH), demand
            )
        return demand / self.past_peaks

    @thread_property
    def item_level(self) -> Singles:
        """The same over all stores, as a ratio to their sizes."""
        return self.context.item_level(self.item, self.seen, WIDTH) / self.past_peaks

    @thread_property
    def surprises(self) -> Singles:
        """The logarithms of that demand, less their exponentially weighted mean."""
        logs = log_ratio(self.demand / self.sizes[:, :1])
        return logs - mean_of_known(logs, exponential_weights(20, WIDTH))[:, None]

    def take(self, which: Any) -> "FeatureRows":
        leads = None if self.leads is None else self.leads[which]
        return FeatureRows(self.context, self.panel, self.totals, self.pair[which], self.week[which], leads)

    def batches(self, size: int) -> "Iterator[FeatureRows]":
        """In order, at most `size` at a time, and at least one batch."""
        for part in chunks(len(self), size) or [slice(0)]:
            origins = None
            if self.origins is not None:
                used, place = np.unique(self.origins[1][part], return_inverse=True)
                origins = self.origin.take(used), place
            yield replace(self.take(part), origins=origins)

    def past(self, values: NDArray[Any], width: int) -> Singles:
        """The pair's last `width` seen weeks of an array over the panel's cells, latest first."""
        return self.panel.layout.window(values, self.pair, self.seen, width)

    def past_flag(self, flag: int, width: int) -> NDArray[np.bool_]:
        """The same of one of the panel's flags."""
        return np.nan_to_num(self.past(self.panel.flags, width)).astype(np.uint16) & flag > 0

    def store_past(self, table: Singles, width: int) -> Singles:
        """The same of a table of stores by weeks."""
        return self.panel.store_window(table, self.local_store, self.seen, width)

    def item_past(self, total: int, width: int) -> Singles:
        """The same of one of the item's totals over all stores."""
        network = self.context.network
        return network.item_layout.window(network.item_totals[total], self.item, self.seen, width)

    def group_past(self, grouping: int, total: int, width: int) -> Singles:
        """The same over the stores of the row's region (grouping 0) or chain (1)."""
        network = self.context.network
        codes = self.context.store_groups[grouping, self.store] * len(network.items) + self.item
        series = np.searchsorted(network.group_codes, codes)
        return network.group_layout.window(network.group_totals[total], series, self.seen, width)
