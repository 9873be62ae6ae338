"""The rolling backtest."""

from pathlib import Path

from endcap.data.settings import ComputeSettings, ModelSettings, read_settings
from endcap.data.table_sources import Destination
from endcap.data.workspace.access import open_workspace
from endcap.evaluation.backtest_run import open_backtest
from endcap.evaluation.settings import read_backtest_settings
from endcap.forecasting.policies import models_of
from endcap.runtime.job import job
from endcap.runtime.scratch import make_folder
from endcap.tasks.backtest import (
    collect_weeks,
    decide_weeks,
    list_policies,
    replay_weeks,
    score_backtest,
    show_first_answer,
)
from endcap.tasks.prepare import build_panel, build_training_sets
from endcap.tasks.train import train


@job
def backtest(
    workspace: Path,
    weeks: int | None = None,
    capacity_fraction: float | None = None,
    retrain: str | None = None,
    out: Path | None = None,
    policies: list[str] | None = None,
    lead_weeks: int | None = None,
    trees: int | None = None,
    ablate: bool | None = None,
    demand: Path | None = None,
    seed: int | None = None,
    threads: int | None = None,
    dask: str | None = None,
    carry_stock: bool | None = None,
    targets: dict[str, Destination] | None = None,
    holding_cost: float | None = None,
    service_level: float | None = None,
    no_pull: bool | None = None,
    model: str | None = None,
    transfer_cost: float | None = None,
) -> Path:
    """Replay past weeks under each policy, and return the folder that holds the report.

    An argument that is None comes from endcap.toml. `demand` is a simulated market's true demand.

    Args:
        workspace: The workspace's folder.
        weeks: How many of the latest weeks to replay.
        capacity_fraction: The share of each store's capacity that may be filled.
        retrain: "rolling" or "weekly".
        out: The folder for the report.
        policies: The names of those to compare.
        lead_weeks: Weeks from order to delivery.
        trees: Trees in each of the paper policy's forests. Below 125, the default model learns from fewer
            rows.
        ablate: Also replay without each source of data.
        demand: A simulated market's true demand.
        seed: Of the random draws.
        threads: How many to use. By default every core.
        dask: The address of a Dask scheduler to run the steps on.
        carry_stock: Carry each week's leftovers and open orders into the next.
        targets: Tables of your own targets to compare, by name.
        holding_cost: What a unit costs for each week in stock.
        service_level: The least chance of meeting all demand.
        no_pull: Take no stock back from stores.
        model: The forecaster's name.
        transfer_cost: What it costs to send a unit from store to store. Without it, none is sent.
    """
    chosen = {"weeks": weeks, "capacity_fraction": capacity_fraction, "retrain": retrain, "ablate": ablate}
    costs = {"holding_cost": holding_cost, "service_level": service_level, "no_pull": no_pull}
    costs["transfer_cost"] = transfer_cost
    settings, ordering = read_backtest_settings(
        workspace, targets, costs, policies=policies, carry_stock=carry_stock, **chosen
    )
    learning = read_settings(
        workspace, "model", ModelSettings, name=model, trees=trees, lead_weeks=lead_weeks, seed=seed
    )
    compute = read_settings(workspace, "compute", ComputeSettings, threads=threads, dask=dask)
    with (
        open_workspace(workspace) as snapshot,
        open_backtest(snapshot, learning, settings, compute, ordering, demand) as test,
    ):
        folder = make_folder(out or workspace / "backtest")
        panel = build_panel(test.run)
        training = build_training_sets(test.run, panel, test.models)
        compared = list_policies(test, training)
        training = build_training_sets(test.run, panel, models_of(compared))
        for number, stage in enumerate(stages := test.stages(compared)):
            if number:
                show_first_answer(collect_weeks(test, training, stages[0]))
            for stretch in test.stretches(stage):
                trained = train(training, models_of(stage), stretch, shown=stretch[0] == test.run.as_of.first)
                decide_weeks(test, trained, stage, stretch)
                replay_weeks(test, trained, stage, stretch)
        score_backtest(collect_weeks(test, training, compared), folder)
    return folder
