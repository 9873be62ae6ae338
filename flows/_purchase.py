"""Orders to suppliers."""

from pathlib import Path
from typing import Any

from endcap.data.settings import ComputeSettings, ModelSettings, read_settings
from endcap.data.table_sources import Destination, TableSource
from endcap.data.workspace.snapshot import Snapshot
from endcap.forecasting.registry import choose_policy
from endcap.plans.purchases.purchase_run import open_purchases
from endcap.plans.purchases.sending import PurchaseOutputs
from endcap.plans.purchases.stored import PurchasePlan
from endcap.plans.route import planning
from endcap.purchasing.request import PurchaseSettings, read_purchase_request
from endcap.runtime.job import job
from endcap.runtime.runs import open_run
from endcap.tasks.forecast import forecast_week
from endcap.tasks.prepare import build_panel, build_training_sets
from endcap.tasks.purchase import decide_and_send
from endcap.tasks.train import train


@job
def purchase(
    workspace: Path,
    positions: TableSource | None = None,
    supply: TableSource | None = None,
    deliveries: TableSource | None = None,
    purchases: TableSource | None = None,
    holding_cost: float | None = None,
    service_level: float | None = None,
    budget: float | None = None,
    out: Destination | None = None,
    trial: bool = False,
    empty_shelves: bool | None = None,
    model: str | None = None,
    forecast: TableSource | None = None,
    seed: int | None = None,
    threads: int | None = None,
    dask: str | None = None,
) -> Path:
    """Write what each warehouse should buy this week, with a page beside it, and return the table's file.

    A table is a file, a database's address or a DataFrame. An argument that is None comes from the stored
    tables, or from endcap.toml.

    Args:
        workspace: The workspace's folder.
        positions: The stores' stock, on hand and on order.
        supply: The warehouses' stock.
        deliveries: What is on its way to the stores.
        purchases: Past and open orders to suppliers.
        holding_cost: What a unit costs for each week in stock.
        service_level: The least chance that stock lasts until the next purchase arrives.
        budget: The most that the week's goods may cost.
        out: A file or a database's table. By default purchases.csv, or trial.csv.
        trial: Store and send nothing.
        empty_shelves: Take stock that is unknown to be none.
        model: The forecaster's name.
        forecast: Your own forecast.
        seed: Of the random draws.
        threads: How many to use. By default every core.
        dask: The address of a Dask scheduler to run the steps on.
    """
    root = Path(workspace)
    tables = {"positions": positions, "supply": supply, "deliveries": deliveries, "purchases": purchases}
    flags: dict[str, Any] = {"holding_cost": holding_cost, "service_level": service_level, "budget": budget}
    flags |= {"empty_shelves": empty_shelves, "name": model, "seed": seed, "threads": threads, "dask": dask}
    with planning(root, trial) as snapshot:
        out = out or ("trial.csv" if trial else "purchases.csv")
        outputs = PurchaseOutputs.at(out, [*tables.values(), forecast], root)
        plan_purchases(snapshot, tables | {"forecast": forecast}, flags, outputs, trial)
    return outputs.table


def plan_purchases(
    snapshot: Snapshot,
    tables: dict[str, TableSource],
    flags: dict[str, Any],
    outputs: PurchaseOutputs | None = None,
    trial: bool = False,
) -> PurchasePlan:
    """The steps of every run, whoever starts it."""

    def own(section: Any) -> dict[str, Any]:
        return {name: value for name, value in flags.items() if name in section.model_fields}

    model = read_settings(snapshot.root, "model", ModelSettings, **own(ModelSettings))
    compute = read_settings(snapshot.root, "compute", ComputeSettings, **own(ComputeSettings))
    request = read_purchase_request(snapshot, tables, own(PurchaseSettings))
    buying = open_purchases(snapshot, request, model.lead_weeks, outputs, trial)
    policy = choose_policy(snapshot, model, tables.get("forecast"))
    with open_run(snapshot, model, compute, ahead=max(buying.terms.span - 1 - model.lead_weeks, 0)) as run:
        panel = build_panel(run, policy.model.lines)
        training = build_training_sets(run, panel, [policy.model])
        trained = train(training, [policy.model], run.weeks)
        return decide_and_send(buying, forecast_week(run, trained, policy))
