"""Orders far above all that their lines have sold, with nothing on record behind them."""

import numpy as np
import pandas as pd

from endcap.allocation.blocks import order_for
from endcap.features.lines import RECENT_WEEKS
from endcap.ordering.replenish_run import ReplenishRun

_FAR, _LEAST_UNITS = 3, 10
_WEEKS_IN_A_PACK, _HISTORY_WEEKS = 26, 106
_RECENT = [f"recent_{ago + 1}" for ago in range(RECENT_WEEKS)]


def find_unexplained(lines: pd.DataFrame) -> pd.Series:
    """A release, a new store, a planned event and a planner's limit each explain an order."""
    events = (lines["promotions"] + lines["price"] + lines["holidays"] + lines["adjustments"]).clip(lower=0)
    usual = _FAR * (lines["most_sold"] * lines["cover"] + events) + _LEAST_UNITS
    rounding = np.minimum(lines["pack"] - 1, _WEEKS_IN_A_PACK * lines["most_sold"])
    # A percentage explains what it adds, and not the order that it was added to.
    factor, limit = lines["factor"], lines[["minimum", "given_fixed"]].max(axis=1).fillna(0)
    least = lines["asked"].where(factor.isna(), limit).to_numpy(np.int64)
    asked = order_for(least, lines["held"].to_numpy(), lines["pack"].clip(lower=1).to_numpy())
    added = np.ceil(lines["target"] * (1 - 1 / factor.fillna(1).clip(lower=1)))
    units = lines["order"] + lines["transfer_in"] - added
    return (units > np.maximum(usual + rounding, asked)) & ~lines["is_new"] & ~lines["unknown_lift"]


def find_most_sold(
    lines: pd.DataFrame, order: np.ndarray, partitions: list[int], run: ReplenishRun
) -> pd.Series:
    """Each line's best recent week; where its `order` is far above that, its best sound one of two years."""
    most = lines[_RECENT].max(axis=1).fillna(0).astype("float64")
    doubted = lines.loc[
        (order > _FAR * most * lines["cover"] + _LEAST_UNITS) & ~lines["is_new"], ["store", "item"]
    ]
    for partition in partitions:
        if doubted["store"].isin(run.snapshot.stores_of(partition)).any():
            sales = run.snapshot.sales(partition, run.last_known + 1 - _HISTORY_WEEKS, run.last_known + 1)
            sales = sales[sales["item"].isin(doubted["item"].unique())].astype(
                {"store": "str", "item": "str"}
            )
            sales = sales[~run.screening.is_wild(sales)]
            best = doubted.join(sales.groupby(["store", "item"])["sales"].max(), on=["store", "item"])[
                "sales"
            ]
            most = np.fmax(most, best.reindex(most.index))
    return most
