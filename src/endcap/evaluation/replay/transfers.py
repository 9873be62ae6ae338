"""What transfers would have earned: the whole chain under short supply, with them and without.

The warehouses take turns of `outage_weeks`: they have plenty, and then only what the stores send back.
"""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from endcap.data.arrays import ArrayFile
from endcap.data.writing import whole_file
from endcap.evaluation.replay.ledger import Ledger
from endcap.evaluation.replay.placing import describe_room, state_order
from endcap.evaluation.replay.replay_run import TRACING_PATHS, ReplayRun
from endcap.evaluation.replay.stretch import (
    find_pairs,
    is_served,
    name_lines,
    open_ledger,
    selling_weeks,
)
from endcap.evaluation.resampling import WeekBlocks, share_of
from endcap.evaluation.summary import Entry, entry_of
from endcap.features.lines import describe_outcomes
from endcap.forecasting.base import Trained
from endcap.forecasting.policies import forecast_paths
from endcap.numerics.arrays import Floats, Ints
from endcap.numerics.threads import thread_map
from endcap.ordering.decide import decide
from endcap.ordering.formulation import with_supply
from endcap.ordering.problem import Decision, Problem

# The rows of a ledger.
WAYS = ("without", "with")
_COSTS = ["holding_cost", "waste_cost", "return_cost", "transfer_cost"]


@dataclass(frozen=True)
class Warehouses:
    stock: Floats  # ways by rows of the supply


@dataclass(frozen=True)
class _Part:
    """One partition as a week's orders are placed."""

    partition: int
    ledger: Ledger
    lines: pd.DataFrame
    problems: list[ArrayFile[Problem]]  # for each way


def replay_transfers(replay: ReplayRun, trained: Trained, weeks: Sequence[int]) -> None:
    """Go on from the week before `weeks`. Stores share the supply, so all partitions move in step."""
    if replay.transfers_file(weeks[-1]).is_file():
        return
    files, partitions = trained[replay.policy.model].training.panel, replay.run.snapshot.partitions
    supply, sums = _list_supply(replay, files.context.network.items), []
    before, warehouses = _state_after(replay, weeks[0] - 1)
    if weeks[0] == replay.weeks[0]:
        ledgers = [open_ledger(replay, files.load(part)[0], len(WAYS)) for part in partitions]
        stock = np.zeros((len(WAYS), len(supply)))
    else:
        ledgers, stock = [own.load(mapped=False) for own in before], warehouses.load(mapped=False).stock
    for week in weeks:
        state = partial(_state_part, replay, trained, supply, week)
        parts = thread_map(state, list(zip(partitions, ledgers, strict=True)), replay.run.threads)
        is_out = (week - replay.weeks[0]) // replay.outage_weeks % 2
        stock = np.where(np.isinf(stock), 0, stock) if is_out else np.full(stock.shape, np.inf)
        for way in range(len(WAYS)):
            problems = [part.problems[way] for part in parts]
            decisions = decide([own.load for own in problems], stock[way], replay.run.threads)
            for part, problem, decision in zip(parts, problems, decisions, strict=True):
                stock[way] -= np.bincount(problem.load().supply_row, decision.order, len(supply))
                sums.append(_book(replay, part, way, decision, week))
                problem.remove()
        ledgers = [part.ledger for part in parts]
        for passing in selling_weeks(replay, week):
            for at, partition in enumerate(partitions):
                ledgers[at], returned, sold = _sell(replay, trained, supply, partition, ledgers[at], passing)
                stock += returned
                sums.append(sold)
    after, last = _state_after(replay, weeks[-1])
    for file, ledger in zip(after, ledgers, strict=True):
        file.save(ledger)
    last.save(Warehouses(stock))
    with whole_file(replay.transfers_file(weeks[-1])) as temporary:
        pd.concat(sums).groupby(["way", "week"]).sum().to_parquet(temporary)
    shutil.rmtree(warehouses.path.parent, ignore_errors=True)


def summarise_transfers(replay: ReplayRun) -> Entry:
    stretches = (path for week in replay.weeks if (path := replay.transfers_file(week)).is_file())
    sums = pd.concat(map(pd.read_parquet, stretches)).groupby(["way", "week"]).sum()
    sums["profit"] = sums["margin"] - sums[_COSTS].sum(axis=1)
    without, extra = sums.loc[0, "profit"], sums.loc[1, "profit"] - sums.loc[0, "profit"]
    blocks = WeekBlocks(len(extra), replay.run.model.seed)
    return {
        "outage_weeks": replay.outage_weeks,
        **{name: sums.loc[way].sum().round(4).to_dict() for way, name in enumerate(WAYS)},
        "gain": entry_of("total", blocks.estimate(np.asarray, extra))
        | entry_of("share", blocks.estimate(share_of, extra, without)),
    }


