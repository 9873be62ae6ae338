"""What a vendor in the simulated market knows beside its sales: money, its stock, and its suppliers."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from endcap.data.simulator.files import MarketFiles
from endcap.data.simulator.market import Market

# What is left of a disc when it is delisted goes back to its distributor, at cost.
MONEY = {"margin": 5.0, "holding_cost": 0.5, "cost": 9.0, "salvage": 9.0}
# The warehouse has this share of last week's sales of the few best sellers, and some weeks' of all else.
SHORT_ITEMS, SHORT_SHARE, USUAL_WEEKS = 3, 0.4, 2
SUPPLIERS = pd.DataFrame(
    {
        "supplier": ["Northern Discs", "Bluebird Media"],
        "lead_days": [5, 7],
        "minimum_value": [500, 0],
        "order_cost": [0, 40],
    },
    ["DVD", "Blu-ray"],
)
_CARTON, _PAST_ORDERS, _MEAN_DELAY = 5, 30, 2


@dataclass(frozen=True)
class TradeFiles:
    positions: Path
    supply: Path
    suppliers: Path
    purchases: Path


def write_trade(market: Market, files: MarketFiles, stores: int) -> TradeFiles:
    """Add terms to the items' file, and write the stock as the week after the market's last one begins."""
    trade = TradeFiles(*(files.items.with_name(f"{name}.csv") for name in TradeFiles.__annotations__))
    items, today = pd.read_csv(files.items, parse_dates=["release"]), market.first_day(market.weeks)
    items = items.assign(**MONEY, supplier=items["medium"].map(SUPPLIERS["supplier"]), order_multiple=_CARTON)
    items.to_csv(files.items, index=False)
    last = market.truth(range(stores)).loc[lambda rows: rows["week"] == market.first_day(market.weeks - 1)]
    left = last[["store", "item"]].assign(on_hand=last["stock"] - last["sales"])
    left.assign(as_of=today).to_csv(trade.positions, index=False)
    sold = last.groupby("item", observed=True)["sales"].sum().rename(index=str)
    supply = sold * np.where(
        sold.rank(ascending=False, method="first") <= SHORT_ITEMS, SHORT_SHARE, USUAL_WEEKS
    )
    new = pd.Series(sold.max(), pd.Index(items["item"][items["release"] == today], name="item"))
    pd.concat([supply, new]).astype(int).rename("available").to_csv(trade.supply)
    SUPPLIERS.to_csv(trade.suppliers, index=False)
    _past_purchases(items, pd.Timestamp(today)).to_csv(trade.purchases, index=False)
    return trade


def _past_purchases(items: pd.DataFrame, today: pd.Timestamp) -> pd.DataFrame:
    """Each supplier's newest disc, every other week. All have arrived, some of them late."""
    random, dates = (
        np.random.default_rng(0),
        pd.date_range(end=today, periods=_PAST_ORDERS + 2, freq="14D")[:-2],
    )
    orders = pd.DataFrame({"ordered": dates.astype(items["release"].dtype)}).merge(SUPPLIERS, how="cross")
    rows = pd.merge_asof(
        orders, items.sort_values("release"), left_on="ordered", right_on="release", by="supplier"
    )
    days = rows["lead_days"] + random.geometric(1 / (1 + _MEAN_DELAY), len(rows)) - 1
    rows = rows.assign(units=20 * _CARTON, arrived=rows["ordered"] + pd.to_timedelta(days, "D"))
    return rows[["supplier", "item", "ordered", "units", "arrived"]].dropna()
