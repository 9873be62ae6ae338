"""One week of a backtest: every policy's targets, beside what happened."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from endcap.distributions.curves import Curves
from endcap.distributions.demand import Demand
from endcap.evaluation.backtest_run import PERFECT, BacktestRun
from endcap.evaluation.lost_demand import HiddenDemand
from endcap.evaluation.replay.rivals import Room, top_up
from endcap.features.lines import describe_outcomes, describe_shelves
from endcap.features.rows import FeatureRows
from endcap.numerics.arrays import Ints
from endcap.ordering.decide import decide
from endcap.ordering.problem import ItemTerms, Problem, Shelves

LARGER_SHELF = 1.1


def empty_shelves(rows: FeatureRows, week: int, fraction: float) -> Shelves:
    stores = describe_shelves(rows, week)
    return Shelves.of(stores["lines"].to_numpy(), stores["capacity"].to_numpy()).scaled(fraction)


def fill_empty_shelves(demand: Demand, terms: ItemTerms, shelves: Shelves) -> Ints:
    [decision] = decide([lambda: Problem.on_empty_shelves(demand, terms, shelves)])
    return decision.target


def judge_week(
    backtest: BacktestRun, rows: FeatureRows, week: int, demands: Mapping[str, Demand]
) -> pd.DataFrame:
    """What happened, the targets of `demands` and of perfect foresight, and the main policy's forecasts."""
    lines, shelves = describe_outcomes(rows), empty_shelves(rows, week, backtest.settings.capacity_fraction)
    terms = backtest.items.terms(lines["item"])
    columns = set_targets({**demands, PERFECT: Demand(Curves.certain(lines["sales"]))}, terms, shelves)
    room = Room(shelves, terms, np.zeros(len(lines), dtype=bool), may_pull=False)
    for tool in backtest.given:
        wanted = tool.of(lines, week)[None]
        columns[f"target_{tool.name}"] = top_up(wanted, np.zeros_like(wanted), room)[0][0].astype(np.int64)
    columns["capacity"] = shelves.capacity_by_line().astype(np.int64)
    columns["margin"] = rows.context.items["margin"].to_numpy()[rows.item]
    if main := backtest.main:
        columns |= _examine(demands[main.name].curves, columns[f"target_{main.name}"], lines)
        columns["target_larger"] = fill_empty_shelves(demands[main.name], terms, shelves.scaled(LARGER_SHELF))
    return pd.concat([lines, pd.DataFrame(columns)], axis=1)


def add_policies(
    backtest: BacktestRun, rows: FeatureRows, week: int, demands: Mapping[str, Demand], lines: pd.DataFrame
) -> pd.DataFrame:
    """The `lines` of a week that has been judged, with further policies' targets."""
    shelves = empty_shelves(rows, week, backtest.settings.capacity_fraction)
    return lines.assign(**set_targets(demands, backtest.items.terms(lines["item"]), shelves))


def set_targets(demands: Mapping[str, Demand], terms: ItemTerms, shelves: Shelves) -> dict[str, np.ndarray]:
    return {f"target_{name}": fill_empty_shelves(demand, terms, shelves) for name, demand in demands.items()}


def _examine(demand: Curves, targets: Ints, lines: pd.DataFrame) -> dict[str, np.ndarray]:
    return {
        "expected_sales": demand.expected_sales(lines["stock"].fillna(np.inf)),
        "sell_out_chance": demand.at_least(np.maximum(targets, 1)),
        **HiddenDemand.of(demand, lines).total(len(lines)),
    }
