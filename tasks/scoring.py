"""From a backtest's decided weeks to its scores, its targets and its report."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from endcap.data.workspace import Snapshot


@dataclass(frozen=True)
class Decided:
    """What each policy would have stocked in each week of a backtest, beside what happened."""

    snapshot: "Snapshot"
    weeks: list[Path]  # Parquet files in order of week. Files of the same week share no store.
    policies: tuple[str, ...]  # always with saa, perfect and recent
    main: str | None  # the policy whose forecasts the files describe
    ablated: tuple[str, ...]  # the sources of data that the main policy was also run without
    importance: pd.DataFrame  # feature, importance; may be empty
    importance_of: str  # which forest, in words
    notes: list[str]
    record: dict[str, Any]  # digest, settings, seed, version
    demand: Path | None  # a simulated market's truth: Parquet of week, store, item, demand
