"""The coming week's demand, for the orders."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from endcap.data.adjustments import Adjustments
from endcap.data.arrays import ArrayFile
from endcap.data.pilot_groups import PILOT
from endcap.data.screening.identifiers import all_stores
from endcap.data.workspace.plans import digest_rows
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
from endcap.forecasting.stored_forecast import FOLDER, tabulate_forecast
from endcap.ordering.replenish_run import GIVEN, ReplenishRun
from endcap.ordering.wording import some
from endcap.runtime.steps import fan_out, step


def forecast_week(
    run: Run, trained: Trained, policy: Policy, groups: pd.DataFrame | None = None
) -> ForecastFiles:
    """With a pilot's `groups`, the other stores are learned from, and get no orders."""
    files, as_of = trained[policy.model], run.as_of
    panel, report = files.training.panel, files.training.panel.report
    chosen = [] if groups is None else groups["store"][groups["group"] == PILOT].tolist()
    shared = {"run": run, "trained": trained, "policy": policy, "chosen": chosen}
    partitions = [n for n in panel.partitions if not chosen or set(chosen) & set(run.snapshot.stores_of(n))]
    parts = fan_out(forecast_partition, partitions, "Forecasting", **shared)
    notes = describe_data(files.context, files.design() if files.encoded else None)
    if as_of.lead > run.model.lead_weeks:
        notes.append(
            f"Sales end with the week of {run.label(as_of.last_outcome)}, "
            f"so this plan looks {as_of.lead + 1} weeks ahead."
        )
    if isinstance(policy.model, TableModel):
        run = replace(run, given=policy.model.digest)
    if groups is not None:
        run = replace(run, pilot=digest_rows(groups))
        others = pd.DataFrame({"store": pd.Index(all_stores(run.snapshot)).difference(chosen), "item": ""})
        report = replace(report, unordered=pd.concat([report.unordered, others], ignore_index=True))
        notes.append(f"This is a pilot, so only {some(chosen)} get orders.")
    else:
        notes += _note_idle_adjustments(run, parts)
    return ForecastFiles(run, policy.name, parts, notes, report, compare_releases(run, trained, policy))


def _note_idle_adjustments(run: Run, parts: list[ForecastPart]) -> list[str]:
    week = run.as_of.last
    if not len(adjustments := Adjustments.of(run.snapshot).between(week, week)):
        return []
    idle = adjustments.rows
    for lines in (pd.read_parquet(part.lines, columns=["store", "item"]) for part in parts):
        idle = idle.drop(adjustments.reach(lines["store"], lines["item"], week, week).row, errors="ignore")
    named = [
        f"{item or 'any item'} in {store or 'any store'}" for store, item in idle[["store", "item"]].values
    ]
    note = f"These adjustments reach no line that is on sale: {some(named)}. List it with ingest --range."
    return [note] if named else []


def keep_table(policy: Policy, run: ReplenishRun) -> None:
    """A forecast that came as a table is stored with the plan, to repeat the run with."""
    if isinstance(policy.model, TableModel):
        write_table(policy.model.rows, run.folder / GIVEN / "forecast.parquet")


def keep_groups(groups: pd.DataFrame | None, run: ReplenishRun) -> None:
    """The same of a pilot's groups."""
    if groups is not None:
        write_table(groups, run.folder / GIVEN / "pilot.parquet")


@step(task_run_name="Forecast: {run.title}, partition {partition}")
def forecast_partition(
    partition: int, run: Run, trained: Trained, policy: Policy, chosen: Sequence[str] = ()
) -> ForecastPart:
    week, folder = run.as_of.last, run.folder / "forecast" / str(partition)
    rows = trained[policy.model].training.panel.rows_in_range(partition, week)
    [demand] = forecast_demand([policy], trained, rows, week).values()
    spans = forecast_paths(policy, trained, partition, week) if run.as_of.span else None
    shelves = describe_shelves(rows, week)
    if chosen:
        own = np.flatnonzero(np.isin(rows.panel.stores, chosen)[rows.local_store])
        rows, demand, shelves = rows.take(own), demand.take(own), shelves[shelves["store"].isin(chosen)]
        spans = spans and spans.take(np.flatnonzero(np.isin(spans.store, chosen)))
    part = ForecastPart(
        partition,
        folder / "stores.parquet",
        folder / "lines.parquet",
        ArrayFile(Demand, folder / "demand").save(demand),
        None if spans is None else ArrayFile(DemandPaths, folder / "paths").save(spans),
    )
    lines = describe_lines(rows)
    tables = {
        part.lines: lines,
        # A store that is not listed and has long stopped selling has closed.
        part.stores: shelves.loc[shelves["listed"] | (shelves["lines"] > 0), ["store", "capacity"]],
        run.folder / FOLDER / f"{partition}.parquet": tabulate_forecast(
            lines, demand, Adjustments.of(run.snapshot), week
        ),
    }
    for path, frame in tables.items():
        with whole_file(path) as temporary:
            frame.to_parquet(temporary, index=False)
    return part


@step(task_run_name="Compare releases with past items: {run.title}")
def compare_releases(run: Run, trained: Trained, policy: Policy) -> pd.DataFrame:
    return find_analogues(policy.model, trained[policy.model])
