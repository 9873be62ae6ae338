"""Keeping the forecast that a week's plan rested on."""

import pandas as pd

from endcap.data.writing import whole_file
from endcap.forecasting.stored_forecast import FOLDER, forecast_file
from endcap.ordering.replenish_run import ReplenishRun
from endcap.plans.stored_run import StoredRun
from endcap.plans.transaction import Transaction

_KEY = ["store", "item"]


def store_forecast(files: Transaction, stored: StoredRun, run: ReplenishRun) -> None:
    """`sets_stock` says that the line's target is what its shelf holds as the week begins."""
    forecast = pd.concat(map(pd.read_parquet, sorted((run.folder.parent / FOLDER).glob("*.parquet"))))
    lines = pd.concat(stored.read([*_KEY, "known", "arrives"]))
    at_once = lines["known"] & (lines["arrives"] == run.snapshot.calendar.first_day(run.now))
    certain = pd.MultiIndex.from_frame(lines.loc[at_once & (run.week == run.now), _KEY])
    forecast["sets_stock"] = pd.MultiIndex.from_frame(forecast[_KEY]).isin(certain)
    with whole_file(files.stage(forecast_file(run.snapshot.root, run.label(run.week)))) as temporary:
        # Sorted, so that a partition's stores are read without the others.
        by_store = forecast.sort_values("store", kind="stable")
        by_store.to_parquet(temporary, index=False, compression="zstd", row_group_size=20_000)
