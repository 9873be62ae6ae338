"""What the planner should be told about the sales, the positions, the deliveries and the supply."""

from datetime import date

import numpy as np
import pandas as pd

from endcap.data.errors import InputError
from endcap.data.reading.findings import counted
from endcap.data.screening.identifiers import all_stores
from endcap.data.workspace.snapshot import Snapshot
from endcap.ordering.network_terms import NetworkTerms
from endcap.ordering.request import Given
from endcap.ordering.stock import Counts, CurrentStock
from endcap.ordering.store_terms import StoreTable
from endcap.ordering.wording import cite, some


def stale_sales(snapshot: Snapshot, decided: int) -> list[str]:
    """A run for a week that has sales is a look back, and then the age of the sales is no fault."""
    last, calendar = snapshot.last_week, snapshot.calendar
    if last is None or decided <= last:
        return []
    # A week that ended only yesterday may not have been exported yet.
    today = int(calendar.week_of(np.datetime64(date.today()) - np.timedelta64(2, "D")))
    missing = max(decided, today) - last - 1
    if missing < 1:
        return []
    return [
        f"The sales are stale: the last complete week is {calendar.label(last)}, "
        f"which leaves {counted(missing, 'week')} missing. Ingest newer sales."
    ]


def old_positions(source: str, stock: CurrentStock, begins: pd.Timestamp, stale_days: int) -> list[str]:
    """Positions of which most cannot be rolled forward are refused."""
    rows = stock.positions
    old = rows[rows["rolled"] & rows["given"] & (rows["as_of"] < begins - pd.Timedelta(days=stale_days))]
    if old.empty:
        return []
    fault = (
        f"{cite(source, old['row'])}: the positions of {counted(old['store'].nunique(), 'store')} are stale, "
        f"counted more than {counted(stale_days, 'day')} before {begins:%Y-%m-%d} "
        f"(the oldest on {old['as_of'].min():%Y-%m-%d})"
    )
    if 2 * old["lost_track"].sum() > rows["given"].sum():
        raise InputError(
            f"{fault}, and the sales and deliveries since do not bring them up to date. Export them again."
        )
    return [f"{fault}. They are rolled forward by the sales and deliveries since."]


def repeated_positions(first_used: str | None) -> list[str]:
    return [
        f"The positions look stale: the orders of {first_used} were planned with the same ones, so they are "
        "rolled forward from then. Export them again, with a column as_of."
    ] * bool(first_used)


def odd_positions(snapshot: Snapshot, positions: Given) -> list[str]:
    negative = positions.rows[positions.rows["on_hand"] < 0]
    names = some(negative["item"] + " in " + negative["store"], 4)
    found = f"{cite(positions.source, negative['row'])}: a negative on_hand counts as zero ({names})."
    return [found] * bool(len(negative)) + unknown_stores(snapshot, positions)


def unknown_stock(stock: CurrentStock, unordered: pd.DataFrame, closed: pd.Index) -> list[str]:
    rows, found, remedy = (
        stock.positions,
        [],
        "Give the stock with --positions, or say --empty-shelves if there is none.",
    )
    uncounted = stock.stores.index[~stock.stores["counted"]]
    stores = uncounted.difference([*unordered["store"][unordered["item"] == ""], *closed])
    if len(stores):
        found.append(f"Stores with no positions get targets and no orders: {some(stores)}. {remedy}")
    lines = rows[rows["on_hand"].isna() & rows["store"].isin(stock.stores.index.difference(uncounted))]
    if len(lines):
        found.append(
            f"The stock of {counted(len(lines), 'line')} is unknown, so they get targets and no orders: "
            f"{some(lines['item'] + ' in ' + lines['store'], 4)}. Their on_hand is blank, or they have "
            "sold more than was counted. Give their stock with --positions."
        )
    return found


def stock_from_sales(counts: Counts) -> list[str]:
    text = "With no positions, the stock is what the last sales left of their stock column, in: "
    return [f"{text}{some(counts.from_sales)}."] * bool(len(counts.from_sales))


def unknown_stores(snapshot: Snapshot, given: Given) -> list[str]:
    unknown = given.rows[~given.rows["store"].isin(all_stores(snapshot))]
    if unknown.empty:
        return []
    return [
        f"{cite(given.source, unknown['row'])}: left out, because the workspace has no store called "
        f"{some(unknown['store'].unique())}. Check the spelling, or add it with ingest --stores."
    ]


