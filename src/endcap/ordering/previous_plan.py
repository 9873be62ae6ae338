"""This week's lines beside earlier plans, and an earlier plan beside what sold."""

from typing import Any

import numpy as np
import pandas as pd

from endcap.data.workspace.plans import read_details, rows_of_stores
from endcap.features.lines import RECENT_WEEKS
from endcap.ordering.lines import KEY
from endcap.ordering.replenish_run import ReplenishRun
from endcap.panel.flags import is_sold_out

_FIGURES = ["target", "order", "pull", "expected_sales"]
_MISSES = 8
_NOTABLE = 0.05  # The share by which a covariate must move to be named.


def recall_past(
    lines: pd.DataFrame, partitions: list[int], stores: list[str], run: ReplenishRun
) -> tuple[pd.DataFrame, pd.Series]:
    """The lines, with what the plan before said of each, and that plan's totals."""
    first = run.last_known + 1 - RECENT_WEEKS
    if (lines["curve"] < 0).any():
        sales = run.snapshot.sales_in(partitions, first, run.last_known + 1)
        lines = _with_recent_sales(lines, sales, run.last_known)
    unknown = dict.fromkeys(["previous", "previous_sales", "previous_demand"], np.nan)
    lines = lines.assign(**unknown, previous_cause="", covariate_change="")
    if run.previous is None:
        return lines, pd.Series(0.0, index=_FIGURES)
    before = rows_of_stores(run.previous.path, stores)
    own = _align(lines, before)
    lines["previous"] = own["target"].fillna(0).where(lines["store"].isin(before["store"].unique()))
    lines["previous_sales"] = own["expected_sales"]
    details = _align(lines, read_details(run.snapshot.root, run.label(run.previous.week), stores))
    lines["previous_demand"], lines["previous_cause"] = details["demand"], details["cause"].fillna("")
    if run.snapshot.covariates:
        weeks = run.previous.week, run.week
        then, now = (_align(lines, run.snapshot.sales_in(partitions, week, week + 1)) for week in weeks)
        for name in reversed(run.snapshot.covariates):
            moved = (then[name] - now[name]).abs() > _NOTABLE * then[name].abs()
            steps = zip(then[name][moved], now[name][moved], strict=True)
            lines.loc[moved, "covariate_change"] = [f"{name} goes from {a:.4g} to {b:.4g}" for a, b in steps]
    return lines, before[_FIGURES].sum()


def _with_recent_sales(lines: pd.DataFrame, sales: pd.DataFrame, last: int) -> pd.DataFrame:
    """A line that is out of range, as when it is delisted, has no forecast to bring its sales."""
    outside = lines[lines["curve"] < 0]
    sales = sales[sales["item"].isin(outside["item"].unique())]
    for ago in range(1, RECENT_WEEKS + 1):
        sold = _align(outside, sales[sales["week"] == last + 1 - ago])["sales"]
        lines = lines.assign(**{f"recent_{ago}": lines[f"recent_{ago}"].fillna(sold.astype("float32"))})
    return lines


def _align(lines: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    return lines[KEY].merge(rows.astype(dict.fromkeys(KEY, "str")), on=KEY, how="left").set_axis(lines.index)


def largest_misses(review: pd.DataFrame, titles: pd.Series) -> list[dict[str, Any]]:
    worst = review.loc[(review["sold"] - review["expected"]).abs().nlargest(_MISSES).index]
    worst = worst[["target", "expected", "sold"]].round(1)
    return worst.assign(item=worst.index, title=titles.reindex(worst.index).fillna("")).to_dict("records")


def review_plan(partitions: list[int], stores: list[str], run: ReplenishRun) -> pd.DataFrame:
    """Sums by item of what the reviewed plan expected and of what happened, in the stores that traded."""
    if run.reviewed is None:
        return pd.DataFrame()
    week = run.reviewed.week
    sales = run.snapshot.sales_in(partitions, week, week + 1)
    sales = sales.loc[sales["sales"].notna(), [*KEY, "sales", "stock", "sold_out"]]
    planned = rows_of_stores(run.reviewed.path, stores)
    details = read_details(run.snapshot.root, run.label(week), stores)
    planned = planned[_align(planned, details)["one_week"] != 0]
    lines = planned[planned["store"].isin(sales["store"].unique())].merge(sales, on=KEY, how="left")
    lines = lines[~run.screening.is_doubted(lines, week)]
    stocked = (lines["target"] > 0) & ~(lines["stock"] <= 0)
    records = lines[["sales", "stock", "sold_out"]]
    sold_out = pd.Series(is_sold_out(*records.to_numpy(float).T), lines.index, float)
    sold_out = sold_out.where(records[["stock", "sold_out"]].notna().any(axis=1))
    counted = lines["stock"].notna() & ((lines["target"] > 0) | (lines["stock"] > 0))
    figures = {
        "target": lines["target"],
        "expected": lines["expected_sales"],
        "sold": lines["sales"].clip(lower=0),
        "watched": stocked & sold_out.notna(),
        "sell_outs_expected": lines["sell_out_chance"].where(stocked & sold_out.notna()),
        "sell_outs": sold_out.where(stocked),
        "counted": counted,
        "followed": counted & (lines["stock"] == lines["target"]),
    }
    return pd.DataFrame(figures).astype("float64").groupby(lines["item"]).sum()
