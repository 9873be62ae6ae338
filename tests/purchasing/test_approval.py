import io
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from endcap.data.sql import connection
from endcap.flows import schedule
from endcap.plans import transaction
from endcap.plans.audit import AuditTrail
from endcap.plans.purchases.approval import approve_order
from endcap.plans.purchases.stored import PurchasePlan
from tests.order_databases import PostgreSQL, SQLite
from tests.purchasing.conftest import EMPTY, Business, Buyer

pytestmark = pytest.mark.slow
STOCKED = EMPTY | {"available": 45}


def outbox(business):
    files = (business.workspace / "orders").glob("*/purchase-*.csv")
    return {row.item: row.units for file in files for row in pd.read_csv(file).itertuples()}


def in_table(business):
    with closing(sqlite3.connect(business.folder / "erp.db")) as database:
        return dict(database.execute("SELECT item, units FROM buy"))


def buy_into_table(business):
    sqlite3.connect(business.folder / "erp.db").close()
    return business.buy(f"sqlite:///{business.folder / 'erp.db'}?table=buy", supply=STOCKED)


def test_every_destination_holds_the_approved_rows_until_they_are_withdrawn(business):
    business.buy(supply=STOCKED)
    assert buy_into_table(business) == in_table(business) == {"a": 15, "b": 18, "c": 15}
    buyer, file = Buyer(business), business.folder / "purchases.csv"
    assert buyer.act("change", "Acme", **{"units:a": "40"}).status_code == 200
    assert buyer.act("approve", "Acme").status_code == 200
    assert (
        outbox(business)
        == in_table(business)
        == dict(pd.read_csv(file)[["item", "units"]].values)
        == {"a": 40, "b": 18}
    )
    book = buyer.client.get(f"/purchases/{buyer.week}/{buyer.order('Acme').number}/order.xlsx").content
    rows = pd.read_excel(io.BytesIO(book), engine="calamine")
    assert (rows["cost"].tolist(), "reason" in rows) == ([80, 54], False)
    assert buyer.act("withdraw", "Acme").status_code == 200
    assert (outbox(business), in_table(business), len(pd.read_csv(file))) == ({}, {}, 0)
    actions = [entry.action for entry in AuditTrail.of(business.workspace).entries]
    assert actions == ["change purchase", "approve purchase", "withdraw purchase"]


def test_later_run_keeps_approved_orders_and_changes_within_the_budget(business):
    business.buy(supply=STOCKED)
    buyer = Buyer(business)
    buyer.act("approve", "Best")
    buyer.act("change", "Acme", **{"units:a": "7"})
    assert business.buy(budget=15 * 4 + 7 * 2 + 12 * 3) == {"a": 7, "b": 12, "c": 15}
    assert business.rows["reason"][0].startswith("Set by Ada, in place of 15: Agreed.")


def test_only_approved_orders_are_on_order_once_there_is_one(business):
    business.buy(supply=STOCKED)
    Buyer(business).act("approve", "Best")
    business.sell(0, 5)
    found = business.buy(supply=EMPTY | {"available": 35})
    assert (found["a"], found["c"]) == (20, 10)
    assert Buyer(business).act("approve", "Acme").status_code == 409


def test_order_that_counts_on_a_withdrawn_one_is_planned_again_or_changed_first(business):
    business.buy(supply=STOCKED)
    business.sell(0)
    assert business.buy(supply=EMPTY | {"available": 25}) == {"a": 20, "b": 18, "c": 20}
    earlier, buyer = Buyer(business), Buyer(business, week=1)
    for supplier in ("Acme", "Best"):
        earlier.act("withdraw", supplier).raise_for_status()
    assert "earlier one for a, b, which has been withdrawn" in buyer.act("approve", "Acme").text
    buyer.act("change", "Best", **{"units:c": "33"})
    assert buyer.act("approve", "Best").status_code == 200
    business.buy(supply=EMPTY | {"available": 25})
    assert buyer.act("approve", "Acme").status_code == 200


def test_arrival_is_seen_in_the_stock_though_an_earlier_order_was_withdrawn(business):
    business.buy(supply=STOCKED)
    business.sell(0)
    bought = business.buy(supply=EMPTY | {"available": 25})["c"]
    Buyer(business).act("withdraw", "Best").raise_for_status()
    business.sell(1)
    business.buy(supply=EMPTY | {"available": 25 + bought})
    assert (
        PurchasePlan.of(business.workspace, business.day(2)).read().set_index("item")["position"]["c"] == 45
    )


