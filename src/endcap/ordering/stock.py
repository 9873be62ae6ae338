"""Each line's stock as the order is placed: from the latest count, and what has sold and come since.

A count is taken as its day begins. One of a week's last day, or of the last day of sales, as it ends.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from endcap.data.calendar import DAY
from endcap.ordering.recent_sales import KEY, RecentSales

WEEK = 7 * DAY


@dataclass(frozen=True)
class Counts:
    """`rows` are positions, counted as the day `as_of` began. An on_hand of NaN is unknown.

    In the `counted` stores, a line with no row has no stock.
    """

    rows: pd.DataFrame
    counted: pd.Index
    from_sales: pd.Index  # those of them that have no positions


@dataclass(frozen=True)
class CurrentStock:
    """`stores` has `counted`, and `week_left`: the share of the week's demand that is still to come.

    `positions` also has `given` where the user's count stands behind it, `rolled`,
    `lost_track` where rolling left the stock unknown, and the `overdue` units.
    """

    positions: pd.DataFrame
    deliveries: pd.DataFrame
    stores: pd.DataFrame
    late: pd.DataFrame  # deliveries that fell due in the last week, and count as arriving now
    overdue: pd.DataFrame  # older ones, which do not count


def take_counts(positions: pd.DataFrame, sales: RecentSales, empty_shelves: bool) -> Counts:
    """Where the positions have no figure: nothing with `empty_shelves`, or what the sales' stock leaves."""
    following, none = positions["as_of"] + DAY, sales.stores[:0]
    closing = (following == sales.end) | ((following - sales.begins).dt.days % 7 == 0)
    as_of = positions["as_of"].mask(closing, following).fillna(max(sales.end, sales.begins))
    rows, blank = (
        positions.assign(as_of=as_of, given=positions["on_hand"].notna()),
        positions["on_hand"].isna(),
    )
    given = sales.stores.intersection(rows["store"][~blank].unique())
    lacking = sales.stores.difference(given).union(rows["store"][blank].unique())
    if empty_shelves or lacking.empty:
        return Counts(rows.fillna({"on_hand": 0}), sales.stores, none)

    latest = sales.since(sales.last_known, lacking).dropna(subset="stock").drop_duplicates(KEY, keep="last")
    left = latest["stock"] - latest["sales"].clip(lower=0)
    # Sales above the stock mean a delivery of unknown size.
    found = latest[KEY].assign(left=left.where(left >= 0), left_on=latest["stop"])
    rows = rows.merge(found[KEY][~found["store"].isin(given)], on=KEY, how="outer")
    rows = rows.merge(found, on=KEY, how="left").fillna({"row": 0}).astype({"row": "int64"})
    stocked, listed = sales.stores.intersection(found["store"].unique()), sales.snapshot.table("stores")
    known = stocked.union(listed["store"][listed["opened"] >= sales.end])
    left, left_on, blank = rows.pop("left"), rows.pop("left_on"), rows["on_hand"].isna()
    rows["on_hand"] = rows["on_hand"].fillna(left.mask(left_on.isna() & rows["store"].isin(known), 0))
    rows["as_of"] = rows["as_of"].mask(blank & left_on.notna(), left_on)
    return Counts(rows, given.union(known), stocked.difference(given))


