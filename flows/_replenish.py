"""The weekly run."""

from datetime import date
from pathlib import Path
from typing import Any

from endcap.data.pilot_groups import read_groups
from endcap.data.settings import ComputeSettings, ModelSettings, S, read_settings
from endcap.data.table_sources import Destination, TableSource
from endcap.data.workspace.snapshot import Snapshot
from endcap.forecasting.registry import choose_policy
from endcap.ordering.network_terms import NetworkTerms
from endcap.ordering.request import ReplenishSettings, read_request, week_after_counts
from endcap.plans.outputs import Outputs
from endcap.plans.plan_again import repeat_run
from endcap.plans.route import Route, check_route, name_sources, planning
from endcap.purchasing.store_holding import allow_for_purchases
from endcap.runtime.job import job
from endcap.runtime.runs import open_run
from endcap.tasks.forecast import forecast_week, keep_groups, keep_table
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
    release: bool = False,
    model: str | None = None,
    forecast: TableSource | None = None,
    transfer_cost: float | None = None,
    pilot: TableSource | None = None,
) -> Path:
    """Write a week's orders for every store, with the planner's page beside them; return the orders file.

    Args:
        workspace: The workspace's folder.
        week: A day of the week to plan. By default the next one that an order can reach.
        out: A file or a database's table. By default orders.csv.
        positions: The stores' stock, on hand and on order.
        supply: The warehouses' stock.
        policy: The name of the policy that decides.
        lead_weeks: Weeks from order to delivery.
        trees: Trees in each of the paper policy's forests. Below 125, the default model learns from fewer
            rows.
        threads: How many to use. By default every core.
        dask: The address of a Dask scheduler to run the steps on.
        seed: Of the random draws.
        pull_cost: What taking a unit back costs, as a share of a margin.
        holding_cost: What a unit costs for each week in stock.
        service_level: The least chance of meeting all demand.
        deliveries: What is on its way to the stores.
        no_pull: Take no stock back from stores.
        trial: Store and send nothing.
        empty_shelves: Take stock that is unknown to be none.
        release: Send what the week's last run held back.
        model: The forecaster's name.
        forecast: Your own forecast, as a table.
        transfer_cost: What it costs to send a unit from store to store. Without it, none is sent.
        pilot: A pilot's groups. Only its pilot stores get orders.
    """
    tables = {"positions": positions, "supply": supply, "deliveries": deliveries, "forecast": forecast}
    tables["pilot"] = pilot
    flags: dict[str, Any] = {"week": f"{week:%Y-%m-%d}" if isinstance(week, date) else week, "policy": policy}
    flags |= {"lead_weeks": lead_weeks, "trees": trees, "seed": seed, "threads": threads, "dask": dask}
    flags |= {"pull_cost": pull_cost, "holding_cost": holding_cost, "service_level": service_level}
    flags |= {"no_pull": no_pull, "empty_shelves": empty_shelves, "transfer_cost": transfer_cost}
    flags |= {"name": model}
    outputs = Outputs.at(out or ("trial.csv" if trial else "orders.csv"), list(tables.values()), workspace)
    flags = {name: value for name, value in flags.items() if value is not None}
    with planning(Path(workspace), trial) as snapshot:
        plan_week(snapshot, tables, Route(outputs, flags, name_sources(tables), trial, release))
    return outputs.orders


@job
def plan_again(workspace: Path, week: str) -> str:
    """Repeat the week's run on the data as it now is. Return the week that is planned."""
    with planning(workspace) as snapshot:
        return str(plan_week(snapshot, *repeat_run(snapshot, week))["week"])


def plan_week(snapshot: Snapshot, tables: dict[str, TableSource], route: Route) -> dict[str, Any]:
    """The steps of every run, whoever starts it. Return its summary."""
    model = _with_flags(snapshot, "model", ModelSettings, route)
    compute = _with_flags(snapshot, "compute", ComputeSettings, route)
    settings = _with_flags(snapshot, "replenish", ReplenishSettings, route)
    chosen = choose_policy(snapshot, model, tables.get("forecast"), settings.policy)
    groups = read_groups(snapshot, tables.get("pilot"), settings.pilot)
    given = (tables.get(name) for name in ("positions", "supply", "deliveries"))
    request = read_request(snapshot, settings, route.flags.get("week"), *given)
    terms = NetworkTerms.of(snapshot, settings, model.lead_weeks)
    terms, request = allow_for_purchases(snapshot, terms, request)
    week = request.week
    if week is None and not route.scheduled:  # The schedule waits for a week's sales.
        week = week_after_counts(snapshot, request.positions, model.lead_weeks)
    with open_run(snapshot, model, compute, week, terms.ahead) as run:
        week = run.as_of.last
        route = check_route(snapshot, str(snapshot.calendar.label(week)), week - model.lead_weeks, route)
        panel = build_panel(run, chosen.model.lines)
        training = build_training_sets(run, panel, [chosen.model])
        trained = train(training, [chosen.model], run.weeks)
        forecast = forecast_week(run, trained, chosen, groups)
        inputs, due = gather_inputs(forecast, request, terms)
        keep_table(chosen, inputs)
        keep_groups(groups if tables.get("pilot") is not None else None, inputs)
        decided = decide_orders(inputs, forecast)
        return write_orders(inputs, forecast, decided, route, due)


def _with_flags(snapshot: Snapshot, name: str, section: type[S], route: Route) -> S:
    flags = {flag: value for flag, value in route.flags.items() if flag in section.model_fields}
    return read_settings(snapshot.root, name, section, **flags)
