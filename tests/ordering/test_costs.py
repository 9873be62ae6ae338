"""When ordering stops, on demand that is known."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

from endcap.allocation.service_level import stock_for_service
from endcap.allocation.steps import MOST_STEPS, lay_steps, share_reaching
from endcap.distributions.curves import Curves
from endcap.ordering.formulation import build_problem
from tests.networks import CALENDAR, NOW, delivered_service, make_paths, make_problem, make_terms, solve

STEADY = np.full(12, 5.0)


def shelf(**on_hand):
    return pd.DataFrame({"store": "s", "item": list(on_hand), "on_hand": list(on_hand.values())})


def targets(lines, means=STEADY, deliveries=None, **terms):
    return solve(make_problem(lines, means, make_terms(**terms), deliveries)).target.tolist()


@pytest.mark.parametrize("mean", [0.1, 5, 3000])
def test_holding_cost_gives_the_newsvendor_quantile(mean):
    items = {"item": ["a"], "margin": 2, "holding_cost": 0.5}
    [target] = targets(shelf(a=0), np.full(5, mean), items=items)
    assert target == pytest.approx(poisson.ppf(2 / 2.5, mean), abs=0.003 * mean**0.5)


def test_unit_that_lasts_one_week_is_weighed_against_its_cost():
    assert targets(shelf(a=0), items={"item": ["a"], "shelf_life": 1, "cost": 2}) == [poisson.ppf(1 / 3, 5)]


def test_longer_life_allows_more_stock():
    lives = {"item": list("abc"), "shelf_life": [1, 2, 9], "cost": 2, "holding_cost": 0.01}
    short, middling, long = targets(shelf(a=0, b=0, c=0), items=lives)
    assert short < middling < long


@pytest.mark.parametrize(("mean", "least"), [(0.04, 0), (0.3, 1), (0.4, 2), (5, 9)])
@pytest.mark.parametrize("lead", [0, 2])
def test_service_level_is_the_least_stock_that_meets_all_demand_often_enough(mean, least, lead):
    assert poisson.cdf(least - 1, mean) < 0.95 <= poisson.cdf(least, mean)
    assert targets(shelf(a=0), np.full(7, mean), lead=lead, service_level=0.95) == [least]


def test_service_level_is_a_floor_under_the_costs():
    assert targets(shelf(a=0), service_level=0.95, holding_cost=1) == targets(shelf(a=0), service_level=0.95)
    assert targets(shelf(a=0), service_level=0.3, holding_cost=0.1) == targets(shelf(a=0), holding_cost=0.1)


def test_service_level_gets_room_before_a_better_margin():
    items = {"item": ["a", "b"], "margin": [0, 9], "service_level": [0.95, np.nan]}
    assert targets(shelf(a=0, b=0), items=items, stores={"store": ["s"], "capacity": 14}) == [9, 5]


def test_pack_is_ordered_only_if_it_pays_as_a_whole():
    items = {"item": ["a", "b"], "pack": [6, 48], "holding_cost": 0.2}
    assert targets(shelf(a=0, b=0), items=items, no_pull=True) == [6, 0]


def test_overstock_goes_back_only_where_that_is_cheaper_than_holding_it():
    assert 7 <= targets(shelf(a=200), holding_cost=0.2)[0] <= 10
    assert 60 <= targets(shelf(a=200), holding_cost=0.01)[0] <= 105
    assert targets(shelf(a=200), holding_cost=0.001) == [200]
    assert targets(shelf(a=200), holding_cost=0.2, no_pull=True) == [200]


@pytest.mark.parametrize(("margin", "swapped"), [(1.12, 0), (1.2, 1)])
def test_no_unit_goes_back_for_a_trifle(margin, swapped):
    items, stores = {"item": list("abc"), "margin": [1, margin, 1]}, {"store": ["s"], "capacity": 1}
    assert targets(shelf(a=1, b=0), np.full(1, 30.0), items=items, stores=stores) == [1 - swapped, swapped]


def test_item_that_nothing_else_stops_gets_the_usual_service_level():
    items = {"item": list("abc"), "holding_cost": [0.2, np.nan, np.nan], "margin": [1, 1, 0]}
    assert targets(shelf(a=0, b=0, c=0), items=items) == [7, poisson.ppf(0.95, 5), 0]


def test_longer_cycle_covers_its_weeks_and_other_weeks_get_nothing():
    def order(week):
        stores = {"store": ["s"], "order_every": 3, "next_order": CALENDAR.first_day(week)}
        return targets(shelf(a=0), stores=stores, service_level=0.9)[0]

    assert order(NOW) == order(NOW - 3) == pytest.approx(poisson.ppf(0.9, 15), abs=1)
    assert order(NOW + 1) == order(NOW - 1) == 0


def test_delivery_counts_from_its_own_week():
    def held(week):
        due = shelf(a=0).assign(week=week, units=30)
        return make_problem(shelf(a=0), STEADY, make_terms(lead=2), due).stock.held[0]

    assert [held(NOW + later) for later in (-1, 0, 1, 2, 3)] == [20, 20, 25, 30, 0]


def test_deliveries_date_the_units_on_order_and_do_not_add_to_them():
    lines, due = shelf(a=0).assign(on_order=50), shelf(a=0).assign(week=NOW + 9, units=20)
    assert make_problem(lines, STEADY, make_terms(lead=2), due).stock.held[0] == 20


def test_uncertain_stock_at_delivery_needs_more_than_the_same_for_certain():
    uncertain = make_problem(shelf(a=60), np.full(4, 20.0), make_terms(lead=2, service_level=0.95))
    assert uncertain.stock.held[0] == 20
    assert solve(uncertain).target[0] == pytest.approx(poisson.ppf(0.95, 60) - 40, abs=1)


def test_last_of_a_line_of_successors_waits_for_the_stock_of_all():
    items = {"item": list("abc"), "replaces": [None, "a", "b"]}
    means = np.outer([0, 0, 1], STEADY)
    decision = solve(make_problem(shelf(a=2, b=3, c=1), means, make_terms(items, service_level=0.95)))
    assert decision.order.tolist() == [0, 0, 3] and not decision.pull.any()


@pytest.mark.parametrize(("means", "lead", "cycle"), [((0.1, 1), 1, 1), ((1, 5), 0, 1), ((5, 60), 2, 2)])
def test_service_level_is_delivered_over_a_year(means, lead, cycle):
    assert 0.94 < delivered_service(np.geomspace(*means, 60), lead, cycle, weeks=52) < 0.965


def test_a_store_s_lines_meet_a_level_together_and_each_comes_near_it():
    means, store = np.tile(np.geomspace(0.06, 12, 40), 3), np.repeat([0, 0, 1], 40)
    level, curves = np.repeat([0.95, 0.8, 0.95], 40), Curves.from_table(poisson.sf(range(50), means[:, None]))
    stock, least = stock_for_service(curves, level, store), poisson.ppf(level, means)
    met = poisson.cdf(stock, means)
    assert set(least - stock) == {0, 1} and stock[least > 0].all() and (1 - met < 2 * (1 - level)).all()
    for own in np.split(np.arange(120), 3):
        assert 0 <= (met - level)[own][least[own] > 0].mean() < 0.01
    assert stock[:40].tolist() == stock[80:].tolist()


@pytest.mark.parametrize("lead", [0, 1])
@pytest.mark.parametrize("huge", [5_000, 5_000_000])
def test_a_long_tail_costs_the_target_no_precision(lead, huge):
    """Demand is even from 31 to 80, but for one week in fifty."""
    lines = pd.DataFrame({"store": ["s", "t"], "item": "a", "on_hand": [0, 22 * (lead == 0)]})
    curve = Curves.from_table([np.r_[1 - 0.0196 * np.arange(50), 0.02]], np.r_[31:81, huge])
    paths = replace(make_paths(lines, STEADY), curves=curve.take(np.zeros(24, int)), parts=np.empty(0))

    def solved(**terms):
        return solve(build_problem(lines, paths, make_terms(lead=lead, no_pull=True, **terms), NOW)).target

    assert solved(service_level=0.8).tolist() == [71, 71]
    assert solved(holding_cost=0.2).tolist() == pytest.approx([73, 73], abs=4 * lead)


@pytest.mark.parametrize("seed", range(3))
def test_steps_hold_the_share_of_paths_that_reach_their_units(seed):
    rng = np.random.default_rng(seed)
    ranked = np.sort(np.rint(rng.lognormal(3 * seed, 1.5, 2000)) - 7).astype(np.float32)
    edges, totals = np.zeros(MOST_STEPS, np.int64), np.r_[0, np.cumsum(ranked, dtype=float)]
    edges = edges[: lay_steps(ranked, ranked, ranked, 7, edges)]
    for below, last in itertools.pairwise(edges[:-1]):
        plain = (ranked[:, None] > np.arange(below, last)).mean(axis=0)
        assert share_reaching(ranked, totals, below, last) == pytest.approx(plain.mean())
        assert plain[0] - plain[-1] < 0.025


def ending(weeks, **columns):
    return {"item": ["a"], "margin": 2, "cost": 8, "delisted": CALENDAR.first_day(NOW + weeks)} | columns


@pytest.mark.parametrize(("salvage", "return_cost"), [(0, 0), (6, 0), (8, 3), (7, 0.5)])
@pytest.mark.parametrize("terms", [{"holding_cost": 0.1}, {"service_level": 0.99}, {}])
def test_last_order_weighs_a_sale_against_the_markdown_and_the_return(salvage, return_cost, terms):
    loss = 8 - salvage + return_cost + terms.get("holding_cost", 0)
    items = ending(1, salvage=salvage, return_cost=return_cost)
    assert targets(shelf(a=0), np.full(5, 40), items=items, **terms) == [poisson.ppf(2 / (2 + loss), 40)]


def test_orders_wind_down_weeks_ahead_for_a_slow_item():
    def target(weeks):
        return targets(shelf(a=0), np.full(5, 0.5), items=ending(weeks), holding_cost=0.02)[0]

    assert [target(weeks) for weeks in (1, 5, 40, 200)] == [0, 1, 3, 3]


def test_a_delisting_within_a_week_ends_its_demand():
    items = ending(0, cost=np.nan) | {"delisted": CALENDAR.first_day(NOW) + 2}
    assert targets(shelf(a=0), np.full(5, 70), items=items)[0] == pytest.approx(poisson.ppf(0.95, 20), abs=1)


@pytest.mark.parametrize(("return_cost", "kept"), [(np.nan, range(3, 6)), (0.05, range(1, 4)), (120, [6])])
def test_a_return_costs_what_its_own_item_does(return_cost, kept):
    items = {
        "item": [*"abc", "tv"],
        "margin": [0.5, 0.5, 0.5, 200],
        "return_cost": [np.nan] * 3 + [return_cost],
    }
    problem = make_problem(shelf(tv=6), np.full(5, 0.3), make_terms(items | {"holding_cost": 4}))
    assert problem.terms.pull_cost[0] == np.nan_to_num(return_cost, nan=20)
    assert solve(problem).target[0] in kept


def test_one_item_waits_for_the_stock_of_several_that_it_replaces():
    items, means = {"item": list("abc"), "replaces": [None, None, "a|b"]}, np.outer([0, 0, 1], STEADY)
    assert solve(make_problem(shelf(a=2, b=3, c=0), means, make_terms(items))).order.tolist() == [0, 0, 4]