def roll_forward(
    counts: Counts, deliveries: pd.DataFrame, sales: RecentSales, stale_days: int | None
) -> CurrentStock:
    """To the week's beginning, or to the store's latest count or day of sales within the week.

    A count more than `stale_days` old that the records cannot bring up to date leaves the stock unknown.
    """
    begins, rows = sales.begins, counts.rows
    counted_on = rows.groupby("store")["as_of"].max().reindex(sales.stores)
    today = counted_on.where(counted_on < begins + WEEK).fillna(begins).clip(lower=max(begins, sales.end))
    stores = pd.DataFrame(
        {"counted": sales.stores.isin(counts.counted), "week_left": sales.left_after(today)}
    )

    behind = rows[rows["as_of"] < _of_stores(today, rows)]
    sold = (
        sales.since(sales.week_of(behind["as_of"].min()), behind["store"]) if len(behind) else rows[KEY][:0]
    )
    # A line that a count left out had nothing then.
    added = pd.concat([sold[KEY], deliveries[KEY]]).drop_duplicates()
    rows = rows.merge(added[added["store"].isin(sales.stores)], on=KEY, how="outer", indicator=True)
    absent = (rows.pop("_merge") == "right_only") & rows["store"].isin(counts.counted)
    rows = rows.assign(on_hand=rows["on_hand"].mask(absent, 0), row=rows["row"].fillna(0).astype("int64"))
    until = _of_stores(today, rows).fillna(begins)
    rows["as_of"] = rows["as_of"].fillna(_of_stores(counted_on, rows)).fillna(until)
    rolled = (rows["as_of"] < until) & rows["on_hand"].notna()

    due = deliveries.merge(rows[[*KEY, "as_of", "on_order"]].assign(until=until), on=KEY, how="left")
    state = _judge_deliveries(due, begins)
    units = {name: due["units"] * (state == name) for name in ("arrived", "overdue", "late", "open")}
    sums = rows[KEY].merge(due[KEY].assign(**units).groupby(KEY).sum(), on=KEY, how="left").fillna(0)
    on_order = (rows["on_order"] - sums["arrived"] - sums["overdue"]).clip(lower=0)
    left = rows["on_hand"].clip(lower=0) + sums["arrived"] - _sold_since(rows, until, sold, sales)
    # What has sold beyond that came from the units on order that have no date.
    undated = (on_order - sums["late"] - sums["open"]).clip(lower=0).fillna(0)
    taken = np.minimum(np.rint(-left).clip(lower=0), undated).fillna(0)
    lost_track = rolled & False
    if stale_days is not None:
        unrecorded = until - rows["as_of"].clip(lower=sales.end) > stale_days * DAY
        oversold = (until - rows["as_of"] > stale_days * DAY) & (left + taken < -0.5)
        lost_track = rolled & (unrecorded | oversold)
    current = rows.assign(
        on_hand=rows["on_hand"].mask(rolled, np.rint(left.clip(lower=0))).mask(lost_track),
        on_order=on_order - taken,
        given=rows["given"].astype("float64") == 1,
        rolled=rolled,
        lost_track=lost_track,
        overdue=sums["overdue"],
    )
    listed = due[deliveries.columns]
    late, overdue = (listed[(state == name) & (due["units"] > 0)] for name in ("late", "overdue"))
    return CurrentStock(current, listed[state.isin(["late", "open"])], stores, late, overdue)


def _of_stores(days: pd.Series, rows: pd.DataFrame) -> pd.Series:
    return days.reindex(rows["store"]).set_axis(rows.index)


def _judge_deliveries(due: pd.DataFrame, begins: pd.Timestamp) -> pd.Series:
    """Each is open, late, overdue, arrived since the count, or counted in it."""
    arrived = (due["arrives"] >= due["as_of"]) & (due["arrives"] < due["until"])
    past = (due["arrives"] < begins) & ~due["sent"]
    coming = due["units"].mask(past, 0).groupby([due["store"], due["item"]]).transform("sum")
    states = {
        "arrived": arrived,
        "overdue": past & (due["arrives"] < begins - WEEK),
        "counted": past & (due["on_order"] <= coming),  # The positions no longer have it on order.
        "late": past,
    }
    return pd.Series(np.select(list(states.values()), list(states), "open"), due.index)


def _sold_since(rows: pd.DataFrame, until: pd.Series, sold: pd.DataFrame, sales: RecentSales) -> pd.Series:
    """Part of a week sold its share. The days since the sales end are taken to go as the last seven did."""
    if sold.empty:
        return pd.Series(0.0, rows.index)
    own = sold.merge(rows[[*KEY, "as_of"]].assign(line=np.arange(len(rows)), until=until), on=KEY)
    share = ((own["stop"] - own["as_of"]) / (own["stop"] - own["start"])).clip(0, 1)
    unrecorded = ((own["until"] - own["as_of"].clip(lower=sales.end)) / WEEK).clip(lower=0)
    share += unrecorded * (own["start"] >= sales.end - WEEK)
    return pd.Series(np.bincount(own["line"], own["sales"] * share, len(rows)), rows.index)
