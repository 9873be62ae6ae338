"""The little of a week's forecast that is kept with its plan, to be scored once the week has sold."""

from pathlib import Path

import numpy as np
import pandas as pd

from endcap.data.adjustments import Adjustments
from endcap.distributions.demand import PARTS, Demand
from endcap.features.lines import RECENT_WEEKS
from endcap.numerics.arrays import Floats

FOLDER = "forecasts"
# At each of these quantiles is kept the chance that demand reaches it, and by how much it then passes it.
LEVELS = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q90": 0.9, "q95": 0.95, "q99": 0.99}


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
    for name, units in zip(LEVELS, curves.quantiles(list(LEVELS.values())).T, strict=True):
        chance = curves.at_least(units)
        excess = (mean - curves.expected_sales(units)) / chance
        figures |= {name: units, f"{name}_chance": chance, f"{name}_excess": excess}
    figures["above_range"] = curves.at_least(figures["q95"] + 1)
    reasons = adjustments.between(week, week).name(lines["store"], lines["item"], week, week)
    table = pd.DataFrame(figures).astype("float64").round(3)
    return pd.concat([lines[["store", "item"]], table, reasons.rename("adjustment")], axis=1)


def read_tail(forecast: pd.DataFrame, sales: Floats) -> tuple[Floats, Floats]:
    """P(demand >= sales), and E[demand - sales | demand >= sales], between the quantiles that were kept.

    Beyond the last one, each further unit is as likely as the one before to be the last.
    """
    units, chance, excess = (
        np.column_stack([np.broadcast_to(at_zero, len(sales)), forecast[[name + ending for name in LEVELS]]])
        for ending, at_zero in (("", 0.0), ("_chance", 1.0), ("_excess", forecast["mean"].to_numpy()))
    )
    line, below = np.arange(len(sales)), (units <= sales[:, None]).sum(axis=1) - 1
    above = np.minimum(below + 1, len(LEVELS))
    low, high = units[line, below], units[line, above]
    share = (sales - low) / np.where(high > low, high - low, np.inf)
    chance, excess = (own[line, below] * (1 - share) + own[line, above] * share for own in (chance, excess))
    return chance * (excess / (1 + excess)) ** (sales - high).clip(0), excess
