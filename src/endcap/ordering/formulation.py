"""From demand, stock and terms to the problem that `decide` solves. It reads and writes no file."""

from dataclasses import replace

import numpy as np
import pandas as pd

from endcap.allocation.carry_over import LONGEST_STAY
from endcap.allocation.run_down import Pipeline
from endcap.allocation.service_level import stock_for_service
from endcap.allocation.valuation import Costs
from endcap.distributions.curves import Curves
from endcap.distributions.demand import Demand
from endcap.forecasting.paths import USUAL_SHARES, DemandPaths
from endcap.numerics.arrays import Bools, Floats, Ints
from endcap.ordering.fixtures import place_lines
from endcap.ordering.network_terms import NetworkTerms, weeks_to_follow
from endcap.ordering.pipeline import find_heirs, find_lines, lay_out_pipeline
from endcap.ordering.problem import Background, Goals, ItemTerms, Limits, Problem, Stock, TransferTerms
from endcap.ordering.sampling import LineDemand, value_lines
from endcap.ordering.store_terms import Timing

# Where neither a cost, a service level nor a capacity says when to stop.
USUAL_SERVICE_LEVEL = 0.95
_FURTHEST_DELISTING = 52  # weeks from an order's arrival


def build_problem(
    lines: pd.DataFrame,
    paths: DemandPaths | None,
    terms: NetworkTerms,
    now: int,
    deliveries: pd.DataFrame | None = None,
    seed: int = 0,
    planned: Demand | None = None,
) -> Problem:
    """The order that is placed in week `now`, with unlimited supply.

    `lines` has store, item and on_hand. It may have on_order, the limits, barred, known, and week_left: the
    share of that week's demand that is still to come. `deliveries` has store, item, week and units.
    `planned` is each line's demand in the planned week, which needs no `paths` where `terms.ahead` is None.
    """
    items, timing = terms.items.terms(lines["item"]), terms.stores.timing(lines["store"], now)
    optional = lines.reindex(columns=["known", "week_left"], fill_value=1).to_numpy(np.float64)
    known, first_day = optional[:, 0] == 1, terms.calendar.first_day(now)
    start = np.maximum(1 - optional[:, 1], terms.stores.weeks_until_open(lines["store"], first_day))
    end = terms.items.weeks_on_sale(lines["item"], first_day)
    shelves, misplaced = place_lines(lines, terms)
    limits = Limits.of(lines)
    misplaced &= ~limits.barred
    unbounded = ~items.bounded & np.isinf(shelves.capacity_by_line()) & (items.margin > 0)
    items = replace(items, service_level=np.where(unbounded, USUAL_SERVICE_LEVEL, items.service_level))
    left = np.ceil(end) - timing.lead
    ending = (items.costly | items.ends_at_a_cost) & (left > 0)
    ending &= left <= np.minimum(items.shelf_life, _FURTHEST_DELISTING)

    weeks = weeks_to_follow(timing.cover, (items.costly | ending) & (timing.wait == 0), items.shelf_life)
    span = int((timing.lead + weeks).max(initial=1))
    pipeline = lay_out_pipeline(lines, deliveries, timing, items.shelf_life, now, span)
    on_time = np.arange(span + 1) <= timing.lead[:, None]
    due = (pipeline.on_hand + (pipeline.arriving * on_time).sum(axis=1)).astype(np.int64)

    blank = Demand(Curves.join([]).take(np.full(len(lines), -1)))
    stock = Stock(due, timing.wait == 0, (timing.wait == 0) & (not terms.no_pull), known)
    problem = replace(Problem.on_empty_shelves(planned or blank, items, shelves), stock=stock, limits=limits)
    most_paying = np.full(len(lines), np.inf)
    if paths is None and planned and ((start > 0) | ((end > 0) & (end < 1))).any():
        paths = _as_paths(lines, planned, now)
    if paths is not None:
        source = find_lines(
            pd.DataFrame({"store": paths.store, "item": paths.item}), lines["store"], lines["item"]
        )
        heir = find_heirs(lines, terms, (source >= 0) & ~limits.barred, now + timing.lead)
        # Stock that has to go back is not inherited.
        heir[limits.barred & stock.may_pull] = -1
        demand = LineDemand(paths, source, heir, now, start, end, terms.paths, seed)
        valued = stock.may_order & (heir < 0)
        costs = _costs_in_margins(items, valued, np.where(ending, left, 0), stock.may_pull, pipeline, timing)
        problem, most_paying = _value_on_paths(problem, demand, pipeline, timing, costs, weeks)

    background = problem.background
    level, store = items.service_level * ~background.replaced, pd.factorize(lines["store"])[0]
    service = stock_for_service(problem.demand.curves, level, store)
    # A last unit that should be left over is not bought for a service level, if its loss is known.
    winds_down = ending & (items.has_salvage | unbounded) & (most_paying < service)
    service = np.where(winds_down, most_paying, service).astype(np.int64)
    stops_at_service = background.replaced | (items.bounded & ~items.costly)
    # A rule of thumb can only fill a shelf, so it gives way to its curves where ordering may stop.
    shares = planned.shares if planned and not terms.items.all_terms().bounded.any() else blank.shares
    explained = {
        "used_up": due - problem.stock.held,
        "late": (pipeline.arriving * ~on_time).sum(axis=1).astype(np.int64),
        "misplaced": misplaced,
        "weeks_on_sale": end - timing.lead,
        "ending": ending,
        "winds_down": winds_down,
    }
    return replace(
        problem,
        demand=replace(problem.demand, shares=shares),
        stock=Stock(problem.stock.held, stock.may_order & ~misplaced, stock.may_pull & ~misplaced, known),
        goals=Goals(problem.goals.worth, service, stops_at_service),
        background=replace(background, **explained),
    )


