"""Demand for the coming weeks."""

from collections.abc import Sequence
from pathlib import Path

from endcap.data.settings import ComputeSettings, ModelSettings, read_settings
from endcap.data.table_sources import Destination, TableSource
from endcap.data.workspace.access import open_workspace
from endcap.forecasting.registry import choose_policy
from endcap.forecasting.request import ForecastOutputs, ForecastSettings, check_items
from endcap.runtime.job import job
from endcap.runtime.runs import open_run
from endcap.runtime.scratch import make_folder
from endcap.tasks.prepare import build_panel, build_training_sets
from endcap.tasks.totals import forecast_weeks, write_totals
from endcap.tasks.train import train


@job
def forecast(
    workspace: Path,
    weeks: int | None = None,
    by: str | None = None,
    items: str | Sequence[str] | None = None,
    out: Destination | None = None,
    service_level: float | None = None,
    trees: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    dask: str | None = None,
    model: str | None = None,
    forecast: TableSource | None = None,
) -> Path:
    """Write the demand of the weeks after the last sales, with a page beside it; return the table's file.

    Args:
        workspace: The workspace's folder.
        weeks: How many to forecast.
        by: What a row sums: item, store or store-item.
        items: Forecast only these.
        out: A file or a database's table.
        service_level: Add the least stock that meets all demand with this chance.
        trees: Trees in each of the paper policy's forests. Below 125, the default model learns from fewer
            rows.
        seed: Of the random draws.
        threads: How many to use. By default every core.
        dask: The address of a Dask scheduler to run the steps on.
        model: The forecaster's name.
        forecast: Your own forecast, as a table.
    """
    chosen = {"weeks": weeks, "by": by, "items": items, "service_level": service_level}
    settings = read_settings(workspace, "forecast", ForecastSettings, **chosen)
    learning = read_settings(
        workspace, "model", ModelSettings, name=model, trees=trees, seed=seed, lead_weeks=0
    )
    compute = read_settings(workspace, "compute", ComputeSettings, threads=threads, dask=dask)
    outputs = ForecastOutputs.at(out, workspace, forecast)
    make_folder(outputs.table.parent)
    with (
        open_workspace(workspace) as snapshot,
        open_run(snapshot, learning, compute, ahead=settings.weeks - 1) as run,
    ):
        policy = choose_policy(snapshot, learning, forecast)
        panel = build_panel(run, policy.model.lines)
        check_items(settings.items, panel.context.known_items())
        training = build_training_sets(run, panel, [policy.model])
        trained = train(training, [policy.model], run.weeks)
        parts = forecast_weeks(run, trained, policy, settings)
        return write_totals(trained[policy.model], parts, settings, outputs)
