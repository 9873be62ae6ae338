"""The latest sales, as the stock of a week's orders needs them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from endcap.data.calendar import DAY, day_numbers
from endcap.data.screening.identifiers import all_stores
from endcap.data.workspace.snapshot import Snapshot

KEY = ["store", "item"]
_PROFILE_WEEKS = 8


@dataclass(frozen=True)
class RecentSales:
    """What the orders of week `now` may see: to week `last_known`, and any days after the last week."""

    snapshot: Snapshot
    now: int
    last_known: int

    @property
    def begins(self) -> pd.Timestamp:
        return pd.Timestamp(self.snapshot.calendar.first_day(self.now))

    @cached_property
    def stores(self) -> pd.Index:
        return pd.Index(all_stores(self.snapshot), dtype="str", name="store")

    @cached_property
    def end(self) -> pd.Timestamp:
        """The first day that has no sales on record."""
        whole_weeks = pd.Timestamp(self.snapshot.calendar.first_day(self.last_known + 1))
        if not self.snapshot.calendar.daily:
            return whole_weeks
        days = self.since(self.last_known + 1, self.stores)["stop"]
        return days.max() if len(days) else whole_weeks

    def week_of(self, day: pd.Timestamp) -> int:
        """The week that holds `day`, or an earlier one, so that a whole week of sales follows."""
        return min(int(self.snapshot.calendar.week_of(day.to_datetime64())), self.last_known)

    def since(self, week: int, stores: pd.Series | pd.Index) -> pd.DataFrame:
        """In order of time: store, item, sales, stock, and their days, from `start` until `stop`."""
        snapshot, wanted, daily = self.snapshot, set(stores.unique()), self.snapshot.calendar.daily
        stop, parts = self.last_known + 1 + (daily and self.last_known == snapshot.last_week), []
        needed = [part for part in snapshot.partitions if not wanted.isdisjoint(snapshot.stores_of(part))]
        for partition in needed or [0]:
            rows = (snapshot.daily_sales if daily else snapshot.sales)(partition, week, stop)
            rows = rows[rows["sales"].notna() & rows["store"].isin(wanted)]
            days = (
                rows["day"].to_numpy(np.int64).astype("M8[D]")
                if daily
                else snapshot.calendar.first_day(rows["week"])
            )
            parts.append(rows[[*KEY, "sales", "stock"]].astype(dict.fromkeys(KEY, "str")).assign(start=days))
        rows = pd.concat(parts, ignore_index=True).sort_values("start", kind="stable")
        stock = rows["stock"].where(rows["stock"] >= 0)
        return rows.assign(stock=stock, stop=rows["start"] + (1 if daily else 7) * DAY)

    def left_after(self, today: pd.Series) -> pd.Series:
        """By store, the share of the week's demand that comes from `today` on, by its own weekdays."""
        passed = (today - self.begins).dt.days
        even = 1 - passed / 7
        if not (self.snapshot.calendar.daily and passed.any()):
            return even
        days = self.since(self.last_known + 1 - _PROFILE_WEEKS, today.index[passed > 0])
        days = days[days["start"] < self.snapshot.calendar.first_day(self.last_known + 1)]
        weekday = (day_numbers(days["start"].to_numpy()) - day_numbers(self.begins.to_datetime64())) % 7
        units = days["sales"].clip(lower=0)
        later = units.where(weekday >= passed.reindex(days["store"]).to_numpy(), 0)
        return (
            (later.groupby(days["store"]).sum() / units.groupby(days["store"]).sum())
            .reindex(even.index)
            .fillna(even)
        )