def with_supply(problem: Problem, lines: pd.DataFrame, terms: NetworkTerms, supply: pd.DataFrame) -> Problem:
    """Its `lines` draw on the rows of `supply`, which has item and warehouse, and perhaps on each other."""
    stock = problem.stock
    problem = replace(problem, supply_row=np.where(stock.known, terms.stores.supply_rows(lines, supply), -1))
    if terms.transfer_cost is None:
        return problem
    items, timing = pd.Index(supply["item"].unique()), terms.stores.timing(lines["store"], 0)
    item = items.get_indexer(lines["item"])
    # What is on hand is up to a cycle old, and has to last through the one that it arrives for.
    keeps = problem.terms.shelf_life >= timing.lead + 2 * timing.cycle
    joins = (item >= 0) & stock.known & stock.may_order & keeps
    pool = np.where(joins, terms.stores.transfer_groups(lines["store"]) * len(items) + item, -1)
    on_hand, cost = lines["on_hand"].to_numpy(np.int64), np.full(len(lines), terms.transfer_cost)
    return replace(problem, transfers=TransferTerms(pool, on_hand, cost))


def _as_paths(lines: pd.DataFrame, planned: Demand, now: int) -> DemandPaths:
    store, item = (lines[name].to_numpy(str) for name in ("store", "item"))
    unsold = np.zeros(len(lines), dtype=bool)
    return DemandPaths(store, item, now, 1, planned.curves, unsold, USUAL_SHARES, planned.parts[:, None])


