"""The warehouses and their stores together: purchases that take their time, and orders from what has come.

Row 0 of every ledger is endcap's, and the others are the cover rules'. All meet the same sales and the same
lead times. Stores share the supply, so all partitions move in step.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from endcap.data.arrays import ArrayFile
from endcap.data.writing import whole_file
from endcap.evaluation.replay.echelon_rule import EchelonRules, ration, sum_by
from endcap.evaluation.replay.ledger import Ledger
from endcap.evaluation.replay.placing import describe_room, state_order
from endcap.evaluation.replay.replay_run import TRACING_PATHS, ReplayRun
from endcap.evaluation.replay.rivals import WINDOWS, Room, sales_rates
from endcap.evaluation.replay.stretch import find_pairs, is_served, name_lines, open_ledger, selling_weeks
from endcap.evaluation.replay.suppliers import Suppliers
from endcap.evaluation.resampling import WeekBlocks, share_of
from endcap.evaluation.summary import Entry, entry_of, part_of
from endcap.features.lines import describe_outcomes
from endcap.forecasting.base import Trained
from endcap.forecasting.paths import DemandPaths
from endcap.forecasting.policies import forecast_paths
from endcap.forecasting.sums import PATHS
from endcap.numerics.arrays import Floats, Ints
from endcap.numerics.threads import thread_map
from endcap.ordering.decide import decide
from endcap.ordering.formulation import with_supply
from endcap.ordering.problem import Problem
from endcap.purchasing.decide import Stock, decide_purchases
from endcap.purchasing.terms import LINE

COSTS = ["lost_margin", "holding_cost", "order_cost", "waste_cost", "return_cost"]
# A warehouse opens with enough for its lead time and its cycle, and these weeks more to fill the shelves.
_OPENING_WEEKS = 2


@dataclass
class Warehouses:
    """The lines of the `ledger` are the rows of the supply. The rest are endcap's open purchases."""

    ledger: Ledger
    row: Ints
    units: Floats
    placed: Ints  # the week
    days: Ints


@dataclass(frozen=True)
class _Part:
    """One partition as a week's orders are placed. `source` is each line's row of the supply, or -1."""

    ledger: Ledger
    lines: pd.DataFrame
    paths: DemandPaths
    room: Room
    source: Ints
    rates: Floats  # as `sales_rates`


def replay_both_levels(
    replay: ReplayRun, suppliers: Suppliers, trained: Trained, weeks: Sequence[int]
) -> None:
    """Go on from the week before `weeks`."""
    if _sums_file(replay, weeks[-1]).is_file():
        return
    files, partitions = trained[replay.policy.model].training.panel, replay.run.snapshot.partitions
    rules, (before, stocked), sums = _rules(suppliers), _state_after(replay, weeks[0] - 1), []
    if weeks[0] == replay.weeks[0]:
        ledgers = [open_ledger(replay, files.load(part)[0], 1 + len(rules)) for part in partitions]
        warehouses = _open_warehouses(replay, suppliers, 1 + len(rules))
    else:
        ledgers, warehouses = [own.load(mapped=False) for own in before], stocked.load(mapped=False)
    for week in weeks:
        state = partial(_state_part, replay, suppliers, trained, week)
        parts = thread_map(state, list(zip(partitions, ledgers, strict=True)), replay.run.threads)
        sums.append(_purchase(replay, suppliers, rules, warehouses, parts, week))
        sums.append(_send(replay, suppliers, rules, warehouses.ledger, parts, week))
        ledgers = [part.ledger for part in parts]
        for passing in selling_weeks(replay, week):
            for at, partition in enumerate(partitions):
                ledgers[at], returned, sold = _sell(
                    replay, suppliers, trained, partition, ledgers[at], passing
                )
                warehouses.ledger.on_hand[:] += returned
                sums.append(sold)
    after, stocked_after = _state_after(replay, weeks[-1])
    for file, ledger in zip(after, ledgers, strict=True):
        file.save(ledger)
    stocked_after.save(warehouses)
    with whole_file(_sums_file(replay, weeks[-1])) as temporary:
        pd.concat(sums).rename_axis("policy").groupby(["policy", "week"]).sum().to_parquet(temporary)
    for file in before:
        file.remove()
    stocked.remove()


