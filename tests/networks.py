"""Networks with known demand, held in memory."""

import numpy as np
import pandas as pd
from scipy import stats

from endcap.data.calendar import Calendar
from endcap.data.tables import TABLES
from endcap.distributions.curves import Curves
from endcap.forecasting.paths import USUAL_SHARES, DemandPaths
from endcap.ordering.decide import decide
from endcap.ordering.formulation import build_problem
from endcap.ordering.item_terms import ItemTable
from endcap.ordering.network_terms import NetworkTerms
from endcap.ordering.store_terms import StoreTable

NOW = 2800
CALENDAR = Calendar()


def table(name, columns=None):
    return TABLES[name].conform(pd.DataFrame(columns))


def make_terms(items=None, stores=None, shelves=None, lead=0, no_pull=False, pull_cost=0.1, **defaults):
    return NetworkTerms(
        ItemTable.of(table("items", items), pull_cost, **defaults),
        StoreTable.of(table("stores", stores), CALENDAR, lead),
        table("shelves", shelves),
        CALENDAR,
        no_pull,
    )


def reaching(means, shape=None):
    """P(demand >= 1, 2, ...) along a new last axis: Poisson, or negative binomial with that `shape`."""
    means = np.asarray(means, dtype=float)[..., None]
    units = np.arange(int(means.max() * (6 if shape else 1.5)) + 20)
    if shape is None:
        return stats.poisson.sf(units, means)
    return stats.nbinom.sf(units, shape, shape / (shape + means))


def make_paths(lines, means, shape=None):
    """Independent weeks from NOW. `means` has a column for each, and a row for each line or for all."""
    means = np.atleast_2d(means)
    chances = reaching(means.ravel(), shape)
    curves = Curves.from_table(np.where(chances > 1e-7, chances, 0))
    curves = curves.take(np.arange(len(lines) * means.shape[1]) % means.size)
    names = (lines[name].to_numpy(str) for name in ("store", "item"))
    return DemandPaths(*names, NOW, means.shape[1], curves, np.zeros(len(lines), bool), 0 * USUAL_SHARES)


def make_problem(lines, means, terms, deliveries=None, shape=None):
    return build_problem(lines, make_paths(lines, means, shape), terms, NOW, deliveries)


def solve(problem, available=()):
    [decision] = decide([lambda: problem], np.array(available, dtype=float))
    return decision


def delivered_service(means, lead, cycle, weeks, level=0.95):
    """The share of order cycles in which lines with these Poisson means lose no sale."""
    rng, count = np.random.default_rng(0), len(means)
    lines = pd.DataFrame({"store": "s", "item": np.arange(count).astype(str)})
    terms = make_terms(stores={"store": ["s"], "order_every": cycle}, lead=lead, service_level=level)
    paths = make_paths(lines, np.outer(means, np.ones(lead + cycle)))
    stock, due, short = np.zeros(count), np.zeros((weeks + lead, count)), np.zeros((weeks, count), bool)
    for week in range(weeks):
        if week % cycle == 0:
            coming = [lines.assign(week=NOW + later, units=due[week + later]) for later in range(lead + 1)]
            problem = build_problem(lines.assign(on_hand=stock), paths, terms, NOW, pd.concat(coming), week)
            due[week + lead] += solve(problem).order
        stock = stock + due[week] - rng.poisson(means)
        short[week], stock = stock < 0, stock.clip(0)
    return 1 - short[lead + cycle - 1 :: cycle].mean()
