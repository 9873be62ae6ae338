"""Each store's terms, with the blanks filled in: when it orders, and which supply it draws on."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from endcap.data.calendar import Calendar
from endcap.numerics.arrays import Floats, Ints
from endcap.ordering.wording import some


@dataclass(frozen=True)
class Timing:
    """In weeks: from an order to its arrival, between orders, and from now until the store's next one."""

    lead: Ints
    cycle: Ints
    wait: Ints

    @property
    def cover(self) -> Ints:
        """The weeks from the arrival of an order placed now until that of the next."""
        return np.where(self.wait > 0, self.wait, self.cycle)


@dataclass(frozen=True)
class StoreTable:
    """`rows` is the stores table, by store, with the `order_week` that holds each next_order."""

    rows: pd.DataFrame
    lead_weeks: int

    @classmethod
    def of(cls, stores: pd.DataFrame, calendar: Calendar, lead_weeks: int) -> "StoreTable":
        """`lead_weeks` is for stores that state none."""
        dated = stores["next_order"].dropna()
        weeks = pd.Series(calendar.week_of(dated.to_numpy()), dated.index, dtype="float64")
        return cls(stores.assign(order_week=weeks).set_index("store"), lead_weeks)

    def timing(self, stores: pd.Series, now: int) -> Timing:
        """For lines of these stores, which the table need not list."""
        defaults = {"lead_weeks": self.lead_weeks, "order_every": 1, "order_week": now}
        lead, cycle, week = self.rows[list(defaults)].reindex(stores).fillna(defaults).to_numpy(np.int64).T
        return Timing(lead.copy(), cycle.copy(), (week - now) % cycle)

    @property
    def undated(self) -> pd.Index:
        """Those with a cycle, and no next_order to count it from."""
        return self.rows.index[(self.rows["order_every"] > 1) & self.rows["next_order"].isna()]

    def after_orders(self, placed: pd.Series, now: int) -> "StoreTable":
        """An undated store waits a whole cycle from the week in which its last order was `placed`."""
        placed = placed.reindex(self.undated).reindex(self.rows.index)
        waiting = placed.where(now - placed < self.rows["order_every"])
        return replace(self, rows=self.rows.fillna({"order_week": waiting}))

    def all_timings(self) -> Timing:
        """For each listed store, and for one that is not."""
        return self.timing(pd.Series([*self.rows.index, ""], dtype="str"), 0)

    def supply_rows(self, lines: pd.DataFrame, supply: pd.DataFrame) -> Ints:
        """Each line's row of `supply`: its warehouse's for the item, or else one that names none, or -1."""
        rows = pd.MultiIndex.from_arrays([supply["item"], supply["warehouse"].fillna("")])
        items, own = lines["item"].array, self.rows["warehouse"].reindex(lines["store"]).fillna("").array
        named, shared = (
            rows.get_indexer(pd.MultiIndex.from_arrays([items, warehouse]))
            for warehouse in (own, np.full(len(lines), ""))
        )
        return np.where(named >= 0, named, shared).astype(np.int64)

    def transfer_groups(self, stores: pd.Series) -> Ints:
        """A number for each line's transfer_group. Stores with none are grouped by their warehouse."""
        names = ("group " + self.rows["transfer_group"]).fillna("warehouse " + self.rows["warehouse"])
        return np.append(pd.factorize(names)[0], -1)[self.rows.index.get_indexer(stores)] + 1

    def closed(self, calendar: Calendar, now: int) -> pd.Index:
        """Those that have closed when an order placed now arrives, or that open only after the next."""
        timing = self.timing(self.rows.index.to_series(), now)
        arrives, following = (calendar.first_day(now + timing.lead + weeks) for weeks in (0, timing.cover))
        return self.rows.index[(self.rows["closed"] <= arrives) | (self.rows["opened"] >= following)]

    def weeks_until_open(self, stores: pd.Series, first_day: np.datetime64) -> Floats:
        weeks = (self.rows["opened"] - first_day) / pd.Timedelta(weeks=1)
        return weeks.reindex(stores).fillna(0).clip(lower=0).to_numpy(np.float64)

    def notes(self, calendar: Calendar, now: int) -> list[str]:
        found = {
            "Stores that are closed when an order would arrive get none": self.closed(calendar, now),
            "With no next_order, these stores count their cycle from their last order": self.undated,
        }
        return [f"{text}: {some(stores)}." for text, stores in found.items() if len(stores)]
