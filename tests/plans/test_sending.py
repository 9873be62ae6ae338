"""Trials, files that people have touched, and orders that were sent in earlier weeks."""

import json

import pandas as pd
import pytest

from endcap import results
from endcap.data.errors import InputError
from endcap.data.history import undo_change
from endcap.data.tables import TABLES
from endcap.data.workspace.access import open_workspace
from endcap.flows import replenish, schedule
from endcap.ordering.sent_orders import SentOrders, add_sent_orders
from tests.crashes import crash_images, read_image, restore_image
from tests.shops import make_workspace, monday, steady_sales


def sell(shop, week):
    rows = [
        (shop.day(week), s, item, n) for s in ("s1", "s2") for item, n in {"a": 2, "b": 5, "c": 9}.items()
    ]
    shop.ingest(sales=pd.DataFrame(rows, columns=["week", "store", "item", "sales"]))


def test_trial_stores_nothing_and_spares_the_real_orders(shop, monkeypatch):
    monkeypatch.chdir(shop.folder)
    shop.run()
    before = read_image(shop.folder)
    for out in ("orders.csv", "orders.xlsx", "ws/orders/trial.csv", "sqlite:///erp.db?table=orders"):
        with pytest.raises(InputError, match="A trial sends nothing"):
            replenish.fn(shop.workspace, out=out, trial=True)
    path = replenish.fn(shop.workspace, policy="recent", trial=True, service_level=0.5, empty_shelves=True)
    assert path.name == "trial.csv" and 0 < results.orders(path)["order"].sum() < 50
    assert {
        p: data for p, data in read_image(shop.folder).items() if not p.name.startswith("trial")
    } == before


@pytest.mark.slow
def test_look_back_keeps_the_weeks_plan_and_an_edited_file_is_kept(shop):
    path, plan = shop.run(), shop.workspace / "plans" / f"{shop.day(0)}.parquet"
    stored = plan.read_bytes()
    path.write_text(edited := path.read_text() + "by hand\n")
    sell(shop, 0)
    shop.run(week=shop.day(0), service_level=0.5)
    assert plan.read_bytes() == stored and "only a trial" in shop.summary["warnings"][0]
    assert path.with_name("orders.csv.superseded").read_text() == edited


@pytest.mark.slow
def test_orders_that_the_warehouse_collected_during_a_crash_do_not_come_back(shop, sign_in):
    shop.run()
    planner = sign_in(shop)
    path = shop.workspace / "orders" / planner.week / "orders.csv"
    with crash_images(shop.folder) as images:
        planner.approve()
    cut_off = [image for image in images if path in image and shop.workspace / "sending.json" in image]
    restore_image(shop.folder, cut_off[0])
    path.unlink()
    assert "<b>Approved</b>" in sign_in(shop).client.get("/").text and not path.exists()


@pytest.mark.slow
def test_schedule_sends_nothing_that_a_planner_withdrew_and_keeps_its_orders_from_the_command(shop, sign_in):
    (shop.workspace / "endcap.toml").write_text('[replenish]\npolicy = "recent"\nempty_shelves = true\n')
    path = schedule.weekly.fn(shop.workspace)
    sent = path.read_bytes()
    shop.run(service_level=0.5)
    assert path.read_bytes() == sent and f"earlier orders stand in {path}" in shop.summary["warnings"][0]
    shop.ingest(
        positions=results.orders(path)[["store", "item", "order"]]
        .rename(columns={"order": "on_order"})
        .assign(on_hand=0)
    )
    assert schedule.weekly.fn(shop.workspace).read_bytes() == sent  # An order of nothing would cancel it.
    with pytest.raises(InputError, match="are on order in this data"):
        shop.run()
    undo_change(shop.workspace)
    planner = sign_in(shop)
    planner.approve()
    for folder in (shop.folder, path.parent):
        (folder / "orders-run.json").unlink()
    planner.post("reopen", seen=planner.seen(), reason="A mistake").raise_for_status()
    shop.ingest(stores="store,capacity\ns1,25\n")
    schedule.weekly.fn(shop.workspace)
    assert list(path.parent.iterdir()) == list(shop.folder.glob("orders*")) == []
    assert planner.approve().loc["s1", "order"].sum() == 25


@pytest.mark.slow
def test_approved_orders_are_on_order_next_week_and_a_plan_that_missed_them_is_not_approved(shop, sign_in):
    (shop.workspace / "endcap.toml").write_text("[model]\nlead_weeks = 1\n[serve]\napprove = true\n")
    shop.run()
    sell(shop, 0)
    assert shop.orders()["on_order"].sum() == 0
    sent, following = sign_in(shop, week=1).approve(), sign_in(shop, week=2)
    assert "Plan again first" in following.post("approve", seen=following.seen()).text
    assert shop.orders()["on_order"].tolist() == sent["order"].tolist() and sent["order"].sum() == 50


