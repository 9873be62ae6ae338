"""One week's lines: what was forecast and planned, beside what sold."""

import numpy as np
import pandas as pd

from endcap.data.workspace.plans import PLANS, rows_of_stores
from endcap.data.workspace.snapshot import Snapshot
from endcap.evaluation.scorecard.hidden_demand import Lines, estimate_hidden, spread_of
from endcap.forecasting.stored_forecast import forecast_file
from endcap.numerics.arrays import Floats
from endcap.panel.flags import ABOVE_STOCK, ESTIMATED, INFORMATIVE, RECORDED, SALES_ONLY, SOLD_OUT
from endcap.panel.sales_panel import SalesPanel
from endcap.plans.holds import read_holds

KEY = ["store", "item"]


def join_lines(snapshot: Snapshot, panel: SalesPanel, week: int) -> pd.DataFrame:
    """Of the stores that were planned for and traded. A line that sold with no forecast has one of zero."""
    root, label = snapshot.root, str(snapshot.calendar.label(week))
    stores = panel.stores[panel.store_open[:, week - panel.begin]].tolist()
    forecast = rows_of_stores(forecast_file(root, label), stores)
    plan = rows_of_stores(root / PLANS / f"{label}.parquet", stores)[[*KEY, "target"]]
    forecast = forecast.merge(plan, on=KEY, how="left")
    holds = read_holds(root, label)
    held = pd.MultiIndex.from_frame(forecast[KEY]).isin([(line.store, line.item) for line in holds.lines])
    sent = ~forecast["store"].isin(list(holds.held)) & ~held
    forecast["planned_stock"] = forecast.pop("target").where(forecast.pop("sets_stock") & sent)
    outcomes = _read_outcomes(panel, week)
    lines = forecast.merge(outcomes[outcomes["store"].isin(forecast["store"].unique())], on=KEY, how="outer")
    lines = lines[lines["mean"].notna() | (lines["sales"] > 0) | (lines["stock"] > 0)]
    flags = ["tells_stock", "sold_out", "known", "suspect"]
    lines = lines.assign(**{name: lines[name] == 1 for name in flags}, recorded=lines["sales"].notna())
    zeros = [*forecast.select_dtypes("number").columns.drop("planned_stock"), "sales"]
    lines = lines.fillna(dict.fromkeys(zeros, 0) | {"adjustment": ""})
    # A store's week with many rows missing is suspect as a whole.
    partial = panel.stores[np.isnan(panel.store_sales[:, week - panel.begin])]
    return lines.assign(suspect=lines["suspect"] | lines["store"].isin(partial))


def _read_outcomes(panel: SalesPanel, week: int) -> pd.DataFrame:
    layout = panel.layout
    pairs = np.flatnonzero((layout.start <= week) & (week <= layout.last))
    pairs = pairs[panel.has(RECORDED, layout.cells(pairs, week))]
    cells = layout.cells(pairs, week)
    sales, flags = panel.recorded(cells)
    figures = {
        "sales": np.nan_to_num(sales),
        "stock": panel.stock[cells],
        "estimate": np.where(panel.has(ESTIMATED, cells), panel.lower_bound(cells), np.nan),
        "tells_stock": flags & SALES_ONLY == 0,
        # What sold beyond the opening stock was delivered during the week, and need not have run out.
        "sold_out": flags & (SOLD_OUT | ABOVE_STOCK) == SOLD_OUT,
        "known": flags & INFORMATIVE > 0,
        "suspect": np.isin(cells, panel.suspect_cells),
    }
    names = {"store": panel.stores[panel.pair_store[pairs]], "item": panel.items[panel.pair_item[pairs]]}
    return pd.DataFrame(names, dtype="str").join(pd.DataFrame(figures, dtype="float64"))


def score_lines(lines: pd.DataFrame) -> pd.DataFrame:
    """What each line adds to the scorecard's sums. Where the sales do not tell the stock, the plan does."""
    sales, mean, planned = lines["sales"], lines["mean"], lines["planned_stock"]
    told = lines["tells_stock"].groupby(lines["store"]).transform("any")
    watched = told | planned.notna().groupby(lines["store"]).transform("any")
    # Among rows that tell of stock, no row is no stock, unless the plan put some there.
    absent = told & ~lines["recorded"] & ~(planned > 0)
    bare = (
        absent
        | (lines["recorded"] & ~lines["known"] & (sales == 0))
        | (~told & (planned == 0) & (sales == 0))
    )
    sold_out = bare | lines["sold_out"] | (~told & (sales == planned))
    stock = lines["stock"].fillna(np.maximum(planned, sales))
    stock = stock.mask(bare & stock.notna().groupby(lines["store"]).transform("any"), 0)

    seen, censored = np.fmax(lines["estimate"], sales), sold_out & lines["estimate"].isna()
    hidden, chance = _read_behind_sell_outs(lines, seen, censored, watched & ~lines["suspect"])
    demand = seen + hidden
    lost = demand - sales
    inside = demand.between(lines["q05"], lines["q95"]).astype("float64").mask(censored, chance)
    # Neither forecast is blamed for what lies beyond a sell-out.
    most = sales.where(censored, np.inf)

    figures = {
        "sales": sales,
        "lost": lost,
        "watched": watched,
        "watched_sales": sales * watched,
        "from_plan": watched & ~told,
        "stocked": stock.notna(),
        "stock": stock.fillna(0),
        "stocked_demand": demand * stock.notna(),
        "forecast": mean,
    }
    # A week with no stock says nothing of any forecast.
    judged = {
        "judged": 1,
        "judged_demand": demand,
        "error": (mean - demand).abs(),
        "naive_error": (lines["naive"] - demand).abs(),
        "inside": inside,
        "unadjusted": lines["unadjusted"],
        "adjusted": mean,
        "unadjusted_error": (np.minimum(lines["unadjusted"], most) - demand.clip(upper=most)).abs(),
        "adjusted_error": (np.minimum(mean, most) - demand.clip(upper=most)).abs(),
    }
    return pd.DataFrame(figures | {name: values * ~bare for name, values in judged.items()}, dtype="float64")


def _read_behind_sell_outs(
    lines: pd.DataFrame, seen: pd.Series, censored: pd.Series, sound: pd.Series
) -> Floats:
    """As `estimate_hidden`, from the `sound` lines that had a forecast."""
    own, found = (sound & (lines["mean"] > 0)).to_numpy(), np.zeros((2, len(lines)))
    mean, low, high = lines.loc[own, ["mean", "q05", "q95"]].to_numpy().T
    outcomes = seen[own].to_numpy(), censored[own].to_numpy()
    week = Lines(pd.factorize(lines["item"][own])[0], *outcomes, mean, spread_of(mean, low, high))
    found[:, own] = estimate_hidden(week, low, high)
    return found
