"""The weekly run."""

from datetime import date
from pathlib import Path

from endcap.data.settings import ComputeSettings, ModelSettings, read_settings
from endcap.data.table_sources import Destination, TableSource
from endcap.data.workspace.access import open_workspace
from endcap.forecasting.policies import find_policy
from endcap.ordering.network_terms import NetworkTerms
from endcap.ordering.request import ReplenishSettings, read_request
from endcap.plans.order_files import Outputs
from endcap.runtime.job import job
from endcap.runtime.runs import open_run
from endcap.tasks.forecast import forecast_week
from endcap.tasks.order import decide_orders, gather_inputs, write_orders
from endcap.tasks.prepare import build_panel, build_training_sets
from endcap.tasks.train import train


@job
def replenish(
    workspace: Path,
    week: date | str | None = None,
    out: Destination | None = None,
    positions: TableSource | None = None,
    supply: TableSource | None = None,
    policy: str | None = None,
    lead_weeks: int | None = None,
    trees: int | None = None,
    threads: int | None = None,
    dask: str | None = None,
    seed: int | None = None,
    pull_cost: float | None = None,
    holding_cost: float | None = None,
    service_level: float | None = None,
    deliveries: TableSource | None = None,
    no_pull: bool | None = None,
    trial: bool = False,
    empty_shelves: bool | None = None,
) -> Path:
    """Write a week's orders for every store, with the planner's page beside them; return the orders file."""
    model = read_settings(workspace, "model", ModelSettings, lead_weeks=lead_weeks, trees=trees, seed=seed)
    compute = read_settings(workspace, "compute", ComputeSettings, threads=threads, dask=dask)
    costs = {"pull_cost": pull_cost, "holding_cost": holding_cost, "service_level": service_level}
    settings = read_settings(
        workspace,
        "replenish",
        ReplenishSettings,
        policy=policy,
        no_pull=no_pull,
        empty_shelves=empty_shelves,
        **costs,
    )
    outputs, chosen = (
        Outputs.at(out, [positions, supply, deliveries], workspace),
        find_policy(settings.policy),
    )
    with open_workspace(workspace) as snapshot:
        request = read_request(snapshot, settings, week, positions, supply, deliveries)
        terms = NetworkTerms.of(snapshot, settings, model.lead_weeks)
        with open_run(snapshot, model, compute, request.week, terms.ahead) as run:
            panel = build_panel(run)
            training = build_training_sets(run, panel, [chosen.model])
            trained = train(training, [chosen.model], run.weeks)
            forecast = forecast_week(run, trained, chosen)
            inputs = gather_inputs(forecast, request, terms)
            decided = decide_orders(inputs, forecast)
            return write_orders(inputs, forecast, decided, outputs, trial)
