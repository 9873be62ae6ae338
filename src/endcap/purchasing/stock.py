"""What the business has and has coming on the day of its purchases, from the tables of one run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from endcap.data.errors import InputError
from endcap.data.reading.findings import counted
from endcap.data.screening.alarms import Alarm
from endcap.data.screening.identifiers import screen_identifiers
from endcap.data.screening.report import ScreeningReport
from endcap.ordering import checks
from endcap.ordering.recent_sales import KEY, RecentSales
from endcap.ordering.request import Given
from endcap.ordering.sent_orders import SentOrders, add_sent_orders
from endcap.ordering.stock import CurrentStock, roll_forward, take_counts
from endcap.ordering.wording import cite, some
from endcap.purchasing.decide import Stock
from endcap.purchasing.open_orders import COLUMNS, SentPurchases, add_sent, judge_open
from endcap.purchasing.request import PurchaseRequest
from endcap.purchasing.terms import LINE, PurchaseTerms


@dataclass(frozen=True)
class Inventory:
    stock: Stock
    purchases: pd.DataFrame  # the table, under the names of the stores' warehouses
    alarms: list[Alarm]
    warnings: list[str]
    notes: list[str]

    @property
    def position(self) -> pd.Series:
        """By item: all that the business has or has on order."""
        return _by_item(self.stock).add(self.stock.on_order.groupby("item")["units"].sum(), fill_value=0)

    @property
    def unlisted_orders(self) -> pd.Series:
        """By item: the numbers of the sent orders that are on order by endcap's record alone."""
        rows = self.stock.on_order
        return rows[rows["row"] < 0].groupby("item")["order_number"].agg(" ".join).astype("str")


def date_purchases(purchases: pd.DataFrame, sales: RecentSales) -> tuple[pd.DataFrame, pd.Timestamp]:
    """The table, in which an arrival still to come is only expected, and the last day that it knows."""
    ahead = purchases["arrived"] > max(pd.Timestamp(date.today()), sales.end)
    rows = purchases.assign(
        expected=purchases["expected"].mask(ahead, purchases["arrived"]),
        arrived=purchases["arrived"].mask(ahead),
    )
    return rows, pd.concat([rows["arrived"], pd.Series([sales.end, sales.begins])]).max()


def take_stock(
    request: PurchaseRequest,
    terms: PurchaseTerms,
    sales: RecentSales,
    report: ScreeningReport,
    sent_orders: Sequence[SentOrders],
    sent: Sequence[SentPurchases],
) -> Inventory:
    snapshot, alarms, today = sales.snapshot, list(report.alarms), max(sales.end, sales.begins)

    def screened(given: Given) -> Given:
        rows, found = screen_identifiers(snapshot, given.rows, given.source, report.sold_items)
        alarms.extend(found)
        return replace(given, rows=rows.reset_index(drop=True))

    positions, supply, deliveries = map(screened, (request.positions, request.supply, request.deliveries))
    warehouses = _name_warehouses(terms, sales.stores, supply.rows)
    counts = take_counts(positions.rows, sales, request.settings.empty_shelves)
    timing, alone = terms.network.stores.timing(sales.stores.to_series(), sales.now), warehouses.is_unique
    one_location = alone and (
        supply.rows.empty or counts.from_sales.equals(counts.counted) or not timing.lead.any()
    )
    if supply.rows.empty and not request.settings.empty_shelves and not (alone and len(counts.counted)):
        whose, flag = ("Your", "--positions or --supply") if alone else ("The warehouse's", "--supply")
        raise InputError(
            f"{whose} stock is unknown, so what to buy is too. Give it with {flag}, or say --empty-shelves "
            "if there is none."
        )
    rows, due = add_sent_orders(
        [] if one_location else sent_orders, counts.rows, deliveries.rows, snapshot, sales.now
    )
    current = roll_forward(replace(counts, rows=rows), due, sales, request.settings.stale_days)
    warnings = [
        *checks.old_positions(positions.source, current, sales.begins, request.settings.stale_days),
        *checks.odd_positions(snapshot, positions),
        *checks.unknown_stores(snapshot, deliveries),
    ]
    notes = [*positions.notes, *supply.notes, *deliveries.notes, *request.purchases.notes]
    in_stores = _in_stores(current, sales)
    in_warehouses = _place(supply, warehouses, warnings).rename(columns={"available": "units"})[
        [*LINE, "units"]
    ]
    stores = current.stores.assign(warehouse=warehouses)
    stock = Stock(today, stores, in_stores, in_warehouses, request.purchases.rows[:0], one_location)
    if one_location:
        stock = _as_one_location(stock, has_supply=len(supply.rows) > 0, from_sales=counts.from_sales)
    elif len(
        unknown := stores.index[~stores["counted"]].union(
            in_stores["store"][in_stores["held"].isna()].unique()
        )
    ):
        warnings.append(
            f"The stock is unknown in {counted(len(unknown), 'store')} ({some(unknown, 4)}), so what they "
            "will sell is bought, and no shelf is filled. Give it with --positions."
        )
    selling = terms.items.index.intersection(report.sold_items)
    selling = selling[~(terms.network.items.rows["delisted"].reindex(selling) <= today)]
    if len(supply.rows) and len(absent := selling.difference(supply.rows["item"])):
        notes.append(
            f"{supply.source} has no row for these items, so the warehouse has none: {some(absent)}."
        )

    def sold_since(day: pd.Timestamp) -> pd.Series:
        sold = sales.since(sales.week_of(day), sales.stores)
        return sold[sold["stop"] > day].groupby("item")["sales"].sum()

    purchases = _place(screened(request.purchases), warehouses, warnings)
    soonest = pd.Series({name: own.quantile(0.1) for name, own in terms.lead_times.items()})
    on_order = add_sent(sent, purchases, _by_item(stock), sold_since, today - pd.to_timedelta(soonest, "D"))
    if len(unlisted := on_order["order_number"][on_order["row"] < 0].unique()):
        notes.append(
            f"Neither the purchases nor the stock show these, so they are on order: {some(unlisted)}. "
            "If one was never placed, withdraw it in endcap review."
        )
    on_order, overdue = judge_open(on_order, terms.lead_times, today, request.purchases.source)
    if one_location:
        on_order = pd.concat(
            [on_order, _on_order_by_positions(in_stores, warehouses, on_order, terms, today)]
        )
    stock = replace(stock, on_order=on_order.reset_index(drop=True))
    return Inventory(stock, purchases, alarms, [*warnings, *overdue], notes)