def test_buyer_cannot_break_a_multiple_a_minimum_or_the_budget(tmp_path):
    business = Business(tmp_path, minimum_value=[60, 0])
    business.buy(supply=STOCKED, budget=200)
    buyer = Buyer(business)
    assert (
        "multiples of 6. The nearest is 18"
        in buyer.act("change", "Acme", **{"units:b": "20"}).json()["faults"]["units:b"]
    )
    for units, fault in (("0", "the supplier's minimum is 60.00"), ("600", "the budget is 200.00")):
        buyer.act("change", "Acme", **{"units:b": units})
        assert fault in buyer.act("approve", "Acme").text
    assert outbox(business) == {}


def test_approval_of_an_order_that_has_changed_meanwhile_is_refused(business):
    business.buy()
    buyer = Buyer(business)
    seen = buyer.order("Acme").revision
    Buyer(business, "Ben").act("change", "Acme", **{"units:a": "999"})
    assert buyer.act("approve", "Acme", seen).status_code == 409


@pytest.mark.parametrize(("role", "statuses"), [("viewer", [403, 403, 403]), ("planner", [200, 403, 403])])
def test_only_an_approver_sends_purchases(business, role, statuses):
    business.buy()
    buyer = Buyer(business, role=role)
    assert [
        buyer.act(action, "Acme", **{"units:a": "5"}).status_code
        for action in ("change", "approve", "withdraw")
    ] == statuses


def test_table_that_refuses_leaves_the_order_unapproved(business):
    before = buy_into_table(business)
    with closing(sqlite3.connect(business.folder / "erp.db")) as database:
        database.execute("CREATE TRIGGER no BEFORE INSERT ON buy BEGIN SELECT RAISE(ABORT, 'closed'); END")
    buyer = Buyer(business)
    assert buyer.act("approve", "Acme").status_code >= 400
    assert (buyer.order("Acme").state, outbox(business), in_table(business)) == ("written", {}, before)


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_table_that_refuses_or_hangs_changes_nothing(business, kind, request, monkeypatch):
    monkeypatch.setattr(connection, "_LOCK_SECONDS", 0.1)
    database = (
        SQLite(business.folder) if kind == "sqlite" else PostgreSQL(request.getfixturevalue("postgres"))
    )
    database.run("SELECT 1")  # This creates SQLite's file.
    business.buy(f"{database.at}?table=buy", supply=STOCKED)
    buyer = Buyer(business)

    def observe():
        return buyer.order("Acme").state, outbox(business), dict(database.run("SELECT item, units FROM buy"))

    acme = {"a": 15, "b": 18}
    for action, before in (
        ("approve", ("written", {}, acme | {"c": 15})),
        ("withdraw", ("approved", acme, acme)),
    ):
        for trouble in (database.refusing, database.hanging):
            with trouble("buy") as words:
                reply = buyer.act(action, "Acme")
            assert reply.status_code in (422, 503) and words in reply.text
            assert observe() == before
        buyer.act(action, "Acme").raise_for_status()
    assert observe() == ("draft", {}, {})


def test_crash_between_the_table_and_the_files_is_mended(business, monkeypatch):
    before, write = buy_into_table(business), transaction._write_text
    order = Buyer(business).order("Acme")

    def crash(path, text):
        if path.name == "sending.json":
            raise KeyboardInterrupt
        write(path, text)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(transaction, "_write_text", crash)
        approve_order(business.workspace, business.day(0), order.number, order.revision, "", "Ada")
    assert in_table(business) != before
    Buyer(business).client.get("/purchases")
    assert (outbox(business), in_table(business)) == ({}, before)


@pytest.mark.parametrize("approve", [False, True])
def test_schedule_sends_each_order_once(business, approve):
    business.ingest(supply=STOCKED)
    with (business.workspace / "endcap.toml").open("a") as file:
        file.write(f"[replenish]\nempty_shelves = true\n[serve]\napprove = {str(approve).lower()}\n")
    schedule.weekly.fn(business.workspace)
    assert outbox(business) == ({} if approve else {"a": 15, "b": 18, "c": 15})
    for file in (business.workspace / "orders").glob("*/purchase-*"):
        file.unlink()
    business.ingest(supply=EMPTY)
    schedule.weekly.fn(business.workspace)
    assert outbox(business) == {}
    assert Buyer(business).order("Acme").state == ("draft" if approve else "approved")
