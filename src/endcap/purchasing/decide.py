"""The one decision: what each warehouse buys this week. It reads and writes no file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from endcap.distributions.demand import PARTS
from endcap.forecasting.paths import DemandPaths
from endcap.forecasting.sums import PATHS
from endcap.numerics.arrays import Floats
from endcap.numerics.threads import chunks, count_threads, thread_map
from endcap.purchasing.later_purchases import Costs
from endcap.purchasing.outlook import Route, look_ahead
from endcap.purchasing.quantities import choose_quantities
from endcap.purchasing.terms import LINE, ORDER, PurchaseTerms
from endcap.purchasing.warehouse_demand import StoreLines, WarehouseDemand, describe_store_lines, sum_demand
from endcap.purchasing.worth import LONGEST_STAY, Worth, value_purchases

LONGEST_COVER = 52  # weeks of demand that are bought to reach a minimum
# Sampling errors cancel over many lines, and there the time matters.
_MOST_PATHS, _ALL_DRAWS = 4000, 400_000
_DRAWS_AT_ONCE = 2**21


@dataclass(frozen=True)
class Stock:
    """What there is, or is on its way, on the day of the purchases. A warehouse of NaN is all of them."""

    today: pd.Timestamp
    stores: pd.DataFrame  # by store: warehouse, counted, week_left
    in_stores: pd.DataFrame  # store, item, minimum, and `held`: on hand and on order, or NaN
    in_warehouses: pd.DataFrame  # warehouse, item, units
    on_order: pd.DataFrame  # supplier, warehouse, item, units, ordered, expected
    one_location: bool = False  # whether goods are on sale as they arrive


@dataclass(frozen=True)
class Purchases:
    """`lines` has a row for each warehouse and item, and `worth` the same rows."""

    lines: pd.DataFrame
    worth: Worth
    unsupplied: list[str]  # items that are in demand, and have no supplier
    served: bool  # whether the budget pays for the service levels


def decide_purchases(
    parts: Sequence[Callable[[], DemandPaths]],
    stock: Stock,
    terms: PurchaseTerms,
    now: int,
    budget: float = np.inf,
    fixed: pd.DataFrame | None = None,
    seed: int = 0,
    threads: int | None = 1,
    paths: int | None = None,
) -> Purchases:
    """`fixed` has the warehouse, item and units of the lines that a buyer has settled."""
    described = [
        describe_store_lines(load(), stock.in_stores, stock.stores, terms.network, now) for load in parts
    ]
    lines, unsupplied = _list_lines(pd.concat(described), stock, terms, now)
    if lines.empty:
        return Purchases(lines, Worth(*np.zeros((4, 0, 2))), unsupplied, True)
    place = pd.MultiIndex.from_frame(lines[LINE])
    stores = [
        StoreLines(load, rows.assign(line=place.get_indexer(pd.MultiIndex.from_frame(rows[LINE]))))
        for load, rows in zip(parts, described, strict=True)
    ]
    on_order = _with_lines(stock.on_order, lines).assign(
        age=lambda rows: (stock.today - rows["ordered"]).dt.days,
        promised=lambda rows: (rows["expected"] - rows["ordered"]).dt.days,
    )
    for name, rows in (("in_warehouse", _with_lines(stock.in_warehouses, lines)), ("on_order", on_order)):
        lines[name] = np.bincount(rows["line"], rows["units"], len(lines))
    day = (stock.today - pd.Timestamp(terms.network.calendar.first_day(now))).days
    paths = paths or int(np.clip(_ALL_DRAWS // sum(map(len, described)), PATHS, _MOST_PATHS))
    first = parts[0]()
    span = first.first_week + first.weeks - now

    def value(piece: slice) -> list[tuple[pd.DataFrame, Worth]]:
        summed, found = sum_demand(stores, piece, now, span, paths, seed), []
        for _, own in lines[piece].groupby(["supplier", "delay"]):
            supplier, cycle, delay = own[["supplier", "order_every", "delay"]].iloc[0]
            route = Route(supplier, terms.lead_times, cycle, None if stock.one_location else delay, day)
            taken = WarehouseDemand(*(each[own.index - piece.start] for each in vars(summed).values()))
            orders = on_order.assign(line=own.index.get_indexer(on_order["line"]))
            found.append(_value_lines(own, route, taken, orders[orders["line"] >= 0], seed))
        return found

    size = max(min(_DRAWS_AT_ONCE // (span * paths), -(-len(lines) // count_threads(threads))), 1)
    valued = [each for piece in thread_map(value, chunks(len(lines), size), threads) for each in piece]
    lines = pd.concat([rows for rows, _ in valued], ignore_index=True)
    worth = Worth(*map(np.concatenate, zip(*(vars(own).values() for _, own in valued), strict=True)))
    settled = lines[LINE].merge(fixed, how="left")["units"] if fixed is not None else np.nan
    lines, served = choose_quantities(lines.assign(fixed=settled, lost=worth.lost), worth, budget)
    return Purchases(lines, worth, unsupplied, served)


def _list_lines(
    rows: pd.DataFrame, stock: Stock, terms: PurchaseTerms, now: int
) -> tuple[pd.DataFrame, list[str]]:
    """Each warehouse's items with their terms, by supplier. Also the items that have no supplier."""
    way = (rows["lead"] + (rows["cycle"] - 1) / 2) * (rows["rate"] + 1e-9)
    sums = rows.assign(way=way, weight=rows["rate"] + 1e-9, in_stores=rows["held"]).groupby(LINE)
    lines = sums[["rate", "way", "weight", "in_stores"]].sum().join(sums["end"].max()).reset_index()
    bought = lines["item"].isin(terms.items.index)
    unsupplied = sorted(set(lines["item"][~bought & (lines["rate"] > 0) & (lines["end"] > 0)]))
    suppliers = terms.suppliers.assign(wait=terms.weeks_until_order(now))
    lines = (
        lines[bought].join(terms.items, on="item").join(suppliers.drop(columns="lead_days"), on="supplier")
    )
    lines["delay"] = np.ceil(lines.pop("way") / lines["weight"] - 0.25).astype(np.int64) * (
        not stock.one_location
    )
    lines = lines.sort_values(["supplier", "item", "warehouse"], ignore_index=True)
    return lines.assign(**_lot_terms(lines)), unsupplied