def _value_on_paths(
    problem: Problem, demand: LineDemand, pipeline: Pipeline, timing: Timing, costs: Costs, weeks: Ints
) -> tuple[Problem, Floats]:
    """A line with no costs and a known stock for one week keeps that week's exact curve.

    Also returns `UnitValues.most_paying`.
    """
    count, heir, replaced = len(weeks), demand.heir, demand.heir >= 0

    def inherit(values: Floats) -> Floats:
        sums = np.zeros(values.shape)
        np.add.at(sums, heir[replaced], values[replaced])
        return sums

    span = int((timing.lead + timing.cover).max(initial=1))
    after = np.arange(span) - timing.lead[:, None]
    covered, shares = (after >= 0) & (after < timing.cover[:, None]), demand.shares(np.arange(count), span)
    week = demand.source * demand.paths.weeks + demand.columns(timing.lead)
    exact = demand.paths.curves.take(np.where(demand.source < 0, -1, week))
    whole_week = shares[np.arange(count), timing.lead] == 1
    earlier = pipeline.on_hand + (pipeline.arriving[:, :span] * (after < 0)).sum(axis=1)
    certain = whole_week & ((timing.lead == 0) | (earlier == 0)) & ~replaced & (inherit(np.ones(count)) == 0)
    first_week = exact.take(np.where(certain, np.arange(count), -1))

    pieces = value_lines(np.flatnonzero(replaced), demand, pipeline, costs, weeks, first_week)
    held, sold = np.array(problem.stock.held), np.zeros(count)
    for piece in pieces:
        held[piece.lines] = piece.held
        sold[piece.lines] = piece.values.chance.expected_sales(piece.held) + piece.other_sales
    inherited = inherit(held.astype(np.float64)).astype(np.int64)
    pooled = pipeline._replace(
        on_hand=pipeline.on_hand + inherit(pipeline.on_hand),
        arriving=pipeline.arriving + inherit(pipeline.arriving),
    )
    costly = costs.holding + costs.write_off + costs.clearing + costs.markdown > 0
    sampled = np.flatnonzero((costly | (timing.cover > 1) | ~certain) & ~replaced)
    pieces += value_lines(sampled, demand, pooled, costs._replace(held=inherited), weeks, first_week)

    other_sales, spoils, most_paying = -inherit(sold), np.zeros(count, dtype=bool), np.full(count, np.inf)
    for piece in pieces:
        held[piece.lines] = np.minimum(piece.held, held[piece.lines])
        spoils[piece.lines], most_paying[piece.lines] = piece.values.spoils, piece.values.most_paying
        other_sales[piece.lines] += piece.other_sales
    chance = _overlay(exact, [(piece.lines, piece.values.chance) for piece in pieces])
    # What is left of a replaced item stays, ahead of its heir.
    worth = [
        *((piece.lines, piece.values.worth) for piece in pieces),
        (np.flatnonzero(replaced), Curves.certain(held[replaced])),
    ]

    parts = np.einsum("lwp,lw->lp", demand.parts(span), shares * covered)
    own = parts.sum(axis=1).clip(0)
    mean = np.where(replaced, sold, np.maximum(own + inherit(own - sold), 0))
    parts[:, 0] += mean - own
    explained = {"other_sales": other_sales, "inherited": inherited, "replaced": replaced, "spoils": spoils}
    valued = replace(
        problem,
        demand=Demand(chance, parts=parts.astype(np.float32)),
        stock=replace(problem.stock, held=held),
        goals=replace(problem.goals, worth=_overlay(exact, worth)),
        background=replace(Background.of(mean), **explained),
    )
    return valued, most_paying


def _costs_in_margins(
    items: ItemTerms, valued: Bools, left: Floats, may_pull: Bools, pipeline: Pipeline, timing: Timing
) -> Costs:
    """`left` is the weeks from the order's arrival until a delisting that ends its life, or 0."""
    share, ending = valued / np.where(items.margin > 0, items.margin, np.inf), left > 0
    # What is neither taken back nor sold off stays on the shelf.
    stays = np.where(items.has_salvage, 0, LONGEST_STAY * items.holding_cost)
    return Costs(
        held=np.zeros(len(share), dtype=np.int64),
        lead=timing.lead,
        cycle=timing.cover,
        life=np.where(ending, left, pipeline.life).astype(np.int64),
        holding=items.holding_cost * share,
        write_off=items.cost * share * (np.isfinite(items.shelf_life) & ~ending),
        clearing=(items.holding_cost + np.where(may_pull, items.pull_cost, stays)) * share * ending,
        markdown=items.markdown * share * ending,
        pull_cost=np.where(may_pull, items.pull_hurdle * share, np.inf),
        service_level=items.service_level,
    )


def _overlay(base: Curves, layers: list[tuple[Ints, Curves]]) -> Curves:
    """`base`, with the curves of each layer in the place of its lines'."""
    place, count = np.arange(len(base)), len(base)
    for lines, curves in layers:
        place[lines], count = count + np.arange(len(curves)), count + len(curves)
    return Curves.join([base, *(curves for _, curves in layers)]).take(place)
