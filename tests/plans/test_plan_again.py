"""Planning a week again from the app."""

import threading

import pytest

from endcap.flows import _replenish, schedule
from endcap.flows._replenish import plan_again
from tests.plans.test_sending import sell

pytestmark = pytest.mark.slow


def test_same_data_gives_the_same_plan_and_newer_figures_replace_the_given_ones(shop, sign_in, monkeypatch):
    weeks, open_run = [], _replenish.open_run
    monkeypatch.setattr(_replenish, "open_run", lambda *args: weeks.append(args[3]) or open_run(*args))
    shop.ingest(positions="store,item,on_hand\ns1,c,1\n")
    path = shop.run("store,item,on_hand\ns1,c,2\n", "item,available\nc,20\n", service_level=0.9)
    first = path.read_bytes(), shop.summary["record"]
    (shop.folder / "positions.csv").unlink()
    plan_again.fn(shop.workspace, shop.day(0))
    assert (path.read_bytes(), shop.summary["record"]) == first
    assert weeks == [None, None]  # A week that is named knows only the film facts of its time.

    shop.ingest(positions="store,item,on_hand\ns1,c,3\n", supply="item,available\nc,4\n")
    (shop.folder / "supply.csv").write_text("item,available\nc,20\n")
    plan_again.fn(shop.workspace, shop.day(0))
    sent = sign_in(shop).approve()
    assert (sent["order"][:, "c"].sum(), sent["on_hand"]["s1", "c"]) == (4, 3)


def test_new_sales_move_it_to_the_next_week_and_the_week_that_sold_is_not_approved(shop, sign_in):
    settings = '[replenish]\npolicy = "recent"\nempty_shelves = true\n[serve]\napprove = true\n'
    (shop.workspace / "endcap.toml").write_text(settings)
    schedule.weekly.fn(shop.workspace)
    sell(shop, 0)
    planner = sign_in(shop)
    assert "the next week is due" in planner.client.get("/").text
    assert "has sold" in planner.post("approve", seen=planner.seen()).text
    assert plan_again.fn(shop.workspace, shop.day(0)) == shop.day(1)
    assert not (shop.workspace / "orders").exists()
    assert set(sign_in(shop, week=1).approve()["week"]) == {shop.day(1)}


def test_no_approval_is_taken_while_a_run_plans_and_the_run_keeps_to_one_snapshot(shop, sign_in, monkeypatch):
    (shop.workspace / "endcap.toml").write_text('[replenish]\npolicy = "recent"\nempty_shelves = true\n')
    shop.run()
    planner, replies, plan_week = sign_in(shop), [], schedule.plan_week

    def meanwhile(*args):
        sell(shop, 0)
        replies.append(planner.post("approve", seen=planner.seen()))
        return plan_week(*args)

    monkeypatch.setattr(schedule, "plan_week", meanwhile)
    path = schedule.weekly.fn(shop.workspace)
    assert path.parent.name == shop.day(0) and set(planner.sent()["week"]) == {shop.day(0)}

    started = threading.Event()
    monkeypatch.setattr(
        "endcap.web.rerun.Rerun._run", lambda self, week, lock: (started.wait(), lock.release())
    )
    planner.post("plan").raise_for_status()  # Its process has not got going yet.
    replies.append(planner.post("approve", seen=planner.seen()))
    started.set()
    assert [(reply.status_code, "A run is planning" in reply.text) for reply in replies] == [(409, True)] * 2
