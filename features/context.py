"""What a run knows beyond one partition: the small tables, lined up with the network's totals."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from endcap.data.errors import InputError
from endcap.data.workspace.snapshot import Snapshot
from endcap.features.attention import Attention
from endcap.features.films import Films
from endcap.features.holidays import Holidays
from endcap.features.openings import Openings
from endcap.features.shelf_weeks import STEADY
from endcap.numerics.arrays import Floats, Ints, Singles
from endcap.panel.as_of import ALWAYS, NEVER, AsOf
from endcap.panel.covariate_values import covariate_names
from endcap.panel.grouped_array import GroupedArray
from endcap.panel.network import NetworkTotals
from endcap.panel.successors import Successors
from endcap.panel.totals import DEMAND, ROWS, SALES, SIZE, number_groups, ratio

# Without a capacity, a shelf is taken to hold this many usual weeks of sales.
ESTIMATED_WEEKS_OF_STOCK = 2


@dataclass(frozen=True)
class FeatureContext:
    snapshot: Snapshot
    as_of: AsOf
    network: NetworkTotals

    @cached_property
    def stores(self) -> pd.DataFrame:
        return self.snapshot.table("stores").set_index("store").reindex(self.network.stores)

    @cached_property
    def listed(self) -> NDArray[np.bool_]:
        """Whether the user's table has each store."""
        return pd.Index(self.snapshot.table("stores")["store"]).get_indexer(self.network.stores) >= 0

    @cached_property
    def items(self) -> pd.DataFrame:
        return self.successors.merge_items(self.item_table).reindex(self.network.items)

    @cached_property
    def item_table(self) -> pd.DataFrame:
        return self.snapshot.table("items").set_index("item")

    @cached_property
    def successors(self) -> Successors:
        return Successors.read(self.item_table, self.as_of)

    @cached_property
    def covariates(self) -> tuple[str, ...]:
        return covariate_names(self.snapshot.covariates, self.snapshot.table("events"))

    @cached_property
    def holidays(self) -> Holidays:
        return Holidays.read(self.stores, self.as_of)

    @cached_property
    def openings(self) -> Openings:
        first = np.where(self.network.first_record <= self.as_of.begin, ALWAYS, self.network.first_record)
        return Openings.find(
            self.network,
            self.item_table,
            self.items,
            np.where(self.release == NEVER, first, self.release),
            self.as_of,
        )

    @cached_property
    def store_groups(self) -> Ints:
        return number_groups(self.snapshot.table("stores").set_index("store"), self.network.stores)

    @cached_property
    def films(self) -> Films:
        return Films.read(self.snapshot.table("films"), self.items["film"], self.as_of)

    @cached_property
    def attention(self) -> Attention:
        return Attention.read(self.snapshot.table("attention"), self.items["film"], self.stores, self.as_of)

    @cached_property
    def release(self) -> Ints:
        return self.as_of.weeks_of(self.items["release"], NEVER)

    def known_items(self) -> list[str]:
        return [*self.network.items.tolist(), *self.item_table.index, *self.successors.members.index]

    def check_informative(self) -> None:
        if np.isnan(self.network.mean_sales[:, 0]).all():
            week = self.as_of.calendar.label(self.as_of.first)
            raise InputError(
                f"{self.snapshot.root} has no week with stock on a shelf before {week}, so there is "
                "nothing to learn from. Check the stock and sold_out columns, or choose later weeks."
            )

    @cached_property
    def market(self) -> Singles:
        """Each week's mean demand for an item in a store, over the whole network."""
        weeks, totals = self.network.item_layout.weeks() - self.as_of.begin, self.network.item_totals
        demand, rows = (np.bincount(weeks, totals[total]) for total in (DEMAND, ROWS))
        return (demand / np.where(rows > 0, rows, np.nan)).astype(np.float32)

    def market_past(self, seen: Ints, width: int) -> Singles:
        return GroupedArray.table(self.as_of.begin, (1, len(self.market))).window(self.market, 0, seen, width)

    @cached_property
    def item_means(self) -> Singles:
        """By the cells of the items' layout: the mean demand in a store."""
        return ratio(self.network.item_totals[DEMAND], self.network.item_totals[ROWS])

    @cached_property
    def _item_levels(self) -> Singles:
        return ratio(self.network.item_totals[DEMAND], self.network.item_totals[SIZE])

    def item_level(self, item: Ints, seen: Ints, width: int) -> Singles:
        """Windows of an item's demand in all stores, as a ratio to their sizes."""
        return self.network.item_layout.window(self._item_levels, item, seen, width)

    @cached_property
    def rows_by_shelf_week(self) -> Floats:
        """The informative rows, by shelf weeks by the weeks from the first."""
        layout, shape = self.network.item_layout, (STEADY + 1, self.as_of.end - self.as_of.begin + 1)
        week = layout.weeks()
        place = self.shelf_week(layout.series(), week, week - 1) * shape[1] + week - self.as_of.begin
        return np.bincount(place, self.network.item_totals[ROWS], np.prod(shape)).reshape(shape).astype(float)

    @cached_property
    def opening_totals(self) -> Floats:
        """Sales and sizes, by weeks from the first: their sums over the items' first weeks so far."""
        layout, totals = self.network.item_layout, self.network.item_totals
        weeks, count = layout.weeks(), self.as_of.end - self.as_of.begin + 1
        first = self.shelf_week(layout.series(), weeks) == 1
        weekly = [
            np.bincount(weeks[first] - self.as_of.begin, totals[own, first], count) for own in (SALES, SIZE)
        ]
        return np.cumsum(weekly, axis=1)

    @cached_property
    def likes(self) -> pd.DataFrame:
        """Each `item` beside each that it is `like`, by their numbers. An `heir` replaces several."""
        heirs = self.items["replaces"].str.contains("|", regex=False).to_numpy(bool)
        named = self.items["like"].mask(heirs, self.items["replaces"]).reset_index(drop=True).dropna()
        named = named.str.split("|").explode()
        like = self.items.index.get_indexer(self.successors.rename(named))
        return pd.DataFrame({"item": named.index, "like": like, "heir": heirs[named.index]})[like >= 0]

    def shelf_week(self, item: Ints, week: Any, seen: Any = None) -> Ints:
        """1 in the week of release, or else of the first record. STEADY if that is when records begin."""
        first, release = self.network.first_record[item], self.release[item]
        seen = self.as_of.seen(week) if seen is None else seen
        start = np.where(first <= self.as_of.begin, ALWAYS, np.where(first <= seen, first, week))
        return np.clip(week - np.where(release == NEVER, start, release) + 1, 1, STEADY)

    def items_met_by(self, week: int, seen: int) -> NDArray[np.bool_]:
        """The items that were released from when records begin to `week`, or sold by week `seen`."""
        released = (self.release >= self.as_of.begin) & (self.release <= week)
        return released | (self.network.first_record <= seen)

    def scale(self, week: int) -> NDArray[np.float64]:
        """Each store's training mean. One with no history gets the others', in proportion to capacity."""
        mean = self.network.mean_sales[:, week - self.as_of.first]
        stated = self.stores["capacity"].to_numpy()
        both = ~np.isnan(mean) & (stated > 0)
        by_capacity = stated * np.median(mean[both] / stated[both]) if both.any() else np.nan
        fallback = np.where(by_capacity > 0, by_capacity, np.nanmedian(mean))
        return np.where(np.isnan(mean), fallback, mean)

    def capacity(self, week: int) -> NDArray[np.float64]:
        """Each store's stated capacity, or an estimate from its recent weeks, or the others' median."""
        usual = self.network.usual_total[:, week - self.as_of.first]
        capacity = self.stores["capacity"].to_numpy()
        capacity = np.where(np.isnan(capacity), np.ceil(ESTIMATED_WEEKS_OF_STOCK * usual), capacity)
        others = capacity[~np.isnan(capacity)]
        return np.floor(np.where(np.isnan(capacity), np.median(others) if len(others) else 0, capacity))
