"""Lead times of real purchase orders: each year's, predicted from the earlier years.

    python benchmarks/lead_times.py ../shared/data/lead-times.csv

The rival is each supplier's plain past quantiles, or all suppliers' for a new one. Both know either what
was known on 1 January, when some orders were open, or the outcome of every earlier year's order.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from endcap.purchasing.lead_times import learn_lead_times

LEVELS = np.array([0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95])


def read_orders(path: Path) -> pd.DataFrame:
    """Without the promised dates, which were revised afterwards."""
    rows = pd.read_csv(path, parse_dates=["ordered", "arrived"])
    rows["days"], rows["expected"] = (rows["arrived"] - rows["ordered"]).dt.days, rows["ordered"] + pd.NaT
    return rows[rows["days"] >= 0].assign(received=np.nan)


def quantile_loss(quantiles: np.ndarray, days: np.ndarray) -> float:
    error = days[:, None] - quantiles
    return float(np.maximum(LEVELS * error, (LEVELS - 1) * error).mean(axis=1).sum())


def score_year(rows: pd.DataFrame, year: int, outcomes: bool) -> pd.DataFrame:
    past, coming = rows[rows["ordered"].dt.year < year], rows[rows["ordered"].dt.year == year]
    today = past["arrived"].max() if outcomes else pd.Timestamp(year - 1, 12, 31)
    learned = learn_lead_times(past, pd.Series(np.nan, coming["supplier"].unique()), today)
    arrived, scores = past[past["arrived"] <= today], []
    for supplier, own in coming.groupby("supplier"):
        days, seen = own["days"].to_numpy(), arrived["days"][arrived["supplier"] == supplier]
        ours = learned[str(supplier)].quantile(LEVELS)
        plain = np.quantile(seen if len(seen) else arrived["days"], LEVELS)
        score = {"year": year, "lines": len(days), "same_day": (days == 0).sum()}
        for name, found in (("endcap", ours), ("plain", plain)):
            score[name] = quantile_loss(found, days)
            score[f"{name}_held"] = ((days >= found[0]) & (days <= found[-1])).sum()
        scores.append(score)
    return pd.DataFrame(scores)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    rows = read_orders(parser.parse_args().file)
    years = sorted(set(rows["ordered"].dt.year))[1:]
    for outcomes, title in ((False, "As known on 1 January"), (True, "With every earlier order's outcome")):
        sums = pd.concat(score_year(rows, year, outcomes) for year in years).groupby("year").sum()
        sums.loc["all"] = sums.sum()
        shares = sums[["endcap_held", "plain_held", "same_day"]].div(sums["lines"], axis=0)
        print(title, shares.assign(saved=1 - sums["endcap"] / sums["plain"]).round(3).to_string(), sep="\n")


if __name__ == "__main__":
    main()
