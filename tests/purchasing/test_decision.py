"""Demand is known, so each answer can be worked out on paper."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from endcap.purchasing.decide import decide_purchases
from tests.buyers import TODAY, buy, cost_over_optimum, make_purchase_terms, make_stock
from tests.networks import NOW, make_paths

WEEK = pd.Timedelta(weeks=1)


def one_item(stock, means=10, item=None, supplier=None, on_order=None, one_location=False, **defaults):
    items = {"item": ["a"], "supplier": "s", "margin": 1, "cost": 2} | (item or {})
    terms = make_purchase_terms(items, {"supplier": ["s"], "lead_days": 14} | (supplier or {}), **defaults)
    lines = pd.DataFrame({"store": ["x"], "item": "a", "units": stock})
    on_order = on_order and {"supplier": ["s"], "item": "a"} | on_order
    return buy(
        lines, np.ones(terms.span) * means if np.isscalar(means) else means, terms, on_order, one_location
    ).lines.iloc[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "terms"),
    [
        ((5, 19, [1], 24, 12), {}),
        ((1, 19, [1, 2], 9, 4), {}),
        ((2, 19, [1], 24, 18), {"order_cost": 30}),
        ((3, 19, [1], 30, 18), {"step": 6}),
    ],
)
def test_weekly_cost_is_within_one_percent_of_dynamic_programming(case, terms):
    ours, least = cost_over_optimum(*case, **terms)
    assert least - 1e-6 <= ours <= 1.01 * least


@pytest.mark.parametrize("every", [1, 3])
def test_stock_lasts_until_the_next_purchase_arrives_at_the_service_level(every):
    line = one_item(32, supplier={"order_every": every}, service_level=0.9)
    assert 32 + line["units"] == pytest.approx(stats.poisson.ppf(0.9, 10 * (2 + every)), abs=1)


def test_sales_that_are_lost_before_it_arrives_are_not_bought():
    line = one_item(0)
    assert (line["units"], round(line["lost"])) == (stats.poisson.ppf(0.95, 10), 20)


def test_one_location_sells_goods_on_the_day_that_they_come():
    line = one_item(200, 70, supplier={"lead_days": 16}, one_location=True, service_level=0.5)
    assert 200 + line["units"] == pytest.approx(10 * (16 + 7), abs=2)


def test_open_order_counts_only_if_it_comes_in_time():
    soon, late = (
        one_item(30, on_order={"units": 20, "ordered": TODAY - WEEK, "expected": TODAY + n * WEEK})
        for n in (1, 9)
    )
    assert (soon["units"], late["units"]) == (0, one_item(30)["units"]) != (0, 0)


def test_promotion_is_bought_for_in_time_and_not_before():
    units = [one_item(40, np.where(np.arange(9) == week, 100, 10))["units"] for week in (2, 4)]
    assert 90 < units[0] < 120
    assert units[1] == 0


def test_nothing_is_bought_that_arrives_after_the_delisting():
    units = [
        one_item(20, item={"delisted": TODAY + weeks * WEEK}, holding_cost=0.01)["units"]
        for weeks in (2, 3, 30)
    ]
    assert units[0] == 0
    assert units[1] == pytest.approx(8, abs=1)  # A unit earns 1 or loses 2, so the last sells 2 times in 3.
    assert units[2] > 15


def test_short_life_limits_a_purchase_that_an_order_cost_would_enlarge():
    keeps, spoils = (
        one_item(0, item={"shelf_life": life}, supplier={"order_cost": 8}, holding_cost=0.01)["units"]
        for life in (None, 2)
    )
    assert keeps > 100
    assert 12 < spoils < 24


def test_supplier_that_takes_no_order_this_week_gets_none():
    assert one_item(0, supplier={"order_every": 4, "next_order": TODAY + WEEK})["units"] == 0


def test_least_order_that_would_never_sell_is_not_bought():
    assert [one_item(0, 1, item={"minimum_order": least})["units"] for least in (20, 500)] == [20, 0]


def test_one_stores_surplus_does_not_meet_anothers_demand():
    terms = make_purchase_terms({"item": ["a"], "supplier": "s"}, {"supplier": ["s"], "lead_days": 0})
    lines = pd.DataFrame({"store": ["x", "y"], "item": "a"})
    units = [
        buy(lines.assign(held=held), np.full(9, 10), terms).lines["units"][0]
        for held in ([200.0, 0], [100.0, 100])
    ]
    assert units == [pytest.approx(stats.poisson.ppf(0.95, 10), abs=1), 0]


def test_every_store_needs_its_own_safety_stock():
    terms = make_purchase_terms({"item": ["a"], "supplier": "s"}, {"supplier": ["s"], "lead_days": 0})
    lines = pd.DataFrame({"store": np.arange(20).astype(str), "item": "a"})
    assert buy(lines, np.full(9, 10), terms).lines["units"][0] == pytest.approx(
        20 * stats.poisson.ppf(0.95, 10), rel=0.04
    )


def draw_network(rng):
    count = 8
    items = {
        "item": np.arange(count).astype(str),
        "supplier": rng.choice(["s", "t"], count),
        "margin": rng.uniform(0.2, 4, count),
        "cost": rng.uniform(0.5, 9, count).round(2),
        "minimum_order": rng.choice([np.nan, 10, 25], count),
        "order_multiple": rng.choice([np.nan, 4, 12], count),
    }
    suppliers = {
        "supplier": ["s", "t"],
        "lead_days": rng.integers(0, 30, 2),
        "order_cost": rng.choice([0, 15], 2),
    }
    suppliers["minimum_value"] = rng.choice([0, 150, 600], 2)
    defaults = [{}, {"holding_cost": 0.05}, {"holding_cost": 0.02, "service_level": 0.9}][rng.integers(3)]
    terms = make_purchase_terms(items, suppliers, **defaults)
    lines = pd.DataFrame({"store": list("wxyz"), "warehouse": list("AABB")}).merge(
        pd.DataFrame(items)[["item"]], how="cross"
    )
    lines = lines.assign(held=rng.poisson(3, len(lines)) * 1.0, units=rng.poisson(12, len(lines)))
    return lines, np.outer(rng.gamma(1, 5, len(lines)), np.ones(terms.span)), terms


@pytest.mark.parametrize("seed", range(6))
def test_no_purchase_breaks_a_minimum_a_multiple_or_the_budget(seed):
    lines, means, terms = draw_network(np.random.default_rng(seed))
    budget = [np.inf, 2000, 700][seed % 3]
    found = buy(lines, means, terms, budget=budget, paths=100).lines
    bought = found[found["units"] > 0].join(
        terms.network.items.rows[["minimum_order", "order_multiple"]], on="item"
    )
    value = (
        (bought["units"] * bought["price"])
        .groupby([bought["supplier"], bought["warehouse"]])
        .transform("sum")
    )
    assert 0 < bought["units"] @ bought["price"] <= budget
    assert not (bought["units"] < bought["minimum_order"]).any()
    assert not (bought["units"] % bought["order_multiple"] > 0).any()
    assert (value >= bought["minimum_value"] - 1e-6).all()


def test_partitions_and_threads_change_nothing():
    lines, means, terms = draw_network(np.random.default_rng(1))
    paths = make_paths(lines, means)
    halves = [
        lambda rest=rest: paths.take(np.flatnonzero(np.isin(paths.store, rest)))
        for rest in (["w", "y"], ["x", "z"])
    ]
    whole, split = (
        decide_purchases(parts, make_stock(lines), terms, NOW, threads=threads, paths=100).lines.set_index(
            ["warehouse", "item"]
        )["units"]
        for parts, threads in (([lambda: paths], 1), (halves, 3))
    )
    assert whole.any()
    assert whole.to_dict() == split.to_dict()