def _by_item(stock: Stock) -> pd.Series:
    units = [stock.in_stores.set_index("item")["held"], stock.in_warehouses.set_index("item")["units"]]
    return pd.concat(units).groupby(level=0).sum()


def _name_warehouses(terms: PurchaseTerms, stores: pd.Index, supply: pd.DataFrame) -> pd.Series:
    """By store, or "". Where no store names one, they all share one."""
    named, stocked = (
        terms.network.stores.rows["warehouse"].reindex(stores),
        supply["warehouse"].dropna().unique(),
    )
    return named.fillna(stocked[0] if named.isna().all() and len(stocked) == 1 else "").astype("str")


def _place(given: Given, warehouses: pd.Series, warnings: list[str]) -> pd.DataFrame:
    """The rows of the supply or the purchases, each with its warehouse. A blank one is shared among all."""
    rows, names = given.rows, warehouses.unique()
    if len(names) == 1 and (names[0] == "" or rows["warehouse"].nunique() <= 1):
        return rows.assign(warehouse=pd.Series(names[0], rows.index, dtype="str"))
    astray = rows["warehouse"].notna() & ~rows["warehouse"].isin(names)
    if len(counting := rows[astray & rows.reindex(columns=["arrived"])["arrived"].isna()]):
        warnings.append(
            f"{cite(given.source, counting['row'])}: left out, because no store draws on a warehouse called "
            f"{some(counting['warehouse'].unique())}. Check the spelling, or name it with ingest --stores."
        )
    return rows[~astray].fillna({"warehouse": ""} if "" in names else {})


def _in_stores(current: CurrentStock, sales: RecentSales) -> pd.DataFrame:
    """With the `minimum` that each must show, by the positions or by an override that has not ended."""
    overrides = sales.snapshot.table("overrides").sort_values("start", na_position="first")
    overrides = overrides[~(overrides["end"] < sales.begins)].groupby(KEY)[["fixed", "minimum"]].last()
    dated = current.deliveries.groupby(KEY)["units"].sum()
    rows, overrides = current.positions.set_index(KEY).align(overrides, axis=0, join="left")
    coming = np.fmax(rows["on_order"], dated.reindex(rows.index)).fillna(0)
    least = rows[["fixed", "minimum"]].fillna(overrides).max(axis=1)
    figures = {"held": rows["on_hand"].clip(lower=0) + coming, "coming": coming, "minimum": least}
    return pd.DataFrame(figures).reset_index().astype(dict.fromkeys(KEY, "str"))


def _as_one_location(stock: Stock, has_supply: bool, from_sales: pd.Index) -> Stock:
    """The shop's stock is its warehouse's. Positions that only repeat the supply count once."""
    shop = stock.in_stores.join(stock.stores["warehouse"], on="store")
    shop = shop[~(shop["store"].isin(from_sales) & has_supply)].assign(
        units=lambda rows: rows["held"] - rows["coming"]
    )
    both = shop.merge(stock.in_warehouses, on=LINE)
    repeats = len(both) and (both["units_x"] == both["units_y"]).all()
    if has_supply:
        shop = shop[:0] if repeats else shop
    elif len(unknown := shop["item"][shop["held"].isna()]):
        raise InputError(
            f"The stock of these items is unknown: {some(unknown.unique())}. Give it with --positions, "
            "or say --empty-shelves if there is none."
        )
    rows = pd.concat([stock.in_warehouses, shop[[*LINE, "units"]].dropna()], ignore_index=True)
    return replace(
        stock, stores=stock.stores.assign(counted=False), in_stores=stock.in_stores[:0], in_warehouses=rows
    )


def _on_order_by_positions(
    in_stores: pd.DataFrame,
    warehouses: pd.Series,
    on_order: pd.DataFrame,
    terms: PurchaseTerms,
    today: pd.Timestamp,
) -> pd.DataFrame:
    """With no warehouse, a shop's units on order come from its supplier. Those that no purchase accounts for
    are taken to be half way.
    """
    rows = in_stores[in_stores["item"].isin(terms.items.index)].join(
        warehouses.rename("warehouse"), on="store"
    )
    rows = rows.join(terms.items["supplier"], on="item").join(on_order.groupby(LINE)["units"].sum(), on=LINE)
    lead = rows["supplier"].map({name: int(own.quantile(0.5)) for name, own in terms.lead_times.items()})
    rows = rows.assign(
        units=rows["coming"] - rows["units"].fillna(0),
        ordered=today - pd.to_timedelta(lead.astype("int64") // 2, "D"),
    )
    return (
        rows[rows["units"] > 0]
        .reindex(columns=COLUMNS)
        .astype(on_order.dtypes.to_dict() | {"row": "float64"})
    )