def summarise_both_levels(replay: ReplayRun, suppliers: Suppliers) -> Entry:
    stretches = (path for week in replay.weeks if (path := _sums_file(replay, week)).is_file())
    sums = pd.concat(map(pd.read_parquet, stretches)).groupby(["policy", "week"]).sum()
    sums["cost"] = sums[COSTS].sum(axis=1)
    totals, rules, weeks = sums.groupby("policy").sum(), _rules(suppliers), len(sums.loc[0])
    totals[["stock", "warehouse_stock"]] /= weeks
    best = int(totals["cost"][1:].idxmin())
    theirs, blocks = sums.loc[best, "cost"], WeekBlocks(weeks, replay.run.model.seed)
    saved = theirs - sums.loc[0, "cost"]
    return {
        "weeks": weeks,
        "items": len(suppliers.terms.items),
        "suppliers": len(suppliers.terms.suppliers),
        "holding_cost_is_implied": bool(suppliers.terms.items["stops_at_service"].any()),
        "rule": {name: values[best - 1].item() for name, values in vars(rules).items()}
        | {"tried": len(rules)},
        "policies": {
            name: totals.loc[row].round(4).to_dict()
            | {"fill_rate": part_of(totals["sales"][row], totals["demand"][row])}
            for name, row in ((replay.policy.name, 0), ("cover", best))
        },
        "saved": entry_of("total", blocks.estimate(np.asarray, saved))
        | entry_of("share", blocks.estimate(share_of, saved, theirs)),
    }


def _rules(suppliers: Suppliers) -> EchelonRules:
    return EchelonRules.every(bool(suppliers.supply["order_cost"].any()))


def _sums_file(replay: ReplayRun, week: int) -> Path:
    return replay.run.folder / "replay" / f"both-levels-{week}.parquet"


def _state_after(replay: ReplayRun, week: int) -> tuple[list[ArrayFile[Ledger]], ArrayFile[Warehouses]]:
    stem = _sums_file(replay, week).with_suffix("")
    ledgers = [ArrayFile(Ledger, stem / str(part)) for part in replay.run.snapshot.partitions]
    return ledgers, ArrayFile(Warehouses, stem / "warehouses")


def _open_warehouses(replay: ReplayRun, suppliers: Suppliers, policies: int) -> Warehouses:
    life, none = suppliers.supply["life"], np.empty(0, np.int64)
    longest_life = int(life[life <= len(replay.weeks)].to_numpy().max(initial=0))
    ledger = Ledger.empty(policies, suppliers.longest, longest_life).for_pairs(np.arange(len(life)))
    return Warehouses(ledger, none, np.empty(0), none, none)


def _state_part(
    replay: ReplayRun, suppliers: Suppliers, trained: Trained, week: int, own: tuple[int, Ledger]
) -> _Part:
    files, (partition, ledger) = trained[replay.policy.model].training.panel, own
    paths, rows = (
        forecast_paths(replay.policy, trained, partition, week),
        files.rows_in_range(partition, week),
    )
    forecast = find_pairs(rows.panel, paths)
    ledger = ledger.for_pairs(np.union1d(forecast, rows.pair))
    lines, rates = name_lines(rows.panel, ledger.pairs, forecast), np.zeros((len(WINDOWS), len(ledger.pairs)))
    rates[:, np.searchsorted(ledger.pairs, rows.pair)] = sales_rates(rows, week)
    source = replay.terms.stores.supply_rows(lines, suppliers.supply)
    return _Part(ledger, lines, paths, describe_room(replay, lines, week), source, rates)