@pytest.mark.slow
def test_withdrawn_week_is_approved_again_only_if_no_later_week_has_made_up_for_it(shop, sign_in):
    def reopen(planner):
        planner.post("reopen", seen=planner.seen(), reason="A mistake").raise_for_status()

    shop.run()
    first = sign_in(shop)
    first.approve()
    reopen(first)
    sell(shop, 0)
    shop.run(out="next.csv")
    second = sign_in(shop, week=1)
    second.approve()
    assert "make up for them" in first.post("approve", seen=first.seen()).text
    reopen(second)
    first.approve()
    second.approve()
    reopen(first)  # The second week's orders went out while these stood.
    assert first.approve()["order"].sum() == 50


@pytest.mark.slow
def test_week_that_an_earlier_version_planned_is_approved_and_reopened(shop, sign_in):
    """It kept no list of destinations, fewer facts of a run, and fewer columns of its lines."""
    path, home = shop.run(), shop.workspace / "review" / shop.day(0)

    def forget():
        run = json.loads((home / "run.json").read_text())
        kept = {name: run[name] for name in ("folder", "root", "stores", "positions_source", "supply_source")}
        (home / "run.json").write_text(json.dumps(kept | {"version": "0.1.0", "out": str(path)}))
        for file in [*home.glob("sent*"), *home.glob("run-*/deliveries.parquet")]:
            file.unlink()
        for file in [*home.glob("run-*/sheet-*"), *home.glob("run-*/approved*")]:
            pd.read_parquet(file).drop(columns="unexplained", errors="ignore").to_parquet(file)

    forget()
    planner = sign_in(shop)
    assert "Plan again" in planner.client.get("/").text
    assert planner.approve()["order"].sum() == 50 and "order_number" in path.read_text()
    planner.post("reopen", seen=planner.seen(), reason="A display").raise_for_status()
    shop.run()
    planner.change("s1", "a", 8)
    planner.approve()
    forget()
    planner.post("reopen", seen=planner.seen(), reason="A mistake").raise_for_status()
    assert not path.exists() and list(shop.workspace.glob("orders/*/*")) == []
    assert sign_in(shop).approve()["target"]["s1", "a"] == 8


@pytest.fixture(scope="module")
def sent_last_week(tmp_path_factory):
    """30 units, due in week 21, were ordered in week 19 with 12 on hand and 7 due in week 20."""
    folder = tmp_path_factory.mktemp("sent")
    line = {"store": ["a"], "item": "x"}
    with open_workspace(make_workspace(folder, sales=steady_sales({"x": 0}).assign(sales=10))) as snapshot:
        now = snapshot.last_week + 1
        order = {"arrives": monday(21), "units": 30, "transfer_out": 0, "on_hand": 12, "on_order": 7}
        pd.DataFrame(line | order).to_parquet(folder / "lines")
        pd.DataFrame(line | {"week": now, "units": 7}).to_parquet(folder / "known")
        yield snapshot, now, [SentOrders(now - 1, folder / "lines", folder / "known")]


@pytest.mark.parametrize(
    ("position", "listed", "on_order"),
    [
        pytest.param({}, {}, 30, id="not shown"),
        pytest.param({"on_order": 0}, {}, 30, id="a zero shows nothing"),
        pytest.param({"on_order": 37}, {}, 37, id="in on_order"),
        pytest.param({}, {20: 7}, 37, id="only the earlier delivery is listed"),
        pytest.param({}, {20: 7, 21: 30}, 37, id="listed"),
        pytest.param({}, {23: 24}, 24, id="listed later and short"),
        pytest.param({}, {21: 0}, 0, id="cancelled"),
        pytest.param({"on_hand": 39}, {}, 0, id="come early"),
        pytest.param({"as_of": monday(21) + pd.Timedelta(days=2)}, {}, 0, id="counted after it came"),
        pytest.param(
            {"as_of": monday(19), "on_hand": 12, "on_order": 7}, {}, 37, id="counted before it left"
        ),
    ],
)
def test_sent_order_counts_once_until_the_data_shows_it(sent_last_week, position, listed, on_order):
    snapshot, now, sent = sent_last_week
    positions = TABLES["positions"].conform(
        pd.DataFrame({"store": ["a"], "item": "x", "on_hand": 2} | position)
    )
    rows = {"arrives": monday(list(listed)), "units": list(listed.values()), "store": "a", "item": "x"}
    deliveries = TABLES["deliveries"].conform(pd.DataFrame(rows)).assign(row=1)
    positions, deliveries = add_sent_orders(sent, positions, deliveries, snapshot, now)
    assert max(positions["on_order"].sum(), deliveries["units"].sum()) == on_order
