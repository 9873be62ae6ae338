"""Demand for the coming weeks, summed for the buyer and the warehouse."""

from pathlib import Path

import numpy as np
import pandas as pd

from endcap.data.arrays import ArrayFile
from endcap.data.writing import whole_file
from endcap.features.caveats import describe_data
from endcap.forecasting.base import Trained, TrainedModel
from endcap.forecasting.outputs import SummedPart, write_forecast
from endcap.forecasting.policies import forecast_paths
from endcap.forecasting.policies.base import Policy
from endcap.forecasting.request import ForecastOutputs, ForecastSettings
from endcap.forecasting.run import Run
from endcap.forecasting.sums import PathSums, sum_paths
from endcap.runtime.steps import fan_out, step


def forecast_weeks(
    run: Run, trained: Trained, policy: Policy, settings: ForecastSettings
) -> list[SummedPart]:
    shared = {"run": run, "trained": trained, "policy": policy, "settings": settings}
    return fan_out(sum_partition, run.snapshot.partitions, "Forecasting", **shared)


@step(task_run_name="Forecast: {run.as_of.span} weeks from {run.title}, partition {partition}")
def sum_partition(
    partition: int, run: Run, trained: Trained, policy: Policy, settings: ForecastSettings
) -> SummedPart:
    paths = forecast_paths(policy, trained, partition, run.as_of.last)
    unordered = trained[policy.model].training.panel.report.unordered
    kept = ~np.isin(paths.store, unordered["store"][unordered["item"] == ""].tolist())
    kept &= ~pd.MultiIndex.from_arrays([paths.store, paths.item]).isin(pd.MultiIndex.from_frame(unordered))
    if settings.items:
        kept &= np.isin(paths.item, settings.items)
    items, stores, lines = sum_paths(
        paths.take(np.flatnonzero(kept)), run.model.seed, settings.by == "store-item"
    )
    folder = run.folder / "sums" / str(partition)
    part = SummedPart(
        ArrayFile(PathSums, folder / "items").save(items), folder / "stores.parquet", folder / "lines.parquet"
    )
    for path, table in ((part.stores, stores.tabulate("store")), (part.lines, lines)):
        with whole_file(path) as temporary:
            table.to_parquet(temporary, index=False)
    return part


@step(task_run_name="Write the forecast: {trained.run.title}")
def write_totals(
    trained: TrainedModel, parts: list[SummedPart], settings: ForecastSettings, out: ForecastOutputs
) -> Path:
    panel = trained.training.panel
    write_forecast(panel, parts, settings, [*panel.report.notes, *describe_data(panel.context, None)], out)
    return out.table
