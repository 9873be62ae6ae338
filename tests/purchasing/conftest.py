import numpy as np
import pandas as pd
import pytest

from endcap import flows
from endcap.data.reading_back import read_written
from endcap.distributions.curves import Curves
from endcap.distributions.demand import Demand
from endcap.forecasting.base import Model
from endcap.forecasting.policies import POLICIES
from endcap.forecasting.policies.base import Policy
from endcap.plans.purchases.stored import PurchasePlan
from tests.browsers import visit  # noqa: F401
from tests.ordering.conftest import Shop
from tests.planners import Planner

ITEMS = {
    "item": ["a", "b", "c"],
    "supplier": ["Acme", "Acme", "Best"],
    "margin": 1,
    "cost": [2, 3, 4],
    "order_multiple": [1, 6, 1],
}
EMPTY = {"item": ["a", "b", "c"], "available": 0}


class Ten(Model):
    kind = "ten"

    def predict(self, trained, rows, week, outputs):
        return dict.fromkeys(outputs, Demand(Curves.certain(np.full(len(rows), 10))))


@pytest.fixture(autouse=True)
def known_demand(monkeypatch):
    monkeypatch.setitem(POLICIES, "ten", Policy("ten", "", Ten()))
    monkeypatch.setattr("endcap.purchasing.decide._MOST_PATHS", 1000)


class Business(Shop):
    """Each store sells just 10 of each item a week, and is known to. Suppliers take two weeks."""

    def __init__(self, folder, stores=("s1", "s2"), items=ITEMS, **suppliers):
        super().__init__(folder, {"store": list(stores)}, items, [10, 10, 10])
        self.stores = list(stores)
        self.ingest(suppliers={"supplier": ["Acme", "Best"], "lead_days": 14} | suppliers)
        (self.workspace / "endcap.toml").write_text("model.name = 'ten'\n")

    def day(self, week):
        """Week 0 is two weeks ago, so that the next ones can sell."""
        return super().day(week - 2)

    def each_line(self, weeks):
        keys = [[self.day(week) for week in weeks], self.stores, ITEMS["item"]]
        return pd.MultiIndex.from_product(keys, names=["week", "store", "item"]).to_frame(index=False)

    def sell(self, week, units=10):
        self.ingest(sales=self.each_line([week]).assign(sales=units))

    def buy(self, out="purchases.csv", **options):
        """The units by item. A table is given as a DataFrame."""
        options = {"supply": EMPTY, "empty_shelves": True, "threads": 1} | options
        given = {name: pd.DataFrame(own) if isinstance(own, dict) else own for name, own in options.items()}
        self.rows = read_written(
            flows.purchase.fn(self.workspace, out=out if ":" in out else self.folder / out, **given)
        )
        return self.rows.set_index("item")["units"].to_dict()


class Buyer(Planner):
    def act(self, action, supplier, revision=None, **body):
        order = self.order(supplier)
        path = f"/api/purchases/{self.week}/{order.number}/{action}"
        return self.client.post(
            path, json={"revision": revision or order.revision, "reason": "Agreed"} | body
        )

    def order(self, supplier):
        return next(
            o for o in PurchasePlan.of(self.shop.workspace, self.week).orders if o.supplier == supplier
        )


@pytest.fixture
def business(tmp_path):
    return Business(tmp_path)
