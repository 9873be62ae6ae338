"""From demand, stock and terms to the problem that `decide` solves. It reads and writes no file."""

from dataclasses import replace

import numpy as np
import pandas as pd

from endcap.allocation.run_down import Pipeline
from endcap.allocation.valuation import Costs
from endcap.distributions.curves import Curves
from endcap.distributions.demand import Demand
from endcap.forecasting.paths import DemandPaths
from endcap.numerics.arrays import Bools, Floats, Ints
from endcap.ordering.fixtures import place_lines
from endcap.ordering.network_terms import NetworkTerms, weeks_to_follow
from endcap.ordering.pipeline import find_heirs, find_lines, lay_out_pipeline
from endcap.ordering.problem import Background, Goals, ItemTerms, Limits, Problem, Shelves, Stock
from endcap.ordering.sampling import LineDemand, value_lines
from endcap.ordering.store_terms import Timing


def pose_problem(
    lines: pd.DataFrame,
    paths: DemandPaths | None,
    terms: NetworkTerms,
    now: int,
    capacity: pd.Series,
    deliveries: pd.DataFrame | None = None,
    seed: int = 0,
    planned: Demand | None = None,
) -> Problem:
    """The order that is placed as week `now` begins, with unlimited supply.

    `lines` has store, item and on_hand, and may have on_order, the limits and barred. `deliveries` has
    store, item, week and units. `capacity` is each store's, stated or estimated. `planned` is each line's
    demand in the planned week, which needs no `paths` where `terms.ahead` is None.
    """
    items, timing = terms.items.terms(lines["item"]), terms.stores.timing(lines["store"], now)
    weeks = weeks_to_follow(timing.cover, items.costly & (timing.wait == 0), items.shelf_life)
    span = int((timing.lead + weeks).max(initial=1))
    pipeline = lay_out_pipeline(lines, deliveries, timing, items.shelf_life, now, span, terms.sell_on_order)
    on_time = np.arange(span + 1) <= timing.lead[:, None]
    due = (pipeline.on_hand + (pipeline.arriving * on_time).sum(axis=1)).astype(np.int64)

    blank = Demand(Curves.join([]).take(np.full(len(lines), -1)))
    problem = Problem.on_empty_shelves(
        planned or blank, items, Shelves.of(np.array([len(lines)]), np.zeros(1))
    )
    stock = Stock(due, timing.wait == 0, (timing.wait == 0) & (not terms.no_pull))
    problem = replace(problem, stock=stock, limits=Limits.of(lines))
    if paths is not None:
        source = find_lines(
            pd.DataFrame({"store": paths.store, "item": paths.item}), lines["store"], lines["item"]
        )
        heir = find_heirs(lines, terms, (source >= 0) & ~problem.limits.barred, now + timing.lead)
        # Stock that has to go back is not inherited.
        heir[problem.limits.barred & stock.may_pull] = -1
        demand = LineDemand(paths, source, heir, now, terms.paths, seed)
        problem = _value_on_paths(problem, demand, pipeline, timing, weeks)

    background = problem.background
    shelves, misplaced = place_lines(lines, terms, capacity, items.bounded, background.demand * items.space)
    misplaced &= ~problem.limits.barred
    late = (pipeline.arriving * ~on_time).sum(axis=1).astype(np.int64)
    service = _service_targets(problem.demand.curves, items.service_level) * ~background.replaced
    sated = background.replaced | (items.bounded & ~items.costly)
    # A rule of thumb can only fill a shelf, so it gives way to its curves where ordering may stop.
    shares = planned.shares if planned and not terms.items.all_terms().bounded.any() else blank.shares
    return replace(
        problem,
        demand=Demand(problem.demand.curves, shares),
        stock=Stock(problem.stock.held, stock.may_order & ~misplaced, stock.may_pull & ~misplaced),
        shelves=shelves,
        goals=Goals(problem.goals.worth, service, sated),
        background=replace(background, used_up=due - problem.stock.held, late=late, misplaced=misplaced),
    )


