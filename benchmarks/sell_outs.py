"""Demand behind sell-outs within a week, on the real days of `fresh`.

    python benchmarks/sell_outs.py ../shared

Real demand is unknown. So first the last whole week's demand is set beside what sold: as the panel reads
it, and as `forecast` foresees it from the weeks before. Then real days that had stock are cut short at a
made-up stock, and the demand that is read back is set beside what they really sold.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from markets import REAL

from endcap import flows
from endcap.data.ingest import ingest_files
from endcap.data.settings import ModelSettings
from endcap.data.workspace.access import open_workspace
from endcap.panel.horizon import as_of_one_week
from endcap.panel.layout import read_panel

EVIDENCE = {"availability": [], "daily sold_out": ["availability"]}


def read_weeks(days: pd.DataFrame) -> pd.DataFrame:
    """Each whole week's sales, and its demand as the panel reads it."""
    with tempfile.TemporaryDirectory() as folder:
        ingest_files(Path(folder), sales=days)
        with open_workspace(Path(folder)) as snapshot:
            as_of = as_of_one_week(snapshot, ModelSettings(), None)
            panel = read_panel(snapshot, 0, as_of)[0]
    cells = pd.DataFrame({"sales": panel.sales, "demand": panel.lower_bound()}).dropna()
    return cells.groupby(as_of.calendar.first_day(panel.layout.weeks()[cells.index])).sum()


def foresee(days: pd.DataFrame, week: pd.Timestamp) -> float:
    outcomes = days.columns.intersection(["sales", "sold_out", "availability"])
    days = days[days["day"] < week + pd.Timedelta(weeks=1)].astype(dict.fromkeys(outcomes, float))
    days.loc[days["day"] >= week, outcomes] = np.nan
    with tempfile.TemporaryDirectory() as folder:
        ingest_files(Path(folder, "ws"), sales=days, covariates=REAL["fresh"])
        return pd.read_csv(flows.forecast.fn(Path(folder, "ws"), weeks=1, out=Path(folder, "f.csv")))[
            "mean"
        ].sum()


def cut_short(days: pd.DataFrame, cover: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The pairs' weeks in which every day had stock, as they were and with a stock of about `cover` days."""
    weeks = days.groupby(["store", "item", days["day"].dt.to_period("W")])
    whole = days[weeks["availability"].transform("sum") == 7]
    usual = whole.groupby(["store", "item"])["sales"].transform("mean")
    stock = np.ceil(usual * cover * np.random.default_rng(0).uniform(0.7, 1.3, len(whole))).clip(lower=1)
    short = whole["sales"] >= stock
    share = (stock / whole["sales"]).clip(upper=0.999).where(short, 1.0)
    return whole, whole.assign(sales=np.minimum(whole["sales"], stock), sold_out=short, availability=share)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path)
    days = pd.read_parquet(parser.parse_args().shared / "data/fresh/sales.parquet").astype(
        {"day": "datetime64[s]"}
    )
    for name, dropped in EVIDENCE.items():
        last = read_weeks(days.drop(columns=[*dropped, *REAL["fresh"]])).iloc[-1]
        foreseen = foresee(days.drop(columns=dropped), last.name)
        print(
            f"{name}: sold {last.sales:,.0f}; "
            f"read {last.demand / last.sales:.3f}, foreseen {foreseen / last.sales:.3f}"
        )
        for cover in (1.5, 1.1):
            whole, short = cut_short(days.drop(columns=REAL["fresh"]), cover)
            real, read = read_weeks(whole)["sales"].sum(), read_weeks(short.drop(columns=dropped)).sum()
            print(
                f"  {short['sold_out'].mean():.0%} of days cut: "
                f"{read.sales / real:.3f} left, {read.demand / real:.3f} recovered"
            )


if __name__ == "__main__":
    main()
