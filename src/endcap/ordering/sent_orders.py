"""Orders that endcap has sent count as on order until the user's data shows them, and never twice."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from endcap.data.workspace.snapshot import Snapshot

_KEY = ["store", "item"]


@dataclass(frozen=True)
class SentOrders:
    """Those of one plan, placed as the week `placed` began.

    `lines` has store, item, arrives, units (ordered, or transferred to it) and transfer_out, with the on_hand
    and on_order that the plan started from.
    `deliveries` has those that it knew of: store, item, week and units.
    """

    placed: int
    lines: Path
    deliveries: Path


def add_sent_orders(
    sent: Sequence[SentOrders],
    positions: pd.DataFrame,
    deliveries: pd.DataFrame,
    snapshot: Snapshot,
    now: int,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The positions and the deliveries, with the orders that neither shows. Their rows are marked `sent`.

    A position with no `as_of` is the stock as the week `now` begins.
    """
    begins = pd.Timestamp(snapshot.calendar.first_day(now))
    for orders in sent:
        positions = _less_transfers(positions, orders, snapshot, begins)
    stock = positions[[*_KEY, "on_hand", "on_order"]].assign(as_of=positions["as_of"].fillna(begins))
    unseen = [_unseen(orders, stock, deliveries, snapshot, begins) for orders in sent]
    deliveries = deliveries.assign(sent=False)
    if not any(map(len, unseen)):
        return positions, deliveries
    rows = pd.concat(unseen, ignore_index=True)
    # Deliveries only date what on_order counts, so a count from before the order has to grow by it.
    later = rows[rows["after_count"]].groupby(_KEY, as_index=False)["units"].sum()
    more = positions[_KEY].merge(later, on=_KEY, how="left")["units"].fillna(0).to_numpy()
    added = rows[[*_KEY, "arrives", "units"]].assign(row=0, sent=True)
    added = added.astype(deliveries.dtypes[added.columns].to_dict())
    return (
        positions.assign(on_order=positions["on_order"] + more),
        pd.concat([deliveries, added], ignore_index=True),
    )


def last_placed(sent: Sequence[SentOrders]) -> pd.Series:
    """By store, the week of its latest order."""
    weeks = {
        store: orders.placed
        for orders in sorted(sent, key=lambda orders: orders.placed)
        for store in pd.read_parquet(orders.lines, columns=["store"])["store"].unique()
    }
    return pd.Series(weeks, dtype="float64")


def _less_transfers(
    positions: pd.DataFrame, orders: SentOrders, snapshot: Snapshot, begins: pd.Timestamp
) -> pd.DataFrame:
    """A count from before the plan still has the units that it sent to other stores, unless it has fallen."""
    before = positions["as_of"].fillna(begins) <= snapshot.calendar.first_day(orders.placed)
    if not before.any():
        return positions
    sent = pd.read_parquet(orders.lines, filters=[("transfer_out", ">", 0)])
    own = positions[_KEY].merge(sent, on=_KEY, how="left").set_axis(positions.index)
    left = positions["on_hand"].clip(upper=own["on_hand"] - own["transfer_out"])
    return positions.assign(on_hand=positions["on_hand"].mask(before, left))


def _unseen(
    orders: SentOrders,
    stock: pd.DataFrame,
    deliveries: pd.DataFrame,
    snapshot: Snapshot,
    begins: pd.Timestamp,
) -> pd.DataFrame:
    earliest = min(stock["as_of"].min(), begins) if len(stock) else begins
    lines = pd.read_parquet(orders.lines, filters=[("arrives", ">=", earliest), ("units", ">", 0)])
    if lines.empty:
        return lines.assign(after_count=False)
    lines = lines.merge(stock, on=_KEY, how="left", suffixes=("_then", "")).fillna({"as_of": begins})
    lines = lines[lines["arrives"] >= lines["as_of"]]
    lines = lines[~_is_listed(lines, orders, deliveries, snapshot)]
    lines = lines[~_has_come_early(lines, orders.placed, snapshot)]
    # With nothing else on its way, the units on order are this order, as far as it was filled.
    alone = (lines["on_order_then"] == 0) & (lines["on_order"] > 0)
    counted_before = lines["as_of"] <= snapshot.calendar.first_day(orders.placed)
    return lines.assign(
        units=lines["units"].mask(alone, np.fmin(lines["units"], lines["on_order"])),
        after_count=counted_before & (lines["on_order"] <= lines["on_order_then"]),
    )


def _is_listed(
    lines: pd.DataFrame, orders: SentOrders, deliveries: pd.DataFrame, snapshot: Snapshot
) -> np.ndarray:
    """A delivery that the plan did not know of is its order, even with another date or other units."""
    weekly = deliveries.assign(week=snapshot.calendar.week_of(deliveries["arrives"].to_numpy()))
    listed = weekly[weekly["week"] >= orders.placed].groupby([*_KEY, "week"])["units"].sum()
    known = pd.read_parquet(orders.deliveries).groupby([*_KEY, "week"])["units"].sum()
    new = listed[~(listed <= known.reindex(listed.index))]
    return pd.MultiIndex.from_frame(lines[_KEY]).isin(new.index.droplevel("week"))


def _has_come_early(lines: pd.DataFrame, placed: int, snapshot: Snapshot) -> pd.Series:
    """The shelf holds most of the order, beyond what the sales have left of the earlier stock."""
    since = lines["as_of"] > snapshot.calendar.first_day(placed)
    counted = lines[since & (lines["on_hand"] > lines["units"] / 2)]
    stores, sold = set(counted["store"]), np.zeros(len(counted))
    until = snapshot.calendar.week_of(counted["as_of"].to_numpy())
    for partition in snapshot.partitions if stores else ():
        if stores.isdisjoint(snapshot.stores_of(partition)):
            continue
        sales = snapshot.sales_in([partition], placed, int(until.max()))
        sales = sales.merge(counted[_KEY].assign(line=np.arange(len(counted)), until=until), on=_KEY)
        sales = sales[sales["week"] < sales["until"]]
        sold += np.bincount(sales["line"], sales["sales"].fillna(0), len(counted))
    left = (counted["on_hand_then"] + counted["on_order_then"] - sold).clip(lower=0)
    return (counted["on_hand"] - left > counted["units"] / 2).reindex(lines.index, fill_value=False)
