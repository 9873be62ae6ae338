"""Small workspaces, and the decisions made on them, without a Prefect server."""

from unittest import mock

import numpy as np
import pandas as pd

from endcap import flows
from endcap.data.ingest import ingest_files
from endcap.data.settings import ComputeSettings, ModelSettings
from endcap.data.workspace.access import open_workspace
from endcap.forecasting.policies import POLICIES
from endcap.runtime.runs import open_run
from endcap.tasks.forecast import forecast_week
from endcap.tasks.prepare import build_panel, build_training_sets
from endcap.tasks.train import train


def monday(week):
    return pd.Timestamp("2024-01-01") + pd.to_timedelta(7 * np.asarray(week), "D")


def steady_sales(rates, stores=("a", "b", "c"), weeks=20, seed=0):
    """Poisson sales of the items in `rates`, with a row for every week."""
    keys = pd.MultiIndex.from_product(
        [monday(range(weeks)), list(stores), rates], names=["week", "store", "item"]
    )
    sales = keys.to_frame(index=False)
    return sales.assign(sales=np.random.default_rng(seed).poisson(sales["item"].map(rates)))


def make_workspace(folder, covariates=(), **tables):
    folder.mkdir(parents=True, exist_ok=True)
    files = {name: folder / f"{name}.parquet" for name in tables}
    for name, table in tables.items():
        pd.DataFrame(table).to_parquet(files[name])
    ingest_files(folder / "ws", covariates=covariates, **files)
    return folder / "ws"


def forecast(workspace, policy, week=None, threads=1, **model):
    """The coming week's lines and demand, of the only partition."""
    chosen, settings = POLICIES[policy], ModelSettings(**({"trees": 13} | model))
    with open_workspace(workspace) as snapshot:
        number = None if week is None else int(snapshot.calendar.week_of(week))
        with open_run(snapshot, settings, ComputeSettings(threads=threads), number) as run:
            training = build_training_sets(run, build_panel(run), [chosen.model])
            [part] = forecast_week(run, train(training, [chosen.model], run.weeks), chosen).parts
            return pd.read_parquet(part.lines), part.demand.load(mapped=False).curves


def ordered_lines(workspace, policy="endcap", **options):
    """The orders of the real flow, by store and item."""
    options = {
        "trees": 13,
        "threads": 1,
        "out": workspace.parent / "orders.csv",
        "empty_shelves": True,
    } | options
    orders = pd.read_csv(
        flows.replenish.fn(workspace, policy=policy, **options), dtype={"store": str, "item": str}
    )
    return orders.set_index(["store", "item"])


def decided_lines(workspace, model=None, threads=1, refit_weeks=4, **settings):
    """Every line of the real flow's backtest, with its week as a date, and the run's notes."""
    found = []

    def keep_lines(decided, out):
        lines = pd.concat(map(pd.read_parquet, decided.weeks), ignore_index=True)
        found.extend([lines.assign(week=decided.snapshot.calendar.label(lines["week"])), decided.notes])

    (workspace / "endcap.toml").write_text(f"[backtest]\nrefit_weeks = {refit_weeks}\n")
    with mock.patch("endcap.flows._backtest.score_backtest", keep_lines):
        flows.backtest.fn(workspace, threads=threads, **({"trees": 4} | (model or {})), **settings)
    return found


def forecast_lines(workspace, **options):
    """The real flow's forecast, by item and store."""
    options = {
        "by": "store-item",
        "trees": 13,
        "threads": 1,
        "out": workspace.parent / "forecast.csv",
    } | options
    table = pd.read_csv(flows.forecast.fn(workspace, **options), dtype={"store": str, "item": str})
    return table.set_index(["item", "store"]).sort_index(kind="stable")
