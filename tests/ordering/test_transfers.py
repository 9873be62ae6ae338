"""Transfers between stores, on demand that is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array
from scipy.stats import poisson

from endcap.ordering.decide import decide
from endcap.ordering.formulation import with_supply
from endcap.ordering.item_terms import TRIFLE
from tests.networks import make_problem, make_terms, solve, table

TARGETS = np.arange(45)


def plan(on_hand, cost=0.2, available=0, means=(1, 10), items=None, stores=None, limits=None, **terms):
    lines = pd.DataFrame(
        {"store": list("stu"[: len(means)]), "item": "a", "on_hand": on_hand} | (limits or {})
    )
    terms = replace(make_terms(items, stores, **{"no_pull": True} | terms), transfer_cost=cost)
    problem = make_problem(lines, np.outer(means, np.ones(6)), terms)
    return solve(with_supply(problem, lines, terms, table("supply", {"item": ["a"]})), [available])


@pytest.mark.parametrize("cost", [0, 0.2, 0.6, 1])
def test_units_move_while_their_chance_of_selling_rises_by_more_than_the_cost(cost):
    gains = poisson.sf(np.arange(12), 10) - poisson.sf(11 - np.arange(12), 1)
    paying = gains[gains > cost + TRIFLE]
    decision = plan([12, 0], cost, stores={"store": ["s", "t"], "capacity": 99})
    assert decision.transfer_out.tolist() == decision.transfer_in.tolist()[::-1] == [len(paying), 0]
    assert decision.transfer_value.sum() == pytest.approx((paying - cost).sum())
    assert decision.target.tolist() == [12 - len(paying), len(paying)]


def test_the_warehouse_sends_what_it_has_and_stores_only_the_rest():
    moved = [plan([40, 0], available=units).transfer_in[1] for units in (0, 5, 15, 99)]
    assert moved == [12, 7, 0, 0]
    assert not plan([40, 0], cost=None).transfer_in.any()


def test_a_sender_keeps_its_service_level_and_its_minimum_and_a_receiver_its_maximum():
    assert plan([8, 0]).target.tolist() == [poisson.ppf(0.95, 1), 5]
    assert plan([8, 0], limits={"minimum": [6, 0]}).target.tolist() == [6, 2]
    assert plan([8, 0], limits={"maximum": [9, 1]}).target.tolist() == [7, 1]


def test_only_what_is_on_hand_and_known_can_leave():
    assert plan([2, 0], limits={"on_order": [30, 0]}, lead=1).transfer_out.tolist() == [2, 0]
    assert not plan([30, 0], limits={"known": [1, 0]}).transfer_in.any()


@pytest.mark.parametrize(
    ("columns", "received"),
    [
        ({"transfer_group": ["x", "y", "x"]}, [0, 0, 12]),
        ({"warehouse": ["n", "n", "w"]}, [0, 12, 0]),
        ({"warehouse": ["n", "n", "w"], "transfer_group": ["n", None, "n"]}, [0, 0, 12]),
    ],
)
def test_stores_send_within_their_group_or_else_their_warehouse(columns, received):
    decision = plan([90, 0, 0], means=(1, 10, 10), stores={"store": list("stu")} | columns)
    assert decision.transfer_in.tolist() == received


@pytest.mark.parametrize(("life", "moves"), [(1, False), (2, True)])
def test_no_unit_moves_that_may_expire_within_the_cycle(life, moves):
    assert plan([30, 0], items={"item": ["a"], "shelf_life": life}).transfer_in.any() == moves


class Chain:
    """Stock lies anywhere, groups cut across the warehouses, and shelves are often full."""

    def __init__(self, seed, stores, items=4, limits=False):
        rng, count = np.random.default_rng(seed), stores * items
        self.items = pd.DataFrame(
            {"item": [f"i{n}" for n in range(items)], "margin": rng.uniform(1, 3, items)}
        )
        self.items["holding_cost"] = rng.choice([0, 0.02, 0.2], items)
        if seed % 2:
            self.items[["pack", "space"]] = np.c_[
                rng.choice([1, 1, 3], items), rng.choice([0.5, 1, 2], items)
            ]
        self.stores = pd.DataFrame({"store": [f"s{n}" for n in range(stores)]}).assign(
            capacity=rng.integers(4 * items, 12 * items, stores),
            warehouse=rng.choice(["north", "south"][: 1 + (seed % 5 == 4)], stores),
            transfer_group=rng.choice(["x", "y"][: 1 + (seed % 3 == 2)], stores),
        )
        self.supply = self.items[1:][["item"]].merge(
            self.stores[["warehouse"]].drop_duplicates(), how="cross"
        )
        self.supply["available"] = rng.integers(0, 2 * stores, len(self.supply)) * rng.integers(
            0, 2, len(self.supply)
        )
        lines = self.stores[["store"]].merge(self.items[["item"]], how="cross")
        lines["on_hand"] = rng.choice([0, 0, 1, 6, 12], count)
        for name, top, share in [("minimum", 6, 0.3), ("maximum", 12, 0.3), ("fixed", 9, 0.1)] * limits:
            lines[name] = np.where(rng.random(count) < share, rng.integers(0, top, count), np.nan)
        self.cost, self.no_pull = rng.choice([0.05, 0.3]), limits and seed % 4 == 0
        terms = make_terms(
            self.items, self.stores, no_pull=self.no_pull, service_level=0.8 * limits * (seed % 3 == 0)
        )
        terms = replace(terms, paths=200, transfer_cost=self.cost)
        problem = make_problem(lines, np.outer(rng.gamma(2, 2.5, count), np.ones(4)), terms)
        self.alone = replace(problem, supply_row=terms.stores.supply_rows(lines, self.supply))
        self.problem, self.available = (
            with_supply(problem, lines, terms, self.supply),
            self.supply["available"],
        )
        self.lines = lines.merge(self.stores, on="store").merge(
            self.supply, on=["item", "warehouse"], how="left"
        )

    def profit(self, decision):
        terms = self.problem.terms
        moving = terms.pull_hurdle @ decision.pull + self.cost * decision.transfer_in.sum()
        return terms.margin @ self.problem.worth.expected_sales(decision.target) - moving

    def most_profit(self):
        """Over each line's units, packs ordered, units pulled, received and sent, and two switches."""
        lines, terms, count = self.lines, self.problem.terms, len(self.lines)
        sales = np.column_stack([self.problem.worth.expected_sales(k) for k in TARGETS])
        worth, each = terms.margin[:, None] * np.diff(sales), np.eye(count)
        units, held = np.kron(each, np.ones(len(TARGETS) - 1)), lines["on_hand"]

        def rule(keys, low, high, **blocks):
            names = ("packs", "pulled", "received", "sent", "sends", "short")
            rows = np.hstack([blocks.get("units", 0 * units), *(blocks.get(n, 0 * each) for n in names)])
            high = (high + 0 * held).groupby(keys).first().fillna(np.inf)
            return LinearConstraint(csr_array(pd.get_dummies(keys).to_numpy(float).T @ rows), low, high)

        line, packs, limited = lines.index, each * terms.pack, lines["available"].notna()
        source = (lines["item"] + lines["warehouse"]).to_numpy(str)
        drawn, all_of_it = (
            (source[:, None] == source) * terms.pack,
            lines["available"].fillna(0) + 1 - terms.pack,
        )
        rules = [
            rule(line, -np.inf, 0, received=each, short=-99 * each),
            rule(line, 0, np.inf, packs=drawn, short=-np.diag(all_of_it)),
            rule(line, held, held, units=units, packs=-packs, pulled=each, received=-each, sent=each),
            rule(lines["item"] + lines["transfer_group"], 0, 0, received=each, sent=-each),
            rule(lines["item"] + lines["warehouse"], 0, lines["available"], packs=packs),
            rule(lines["store"], 0, lines["capacity"], units=units * terms.space[:, None]),
            rule(line, -np.inf, 0, sent=each, sends=-99 * each),
            rule(line, 0, 99, received=each, sends=99 * each),
        ]
        free, ones = np.zeros(count), np.ones(count)
        costs = np.r_[-worth.ravel(), free, terms.pull_hurdle, self.cost * ones, free, free, free]
        bounds = Bounds(0, np.r_[np.ones(worth.size), 99 * ones, held, 99 * limited, held, ones, ones])
        whole, options = np.arange(len(costs)) >= worth.size, {"mip_rel_gap": 1e-3}
        return -milp(
            costs, integrality=whole, bounds=bounds, constraints=rules, options=options
        ).mip_dual_bound


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_small_network_is_within_one_percent_of_milp(seed):
    chain = Chain(seed, stores=[3, 5, 8][seed % 3])
    ours, best = chain.profit(solve(chain.problem, chain.available)), chain.most_profit()
    assert 0.99 * best <= ours <= best + 1e-6
    assert ours >= chain.profit(solve(chain.alone, chain.available))


