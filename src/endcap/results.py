"""What the flows write, as DataFrames. Each function takes what its flow returns."""

import json
from pathlib import Path

import pandas as pd

from endcap.data.errors import InputError
from endcap.data.reading_back import read_written

__all__ = ["forecast", "orders", "purchases", "scorecard", "scores"]


def orders(path: Path | str) -> pd.DataFrame:
    """The lines of `flows.replenish`, one for each store and item."""
    return read_written(path)


def forecast(path: Path | str) -> pd.DataFrame:
    """The rows of `flows.forecast`: demand's mean and quantiles by week."""
    return read_written(path)


def purchases(path: Path | str) -> pd.DataFrame:
    """The lines of `flows.purchase`, one for each item that is bought."""
    return read_written(path)


def scorecard(path: Path | str) -> pd.DataFrame:
    """The rows of `flows.scorecard`, one for each week, store or item."""
    return read_written(path)


def scores(folder: Path | str) -> pd.DataFrame:
    """One row for each policy of `flows.backtest`, with the figures of summary.json as columns."""
    summary = Path(folder) / "summary.json"
    if not summary.is_file():
        raise InputError(f"{summary} does not exist. Give the folder that the backtest returned.")
    policies = json.loads(summary.read_text(encoding="utf-8"))["policies"]
    frame = pd.json_normalize(list(policies.values()), max_level=1)
    return frame.set_axis(pd.Index(list(policies), name="policy"))
