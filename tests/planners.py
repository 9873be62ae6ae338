"""A planner at work in the app, without a browser."""

import pandas as pd
from fastapi.testclient import TestClient

from endcap.web.access import Access
from endcap.web.app import make_app
from endcap.web.rights import Role
from endcap.web.settings import ReviewSettings

ORIGIN = "http://127.0.0.1:4300"


class Planner:
    """Does what the pages' scripts do. A second one on the same shop is another process of the app."""

    def __init__(self, shop, name="Ada", week=0, role="approver"):
        access = Access(ReviewSettings(), {role: Role[role.upper()]})
        self.shop, self.week = shop, shop.day(week)
        self.client = TestClient(make_app(shop.workspace, access), ORIGIN, headers={"Origin": ORIGIN})
        self.client.post("/login", data={"name": name, "secret": role})

    def post(self, action, **body):
        return self.client.post(f"/api/weeks/{self.week}/{action}", json=body)

    def page(self, **query):
        return self.client.get(f"/api/weeks/{self.week}/lines", params=query).json()

    def lines(self):
        return pd.DataFrame(self.page(size=10_000)["rows"]).set_index(["store", "item"]).sort_index()

    def seen(self):
        return self.client.get(f"/api/weeks/{self.week}/state").json()["seen"]

    def attempt(self, store="", item="", quantity=0, **more):
        asked = {"lines": {"store": store, "item": item}, "quantity": str(quantity), "reason": "A display"}
        return self.post("changes", **asked | {"seen": self.seen()} | more)

    def change(self, *args, **more):
        reply = self.attempt(*args, **more)
        assert reply.status_code == 200, reply.text
        return reply.json()

    def approve(self, **more):
        reply = self.post("approve", seen=self.seen(), **more)
        assert reply.status_code == 200, reply.text
        return self.sent()

    def sent(self):
        path = self.shop.workspace / "orders" / self.week / "orders.csv"
        return pd.read_csv(path, keep_default_na=False).set_index(["store", "item"])
