import io
import shutil

import pandas as pd
import pytest

from endcap.data.errors import InputError

pytestmark = pytest.mark.slow


def test_approved_orders_are_numbered_frozen_and_take_the_place_of_the_runs_own(shop, sign_in):
    shop.run()
    planner = sign_in(shop)
    planner.change("s1", "a", 8)
    assert planner.client.get(f"/weeks/{planner.week}/orders.csv").status_code == 404
    sent, outbox = planner.approve(), shop.workspace / "orders" / planner.week
    stem = planner.week.replace("-", "")
    assert sent["order_number"].groupby("store").unique().tolist() == [[f"{stem}-0001"], [f"{stem}-0002"]]
    written = (outbox / "orders.csv").read_bytes()
    assert sent["target"]["s1", "a"] == 8 and (shop.folder / "orders.csv").read_bytes() == written
    totals = pd.read_csv(outbox / "orders-by-item.csv").set_index("item")["order"]
    assert totals.to_dict() == sent["order"].groupby("item").sum().to_dict()
    assert "Approved by Ada" in (outbox / "orders.html").read_text("utf-8")

    assert planner.attempt("s1", "a", 2).status_code == planner.post("plan").status_code == 409
    assert planner.post("approve", seen=planner.seen()).status_code == 409
    shop.ingest(stores="store,capacity\ns1,9\n")
    for out in ("orders.csv", "orders.xlsx", outbox / "orders.csv"):
        with pytest.raises(InputError, match="Ada has approved"):
            shop.run(out=out)
    assert shop.orders(out="trial.csv").loc["s1", "target"].sum() == 9
    assert "only a trial" in (shop.folder / "trial-run.json").read_text()
    restarted = sign_in(shop)
    assert restarted.client.get(f"/weeks/{planner.week}/orders.csv").content == written
    book = restarted.client.get(f"/weeks/{planner.week}/orders.xlsx").content
    assert pd.read_excel(io.BytesIO(book), engine="calamine")["order"].tolist() == sent["order"].tolist()

    assert "reason" in restarted.post("reopen", seen=restarted.seen()).json()["faults"]
    restarted.post("reopen", seen=restarted.seen(), reason="A smaller shelf").raise_for_status()
    assert not any(outbox.iterdir()) and not (shop.folder / "orders.csv").exists()
    shop.run()
    again = restarted.approve()
    assert again.loc["s1", "target"].sum() == 9 and again["order_number"].equals(sent["order_number"])


def test_approval_that_cannot_be_written_approves_nothing(shop, sign_in):
    shop.run()
    (shop.workspace / "orders").write_text("a file in the outbox's place")
    planner = sign_in(shop)
    assert "cannot be written" in planner.post("approve", seen=planner.seen()).text
    assert planner.seen()["entry"] == 0


def test_held_store_waits_with_its_reason_until_it_is_released(make_shop, sign_in):
    shop = make_shop([20, 200])
    shop.run("store,item,on_hand,minimum\ns2,c,0,190\n", week=shop.day(-1))
    shop.ingest(stores="store,capacity\ns2,3\n")
    shop.run()
    planner = sign_in(shop)
    assert "Its shelves would hold 3 units" in planner.client.get(f"/weeks/{planner.week}/approval").text
    first = planner.approve()
    assert set(first.index.get_level_values("store")) == {"s1"}
    assert 'data-label="Order">20</td>' in planner.client.get("/weeks").text
    assert "reason" in planner.post("approve", seen=planner.seen(), release=["s2"]).json()["faults"]
    both = planner.approve(release=["s2"], reason="It is being rebuilt")
    assert both.loc[["s1"]].equals(first) and both.loc["s2", "target"].sum() == 3


def test_suspect_data_is_vouched_for_or_undone_on_the_record(shop, sign_in):
    shop.run()
    planner = sign_in(shop)
    planner.change("s1", "a", 8)
    shop.ingest(sales=f"week,store,item,sales\n{shop.day(-1)},s1,b,5000\n")
    assert "5,000" in planner.client.get("/data").text and "Plan again" in planner.client.get("/").text
    suspect = {"kind": "wild_cell", "week": shop.day(-1), "store": "s1", "item": "b", "reason": "A school"}
    planner.client.post("/api/data/vouch", json=suspect).raise_for_status()
    assert "Wild sales" not in planner.client.get("/data").text
    planner.client.post("/api/data/undo", json={"number": 2, "reason": "Wrong file"}).raise_for_status()
    record = pd.read_csv(io.BytesIO(planner.client.get("/record.csv").content))
    assert record[["action", "reason"]].to_numpy().tolist()[1:] == [
        ["vouch", "A school"],
        ["undo", "Wrong file"],
    ]
    assert shop.orders()["target"]["s1", "a"] == 8


def test_old_weeks_lose_their_forecast_and_then_their_details_but_still_open(shop, sign_in, monkeypatch):
    monkeypatch.setattr("endcap.plans.stored_run.WEEKS_SHOWN", 3)
    plans = [shop.orders(week=shop.day(week)) for week in (-3, -2)]
    old = sign_in(shop, week=-2)
    approved = old.approve()
    plans += [shop.orders(week=shop.day(week)) for week in (-1, 0)]
    refused = old.post("reopen", seen=old.seen(), reason="A mistake")
    assert "Only the latest 2 weeks" in refused.text and old.sent().equals(approved)
    assert 'id="reopen"' not in old.client.get(f"/weeks/{old.week}/approval").text
    kept = shop.workspace / "review"
    assert (len(list(kept.glob("*/run-*"))), len(list(kept.glob("*/run-*/problems")))) == (3, 2)
    for week, plan in zip((-3, -2), plans, strict=False):
        planner = sign_in(shop, week=week)
        assert ("forecast is not stored" in planner.client.get(f"/weeks/{planner.week}").text) == (week == -3)
        assert planner.lines()["order"].tolist() == plan["order"].tolist()
        assert planner.page(view="stores")["totals"]["order"] == plan["order"].sum()
        assert planner.attempt("s1", "a", 1).status_code == 409
    assert planner.client.get("/weeks").text.count("Not approved") == 3
    assert planner.client.get("/weeks/1999-01-04").status_code == 404


def test_copy_of_a_workspace_leaves_the_originals_orders_alone(shop, sign_in):
    shop.run()
    written = (shop.folder / "orders.csv").read_bytes()
    shop.workspace = shutil.copytree(shop.workspace, shop.folder / "copy")
    planner = sign_in(shop)
    planner.change("s1", "a", 8)
    assert planner.approve()["target"]["s1", "a"] == 8
    assert (shop.folder / "orders.csv").read_bytes() == written
