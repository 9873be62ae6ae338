"""Doubtful orders are held back, by the command as by the schedule, until a person releases them."""

import pandas as pd
import pytest

from endcap import results
from endcap.data.workspace.plans import store_plan
from endcap.plans.audit import AuditTrail
from endcap.plans.holds import find_holds, read_holds, stage_holds
from endcap.plans.transaction import transaction
from tests.plans.test_sending import sell


def plan(root, week, release=(), odd=0, **stores):
    """Each store's target, order and pull. All expect to sell 40. Store a also has `odd` unexplained."""
    week = f"2024-01-0{week}"
    rows = pd.DataFrame(stores, index=["target", "order", "pull"]).T.rename_axis("store").reset_index()
    rows = rows.assign(item="x", expected_sales=40, unexplained=False)
    rows.loc[len(rows)] = ["a", odd, odd, 0, "y", 0, True]
    rows = rows.assign(sell_out_chance=0, reason="", transfer_in=0)
    sums = rows.groupby("store").sum(numeric_only=True)
    holds = find_holds(root, week, sums, [rows], [], read_holds(root, week))
    holds = holds.release(release, [line for line in holds.lines if line.item in release])
    with transaction(root) as files:
        stage_holds(files, week, holds, sums)
        store_plan(root, [rows], {"week": week, "run": "r"}, files.stage)
    return holds


def test_orders_wildly_unlike_the_last_are_held_until_they_are_released(tmp_path):
    usual = (500, 40, 0)
    assert not plan(tmp_path, 1, a=(500, 500, 0), b=usual, c=usual, d=usual, e=(500, 0, 0))
    odd = {"a": usual, "b": (5000, 4540, 0), "c": (500, 500, 0), "d": (50, 0, 400), "e": (500, 90, 0)}
    held = plan(tmp_path, 2, **odd, new=(9000, 9000, 0)).held
    assert list(held) == ["b", "c", "d"]
    assert held["b"].startswith("Its shelves would hold 5,000 units, after 500 last time")
    assert held["c"].startswith("It would get 500 units, after 40")
    plan(tmp_path, 2, release=["b"], **odd)
    assert list(plan(tmp_path, 2, **odd).held) == ["c", "d"]
    assert list(plan(tmp_path, 3, **odd).held) == ["c", "d"]


def test_held_line_holds_no_store_and_stays_released_only_while_it_is_no_larger(tmp_path):
    usual = {"a": (50, 40, 0)}
    plan(tmp_path, 1, **usual)
    assert plan(tmp_path, 2, odd=9000, **usual).count() == "1 line"
    assert not plan(tmp_path, 3, **usual)
    assert not plan(tmp_path, 3, release=["y"], odd=100, **usual)
    assert not plan(tmp_path, 3, odd=90, **usual)
    assert [line.order for line in plan(tmp_path, 3, odd=110, **usual).lines] == [110]


@pytest.mark.slow
def test_command_holds_back_a_store_with_a_grave_alarm_until_it_is_released(shop):
    sold = {"a": 2, "b": 5, "c": 9}
    rows = [
        (shop.day(0), s, item, n * unit) for s, unit in (("s1", 1), ("s2", 100)) for item, n in sold.items()
    ]
    shop.ingest(sales=pd.DataFrame(rows, columns=["week", "store", "item", "sales"]))
    sent = results.orders(shop.run(out="orders.xlsx", release=True))  # Nobody has seen the hold yet.
    assert sent.groupby("store")["order"].sum().to_dict() == {"s1": 20}
    totals = pd.read_excel(shop.folder / "orders.xlsx", "By item", engine="calamine")
    assert totals["order"].sum() == shop.summary["totals"]["order"] == 20
    held = shop.folder / "orders-held.txt"
    assert 'Held back for "s2"' in held.read_text() and "1 store are held back" in shop.summary["warnings"][0]

    released = results.orders(shop.run(release=True))
    assert released.groupby("store")["order"].sum().to_dict() == {"s1": 20, "s2": 30}
    assert not held.exists() and not (shop.folder / "orders.xlsx").exists()
    assert [entry.what for entry in AuditTrail.of(shop.workspace).entries] == [
        "Released the orders of 1 store"
    ]
    assert sent.dtypes.equals(released.dtypes) and sent["arrives"].dtype == "datetime64[s]"


@pytest.mark.slow
def test_unexplained_line_is_sent_only_when_a_planner_ticks_it(make_shop, sign_in):
    shop = make_shop((None,), pack=[1000, 1, 1])
    orders = shop.orders()
    assert (
        orders.loc[("s1", "a"), ["target", "order"]].tolist() == [1000, 0] and orders["order"]["s1", "c"] > 0
    )
    assert orders["reason"]["s1", "a"].startswith("Held for review: 1,000 units. ")
    assert '1,000 units of "a"' in (shop.folder / "orders-held.txt").read_text()
    assert pd.read_csv(shop.folder / "orders-by-item.csv")["order"].tolist() == orders["order"].tolist()
    planner = sign_in(shop)
    assert "a in s1" in planner.client.get(f"/weeks/{planner.week}/approval").text
    assert planner.approve()["order"].equals(orders["order"])
    sent = planner.approve(release_lines=[("s1", "a")], reason="A pallet")
    assert sent["order"].tolist() == [1000, *orders["order"][1:]] and not list(shop.folder.rglob("*held.txt"))


@pytest.mark.slow
def test_first_orders_after_a_week_of_unknown_stock_are_not_held(make_shop):
    shop = make_shop((200, 200))
    sell(shop, 0)  # These sales give no stock.
    limits = "store,item,on_hand,minimum\ns1,a,{0},150\ns2,a,{0},150\n"
    assert shop.orders(limits.format(""), empty_shelves=False)["order"].sum() == 0
    assert (
        shop.orders(limits.format(0), week=shop.day(2))["order"][:, "a"].min() >= 150
        and "held" not in shop.summary
    )
