"""A year of purchases and store orders on real sales, against the best echelon cover rule in hindsight.

    python benchmarks/both_levels.py ../shared/data [orange-juice pasta vn2]

Each set's items are dealt to three suppliers. Their past orders took lead times that are drawn from
lead-times.csv, scaled to a median of four weeks, and so do those of the replay. A sale earns 1.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from lead_times import read_orders
from real_sets import COVARIATES, read_set

from endcap.data.ingest import ingest_files
from endcap.data.settings import ComputeSettings, ModelSettings
from endcap.data.workspace.access import open_workspace
from endcap.evaluation.backtest_run import open_backtest
from endcap.evaluation.replay.both_levels import COSTS, replay_both_levels, summarise_both_levels
from endcap.evaluation.settings import BacktestSettings
from endcap.numerics.threads import chunks
from endcap.ordering.request import ReplenishSettings
from endcap.tasks.prepare import build_panel, build_training_sets
from endcap.tasks.train import train

WEEKS, REFIT_WEEKS, SUPPLIERS, PAST_ORDERS = 52, 13, ["A", "B", "C"], 200


def make_workspace(name: str, options: argparse.Namespace, workspace: Path) -> Path:
    sales = read_set(name, options.data / name).fillna({"sales": 0})
    days, random = read_orders(options.data / "lead-times.csv")["days"], np.random.default_rng(options.seed)
    items = pd.DataFrame({"item": sales["item"].unique(), "margin": 1.0})
    items["supplier"] = np.resize(SUPPLIERS, len(items))
    last = sales["week"].max() - pd.Timedelta(weeks=2 * WEEKS)
    past = items.groupby("supplier", as_index=False)["item"].first().assign(units=1)
    past = past.merge(
        pd.DataFrame({"ordered": pd.date_range(end=last, periods=PAST_ORDERS, freq="3D")}), how="cross"
    )
    past["arrived"] = past["ordered"] + pd.to_timedelta(
        np.rint(random.choice(days * 28 / days.median(), len(past))), "D"
    )
    tables = {"items": items, "purchases": past, "suppliers": pd.DataFrame({"supplier": SUPPLIERS})}
    # As much as holding a week's sales for this many weeks.
    weekly = sales["sales"].sum() / sales["week"].nunique() / len(SUPPLIERS)
    tables["suppliers"]["order_cost"] = options.order_cost * options.holding_cost * weekly
    ingest_files(workspace, sales=sales, covariates=COVARIATES[name], **tables)
    return workspace


def replay_year(workspace: Path, options: argparse.Namespace) -> dict:
    """As `backtest --carry-stock` does, without its other replays."""
    settings = BacktestSettings(weeks=WEEKS, carry_stock=True, refit_weeks=REFIT_WEEKS, policies=("endcap",))
    model, ordering = ModelSettings(seed=options.seed), ReplenishSettings(holding_cost=options.holding_cost)
    with (
        open_workspace(workspace) as snapshot,
        open_backtest(snapshot, model, settings, ComputeSettings(threads=1), ordering) as test,
    ):
        replay, models = test.replay, [test.replay.policy.model]
        training = build_training_sets(test.run, build_panel(test.run), models)
        for part in chunks(WEEKS, REFIT_WEEKS):
            weeks = test.run.weeks[part]
            replay_both_levels(replay, replay.suppliers, train(training, models, weeks), weeks)
        return summarise_both_levels(replay, replay.suppliers)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("sets", nargs="*", default=["orange-juice", "pasta", "vn2"])
    parser.add_argument("--holding-cost", type=float, default=0.02, help="for a unit and a week")
    parser.add_argument("--order-cost", type=float, default=1, help="in weeks of holding a week's sales")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    for name in options.sets:
        with tempfile.TemporaryDirectory() as folder:
            found = replay_year(make_workspace(name, options, Path(folder, "workspace")), options)
        table = pd.DataFrame(found["policies"]).T[
            ["cost", *COSTS[:3], "fill_rate", "stock", "warehouse_stock", "orders"]
        ]
        low, high = found["saved"]["share_interval"]
        print(f"{name}: {found['saved']['share']:.1%} less ({low:.1%} to {high:.1%}) than {found['rule']}")
        print(table.round(3).to_string(), flush=True)


if __name__ == "__main__":
    main()
