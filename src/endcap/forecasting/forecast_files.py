"""Handles to the coming week's forecast."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from endcap.data.arrays import ArrayFile
from endcap.data.screening.report import ScreeningReport
from endcap.distributions.demand import Demand
from endcap.forecasting.paths import DemandPaths
from endcap.forecasting.run import Run


@dataclass(frozen=True)
class ForecastPart:
    """One partition. `lines` has a row for each store and item in range, in the order of `demand`."""

    partition: int
    stores: Path  # Parquet: store, capacity
    lines: Path  # Parquet: see `describe_lines`
    demand: ArrayFile[Demand]
    paths: ArrayFile[DemandPaths] | None  # if the run has a span. It may have more lines: match them by name


@dataclass(frozen=True)
class ForecastFiles:
    run: Run
    policy: str
    parts: list[ForecastPart]
    notes: list[str]
    report: ScreeningReport
    analogues: pd.DataFrame  # item, like, weight, opening
