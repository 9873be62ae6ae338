"""The coming week's demand, for the orders."""

from dataclasses import replace

import pandas as pd

from endcap.data.arrays import ArrayFile
from endcap.data.writing import whole_file, write_table
from endcap.distributions.demand import Demand
from endcap.features.caveats import describe_data
from endcap.features.lines import describe_lines, describe_shelves
from endcap.forecasting.analogues import find_analogues
from endcap.forecasting.base import Trained
from endcap.forecasting.forecast_files import ForecastFiles, ForecastPart
from endcap.forecasting.given_models import TableModel
from endcap.forecasting.paths import DemandPaths
from endcap.forecasting.policies import forecast_demand, forecast_paths
from endcap.forecasting.policies.base import Policy
from endcap.forecasting.run import Run
from endcap.ordering.run import GIVEN, ReplenishRun
from endcap.runtime.steps import fan_out, step


def forecast_week(run: Run, trained: Trained, policy: Policy) -> ForecastFiles:
    files, as_of = trained[policy.model], run.as_of
    partitions = files.training.panel.partitions
    parts = fan_out(forecast_partition, partitions, "Forecasting", run=run, trained=trained, policy=policy)
    notes = describe_data(files.context, files.design() if files.encoded else None)
    if as_of.lead > run.model.lead_weeks:
        notes.append(
            f"Sales end with the week of {run.label(as_of.last_outcome)}, "
            f"so this plan looks {as_of.lead + 1} weeks ahead."
        )
    if isinstance(policy.model, TableModel):
        run = replace(run, given=policy.model.digest)
    return ForecastFiles(
        run, policy.name, parts, notes, files.training.panel.report, compare_releases(run, trained, policy)
    )


def keep_table(policy: Policy, run: ReplenishRun) -> None:
    """A forecast that came as a table is stored with the plan, to repeat the run with."""
    if isinstance(policy.model, TableModel):
        write_table(policy.model.rows, run.folder / GIVEN / "forecast.parquet")


@step(task_run_name="Forecast: {run.title}, partition {partition}")
def forecast_partition(partition: int, run: Run, trained: Trained, policy: Policy) -> ForecastPart:
    week, folder = run.as_of.last, run.folder / "forecast" / str(partition)
    rows = trained[policy.model].training.panel.rows_in_range(partition, week)
    [demand] = forecast_demand([policy], trained, rows, week).values()
    paths = None
    if run.as_of.span:
        paths = ArrayFile(DemandPaths, folder / "paths").save(
            forecast_paths(policy, trained, partition, week)
        )
    saved = ArrayFile(Demand, folder / "demand").save(demand)
    part = ForecastPart(partition, folder / "stores.parquet", folder / "lines.parquet", saved, paths)
    shelves = describe_shelves(rows, week)
    # A store that is not listed and has long stopped selling has closed.
    stores = shelves.loc[shelves["listed"] | (shelves["lines"] > 0), ["store", "capacity"]]
    for path, frame in ((part.lines, describe_lines(rows)), (part.stores, stores)):
        with whole_file(path) as temporary:
            frame.to_parquet(temporary, index=False)
    return part


@step(task_run_name="Compare releases with past items: {run.title}")
def compare_releases(run: Run, trained: Trained, policy: Policy) -> pd.DataFrame:
    return find_analogues(policy.model, trained[policy.model])
