"""The workspaces that the benchmarks run on, and a replay of their last weeks under any set of forecasts."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from endcap.data.ingest import ingest_files
from endcap.data.settings import ComputeSettings, ModelSettings
from endcap.data.simulator.files import write_market
from endcap.data.simulator.market import Market, true_curves
from endcap.data.workspace.access import open_workspace
from endcap.distributions.curves import Curves
from endcap.distributions.demand import Demand
from endcap.evaluation.backtest_run import BacktestRun, BacktestSettings, open_backtest
from endcap.evaluation.weeks import empty_shelves, fill_empty_shelves
from endcap.features.lines import describe_outcomes
from endcap.forecasting.policies import POLICIES, forecast_demand, models_of
from endcap.forecasting.policies.base import Policy
from endcap.numerics.threads import thread_map
from endcap.tasks.prepare import build_panel, build_training_sets
from endcap.tasks.train import train

REAL = {
    "orange-juice": ["price", "deal", "feat"],
    "vn2": [],
    "discs": [],
    "fresh": ["discount", "activity", "holiday"],
}
SIMULATED = ("light", "heavy")


@dataclass(frozen=True)
class Case:
    """`truth` is a simulated market's week, store, item, demand and mean."""

    workspace: Path
    truth: pd.DataFrame | None = None


def real_case(shared: Path, name: str, folder: Path, discs: Path | None = None) -> Case:
    """`discs` is the folder that the shared discs.py wrote."""
    source = discs if name == "discs" else shared / "data" / name
    if source is None:
        raise SystemExit("Write the discs with the shared discs.py, and name their folder with --discs.")
    files = {
        path.stem: path for path in source.iterdir() if path.stem in ("sales", "stores", "items", "range")
    }
    ingest_files(folder / name, covariates=REAL[name], **files)
    return Case(folder / name)


def simulated_case(market: Market, stores: int, folder: Path, truth: bool = True) -> Case:
    files = write_market(market, folder / "files", stores, truth=False)
    tables = {name: getattr(files, name) for name in ("sales", "stores", "items", "films", "attention")}
    ingest_files(folder / "workspace", **tables)
    return Case(folder / "workspace", market.truth(range(stores)) if truth else None)


@contextmanager
def last_weeks(
    case: Case, weeks: int, trees: int, retrain: str = "rolling", seed: int = 0
) -> Iterator[BacktestRun]:
    settings = BacktestSettings.model_validate({"weeks": weeks, "retrain": retrain})
    with (
        open_workspace(case.workspace) as snapshot,
        open_backtest(snapshot, ModelSettings(trees=trees, seed=seed), settings, ComputeSettings()) as test,
    ):
        yield test


def replay(
    case: Case, test: BacktestRun, policies: Sequence[Policy], fractions: Sequence[float]
) -> pd.DataFrame:
    """A row for each policy, fraction, week and line: what it sold, and the sell-out chance that was stated.

    A simulated market is scored on its true demand, and `oracle` orders from the true distribution.
    """
    run, policies = test.run, [*policies, POLICIES["recent"], POLICIES["saa"]]
    panel = build_panel(run)
    training = build_training_sets(run, panel, models_of(policies))

    def decide(week: int) -> pd.DataFrame:
        rows = panel.rows_in_range(0, week)
        lines = describe_outcomes(rows).assign(week=run.as_of.calendar.first_day(week))
        demands = forecast_demand(policies, trained, rows, week)
        if case.truth is not None:
            truth = lines[["week", "store", "item"]].merge(case.truth, how="left")
            truth = truth.fillna({"demand": 0, "mean": 1e-9})
            lines = lines.assign(sales=truth["demand"].astype(float), known=True, sold_out=False)
            demands["oracle"] = Demand(true_curves(truth["mean"]))
        demands["perfect"] = Demand(Curves.certain(lines["sales"]))
        scored, terms = [], test.items.terms(lines["item"])
        for fraction in fractions:
            shelves = empty_shelves(rows, week, fraction)
            for policy, demand in demands.items():
                target = fill_empty_shelves(demand, terms, shelves)
                columns = {
                    "sold": np.minimum(target, lines["sales"]),
                    "chance": demand.curves.at_least(target),
                }
                columns |= {"emptied": lines["sales"] >= target, "judged": lines["known"] & (target > 0)}
                scored.append(
                    pd.DataFrame(columns).assign(
                        policy=policy, fraction=fraction, shelf_week=rows.shelf_week, placed=target
                    )
                )
        return pd.concat(scored)

    found = []
    for stretch in test.stretches():
        trained = train(training, models_of(policies), stretch)
        found += thread_map(decide, stretch, run.threads)
    return pd.concat(found, ignore_index=True)


def prescriptiveness(scored: pd.DataFrame) -> pd.DataFrame:
    """P, as fractions by policies."""
    units = scored.pivot_table("sold", "fraction", "policy", aggfunc="sum")
    return (
        units.sub(units["saa"], axis=0)
        .div(units["perfect"] - units["saa"], axis=0)
        .drop(columns=["saa", "perfect"])
    )
