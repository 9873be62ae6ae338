"""A buyer's weeks in a random order, with a crash at each write of each step."""

import random
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from endcap.data.ingest import ingest_files
from endcap.data.workspace.manifest import read_manifest
from endcap.flows import schedule
from endcap.plans.audit import AuditTrail
from endcap.plans.purchases.stored import PurchasePlan, list_weeks
from tests.interleaving import Interleaving
from tests.purchasing.conftest import ITEMS, Business, Buyer

SETTINGS = """
model.name = "ten"
compute.threads = 1
replenish.empty_shelves = true
serve.settle_seconds = 0
purchase.database = "sqlite:///../erp.db?table=served"
"""
LEAD_WEEKS, WEEKLY_SALES = 2, 10


def units(rows):
    return sorted(zip(rows["order_number"], rows["item"], map(int, rows["units"]), strict=True))


class Buying(Business, Interleaving):
    """One shop, which gets what it has sent two weeks later. `sent` has those rows by week."""

    def __init__(self, folder, seed):
        super().__init__(folder, stores=["s1"])
        self.random, self.sent, self.approved = random.Random(seed), {}, {}
        self.origin = read_manifest(self.workspace).last_week + 1
        (self.workspace / "endcap.toml").write_text(SETTINGS)
        sqlite3.connect(folder / "erp.db").close()
        ingest_files(self.workspace, supply=self.count(0))

    def day(self, week):
        return super().day(week - 10)

    @property
    def now(self):
        return read_manifest(self.workspace).last_week + 1 - self.origin

    def ordered(self, weeks):
        rows = [row for week in weeks for row in self.sent.get(self.day(week), [])]
        return pd.Series({item: sum(row[2] for row in rows if row[1] == item) for item in ITEMS["item"]})

    def count(self, week):
        stock = pd.Series(22, ITEMS["item"])
        for passed in range(week):
            stock = (stock - WEEKLY_SALES).clip(lower=0) + self.ordered([passed + 1 - LEAD_WEEKS])
        return stock.rename_axis("item").reset_index(name="available")

    def plans(self):
        return [PurchasePlan.of(self.workspace, week) for week in list_weeks(self.workspace)]

    def choices(self):
        """What has arrived is past withdrawing."""
        weeks = {self.day(week): week for week in range(self.now + 1 - LEAD_WEEKS, self.now + 1)}
        orders = [
            (weeks[own.week], order) for own in self.plans() if own.week in weeks for order in own.orders
        ]
        open_now = [
            (week, own.supplier) for week, own in orders if week == self.now and own.state != "approved"
        ]
        sent = [(week, own.supplier) for week, own in orders if own.state != "draft"]
        always = dict.fromkeys(["new_week", "to_file", "to_table", "trial", "schedule"], (None,))
        return always | {"change": open_now, "approve": open_now, "withdraw": sent}

    def new_week(self, _):
        sold = self.count(self.now)["available"].clip(upper=WEEKLY_SALES)
        sales = self.each_line([self.now]).assign(sales=sold)
        ingest_files(self.workspace, sales=sales, supply=self.count(self.now + 1), again=True)

    def check_position(self):
        """Each unit that was sent counts once: on order, and then in stock."""
        lines = PurchasePlan.of(self.workspace, self.day(self.now)).read()
        coming = self.ordered(range(self.now + 1 - LEAD_WEEKS, self.now))
        true = self.count(self.now).set_index("item")["available"] + coming
        lines = lines[~lines["order_number"].isin(self.approved)]  # Those keep the figures of their own run.
        assert lines["position"].tolist() == true[lines["item"]].tolist()

    def to_file(self, _):
        self.buy(supply=None)
        self.check_position()

    def to_table(self, _):
        self.buy(f"sqlite:///{self.folder / 'erp.db'}?table=own", supply=None)
        self.check_position()

    def trial(self, _):
        before = self.observe()
        self.buy("trial.csv", supply=None, trial=True, service_level=0.5)
        assert self.observe() == before

    def schedule(self, _):
        schedule.weekly.fn(self.workspace)

    def act(self, action, order, **body):
        buyer = Buyer(self, week=order[0])
        return buyer.act(action, order[1], **body)

    def change(self, order):
        asked = {f"units:{item}": str(self.random.randint(1, 40)) for item in "ac"}
        reply = self.act("change", order, **asked)
        assert reply.is_success or "Nothing has changed" in reply.text, reply.text

    def approve(self, order):
        reply = self.act("approve", order)
        assert reply.is_success or "no units" in reply.text or "has been withdrawn" in reply.text, reply.text

    def withdraw(self, order):
        self.act("withdraw", order).raise_for_status()

    def destinations(self):
        """By place and week, the rows that it holds."""
        found = {}
        for path in self.workspace.glob("orders/*/purchase-*.csv"):
            found.setdefault(("outbox", path.parent.name), []).extend(units(pd.read_csv(path)))
        if (path := self.folder / "purchases.csv").exists():
            found |= {("file", week): units(rows) for week, rows in pd.read_csv(path).groupby("ordered")}
        with closing(sqlite3.connect(self.folder / "erp.db")) as database:
            for (table,) in database.execute("SELECT name FROM sqlite_master").fetchall():
                rows = pd.read_sql(f"SELECT * FROM {table}", database)
                found |= {(table, week): units(own) for week, own in rows.groupby("week")}
        return {place: sorted(rows) for place, rows in found.items()}

    def observe(self):
        patterns = ["manifest.json", "review/record/0*.json", "review/purchases/*/[plk]*", "../purchases.*"]
        files = {path: path.read_bytes() for pattern in patterns for path in self.workspace.glob(pattern)}
        return files, self.destinations()

    def check_orders(self):
        found = self.destinations()
        for plan in self.plans():
            approved = units(plan.rows(plan.read(), plan.numbers("approved")))
            sent = units(plan.rows(plan.read(), plan.numbers("approved", "written")))
            assert len({item for _, item, _ in sent}) == len(sent)
            assert found.get(("outbox", plan.week), []) == approved
            assert set(approved) <= set(found.get(("served", plan.week), []))
            assert all(found.get((place, plan.week), sent) == sent for place in ("file", "own", "served"))

    def check_unmixed(self):
        """Even before a restart, no order lies in the outbox twice."""
        for (place, _), rows in self.destinations().items():
            assert len({item for _, item, _ in rows}) == len(rows), place

    def note_sent(self, action, order, happened):
        """An approved order stays as it is until it is withdrawn."""
        approved = {}
        for plan in self.plans():
            lines = plan.read()
            self.sent[plan.week] = units(plan.rows(lines, plan.numbers("approved", "written")))
            approved |= {number: units(plan.rows(lines, [number])) for number in plan.numbers("approved")}
        lost = [number for number, rows in self.approved.items() if approved.get(number) != rows]
        assert len(lost) <= (action == "withdraw" and happened)
        self.approved = approved


@pytest.mark.slow
def test_nothing_is_bought_twice_and_every_destination_holds_the_approved_rows(tmp_path):
    buying = Buying(tmp_path.resolve(), seed=1)
    assert set(buying.work(rounds=2)) == set(buying.choices())
    actions = {entry.action for entry in AuditTrail.of(buying.workspace).entries}
    assert {"change purchase", "approve purchase", "withdraw purchase"} <= actions and buying.crashes > 100
