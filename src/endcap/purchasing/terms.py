"""On what terms each item is bought: its supplier's, its own, and what its units earn and cost."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from endcap.data.errors import InputError
from endcap.ordering.formulation import USUAL_SERVICE_LEVEL
from endcap.ordering.network_terms import NetworkTerms
from endcap.ordering.wording import some
from endcap.purchasing.lead_times import LeadTime, learn_lead_times

LINE, ORDER = ["warehouse", "item"], ["supplier", "warehouse"]
LONGEST_SPAN = 52  # weeks that are forecast
_FOLLOWED_WEEKS, _WEEKS_OF_A_LOT = 4, 4


@dataclass(frozen=True)
class PurchaseTerms:
    """`suppliers` and `items` are by name, with the blanks filled in. They hold only what can be bought."""

    network: NetworkTerms
    suppliers: pd.DataFrame
    items: pd.DataFrame
    lead_times: Mapping[str, LeadTime]
    unbuyable: list[str]  # items whose supplier has no lead time
    warnings: list[str]
    notes: list[str]

    @classmethod
    def of(
        cls, network: NetworkTerms, suppliers: pd.DataFrame, purchases: pd.DataFrame, today: pd.Timestamp
    ) -> "PurchaseTerms":
        """From the tables. Lead times are those known `today`."""
        listed = suppliers.set_index("supplier")
        chosen = find_suppliers(network.items.rows, listed, purchases)
        known = listed.index.union(purchases["supplier"].unique())
        rows = listed.reindex(known)
        lead_times = learn_lead_times(purchases, rows["lead_days"], today)
        warnings = []
        for supplier in chosen[~chosen.isin(list(lead_times))].unique():
            fault, remedy = (
                ("has no lead_days, and no purchase has arrived", "Give its lead_days")
                if supplier in known
                else ("is in neither the suppliers nor the purchases", "Check the spelling, or add it")
            )
            warnings.append(
                f'The supplier "{supplier}" {fault}, so its items are not bought: '
                f"{some(chosen.index[chosen == supplier])}. {remedy} with ingest --suppliers."
            )
        rows = rows[rows.index.isin(list(lead_times)) & rows.index.isin(chosen)]
        rows = rows.fillna({"order_every": 1, "minimum_value": 0, "order_cost": 0})
        items = _item_terms(network, chosen[chosen.isin(rows.index)], rows)
        return cls(
            network,
            rows.astype({"order_every": "int64"}),
            items,
            lead_times,
            list(chosen.index.difference(items.index)),
            warnings,
            _notes(network, items, rows),
        )

    def check(self, budget: float | None) -> None:
        """Refuse to buy nothing, or to count money that is not known."""
        if self.items.empty:
            raise InputError(
                "\n".join(self.warnings)
                or "No item has a supplier. Give the items a column supplier with ingest --items, and each "
                "supplier's lead_days with ingest --suppliers or its past orders with ingest --purchases."
            )
        terms = self.suppliers.reindex(self.items["supplier"]).set_axis(self.items.index)
        in_money = self.network.items.has_margins or self.items["price"].notna().any()
        needs = {
            "The budget": pd.Series(budget is not None, terms.index),
            "A supplier's minimum_value": terms["minimum_value"] > 0,
            "A supplier's order_cost": (terms["order_cost"] > 0) & (not in_money),
        }
        for name, needed in needs.items():
            if len(unpriced := terms.index[needed & self.items["price"].isna()]):
                raise InputError(
                    f"{name} is money, but these items have no cost: {some(unpriced)}. "
                    "Give the price of a unit as the column cost, with ingest --items."
                )

    def weeks_until_order(self, now: int) -> pd.Series:
        """By supplier. One with no next_order takes an order in any week."""
        dated = self.suppliers["next_order"].dropna()
        week = pd.Series(self.network.calendar.week_of(dated.to_numpy()), dated.index)
        return (week.reindex(self.suppliers.index, fill_value=now) - now) % self.suppliers["order_every"]

    @property
    def span(self) -> int:
        """The weeks to forecast: until most next purchases have reached the stores, and a few more."""
        stores, rows = self.network.stores.all_timings(), self.suppliers
        lead = np.array([self.lead_times[name].quantile(0.9) for name in rows.index])
        in_lots = (rows["minimum_value"] + rows["order_cost"] > 0) | (self.items["least"] > 1).any()
        weeks = np.ceil(lead / 7) + rows["order_every"] + _FOLLOWED_WEEKS + _WEEKS_OF_A_LOT * in_lots
        return int(
            min(weeks.to_numpy().max(initial=1) + (stores.lead + stores.cycle - 1).max(), LONGEST_SPAN)
        )


def find_suppliers(items: pd.DataFrame, listed: pd.DataFrame, purchases: pd.DataFrame) -> pd.Series:
    """By item: the one that it names, or that it was last bought from, or else the only one that there is."""
    latest = purchases.sort_values("ordered", kind="stable").groupby("item")["supplier"].last()
    named = items["supplier"].dropna()
    chosen = pd.concat([named, latest.drop(named.index, errors="ignore")])
    if named.empty and len(only := listed.index.union(latest.unique())) == 1:
        return pd.Series(only[0], items.index.union(latest.index), dtype="str")
    return chosen.sort_index()


def _item_terms(network: NetworkTerms, supplier: pd.Series, suppliers: pd.DataFrame) -> pd.DataFrame:
    """With no margins, a sale is taken to earn what its unit costs. With no holding cost, the service level
    implies one.
    """
    own, rows = network.items.terms(supplier.index.to_series()), network.items.rows.reindex(supplier.index)
    price = rows["cost"]
    priced = price.where((price > 0) & (not network.items.has_margins))
    money = priced.fillna(priced.dropna().median() if priced.notna().any() else 1.0).to_numpy()
    margin, holding = own.margin * money, own.holding_cost * money
    level = np.where(own.bounded | (margin <= 0), own.service_level, USUAL_SERVICE_LEVEL)
    cycle = suppliers["order_every"].reindex(supplier).to_numpy()
    worth = np.where(margin > 0, margin, network.items.typical_margin)
    implied = worth * (1 / np.where(level > 0, level, USUAL_SERVICE_LEVEL) - 1) / cycle
    write_off = np.where(price.isna(), np.maximum(margin, 0), price)
    step = rows["order_multiple"].where(rows["order_multiple"] > 0, 1).round().clip(lower=1)
    return pd.DataFrame(
        {
            "supplier": supplier,
            "price": price,
            "step": step,
            "least": np.ceil(rows["minimum_order"].fillna(1).clip(lower=1) / step) * step,
            "margin": margin,
            "holding": np.where(holding > 0, holding, np.where(own.costly, 0, implied)),
            "stops_at_service": ~own.costly,
            "service_level": level,
            "write_off": write_off,
            "leftover": np.maximum(write_off - rows["salvage"].fillna(0), 0),
            "life": own.shelf_life,
        }
    )


def _notes(network: NetworkTerms, items: pd.DataFrame, suppliers: pd.DataFrame) -> list[str]:
    notes = []
    if not network.items.has_margins and items["price"].notna().any():
        notes.append("No item has a margin, so a sale is taken to earn as much as its unit costs.")
    if (items["stops_at_service"] & items["supplier"].map(suppliers["order_cost"] > 0)).any():
        notes.append(
            "Order costs are weighed against the holding cost that the service level implies. Give the real "
            "one with --holding-cost."
        )
    return notes
