"""Random networks with fixtures, warehouses, cycles, costs and limits, all at once."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array

from endcap.ordering.decide import decide
from endcap.ordering.item_terms import TRIFLE
from tests.networks import CALENDAR, NOW, make_problem, make_terms, solve, table

TARGETS = np.arange(70)


class Chain:
    def __init__(self, seed, stores, items, limits=True):
        rng = self.rng = np.random.default_rng(seed)

        def pick(count, **choices):
            return {
                name: rng.choice(np.array(values, dtype=object), count).tolist()
                for name, values in choices.items()
            }

        self.items = table(
            "items",
            {"item": [f"i{n}" for n in range(items)], "margin": rng.uniform(0.5, 3, items)}
            | pick(items, space=[0.5, 1, 1, 1.7], pack=[1, 1, 2, 6], shelf=["cold", "dry", None])
            | pick(items, holding_cost=[0, 0.02, 0.3], shelf_life=[np.nan, np.nan, 2, 5])
            | pick(items, service_level=[0, 0, 0.9 * limits]),
        )
        self.stores = table(
            "stores",
            {"store": [f"s{n}" for n in range(stores)], "capacity": rng.integers(6, 9, stores) * items}
            | pick(stores, lead_weeks=[0, 1, 2], order_every=[1, 1, 2], warehouse=["north", "south"])
            | {"next_order": CALENDAR.first_day(NOW + rng.choice([0, 0, 1, -2], stores))},
        )
        self.shelves = self.stores[["store"]].merge(pd.DataFrame({"shelf": ["cold", "dry"]}), how="cross")
        self.shelves["capacity"] = rng.integers(items, 3 * items, 2 * stores)
        supply = self.items[["item"]].merge(pd.DataFrame({"warehouse": ["north", "south"]}), how="cross")
        self.supply = table("supply", supply.assign(available=rng.integers(0, 2 * stores, 2 * items))[2:])
        self.lines = (
            self.stores[["store"]].merge(self.items[["item"]], how="cross").sample(frac=1, random_state=seed)
        )
        count = len(self.lines)
        self.lines = self.lines.reset_index(drop=True).assign(
            **pick(count, on_hand=[0, 0, 2, 7], on_order=[0, 0, 3])
        )
        for name, top, share in [("minimum", 6, 0.3), ("maximum", 12, 0.3), ("fixed", 9, 0.1)] * limits:
            self.lines[name] = np.where(rng.random(count) < share, rng.integers(0, top, count), np.nan)
        self.no_pull = seed % 3 == 0
        terms = make_terms(self.items, self.stores, self.shelves, no_pull=self.no_pull)
        means = rng.gamma(2, 1, (count, 1)) * rng.uniform(0.7, 1, (count, 1)) ** np.arange(8)
        problem = make_problem(self.lines, means, replace(terms, paths=200))
        self.problem = replace(problem, supply_row=terms.stores.supply_rows(self.lines, self.supply))
        self.available = self.supply["available"].to_numpy()

    def described(self):
        """The lines with their terms, joined here and not by the product."""
        lines = self.lines.merge(self.items, on="item").merge(self.stores, on="store")
        rest = self.stores.set_index("store")["capacity"] - self.shelves.groupby("store")["capacity"].sum()
        lines = lines.merge(
            self.shelves.rename(columns={"capacity": "room"}), on=["store", "shelf"], how="left"
        )
        lines = lines.merge(self.supply, on=["item", "warehouse"], how="left")
        return lines.assign(
            held=self.problem.stock.held,
            room=lines["room"].fillna(lines["store"].map(rest)),
            fixture=pd.factorize(lines["store"] + lines["shelf"].fillna(""))[0],
            source=pd.factorize(lines["item"] + lines["warehouse"])[0],
            available=lines["available"].fillna(np.inf),
            waits=(lines["next_order"] - CALENDAR.first_day(NOW)).dt.days % (7 * lines["order_every"]) > 0,
        )


@pytest.mark.parametrize("seed", range(24))
def test_no_plan_breaks_a_constraint(seed):
    chain = Chain(seed, stores=[3, 8, 30][seed % 4 % 3], items=6)
    decision = solve(chain.problem, chain.available)
    lines = chain.described().assign(target=decision.target, order=decision.order, pull=decision.pull)
    stuck = lines["waits"] | chain.no_pull

    assert (lines[["target", "order", "pull"]] >= 0).all(axis=None)
    assert (lines.eval("held + order - pull") == lines["target"]).all()
    assert (lines["order"] % lines["pack"] == 0).all()
    assert not lines["order"][lines["waits"]].any() and not lines["pull"][stuck].any()
    overfull = lines.eval("target * space").groupby(lines["fixture"]).transform("sum") > lines["room"] + 1e-6
    assert (stuck & (lines["order"] == 0))[overfull].all()
    assert (lines.groupby("source")["order"].transform("sum") <= lines["available"]).all()
    above = lines["target"] > lines["fixed"].fillna(lines["maximum"])
    assert (stuck & (lines["order"] == 0))[above].all()
    below = lines["target"] < lines["fixed"].fillna(lines["minimum"].clip(upper=lines["maximum"]))
    assert ((decision.least < decision.asked) | lines["waits"] | (stuck & (lines["pack"] > 1)))[below].all()


@pytest.mark.parametrize(("seed", "stores"), [*((seed, 2 + seed % 3) for seed in range(8)), (8, 28)])
def test_small_network_is_within_half_a_percent_of_milp(seed, stores):
    chain = Chain(seed, stores, items=6, limits=False)
    lines, worth = chain.described(), chain.problem.worth
    held, stuck = lines["held"].to_numpy()[:, None], (lines["waits"] | chain.no_pull).to_numpy()[:, None]
    values = lines[["margin"]].to_numpy() * np.column_stack([worth.expected_sales(k) for k in TARGETS])
    values -= (0.1 + TRIFLE) * chain.items["margin"].median() * np.maximum(held - TARGETS, 0)
    orders = np.maximum(TARGETS - held, 0)
    allowed = (orders % lines[["pack"]].to_numpy() == 0) & ~(stuck & (held > TARGETS))
    line, target = np.nonzero(allowed & ~(lines[["waits"]].to_numpy() & (orders > 0)))

    def within(group, weights, most):
        sums = csr_array((weights, (lines[group][line], np.arange(len(line)))))
        return LinearConstraint(sums, ub=most.groupby(lines[group]).first())

    kept = (lines.eval("held * space") * stuck[:, 0]).groupby(lines["fixture"]).transform("sum")
    rules = [
        LinearConstraint(csr_array((np.ones(len(line)), (line, np.arange(len(line))))), 1, 1),
        within("fixture", target * lines["space"].to_numpy()[line], np.maximum(lines["room"], kept) + 1e-9),
        within("source", orders[line, target], lines["available"]),
    ]
    options = {"mip_rel_gap": 1e-3}
    best = -milp(
        -values[line, target], integrality=1, bounds=Bounds(0, 1), constraints=rules, options=options
    ).mip_dual_bound

    ours = values[np.arange(len(lines)), solve(chain.problem, chain.available).target].sum()
    assert best - 0.005 * abs(best) <= ours <= best + 1e-6


def test_orders_do_not_depend_on_how_the_stores_are_split(tmp_path):
    chain = Chain(1, stores=8, items=6)
    halves = [np.flatnonzero(chain.lines["store"] < "s4"), np.flatnonzero(chain.lines["store"] >= "s4")]
    parts = [lambda half=half: chain.problem.take(half) for half in halves]
    whole = solve(chain.problem, chain.available * 1000 + 1000)
    for half, part in zip(halves, decide(parts, chain.available * 1000 + 1000, 2, tmp_path), strict=True):
        assert part.target.tolist() == whole.target[half].tolist()
