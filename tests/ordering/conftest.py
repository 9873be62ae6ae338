import json
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from endcap.data.ingest import ingest_files
from endcap.flows import replenish


class Shop:
    """A workspace whose 20 weeks of sales end last week, so that they are never stale."""

    def __init__(self, folder, stores, items, sales=None):
        self.folder, self.workspace = folder, folder / "ws"
        self.monday = date.today() - timedelta(days=date.today().weekday())
        rng = np.random.default_rng(0)
        rows = [
            (self.day(week), store, item, min(rng.poisson(mean), 40), 40)
            for week in range(-20, 0)
            for store in stores["store"]
            for item, mean in zip(items["item"], sales or [2, 5, 9, 1, 3], strict=False)
        ]
        self.ingest(
            sales=pd.DataFrame(rows, columns=["week", "store", "item", "sales", "stock"]),
            stores=stores,
            items=items,
        )

    def day(self, week):
        return str(self.monday + timedelta(weeks=week))

    def write(self, name, table):
        path = self.folder / f"{name}.csv"
        text = table if isinstance(table, str) else pd.DataFrame(table).to_csv(index=False)
        path.write_text(text, encoding="utf-8")
        return path

    def ingest(self, **tables):
        ingest_files(self.workspace, **{name: [self.write(name, table)] for name, table in tables.items()})

    def run(self, positions=None, supply=None, out="orders.csv", policy="recent", deliveries=None, **options):
        given = {"positions": positions, "supply": supply, "deliveries": deliveries}
        files = {name: self.write(name, table) for name, table in given.items() if table is not None}
        options = {"threads": 1, "empty_shelves": True} | files | options
        return replenish.fn(self.workspace, out=self.folder / out, policy=policy, **options)

    def orders(self, *args, **options):
        path = self.run(*args, **options)
        return pd.read_csv(path, dtype={"store": str, "item": str}, keep_default_na=False).set_index(
            ["store", "item"]
        )

    @property
    def summary(self):
        return json.loads((self.folder / "orders-run.json").read_text())


@pytest.fixture
def make_shop(tmp_path):
    def make(capacity=(20, 30), sales=None, **items):
        stores = {"store": [f"s{n + 1}" for n in range(len(capacity))], "capacity": capacity, "country": "DE"}
        return Shop(tmp_path, stores, {"item": ["a", "b", "c"]} | items, sales)

    return make


@pytest.fixture
def shop(make_shop):
    return make_shop()
