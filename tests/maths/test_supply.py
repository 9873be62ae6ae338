import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array
from scipy.stats import poisson

from endcap.allocation import supply as _supply
from endcap.allocation.blocks import make_terms
from endcap.allocation.network import Network
from endcap.allocation.supply import share_supply
from endcap.distributions.curves import Curves

UNITS = np.arange(25)


class Case:
    """A random network, and its optimum from a formulation that shares no code with the product."""

    def __init__(self, seed, stores, items, plain=False):
        rng = np.random.default_rng(seed)
        self.item, self.store = np.tile(range(items), stores), np.repeat(range(stores), items)
        mean = rng.gamma(2, 1.5, items)[self.item] * rng.lognormal(0, 0.5, stores * items)
        table = poisson.sf(UNITS[:-1], mean[:, None])
        self.table = np.round(table, 1 if seed % 3 == 0 else 4)
        self.margin = rng.uniform(0.5, 3, items)[self.item] ** (not plain)
        self.space = rng.choice([0.5, 1, 1, 1.7], items)[self.item] ** (not plain)
        self.pack = rng.choice([1, 1, 2, 4, 6], items)[self.item] ** (not plain)
        self.held = rng.choice([0, 0, 1, 4], stores * items)
        self.capacity = rng.integers(items, 5 * items, stores).astype(float)
        self.available = np.floor(np.bincount(self.item, mean) * rng.uniform(0, 1, items))
        self.available[0] = 1e9
        above = UNITS - self.held[:, None]
        self.allowed = (above <= 0) | (above % self.pack[:, None] == 0)
        sold = np.pad(self.table, [(0, 0), (1, 0)]).cumsum(axis=1)
        self.values = self.margin[:, None] * sold + 0.1 * np.minimum(above, 0)

    def part(self, first, stop):
        own = (self.store >= first) & (self.store < stop)
        terms = {name: getattr(self, name)[own] for name in ("margin", "space", "pack", "held")}
        lines = make_terms(Curves.from_table(self.table[own]), maximum=24, pull_cost=0.1, **terms)
        shelves = np.searchsorted(self.store[own], range(first, stop + 1))
        return Network(lines, shelves, self.capacity[first:stop], self.item[own])

    def plan(self, threads=1):
        parts = [self.part(0, 1), self.part(1, len(self.capacity))]
        return np.concatenate(share_supply(parts, self.available, threads).targets)

    def value(self, targets):
        assert self.allowed[range(len(targets)), targets].all()
        assert (np.bincount(self.store, targets * self.space) <= self.capacity + 1e-6).all()
        assert (np.bincount(self.item, np.maximum(targets - self.held, 0)) <= self.available).all()
        return self.values[range(len(targets)), targets].sum()

    def best(self):
        """No plan is worth more than this."""
        line, target = np.nonzero(self.allowed)

        def sums(group, weights):
            return csr_array((weights, (group, range(len(line)))))

        rules = [
            LinearConstraint(sums(line, np.ones(len(line))), 1, 1),
            LinearConstraint(sums(self.store[line], target * self.space[line]), ub=self.capacity),
            LinearConstraint(
                sums(self.item[line], np.maximum(target - self.held[line], 0)), ub=self.available
            ),
        ]
        options = {"mip_rel_gap": 1e-3}
        found = milp(
            -self.values[self.allowed], integrality=1, bounds=Bounds(0, 1), constraints=rules, options=options
        )
        return -found.mip_dual_bound


@pytest.mark.parametrize("seed", range(9))
def test_small_network_is_within_half_a_percent_of_milp(seed):
    case = Case(seed, stores=2 + seed % 3, items=5)
    assert case.value(case.plan()) >= 0.995 * case.best()


@pytest.mark.parametrize(("seed", "plain"), [(0, True), (1, True), (2, False)])
def test_multipliers_alone_are_within_half_a_percent_of_milp(seed, plain):
    case = Case(seed, stores=20, items=8, plain=plain)
    assert len(case.item) > _supply.MOST_LINES
    targets = case.plan()
    assert case.value(targets) >= 0.995 * case.best()
    assert (targets == case.plan(threads=2)).all()


def test_short_supply_goes_where_it_is_likeliest_to_sell_and_others_take_its_space():
    curves = Curves.from_table([[0.9, 0.8], [0.3, 0.2], [0.6, 0.5], [0.3, 0.2]])
    network = Network(make_terms(curves), np.array([0, 2, 4]), np.array([2.0, 2.0]), np.array([0, -1, 0, -1]))
    shares = share_supply([network], np.array([2.0]))
    assert shares.wanted[0].tolist() == [2, 0, 2, 0]
    assert shares.targets[0].tolist() == [2, 0, 0, 2]


def test_stores_that_tie_share_the_supply_evenly_and_use_it_all():
    lines = make_terms(Curves.certain(np.full(300, 5000)))
    network = Network(lines, np.arange(301), np.full(300, 4000.0), np.zeros(300, dtype=np.int64))
    targets = share_supply([network], np.array([30_007.0])).targets[0]
    assert targets.sum() == 30_007 and set(targets) == {100, 101}