def unknown_deliveries(deliveries: Given, items: pd.Index) -> tuple[Given, list[str]]:
    """A misspelt item would be ordered twice. A file is refused, and stored rows are left out."""
    rows = deliveries.rows
    known = items.get_indexer(rows["item"]) >= 0
    if known.all():
        return deliveries, []
    fault = (
        f"{cite(deliveries.source, rows['row'][~known])}: no sale, position or row of the items table has an "
        f"item called {some(rows['item'][~known].unique())}. "
        "Check the spelling, or add it with ingest --items."
    )
    if rows["row"].any():
        raise InputError(fault)
    return Given(rows[known], deliveries.source, deliveries.notes), [f"{fault} Its deliveries are left out."]


def overdue_deliveries(source: str, stock: CurrentStock, begins: pd.Timestamp) -> list[str]:
    fates = [
        (stock.overdue, "over a week before", "are not counted. Give them a new date, or cancel them"),
        (stock.late, "in the week before", "count as arriving now"),
    ]
    return [
        f"{cite(source, rows['row'])}: {counted(int(rows['units'].sum()), 'unit')} fell due {when} "
        f"{begins:%Y-%m-%d} ({some((rows['item'] + ' in ' + rows['store']).unique(), 4)}), and {fate}."
        for rows, when, fate in fates
        if len(rows)
    ]


def oversized_fixtures(fixtures: pd.DataFrame, stores: StoreTable) -> list[str]:
    sums = fixtures.groupby("store")["capacity"].sum()
    if (over := sums.index[sums > stores.rows["capacity"].reindex(sums.index)]).empty:
        return []
    return [
        f"The fixtures of these stores hold more than the store's capacity, and are filled all the same: "
        f"{some(over)}. Correct one of them with ingest --shelves or --stores."
    ]


def transfer_notes(terms: NetworkTerms, supply: Given) -> list[str]:
    if (cost := terms.transfer_cost) is None:
        return []
    if supply.rows.empty:
        return ["Stores send each other only what the warehouse lacks. Say what it has with --supply."]
    share = (
        f"No item has a margin, so the transfer cost is {100 * cost:.3g}% of what a sale earns, not money."
    )
    return [share] * (not terms.items.has_margins)


def pool_warehouses(supply: Given, stores: StoreTable) -> Given:
    """Where no store names a warehouse, an item's rows are one supply."""
    rows = supply.rows
    if stores.rows["warehouse"].notna().any() or rows["warehouse"].isna().all():
        return supply
    pooled = rows.drop_duplicates("item").assign(warehouse=rows["warehouse"].where(rows["row"] < 0))
    pooled["available"] = rows.groupby("item")["available"].transform("sum")
    note = "No store names a warehouse, so all draw on the sum of each item's supplies."
    return Given(pooled.reset_index(drop=True), supply.source, [*supply.notes, note])


def check_supply(supply: Given, items: pd.Index, stores: StoreTable) -> None:
    """What the supply leaves out is unlimited, so one that names things otherwise would limit nothing."""
    rows, used = supply.rows, stores.rows["warehouse"].dropna()
    if len(rows) and (items.get_indexer(rows["item"]) < 0).all():
        raise InputError(
            f"{cite(supply.source, rows['row'])}: no sale, position or row of the items table has an item "
            f"called {some(rows['item'].unique())}. Name the items as the sales do."
        )
    unused = rows[rows["warehouse"].notna() & ~rows["warehouse"].isin(used)]
    if len(unused) and len(lacking := used[~used.isin(rows["warehouse"])]):
        raise InputError(
            f"{cite(supply.source, unused['row'])}: no store draws on a warehouse called "
            f"{some(unused['warehouse'].unique())}, and {some(lacking.unique())} has no row. "
            "Name the warehouses as the stores table does."
        )


def odd_warehouses(snapshot: Snapshot, supply: Given, stores: StoreTable) -> list[str]:
    """Each of these leaves a short item unlimited somewhere."""
    named, used, found = supply.rows.dropna(subset="warehouse"), stores.rows["warehouse"].dropna(), []
    if len(unused := named[~named["warehouse"].isin(used)]):
        found.append(
            f"{cite(supply.source, unused['row'])}: no store draws on a warehouse called "
            f"{some(unused['warehouse'].unique())}, so its supply limits nothing. Check the spelling."
        )
    only_named = named[~named["item"].isin(supply.rows["item"][supply.rows["warehouse"].isna()])]
    if len(only_named) and len(free := pd.Index(all_stores(snapshot), dtype="str").difference(used.index)):
        found.append(
            f"{cite(supply.source, only_named['row'])}: this supply does not limit the stores that have no "
            f"warehouse: {some(free)}. Name theirs with ingest --stores."
        )
    return found
