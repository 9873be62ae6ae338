"""Warehouses with known demand and lead times, held in memory, and their exact costs."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
from scipy import sparse, stats

from endcap.purchasing.decide import Stock, decide_purchases
from endcap.purchasing.lead_times import LeadTime
from endcap.purchasing.terms import PurchaseTerms
from tests.networks import CALENDAR, NOW, make_paths, make_terms, table

TODAY = pd.Timestamp(CALENDAR.first_day(NOW))


def make_purchase_terms(items, suppliers, stores=None, **defaults):
    network = make_terms(items, stores, **defaults)
    return PurchaseTerms.of(network, table("suppliers", suppliers), table("purchases"), TODAY)


def make_stock(lines, on_order=None, one_location=False):
    """`lines` has store and item, and may have warehouse, the store's `held` and its `units`."""
    lines = lines.assign(
        **{
            name: value
            for name, value in [("warehouse", ""), ("held", 0.0), ("units", 0.0)]
            if name not in lines
        }
    )
    stores = lines.groupby("store")[["warehouse"]].first().assign(counted=True, week_left=1.0)
    in_warehouses = lines.groupby(["warehouse", "item"], as_index=False)["units"].first()
    in_stores = lines[["store", "item", "held"]].assign(minimum=lines.get("minimum", np.nan))
    return Stock(TODAY, stores, in_stores, in_warehouses, table("purchases", on_order), one_location)


def buy(lines, means, terms, on_order=None, one_location=False, shape=None, **options):
    paths = make_paths(lines, means, shape)
    return decide_purchases([lambda: paths], make_stock(lines, on_order, one_location), terms, NOW, **options)


def cost_over_optimum(mean, margin, weeks, most, largest, order_cost=0, least=1, step=1, paths=2000):
    """Poisson demand, lost sales, a holding cost of 1, and a lead time that is any of these `weeks`.

    A state is the stock, and the open order of each age. Returns endcap's weekly cost, and the least.
    """
    weeks, sizes = np.array(weeks), np.array([0, *range(-(-least // step) * step, largest + 1, step)])
    states = np.array([s for s in product(range(most + 1), *[sizes] * (weeks.max() - 1)) if sum(s) <= most])
    place = {tuple(state): at for at, state in enumerate(states.tolist())}
    demand = np.arange(most + 1)
    chance, beyond = stats.poisson.pmf(demand, mean), stats.poisson.sf(demand - 1, mean)
    left = np.array([chance[:stock] @ (stock - demand[:stock]) for stock in demand])
    weekly = (left + margin * (mean - demand + left))[states[:, 0]]
    hazard = [(weeks == age).sum() / (weeks >= age).sum() for age in range(1, weeks.max() + 1)]
    # Selling and then receiving are two steps, and only the second depends on the order.
    sell = sparse.lil_array((len(states),) * 2)
    for at, (stock, *coming) in enumerate(states.tolist()):
        for sold in range(stock + 1):
            sell[at, place[stock - sold, *coming]] = chance[sold] if sold < stock else beyond[sold]
    moves = []
    for size in sizes:
        receive = sparse.lil_array(sell.shape)
        for at, (stock, *coming) in enumerate(states.tolist()):
            for comes in product(*([False, True][int(h == 1) : 1 + int(h > 0)] for h in hazard)):
                orders = np.array([size, *coming])
                state = (stock + int(orders @ comes), *(orders * ~np.array(comes))[:-1].tolist())
                if state in place:
                    receive[at, place[state]] += np.prod(np.where(comes, hazard, 1 - np.array(hazard)))
        moves.append(sell.tocsr() @ receive.tocsr())
    fits = states.sum(axis=1) + sizes[:, None] <= most

    def average_cost(allowed):
        value = np.zeros(len(states))
        for _ in range(600):
            each = [
                weekly + order_cost * (size > 0) + move @ value
                for size, move in zip(sizes, moves, strict=True)
            ]
            better = np.where(allowed, each, np.inf).min(axis=0)
            cost, value = better[0] - value[0], (better + value) / 2
            value -= value[0]
        return cost

    names = np.arange(len(states)).astype(str)
    lines = pd.DataFrame({"store": names, "warehouse": names, "item": "a", "units": states[:, 0]})
    orders = [
        lines.assign(supplier="s", units=states[:, age], ordered=TODAY - pd.Timedelta(weeks=age))
        for age in range(1, weeks.max())
    ]
    items = {"item": ["a"], "supplier": "s", "margin": margin, "minimum_order": least, "order_multiple": step}
    terms = make_purchase_terms(
        items, {"supplier": ["s"], "lead_days": 7, "order_cost": order_cost}, holding_cost=1
    )
    terms = replace(terms, lead_times={"s": LeadTime(7 * np.sort(weeks) - 1, 7, 7 * weeks.max(), 100)})
    found = buy(lines, np.full(terms.span, mean), terms, pd.concat(orders) if orders else None, paths=paths)
    units = found.lines.set_index("warehouse")["units"][names].to_numpy()
    ours = np.where(fits, np.abs(sizes[:, None] - units), np.inf).argmin(axis=0)
    return average_cost(np.arange(len(sizes))[:, None] == ours), average_cost(fits)
