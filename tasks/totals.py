"""Demand for the coming weeks, summed for the buyer and the warehouse."""

from pathlib import Path

import numpy as np
import pandas as pd

from endcap.data.arrays import ArrayFile
from endcap.data.writing import whole_file
from endcap.features.caveats import describe_data
from endcap.features.lines import has_unknown_lift, name_lines
from endcap.forecasting.adjusting import adjust_paths
from endcap.forecasting.base import Trained, TrainedModel
from endcap.forecasting.outputs import SummedPart, find_largest, warn_of_lifts, write_forecast
from endcap.forecasting.policies.base import Policy
from endcap.forecasting.request import ForecastOutputs, ForecastSettings
from endcap.forecasting.run import Run
from endcap.forecasting.sums import PathSums, sum_paths
from endcap.ordering.checks import stale_sales
from endcap.runtime.progress import tell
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
    files = trained[policy.model]
    rows, unordered = (
        files.training.panel.rows_in_span(partition, run.as_of.last),
        files.training.panel.report.unordered,
    )
    paths, unknown = (
        adjust_paths(policy.model.predict_paths(files, rows, run.as_of.last, policy.output), rows),
        rows.take(has_unknown_lift(rows)),
    )
    kept = ~np.isin(paths.store, unordered["store"][unordered["item"] == ""].tolist())
    kept &= ~pd.MultiIndex.from_arrays([paths.store, paths.item]).isin(pd.MultiIndex.from_frame(unordered))
    if settings.items:
        kept &= np.isin(paths.item, settings.items)
    paths = paths.take(np.flatnonzero(kept))
    largest = find_largest(paths, pd.DataFrame(name_lines(unknown)))
    items, stores, lines = sum_paths(paths, run.model.seed, settings.by == "store-item")
    folder = run.folder / "sums" / str(partition)
    part = SummedPart(
        ArrayFile(PathSums, folder / "items").save(items),
        folder / "stores.parquet",
        folder / "lines.parquet",
        largest,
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
    warnings = [*stale_sales(panel.snapshot, panel.as_of.last), *warn_of_lifts(parts), *panel.report.warnings]
    write_forecast(
        panel, parts, settings, warnings, [*panel.report.notes, *describe_data(panel.context, None)], out
    )
    if warnings:
        tell(lambda: "\n".join(f"Warning: {warning}" for warning in warnings))
    return out.table
