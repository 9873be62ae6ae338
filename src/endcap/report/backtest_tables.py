"""The tables that a backtest's report is drawn from."""

from dataclasses import dataclass
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class FilmCourse:
    """One release. Both tables are weeks from its release x regions."""

    title: str
    attention: pd.DataFrame
    sales: pd.DataFrame  # as shares of the region's


@dataclass(frozen=True)
class BacktestTables:
    """A table is empty where the data has nothing to fill it. Weeks are the user's dates."""

    summary: dict[str, Any]
    descriptions: dict[str, str]  # of the policies
    # These four are in what was maximised: units, or margin.
    weekly: pd.DataFrame  # weeks x policies
    stores: pd.DataFrame  # stores x policies, the main one's worst first
    store_P: pd.DataFrame  # stores x policies
    chosen: dict[str, pd.DataFrame]  # for a few stores, weeks x policies, NaN when closed
    replayed_stores: pd.DataFrame  # stores x (sales, stock or profit; policy), with stock carried over
    releases: pd.DataFrame  # by item, biggest first: title, week, first_week (units in a store), and facts
    life_cycles: pd.DataFrame  # weeks x the biggest releases: share of all sales
    courses: list[FilmCourse]
    fit_by_age: pd.DataFrame  # by week on the shelf: R2 of forecast and naive
    fit_by_week: pd.DataFrame  # the same by week
    lost: pd.DataFrame  # by week, shares of demand: estimated, low, high, and true if simulated