def _purchase(
    replay: ReplayRun,
    suppliers: Suppliers,
    rules: EchelonRules,
    warehouses: Warehouses,
    parts: list[_Part],
    week: int,
) -> pd.DataFrame:
    now, supply, ledger = week - replay.run.as_of.lead, suppliers.supply, warehouses.ledger
    rates = np.sum([sum_by(part.rates, part.source, len(supply)) for part in parts], axis=0)
    if week == replay.weeks[0]:
        opening = np.ceil(rates[-1] * (supply["lead"] + supply["order_every"] + _OPENING_WEEKS)).to_numpy()
        ledger.book(slice(None), np.full(len(supply), now), opening, np.zeros(len(supply)))
    in_stores = [part.ledger.on_hand + part.ledger.coming(now).sum(axis=0) for part in parts]
    position = ledger.on_hand + ledger.coming(now).sum(axis=0)
    units = np.zeros(position.shape)
    units[0] = _decide(replay, suppliers, warehouses, parts, [own[0] for own in in_stores], now)
    position = position + sum(
        sum_by(own, part.source, len(supply)) for own, part in zip(in_stores, parts, strict=True)
    )
    on_sale = (
        replay.terms.items.weeks_on_sale(supply["item"], replay.terms.calendar.first_day(now))
        > supply["lead"].to_numpy()
    )
    units[1:] = rules.purchase(rates * on_sale, position[1:], supply, suppliers.turns(now))
    days, bought = suppliers.draw(now, replay.run.model.seed), np.flatnonzero(units[0])
    ledger.book(slice(None), now - (-days // 7), units, np.zeros(len(supply)))
    new = {
        "row": bought,
        "units": units[0, bought],
        "placed": np.full(len(bought), now),
        "days": days[bought],
    }
    for name, values in new.items():
        setattr(warehouses, name, np.append(getattr(warehouses, name), values))
    orders = supply.groupby("order")["order_cost"].first()
    placed = sum_by(units, supply["order"].to_numpy(), len(orders)) > 0
    return pd.DataFrame(
        {"week": week, "orders": placed.sum(axis=1), "order_cost": placed @ orders.to_numpy()}
    )


def _decide(
    replay: ReplayRun,
    suppliers: Suppliers,
    warehouses: Warehouses,
    parts: list[_Part],
    held: list[np.ndarray],
    now: int,
) -> Floats:
    """endcap's purchases, from what a buyer would see: an open order's age, and not when it will come."""
    supply, first_day = suppliers.supply, replay.terms.calendar.first_day
    today, is_open = pd.Timestamp(first_day(now)), warehouses.days >= 7 * (now - warehouses.placed)
    on_order = supply.iloc[warehouses.row[is_open]][["supplier", *LINE]].assign(
        units=warehouses.units[is_open], ordered=first_day(warehouses.placed[is_open]).astype("M8[s]")
    )
    coming = np.bincount(warehouses.row[is_open], warehouses.units[is_open], len(supply))
    there = warehouses.ledger.on_hand[0] + warehouses.ledger.coming(now, 0).sum(axis=0) - coming
    in_stores = pd.concat(
        part.lines[["store", "item"]].assign(held=own) for part, own in zip(parts, held, strict=True)
    )
    named = replay.terms.stores.rows["warehouse"].reindex(in_stores["store"].unique()).fillna("")
    stock = Stock(
        today,
        named.to_frame().assign(counted=True, week_left=1.0),
        in_stores.assign(minimum=np.nan),
        supply[LINE].assign(units=there),
        on_order.assign(expected=on_order["ordered"] + pd.NaT),
    )
    loaders = [partial(getattr, part, "paths") for part in parts]
    run, terms = replay.run, suppliers.known(today)
    lines = decide_purchases(
        loaders, stock, terms, now, seed=run.model.seed, threads=run.threads, paths=PATHS
    ).lines
    return (
        supply[LINE].merge(lines.reindex(columns=[*LINE, "units"]), how="left")["units"].fillna(0).to_numpy()
    )


def _send(
    replay: ReplayRun,
    suppliers: Suppliers,
    rules: EchelonRules,
    warehouses: Ledger,
    parts: list[_Part],
    week: int,
) -> pd.DataFrame:
    """The stores' orders, from what the warehouses have. Returns what keeping the rest costs."""
    now, supply = week - replay.run.as_of.lead, suppliers.supply
    terms = replace(suppliers.for_stores, paths=TRACING_PATHS, transfer_cost=None)
    warehouses.open_week(now)

    def state(part: _Part) -> Problem:
        lines, problem = state_order(
            replay, part.ledger, 0, part.lines, part.room.barred, part.paths, terms, week
        )
        return with_supply(problem, lines, terms, supply)

    loaders = [partial(lambda problem: problem, own) for own in thread_map(state, parts, replay.run.threads)]
    decisions = decide(loaders, warehouses.on_hand[0].astype(np.float64), replay.run.threads)
    timings = [terms.stores.timing(part.lines["store"], now) for part in parts]
    moves = [
        rules.order(
            part.rates, part.ledger.on_hand[1:], part.ledger.coming(now, slice(1, None)), timing, part.room
        )
        for part, timing in zip(parts, timings, strict=True)
    ]
    packs, sources = [part.room.terms.pack for part in parts], [part.source for part in parts]
    granted = ration([orders for orders, _ in moves], packs, sources, warehouses.on_hand[1:])
    sent = np.zeros(warehouses.on_hand.shape)
    for part, timing, decision, orders, (_, returns) in zip(
        parts, timings, decisions, granted, moves, strict=True
    ):
        orders, returns = np.vstack([decision.order, orders]), np.vstack([decision.pull, returns])
        part.ledger.book(slice(None), now + timing.lead, orders, returns)
        sent += sum_by(orders, part.source, len(supply))
    wasted = warehouses.close_week(now, sent, supply["life"].to_numpy())[1]
    ended = replay.terms.items.weeks_on_sale(supply["item"], replay.terms.calendar.first_day(now + 1)) <= 0
    cleared = warehouses.on_hand * ended
    warehouses.on_hand[:] -= cleared
    sums = {
        "warehouse_stock": warehouses.on_hand.sum(axis=1, dtype=np.float64),
        "holding_cost": warehouses.on_hand @ supply["holding"].to_numpy(),
        "waste_cost": wasted @ supply["write_off"].to_numpy() + cleared @ supply["leftover"].to_numpy(),
    }
    return pd.DataFrame(sums).assign(week=week)


def _sell(
    replay: ReplayRun, suppliers: Suppliers, trained: Trained, partition: int, ledger: Ledger, week: int
) -> tuple[Ledger, Floats, pd.DataFrame]:
    """Only items that are bought count. Also returns what goes back to each row of the supply."""
    rows = trained[replay.policy.model].training.panel.rows_in_range(partition, week)
    ledger = ledger.for_pairs(rows.pair)
    lines, demand = name_lines(rows.panel, ledger.pairs, rows.pair), np.zeros(len(ledger.pairs))
    demand[np.searchsorted(ledger.pairs, rows.pair)] = describe_outcomes(rows)["sales"].clip(lower=0)
    source, terms = (
        replay.terms.stores.supply_rows(lines, suppliers.supply),
        replay.terms.items.terms(lines["item"]),
    )
    demand, bought = demand * is_served(replay, lines, week), (source >= 0).astype(np.float64)
    margin, holding, write_off = (
        suppliers.supply[name].to_numpy()[source] * bought for name in ("margin", "holding", "write_off")
    )
    returned = ledger.open_week(week)[1]
    sold, wasted = ledger.close_week(week, demand, terms.shelf_life)
    sums = {
        "demand": demand @ bought,
        "sales": sold @ bought,
        "stock": ledger.on_hand @ bought,
        "lost_margin": (demand - sold) @ margin,
        "holding_cost": ledger.on_hand @ holding,
        "waste_cost": wasted @ write_off,
        "return_cost": returned @ (terms.pull_cost * bought),
    }
    return ledger, sum_by(returned, source, len(suppliers.supply)), pd.DataFrame(sums).assign(week=week)
