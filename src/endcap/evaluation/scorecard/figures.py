"""The scorecard's figures, from sums over lines."""

import numpy as np
import pandas as pd
from scipy import special

# A forecast is persistently off if it is this far off over this many weeks, beyond the weeks' scatter.
LEAST_BIAS, LEAST_WEEKS, _FALSE_DISCOVERIES = 0.1, 3, 0.1
_LEAST_CHANGE = 0.02  # of an error, to say that an adjustment helped or hurt


def tabulate(sums: pd.DataFrame, by: str | np.ndarray) -> pd.DataFrame:
    """`sums` have one row for each week and name. A figure that the data cannot give is NaN."""
    total = sums.groupby(by).sum(numeric_only=True)
    weeks = sums["week"].where(sums["stocked"] > 0).groupby(sums[by] if isinstance(by, str) else by).nunique()

    def over(top: str, bottom: pd.Series) -> pd.Series:
        return total[top] / bottom.where(bottom > 0)

    figures = {
        "sales": total["sales"],
        "lost_sales": total["lost"].where(total["watched"] > 0),
        "fill_rate": over("watched_sales", total["watched_sales"] + total["lost"]),
        "stock": over("stock", weeks),
        "weeks_of_cover": over("stock", total["stocked_demand"]),
        "forecast": total["forecast"],
        "bias": over("forecast", total["sales"] + total["lost"]) - 1,
        "error": over("error", total["judged_demand"]),
        "naive_error": over("naive_error", total["judged_demand"]),
        "range_held": over("inside", total["judged"]),
    }
    return pd.DataFrame(figures)


def tabulate_all(sums: pd.DataFrame) -> pd.Series:
    return tabulate(sums, np.zeros(len(sums))).iloc[0]


def find_persistent(sums: pd.DataFrame, by: str) -> pd.DataFrame:
    """The largest misses first. Of thousands, some are off by chance, so false discoveries are controlled."""
    judged = sums[sums["judged"] > 0]
    miss = judged["adjusted"] - judged["judged_demand"]
    weekly = judged.assign(miss=miss, over=miss > 0).groupby(by)
    found = weekly.agg(
        weeks=("miss", "size"),
        over=("over", "sum"),
        scatter=("miss", "var"),
        forecast=("adjusted", "sum"),
        demand=("judged_demand", "sum"),
    ).query(f"weeks >= {LEAST_WEEKS}")
    found["miss"] = found["forecast"] - found["demand"]
    # No count scatters less than a Poisson one, whatever a few weeks suggest.
    variance = np.maximum(found["scatter"] * found["weeks"], found[["forecast", "demand"]].max(axis=1))
    chance = 2 * special.stdtr(found["weeks"] - 1, -found["miss"].abs() / np.sqrt(variance.clip(lower=1)))
    passes = chance <= _FALSE_DISCOVERIES * chance.rank(method="max") / max(len(chance), 1)
    found = found[(chance <= chance[passes].max()) & (found["miss"].abs() >= LEAST_BIAS * found["demand"])]
    found = found.assign(
        bias=found["miss"] / found["demand"].where(found["demand"] > 0),
        weeks_off=found["over"].where(found["miss"] > 0, found["weeks"] - found["over"]),
    )
    return found.sort_values("miss", key=abs, ascending=False, kind="stable")


def judge_adjustments(sums: pd.DataFrame) -> pd.DataFrame:
    """By reason, the largest effect first: the units of error that each `saved`, and a `verdict`."""
    judged = sums[sums["judged"] > 0].groupby("adjustment")
    found = judged.sum(numeric_only=True).assign(weeks=judged.size())
    found["saved"] = found["unadjusted_error"] - found["adjusted_error"]
    least = _LEAST_CHANGE * found["unadjusted_error"]
    found["verdict"] = np.select(
        [found["saved"] > least, found["saved"] < -least], ["Helped", "Hurt"], "No change"
    )
    return found.sort_values("saved", key=abs, ascending=False, kind="stable")