def _lot_terms(lines: pd.DataFrame) -> dict[str, Floats]:
    """The weeks that a line's purchases usually last, and what a unit costs for being bought in such lots.

    Order costs and minimum values space a supplier's orders, as in the economic order quantity. What is
    bought now saves that cost on a later unit, so the same figure says when to order and how much.
    """
    cycle, rate = lines["order_every"], lines["rate"].clip(lower=1e-9)
    weekly = lines[ORDER].assign(holding=lines["holding"] * rate, value=lines["price"].fillna(0) * rate)
    weekly = weekly.groupby(ORDER).transform("sum").clip(lower=1e-12)
    economic = np.sqrt(2 * lines["order_cost"] / weekly["holding"])
    economic = economic.where(economic > np.sqrt(2) * cycle, 0).clip(upper=LONGEST_STAY)
    longest = np.maximum(np.minimum(lines["life"], LONGEST_COVER), cycle)
    apart = np.maximum(economic, lines["minimum_value"] / weekly["value"]).clip(cycle, longest)
    binding = lines["least"] * (lines["least"] / (rate * cycle) - 0.5).clip(0, 1)
    lot = np.max([rate * apart * (apart > cycle), binding, lines["step"]], axis=0)
    return {"apart": apart, "lot": lot, "ordering": lines["holding"] * economic**2 / (2 * apart)}


def _with_lines(rows: pd.DataFrame, lines: pd.DataFrame) -> pd.DataFrame:
    """Each row's `line`. Units of no one warehouse are shared out by demand."""
    keys = lines[LINE].assign(
        line=lines.index, share=lines["weight"] / lines.groupby("item")["weight"].transform("sum")
    )
    shared = rows[rows["warehouse"].isna()].drop(columns="warehouse").merge(keys, on="item")
    named = rows.merge(keys, on=LINE)
    return pd.concat(
        [named, shared.assign(units=np.rint(shared["units"] * shared["share"]))], ignore_index=True
    )


def _value_lines(
    lines: pd.DataFrame, route: Route, summed: WarehouseDemand, on_order: pd.DataFrame, seed: int
) -> tuple[pd.DataFrame, Worth]:
    """With the figures that explain each line: its demand until the next purchase is on sale, by PARTS."""
    column = {name: np.array(lines[name], np.float64) for name in lines.select_dtypes("number")}
    outlook = look_ahead(route, summed, column["in_warehouse"], on_order, column["end"], seed)
    whole: dict[str, Any] = {
        name: np.ceil(np.clip(column[name], 0, 10**6)).astype(np.int64) for name in ("life", "end")
    }
    costs = Costs(**{name: whole.get(name, column[name]) for name in Costs._fields})
    weeks, lead = outlook.supply.units.shape[1] - 1, float(route.weeks(route.lead_time.quantile(0.5)))
    means = outlook.demand.mean(axis=2, dtype=np.float64)
    reach = np.arange(means.shape[1]) < outlook.arrivals[1].max() + 2 * column["apart"][:, None]
    enough = np.einsum("lwp,lw->lp", outlook.peak, reach.astype(np.float32)).max(axis=1)
    year = means[:, :weeks].sum(axis=1) + means[:, -1] * np.clip(
        column["end"] - weeks, 0, max(LONGEST_COVER - weeks, 0)
    )
    filling = np.minimum(column["minimum_value"] / np.fmax(column["price"], 1e-9), year)
    enough = np.max([enough, filling, column["rate"] * 2 * column["apart"], column["least"]], axis=0)
    most = np.ceil(enough / column["step"]) * column["step"]
    worth = value_purchases(outlook, costs, column["least"], column["step"], most)

    cover = lead + np.rint(column["apart"] / route.cycle) * route.cycle
    span = summed.parts.shape[1]
    parts = np.einsum("lwp,lw->lp", summed.parts, np.clip(cover[:, None] - np.arange(span), 0, 1))
    later = np.clip(np.minimum(cover, column["end"]) - span, 0, None) * means[:, -1]
    figures = {
        "cover": cover,
        "demand": parts.sum(axis=1) + later,
        "year": year,
        "days": 7 * cover - route.day,
    }
    return lines.assign(**figures, **{f"from_{part}": parts[:, at] for at, part in enumerate(PARTS)}), worth