def _value_on_paths(
    problem: Problem, demand: LineDemand, pipeline: Pipeline, timing: Timing, weeks: Ints
) -> Problem:
    """A line with no costs and a known stock for one week keeps that week's exact curve."""
    count, heir, replaced = len(weeks), demand.heir, demand.heir >= 0
    costly = problem.terms.costly & problem.stock.may_order & ~replaced
    costs = _costs_in_margins(problem.terms, costly, problem.stock.may_pull, pipeline, timing)

    def inherit(values: Floats) -> Floats:
        sums = np.zeros(values.shape)
        np.add.at(sums, heir[replaced], values[replaced])
        return sums

    pieces = value_lines(np.flatnonzero(replaced), demand, pipeline, costs, weeks)
    held, sold = np.array(problem.stock.held), np.zeros(count)
    for piece in pieces:
        held[piece.lines] = piece.held
        sold[piece.lines] = piece.chance.expected_sales(piece.held) + piece.other_sales
    inherited = inherit(held.astype(np.float64)).astype(np.int64)
    pooled = pipeline._replace(
        on_hand=pipeline.on_hand + inherit(pipeline.on_hand),
        arriving=pipeline.arriving + inherit(pipeline.arriving),
    )
    uncertain = costly | (timing.cover > 1) | ((timing.lead > 0) & (held > 0)) | (inherit(np.ones(count)) > 0)
    pieces += value_lines(
        np.flatnonzero(uncertain & ~replaced), demand, pooled, costs._replace(held=inherited), weeks
    )

    other_sales, spoils = -inherit(sold), np.zeros(count, dtype=bool)
    for piece in pieces:
        held[piece.lines], spoils[piece.lines] = np.minimum(piece.held, held[piece.lines]), piece.spoils
        other_sales[piece.lines] += piece.other_sales
    week = demand.source * demand.paths.weeks + demand.columns(timing.lead)
    exact = demand.paths.curves.take(np.where(demand.source < 0, -1, week))
    chance = _overlay(exact, [(piece.lines, piece.chance) for piece in pieces])
    # What is left of a replaced item stays, ahead of its heir.
    worth = [
        *((piece.lines, piece.worth) for piece in pieces),
        (np.flatnonzero(replaced), Curves.certain(held[replaced])),
    ]

    means = demand.means(int((timing.lead + timing.cover).max(initial=1)))
    after = np.arange(means.shape[1]) - timing.lead[:, None]
    mean = (means * ((after >= 0) & (after < timing.cover[:, None]))).sum(axis=1)
    mean = np.where(replaced, sold, np.maximum(mean + inherit(mean - sold), 0))
    explained = {"other_sales": other_sales, "inherited": inherited, "replaced": replaced, "spoils": spoils}
    return replace(
        problem,
        demand=Demand(chance),
        stock=replace(problem.stock, held=held),
        goals=replace(problem.goals, worth=_overlay(exact, worth)),
        background=replace(Background.of(mean), **explained),
    )


def _costs_in_margins(
    items: ItemTerms, costly: Bools, may_pull: Bools, pipeline: Pipeline, timing: Timing
) -> Costs:
    share = costly / np.where(items.margin > 0, items.margin, np.inf)
    return Costs(
        held=np.zeros(len(share), dtype=np.int64),
        lead=timing.lead,
        cycle=timing.cover,
        life=pipeline.life,
        holding=items.holding_cost * share,
        write_off=items.cost * share * np.isfinite(items.shelf_life),
        pull_cost=np.where(may_pull, items.pull_hurdle * share, np.inf),
    )


def _overlay(base: Curves, layers: list[tuple[Ints, Curves]]) -> Curves:
    """`base`, with the curves of each layer in the place of its lines'."""
    place, count = np.arange(len(base)), len(base)
    for lines, curves in layers:
        place[lines], count = count + np.arange(len(curves)), count + len(curves)
    return Curves.join([base, *(curves for _, curves in layers)]).take(place)


def _service_targets(curves: Curves, level: Floats) -> Ints:
    """The least stock that sells out rarely enough. With none, any demand is a sell-out."""
    line = np.repeat(np.arange(len(curves)), np.diff(curves.offsets))
    often = np.flatnonzero((level[line] > 0) & (curves.chance > 1 - level[line] + 1e-12))
    targets = np.zeros(len(curves), dtype=np.int64)
    np.maximum.at(targets, line[often], curves.units[often] + 1)
    return targets
