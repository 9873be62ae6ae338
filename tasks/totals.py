"""Demand for the coming weeks, summed for the buyer and the warehouse."""

from pathlib import Path

from endcap.features.caveats import describe_data
from endcap.forecasting.base import Trained, TrainedModel
from endcap.forecasting.blocks import Block, SummedBlock, cut_blocks, sum_block
from endcap.forecasting.outputs import warn_of_lifts, write_forecast
from endcap.forecasting.policies.base import Policy
from endcap.forecasting.request import ForecastOutputs, ForecastSettings
from endcap.forecasting.run import Run
from endcap.ordering.checks import stale_sales
from endcap.runtime.progress import tell
from endcap.runtime.steps import fan_out, step


def forecast_weeks(
    run: Run, trained: Trained, policy: Policy, settings: ForecastSettings
) -> list[SummedBlock]:
    files = trained[policy.model]
    shared = {"run": run, "trained": files, "policy": policy, "settings": settings}
    return fan_out(forecast_block, cut_blocks(files.training.panel), "Forecasting", **shared)


@step(task_run_name="Forecast: {run.as_of.span} weeks from {run.title}, block {block.number}")
def forecast_block(
    block: Block, run: Run, trained: TrainedModel, policy: Policy, settings: ForecastSettings
) -> SummedBlock:
    return sum_block(block, trained, policy, settings)


@step(task_run_name="Write the forecast: {trained.run.title}")
def write_totals(
    trained: TrainedModel, parts: list[SummedBlock], settings: ForecastSettings, out: ForecastOutputs
) -> Path:
    panel = trained.training.panel
    warnings = [*stale_sales(panel.snapshot, panel.as_of.last), *warn_of_lifts(parts), *panel.report.warnings]
    write_forecast(
        panel,
        parts,
        settings,
        warnings,
        [*panel.report.notes, *describe_data(panel.context, None)],
        out,
        trained.run.threads,
    )
    if warnings:
        tell(lambda: "\n".join(f"Warning: {warning}" for warning in warnings))
    return out.table
