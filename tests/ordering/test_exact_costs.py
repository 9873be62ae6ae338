"""The orders' expected cost, worked out exactly, against the least that dynamic programming can reach."""

import itertools
from collections import Counter

import numpy as np
import pandas as pd
import pytest

from tests.networks import NOW, make_problem, make_terms, reaching, solve

# Weekly means, the shape of a negative binomial or None for Poisson, and the most stock that matters.
ITEMS = {
    "very slow": (np.full(200, 0.15), None, 4),
    "slow": (np.full(120, 0.4), None, 5),
    "fast": (np.full(60, 5.0), None, 14),
    "erratic": (np.full(60, 3.0), 2, 15),
    "fading": (5 * 0.7 ** np.arange(40), None, 13),
    "fading and erratic": (4 * 0.8 ** np.arange(45), 3, 15),
}


def chances_of(mean, shape):
    return -np.diff(np.r_[1, reaching(mean, shape), 0])


def orders_in(states, means, shape, terms, first=0):
    """A state is the stock once this week's delivery is in, and each later delivery."""
    lead, stores = terms.stores.lead_weeks, (first + np.arange(len(states))).astype(str)
    lines = pd.DataFrame({"store": stores, "item": "a", "on_hand": states[:, 0]})
    due = [lines.assign(week=NOW + week, units=states[:, week]) for week in range(1, lead)]
    return solve(
        make_problem(lines, means[: lead + 1 + terms.ahead], terms, pd.concat(due) if due else None, shape)
    ).order


def our_orders(means, shape, terms, top):
    size = max(terms.stores.lead_weeks, 1)
    states = np.array(list(itertools.product(range(top + 1), repeat=size)))
    return np.minimum(orders_in(states, means, shape, terms), top).reshape((top + 1,) * size)


def costs_of_orders(chances, later, lead, holding):
    """By state and, on the last axis, by order: this week's cost and the `later` ones."""
    stock, demand = np.arange(len(later)), np.arange(len(chances))
    left = stock[:, None] - demand
    now = np.maximum(holding * left, -left) @ chances
    moves = np.array([np.bincount(np.maximum(row, 0), chances, len(stock)) for row in left])
    together = np.minimum(stock[:, None] + stock, stock[-1])
    if lead == 0:
        return (now + moves @ later)[together]
    return now.reshape((-1,) + (1,) * lead) + np.tensordot(moves, later[together], 1)


def excess_cost(item, lead, holding):
    """From an empty store, leaving out what no order can change; for steady demand, in the long run."""
    means, shape, top = ITEMS[item]
    terms, steady = make_terms(lead=lead, no_pull=True, holding_cost=holding), means[0] == means[-1]
    best = ours = np.zeros((top + 1,) * max(lead, 1))
    weeks, orders, sunk = len(means) - lead - terms.ahead, None, np.full(2, means[:lead].sum())
    for week in reversed(range(weeks)):
        if orders is None or not steady:
            orders = (
                our_orders(means[week:], shape, terms, top)
                if means[week] > 0.02
                else np.zeros(best.shape, int)
            )
        chances = chances_of(means[week], shape)
        best = costs_of_orders(chances, best, lead, holding).min(axis=-1)
        ours = np.take_along_axis(costs_of_orders(chances, ours, lead, holding), orders[..., None], -1)[
            ..., 0
        ]
        if steady and week == weeks // 2:
            sunk = np.array([ours.flat[0], best.flat[0]])
    return (ours.flat[0] - sunk[0]) / (best.flat[0] - sunk[1]) - 1


def cases():
    for item, lead, holding in itertools.product(ITEMS, (0, 1, 2), (0.2, 0.05)):
        long = holding == 0.05 or "erratic" in item or (item == "fading" and lead == 2)
        yield pytest.param(item, lead, holding, marks=[pytest.mark.slow] * long)


@pytest.mark.parametrize(("item", "lead", "holding"), list(cases()))
def test_cost_is_within_one_percent_of_dynamic_programming(item, lead, holding):
    assert -1e-3 < excess_cost(item, lead, holding) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    ("margin", "lead", "published"),
    [(4, 1, 4.04), (4, 2, 4.40), (4, 3, 4.60), (19, 1, 6.68), (19, 2, 7.66), (19, 3, 8.36)],
)
def test_cost_is_near_the_optimum_of_zipkin_s_test_bed(margin, lead, published):
    """Zipkin (2008), Operations Research 56(5): Poisson demand of 5 a week, and a holding cost of 1."""
    terms, chances = make_terms(lead=lead, no_pull=True, holding_cost=1 / margin), chances_of(5.0, None)
    demand, orders, shares = np.arange(len(chances)), {}, {(5,) * lead: 1.0}
    for _ in range(25):
        if new := [state for state in shares if state not in orders]:
            orders |= zip(
                new, orders_in(np.array(new), np.full(9, 5.0), None, terms, len(orders)), strict=True
            )
        cost, following = 0.0, Counter()
        for state, share in shares.items():
            left, (arrives, *later) = state[0] - demand, (*state[1:], orders[state])
            cost += share * np.maximum(left, -margin * left) @ chances
            for units, chance in enumerate(np.bincount(left.clip(0), chances)):
                following[units + arrives, *later] += share * chance
        shares = {state: share for state, share in following.items() if share > 1e-7}
    assert published - 0.01 < cost < 1.006 * published


def lost_profit(life, mean, cost, top):
    """The long-run share. A state is the stock of each age, oldest first; our orders see only its sum."""
    terms = make_terms({"item": ["a"], "shelf_life": life, "cost": cost}, no_pull=True)
    orders, chances = our_orders(np.full(8, mean), None, terms, top), chances_of(mean, None)
    states = [state for state in itertools.product(range(top + 1), repeat=life - 1) if sum(state) <= top]
    number, demand = {state: at for at, state in enumerate(states)}, np.arange(len(chances))
    profit = np.full((len(states), top + 1), -np.inf)
    following = np.zeros((*profit.shape, len(chances)), int)
    for state, at in number.items():
        for order in range(top + 1 - sum(state)):
            stock = np.cumsum([*state, order])
            left = np.diff(np.maximum(stock - demand[:, None], 0), prepend=0)
            profit[at, order] = (np.minimum(demand, stock[-1]) - cost * left[:, 0]) @ chances
            following[at, order] = [number[tuple(row[1:])] for row in left]
    chosen = np.arange(len(states)), [min(orders[sum(state)], top - sum(state)) for state in states]
    best = ours = np.zeros(len(states))
    for _ in range(200):
        best = (profit + best[following] @ chances).max(axis=1)
        ours = (profit + ours[following] @ chances)[chosen]
    return 1 - ours[0] / best[0]


@pytest.mark.parametrize(
    ("life", "mean", "cost", "top"),
    [(2, 0.7, 0.5, 6), (2, 3, 1, 12), (2, 8, 2, 24), (3, 0.5, 2, 4), (5, 1, 1, 6), (10, 0.12, 1, 2)],
)
def test_perishables_earn_within_one_percent_of_dynamic_programming(life, mean, cost, top):
    assert -1e-3 < lost_profit(life, mean, cost, top) < 0.01