@pytest.mark.parametrize("seed", range(8))
def test_no_transfer_breaks_a_constraint(seed):
    chain = Chain(seed, stores=40, limits=True)
    decision, alone = solve(chain.problem, chain.available), solve(chain.alone, chain.available)
    lines, terms = chain.lines.assign(**vars(decision)), chain.problem.terms
    assert lines["transfer_in"].any()
    assert lines.eval("target == on_hand + order - pull + transfer_in - transfer_out").all()
    assert (
        not lines.eval("transfer_in - transfer_out")
        .groupby([lines["item"], lines["transfer_group"]])
        .sum()
        .any()
    )
    assert lines.query("transfer_out > on_hand or transfer_in * (transfer_out + pull) > 0").empty
    assert (lines["transfer_value"] > 0).equals(lines["transfer_in"] > 0)
    assert not (lines.groupby(["item", "warehouse"])["order"].transform("sum") > lines["available"]).any()
    overfull = (lines["target"] * terms.space).groupby(lines["store"]).transform("sum") > lines[
        "capacity"
    ] + 1e-6
    assert not lines["transfer_in"][overfull].any()
    assert not lines["transfer_in"][lines["target"] > lines["fixed"].fillna(lines["maximum"])].any()
    floor = np.fmax(chain.problem.limits.settle()[0], chain.problem.goals.service).clip(max=alone.target)
    assert not lines["transfer_out"][lines.eval("on_hand - transfer_out") < floor].any()


def test_transfers_do_not_depend_on_how_the_stores_are_split(tmp_path):
    chain = Chain(0, stores=8)
    parts = [lambda half=half: chain.problem.take(half) for half in np.split(np.arange(32), 2)]
    split = decide(parts, chain.available.to_numpy(), 2, tmp_path)
    whole = solve(chain.problem, chain.available)
    assert (
        np.concatenate([own.transfer_in for own in split]).tolist() == whole.transfer_in.tolist() != [0] * 32
    )
