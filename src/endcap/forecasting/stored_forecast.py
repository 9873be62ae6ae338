"""The little of a week's forecast that is kept with its plan, to be scored once the week has sold."""

from pathlib import Path

import pandas as pd

from endcap.data.adjustments import Adjustments
from endcap.distributions.demand import PARTS, Demand
from endcap.features.lines import RECENT_WEEKS

FOLDER = "forecasts"


def forecast_file(root: Path, week: str) -> Path:
    return root / FOLDER / f"{week}.parquet"


def tabulate_forecast(
    lines: pd.DataFrame, demand: Demand, adjustments: Adjustments, week: int
) -> pd.DataFrame:
    """`lines` are of `describe_lines`. The `naive` forecast repeats the last sales that were known."""
    curves, mean = demand.curves, demand.curves.mean()
    recent = lines[[f"recent_{ago + 1}" for ago in range(RECENT_WEEKS)]]
    figures = {
        "mean": mean,
        "unadjusted": mean - demand.parts[:, PARTS.index("adjustments")],
        "naive": recent.bfill(axis=1)["recent_1"].fillna(0).to_numpy(),
    }
    figures["q05"], figures["q95"] = curves.quantiles([0.05, 0.95]).T
    reasons = adjustments.name(lines["store"], lines["item"], week, week)
    table = pd.DataFrame(figures).astype("float64").round(3)
    return pd.concat([lines[["store", "item"]], table, reasons.rename("adjustment")], axis=1)
