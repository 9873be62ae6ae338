"""One week's orders in a replay: endcap's from `decide()`, and the cover rule's."""

from dataclasses import replace

import numpy as np
import pandas as pd

from endcap.evaluation.replay.ledger import Ledger
from endcap.evaluation.replay.replay_run import TRACING_PATHS, ReplayRun, scale_costs
from endcap.evaluation.replay.rivals import SETTINGS, WINDOWS, Room, order_by_cover, sales_rates
from endcap.features.rows import FeatureRows
from endcap.forecasting.paths import DemandPaths
from endcap.numerics.arrays import Bools
from endcap.numerics.threads import thread_map
from endcap.ordering.decide import decide
from endcap.ordering.fixtures import place_lines
from endcap.ordering.formulation import build_problem
from endcap.ordering.network_terms import NetworkTerms
from endcap.ordering.problem import Decision, Problem


def place_orders(
    replay: ReplayRun, ledger: Ledger, lines: pd.DataFrame, paths: DemandPaths, rows: FeatureRows, week: int
) -> None:
    """Book the orders that are planned for `week`, whose range `rows` are."""
    if lines.empty:
        return
    now, room = week - replay.run.as_of.lead, describe_room(replay, lines, week)
    timing, coming = replay.terms.stores.timing(lines["store"], now), ledger.coming(now)
    arrives = now + timing.lead

    def decide_for(row: int) -> Decision:
        terms = scale_costs(replay.terms, replay.deciders[row].cost_factor)
        terms = replace(terms, paths=TRACING_PATHS) if row else terms
        _, problem = state_order(replay, ledger, row, lines, room.barred, paths, terms, week)
        return decide([lambda: problem])[0]

    deciders = range(len(replay.deciders))
    for row, decision in enumerate(thread_map(decide_for, deciders, replay.run.threads)):
        ledger.book(row, arrives, decision.order, decision.pull)
    rules, rates = slice(len(deciders), len(deciders) + len(SETTINGS)), np.zeros((len(WINDOWS), len(lines)))
    rates[:, np.searchsorted(ledger.pairs, rows.pair)] = sales_rates(rows, week)
    moves = order_by_cover(rates, ledger.on_hand[rules], coming[:, rules], timing.lead, timing.cycle, room)
    ledger.book(rules, arrives, *(moved * (timing.wait == 0) for moved in moves))


def state_order(
    replay: ReplayRun,
    ledger: Ledger,
    row: int,
    lines: pd.DataFrame,
    barred: Bools,
    paths: DemandPaths,
    terms: NetworkTerms,
    week: int,
) -> tuple[pd.DataFrame, Problem]:
    """The stock in one `row` of the ledger, and its problem for the orders of `week`."""
    now, keys = week - replay.run.as_of.lead, lines[["store", "item"]]
    coming = ledger.coming(now, row)
    ahead, line = np.nonzero(coming)
    deliveries = keys.iloc[line].assign(week=now + ahead, units=coming[ahead, line])
    stock = keys.assign(on_hand=np.floor(ledger.on_hand[row]).astype(np.int64), barred=barred)
    return stock, build_problem(stock, paths, terms, now, deliveries, replay.run.model.seed)


def describe_room(replay: ReplayRun, lines: pd.DataFrame, week: int) -> Room:
    """For the orders of `week`. An item is barred once it has left the range, or is delisted on arrival."""
    terms, now = replay.terms, week - replay.run.as_of.lead
    items, (shelves, misplaced) = terms.items.terms(lines["item"]), place_lines(lines, terms)
    arrival = terms.calendar.first_day(now + terms.stores.timing(lines["store"], now).lead)
    delisted = terms.items.rows["delisted"].reindex(lines["item"]).to_numpy() <= arrival
    return Room(shelves, items, (lines["curve"].to_numpy() < 0) | delisted | misplaced, not terms.no_pull)
