"""The orders that are held for review, because the data behind them is in doubt."""

from collections.abc import Sequence

import pandas as pd

from endcap.data.screening.alarms import Alarm
from endcap.ordering.recent_sales import RecentSales
from endcap.ordering.wording import some
from endcap.purchasing.terms import ORDER

_FAR, _LEAST_UNITS, _HISTORY_WEEKS = 3, 10, 106


def find_doubts(
    lines: pd.DataFrame,
    recent: pd.DataFrame,
    warehouses: pd.Series,
    alarms: Sequence[Alarm],
    sales: RecentSales,
) -> dict[tuple[str, ...], str]:
    """Why, by supplier and warehouse. `recent` has each item's `best` recent week, and if it `is_new`."""
    bought, doubts = lines[lines["units"] > 0], {}
    usual = (bought["from_level"] + bought["from_season"]) / bought["cover"]
    known = recent.reindex(bought["item"]).set_axis(bought.index)
    far = bought[(usual > _FAR * known["best"] + _LEAST_UNITS) & (known["is_new"] == 0)]
    if len(far):
        best = _best_weeks(sales, far["item"]).reindex(far["item"], fill_value=0).to_numpy()
        for order, own in far[usual[far.index] > _FAR * best + _LEAST_UNITS].groupby(ORDER):
            doubts[order] = f"The forecast is far above all that has sold of {some(own['item'], 4)}."
    grave = {
        store: alarm.text for alarm in reversed(alarms) if alarm.severity == "grave" for store in alarm.stores
    }
    for order in bought.groupby(ORDER).groups:
        stores = warehouses.index[warehouses == order[1]]
        if 2 * len(alarmed := stores.intersection(list(grave))) >= len(stores):
            doubts[order] = grave[alarmed[0]]
    return doubts


def _best_weeks(sales: RecentSales, items: pd.Series) -> pd.Series:
    snapshot, stop = sales.snapshot, sales.last_known + 1
    parts = (snapshot.sales(partition, stop - _HISTORY_WEEKS, stop) for partition in snapshot.partitions)
    rows = pd.concat(own[own["item"].isin(items)].astype({"item": "str"}) for own in parts)
    return rows.groupby(["item", "week"])["sales"].sum().groupby("item").max()
