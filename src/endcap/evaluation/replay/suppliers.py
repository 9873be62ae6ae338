"""The suppliers of a replay: what they supply, how long each order takes, and what a buyer knows of that."""

import zlib
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from endcap.data.workspace.snapshot import Snapshot
from endcap.numerics.arrays import Ints
from endcap.ordering.network_terms import NetworkTerms
from endcap.purchasing.lead_times import learn_lead_times
from endcap.purchasing.store_holding import less_warehouse_holding
from endcap.purchasing.terms import LONGEST_SPAN, ORDER, PurchaseTerms

# A supplier with this many past orders takes as long as one of them did.
_ENOUGH_ORDERS = 20


@dataclass(frozen=True)
class Suppliers:
    """`supply` has a row for each warehouse and item that is bought, with its terms, its `order`, and the
    mean `lead` in weeks until the shelves. `days` has each supplier's equally likely lead times.
    """

    terms: PurchaseTerms
    purchases: pd.DataFrame
    supply: pd.DataFrame
    days: dict[str, Ints]

    @classmethod
    def of(cls, snapshot: Snapshot, network: NetworkTerms) -> "Suppliers | None":
        """None if there is nothing to buy."""
        listed, purchases = snapshot.table("suppliers"), snapshot.table("purchases")
        if (listed.empty and purchases.empty) or snapshot.last_week is None:
            return None
        today = pd.concat(
            [purchases["arrived"], pd.Series([snapshot.calendar.first_day(snapshot.last_week + 1)])]
        )
        undated = {"next_order": pd.Timestamp(snapshot.calendar.first_day(0))}  # Any fixed week will do.
        terms = PurchaseTerms.of(network, listed, purchases, today.max())
        if terms.items.empty:
            return None
        terms.check(None)
        terms = replace(terms, suppliers=terms.suppliers.fillna(undated))
        past = purchases[purchases["arrived"] >= purchases["ordered"]].drop_duplicates(
            ["supplier", "ordered", "arrived"]
        )
        own = dict(list((past["arrived"] - past["ordered"]).dt.days.groupby(past["supplier"])))
        days = {
            name: np.minimum(
                own[name] if len(own.get(name, ())) >= _ENOUGH_ORDERS else terms.lead_times[name].days,
                7 * LONGEST_SPAN,
            )
            for name in terms.suppliers.index
        }
        warehouses = pd.DataFrame(
            {"warehouse": ["", *network.stores.rows["warehouse"].dropna().unique()]}, dtype="str"
        )
        supply = (
            terms.items.rename_axis("item")
            .reset_index()
            .merge(warehouses, how="cross")
            .join(terms.suppliers, on="supplier")
        )
        lead = supply["supplier"].map({name: np.ceil(own / 7).mean() for name, own in days.items()})
        stores = network.stores.all_timings()
        supply = supply.assign(
            order=supply.groupby(ORDER).ngroup(), lead=lead + np.median(stores.lead + stores.cycle - 1)
        )
        return cls(terms, purchases, supply, {name: np.asarray(own) for name, own in days.items()})

    @property
    def for_stores(self) -> NetworkTerms:
        return less_warehouse_holding(self.terms.network, self.terms.items.index)

    @property
    def longest(self) -> int:
        """In weeks."""
        return int(max(-(-own.max() // 7) for own in self.days.values()))

    def known(self, today: pd.Timestamp) -> PurchaseTerms:
        """Lead times from the orders before `today`. Where those tell nothing, they are taken as known."""
        learned = learn_lead_times(self.purchases, self.terms.suppliers["lead_days"], today)
        return replace(self.terms, lead_times={**self.terms.lead_times, **learned})

    def draw(self, week: int, seed: int) -> Ints:
        """The days that each row's order of this week takes, whoever places it."""
        days = [
            np.random.default_rng([seed, week, zlib.crc32(repr(order).encode())]).choice(self.days[order[0]])
            for order in self.supply.groupby(ORDER).groups
        ]
        return np.array(days, np.int64)[self.supply["order"]]

    def turns(self, now: int) -> Ints:
        """For each row, the number of its supplier's order week, or -1 if this is none."""
        wait = self.supply["supplier"].map(self.terms.weeks_until_order(now))
        return np.where(wait == 0, now // self.supply["order_every"], -1)
