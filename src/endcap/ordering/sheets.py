"""Some stores' finished lines: orders, reasons, and what the planner's page shows of them."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from endcap.data.arrays import ArrayFile
from endcap.distributions.demand import PARTS
from endcap.ordering.conflicts import (
    LimitSources,
    list_supply_claims,
    name_crowded_stores,
    name_impossible_terms,
    name_line_conflicts,
    name_misplaced_items,
)
from endcap.ordering.lines import ProblemFiles
from endcap.ordering.previous_plan import recall_past, review_plan
from endcap.ordering.problem import Decision, Problem
from endcap.ordering.replenish_run import ReplenishRun
from endcap.ordering.unexplained import find_most_sold, find_unexplained
from endcap.report.exception_lists import EXCEPTIONS
from endcap.report.planner import mark_lines
from endcap.report.reasons import give_reasons

TOTALS = ["target", "on_hand", "on_order", "order", "pull", "expected_sales"]
# Stock is overstock if it should outlast its order cycle by this many weeks.
OVERSTOCK_WEEKS, _LEAST_OVERSTOCK = 8, 3


@dataclass(frozen=True)
class Sheet:
    """The lines are at `path`. The rest are sums over them."""

    path: Path
    problem: ProblemFiles
    by_store: pd.DataFrame
    by_item: pd.DataFrame
    previous: pd.Series
    review: pd.DataFrame
    conflicts: list[str]
    claims: pd.DataFrame  # see `list_supply_claims`


@dataclass(frozen=True)
class DecidedPart:
    problem: ProblemFiles
    decision: ArrayFile[Decision]


def explain_lines(
    lines: pd.DataFrame, problem: Problem, decision: Decision, run: LimitSources
) -> tuple[pd.DataFrame, list[str], pd.DataFrame]:
    """The lines of whole stores with their figures and reasons, the conflicts, and `list_supply_claims`."""
    curves, worth, target = problem.demand.curves, problem.worth, decision.target
    stock = replace(problem.stock, held=problem.stock.held + decision.transfer_in - decision.transfer_out)
    terms, capacity, background = problem.terms, problem.shelves.capacity_by_line(), problem.background
    gain = terms.margin * (worth.expected_sales(target) - worth.expected_sales(stock.held))
    moving = terms.pull_hurdle * decision.pull + problem.transfers.cost * decision.transfer_in
    sales = curves.expected_sales(target) + background.other_sales
    weeks = np.minimum(lines["cover"].to_numpy(), np.ceil(background.weeks_on_sale)).clip(1)
    unserved = background.demand * (1 - terms.shelf_life / weeks).clip(0) * stock.may_order
    figures = dict(
        **vars(terms),
        **vars(stock),
        **vars(background),
        **vars(decision),
        **dict(zip(PARTS, problem.demand.parts.T, strict=True)),
        capacity=capacity,
        shelf_number=problem.shelves.shelf,
        supply_row=problem.supply_row,
        transfer_pool=problem.transfers.pool,
        service=problem.goals.service,
        stops_at_service=problem.goals.stops_at_service,
        costly=terms.costly | background.ending,
        expected_sales=sales.clip(0, background.demand).round(3) + 0.0,
        sell_out_chance=np.maximum(curves.at_least(np.maximum(target, 1)), -np.expm1(-unserved)).round(3),
        runs_dry=unserved > 0,
        next_chance=curves.at_least(target + 1),
        next_pays=terms.margin.clip(0)
        * (worth.expected_sales(target + terms.pack) - worth.expected_sales(target))
        > 0,
        stays_at_a_loss=terms.margin * worth.at_least(target + 1) + terms.pull_hurdle <= 0,
        value=np.where(decision.order > 0, gain, 0).round(2) + 0.0,
        worth=terms.margin * worth.expected_sales(target) - moving,
        used=target * terms.space,
    )
    figures["demand"] = background.demand.round(3)
    kept = lines.drop(columns=list(figures), errors="ignore").reset_index(drop=True)
    lines = pd.concat([kept, pd.DataFrame(figures)], axis=1)
    lines["overstock"] = _overstock(lines)
    lines["wants_more"] = (target < lines["service"]) | (lines["next_pays"] & ~lines["stops_at_service"])
    lines["unexplained"] = find_unexplained(lines)
    conflicts = name_line_conflicts(lines, run) + name_crowded_stores(lines, run)
    conflicts += name_misplaced_items(lines) + name_impossible_terms(lines)
    claims = list_supply_claims(lines)
    lines["short"] = lines["unmet"] > 0
    lines["room_freed"] = lines.groupby("shelf_number")["short"].transform("any")
    lines["reason"] = give_reasons(lines)
    return lines, conflicts, claims


def _overstock(lines: pd.DataFrame) -> pd.Series:
    """The units that stay in the store, unasked, beyond the demand of the weeks in which they should sell."""
    weeks = np.minimum(lines["cover"] + OVERSTOCK_WEEKS, lines["shelf_life"])
    expected = lines["demand"] / lines["cover"] * weeks
    needed = np.fmax(
        np.ceil(expected + np.sqrt(expected)), lines[["minimum", "fixed", "service"]].max(axis=1)
    )
    surplus = (lines["target"] - needed).where((lines["order"] == 0) & (lines["sell_out_chance"] < 0.1), 0)
    return surplus.where(surplus >= _LEAST_OVERSTOCK, 0).astype("int64")


def store_capacities(lines: pd.DataFrame) -> pd.Series:
    """The sum over each store's shelves that have lines, or NaN where one is unlimited."""
    shelves = lines[~lines["misplaced"]].drop_duplicates(["store", "shelf_number"])
    return shelves.groupby("store")["capacity"].sum().replace(np.inf, np.nan)


def summands(lines: pd.DataFrame) -> pd.DataFrame:
    """What each line adds to the sums by store and by item."""
    terms = pd.concat([lines[[*TOTALS, "recent_1", "used", "unmet"]], lines[list(EXCEPTIONS)] > 0], axis=1)
    return terms.astype("float64").assign(lines=1, stores=lines["order"] > 0)


def finish_lines(part: DecidedPart, run: ReplenishRun) -> Sheet:
    files, decision = part.problem, part.decision.load(mapped=False)
    problem, stores = files.problem.load(mapped=False), files.stores
    lines = pd.read_parquet(files.lines)
    lines["most_sold"] = find_most_sold(lines, decision.order + decision.transfer_in, files.partitions, run)
    lines["on_hand"] = lines["on_hand"].where(lines["known"]).astype("float64")
    lines, conflicts, claims = explain_lines(lines, problem, decision, run)
    lines, previous = recall_past(lines, files.partitions, stores, run)
    lines = mark_lines(lines, problem.demand.curves)
    path = files.lines.with_name("sheet.parquet")
    lines.to_parquet(path, index=False, compression="zstd")
    sums = summands(lines)
    by_store = sums.groupby(lines["store"]).sum().assign(capacity=store_capacities(lines))
    return Sheet(
        path,
        files,
        by_store,
        sums.groupby(lines["item"]).sum(),
        previous,
        review_plan(files.partitions, stores, run),
        conflicts,
        claims,
    )