def _list_supply(replay: ReplayRun, items: np.ndarray) -> pd.DataFrame:
    """Every item in every warehouse, and in one for the stores that name none."""
    named = replay.terms.stores.rows["warehouse"].dropna().unique()
    warehouses = pd.DataFrame({"warehouse": [*named, None]}, dtype="str")
    return pd.DataFrame({"item": items}, dtype="str").merge(warehouses, how="cross")


def _state_after(replay: ReplayRun, week: int) -> tuple[list[ArrayFile[Ledger]], ArrayFile[Warehouses]]:
    stem = replay.transfers_file(week).with_suffix("")
    ledgers = [ArrayFile(Ledger, stem / str(part)) for part in replay.run.snapshot.partitions]
    return ledgers, ArrayFile(Warehouses, stem / "warehouses")


def _state_part(
    replay: ReplayRun, trained: Trained, supply: pd.DataFrame, week: int, own: tuple[int, Ledger]
) -> _Part:
    files, (partition, ledger) = trained[replay.policy.model].training.panel, own
    panel, paths = files.load(partition)[0], forecast_paths(replay.policy, trained, partition, week)
    forecast = find_pairs(panel, paths)
    ledger = ledger.for_pairs(np.union1d(forecast, files.rows_in_range(partition, week).pair))
    lines, problems = name_lines(panel, ledger.pairs, forecast), []
    barred, terms = describe_room(replay, lines, week).barred, replace(replay.terms, paths=TRACING_PATHS)
    for way, cost in enumerate((None, terms.transfer_cost)):
        stock, problem = state_order(replay, ledger, way, lines, barred, paths, terms, week)
        problem = with_supply(problem, stock, replace(terms, transfer_cost=cost), supply)
        path = replay.transfers_file(week).with_name(f"problem-{week}-{partition}-{way}")
        problems.append(ArrayFile(Problem, path).save(problem))
    return _Part(partition, ledger, lines, problems)


def _book(replay: ReplayRun, part: _Part, way: int, decision: Decision, week: int) -> pd.DataFrame:
    now, moved = week - replay.run.as_of.lead, decision.transfer_in.sum()
    arrives = now + replay.terms.stores.timing(part.lines["store"], now).lead
    part.ledger.on_hand[way] -= decision.transfer_out
    part.ledger.book(way, arrives, decision.order + decision.transfer_in, decision.pull)
    cost = moved * (replay.terms.transfer_cost or 0)
    return pd.DataFrame({"way": [way], "week": week, "transferred": moved, "transfer_cost": cost})


def _sell(
    replay: ReplayRun, trained: Trained, supply: pd.DataFrame, partition: int, ledger: Ledger, week: int
) -> tuple[Ledger, Floats, pd.DataFrame]:
    """Also returns what goes back to each row of the supply, from where it can be sent again."""
    rows = trained[replay.policy.model].training.panel.rows_in_range(partition, week)
    ledger = ledger.for_pairs(rows.pair)
    lines, demand = name_lines(rows.panel, ledger.pairs, rows.pair), np.zeros(len(ledger.pairs))
    demand[np.searchsorted(ledger.pairs, rows.pair)] = describe_outcomes(rows)["sales"].clip(lower=0)
    terms, served = replay.terms.items.terms(lines["item"]), is_served(replay, lines, week)
    returned = ledger.open_week(week)[1]
    sold, wasted = ledger.close_week(week, demand * served, terms.shelf_life)
    sums = {
        "way": np.arange(len(WAYS)),
        "week": week,
        "sales": sold.sum(axis=1, dtype=np.float64),
        "margin": sold @ terms.margin,
        "holding_cost": ledger.on_hand @ (terms.holding_cost * served),
        "waste_cost": wasted @ (terms.cost * served),
        "return_cost": returned @ (terms.pull_cost * served),
    }
    source: Ints = replay.terms.stores.supply_rows(lines, supply)
    return ledger, np.array([np.bincount(source, own, len(supply)) for own in returned]), pd.DataFrame(sums)
