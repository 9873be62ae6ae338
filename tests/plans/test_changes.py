import io
import shutil
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from endcap.plans import audit
from endcap.plans.hindsight import sold_at_own_target

pytestmark = pytest.mark.slow

POSITIONS = "store,item,on_hand,maximum\ns1,a,3,\ns2,b,9,\ns3,a,0,4\n"
SHORT = "item,available\nc,20\n"


@pytest.fixture
def chain(make_shop, monkeypatch):
    monkeypatch.setattr("endcap.data.workspace.access.STORES_PER_PARTITION", 2)
    return make_shop([20, 30, 25, 20, 18], pack=[1, 1, 2], margin=[1, 2, 3])


@pytest.mark.parametrize("supply", [None, "item,available\nc,500\n", SHORT])
def test_edited_plan_equals_a_full_run_with_the_same_overrides(chain, sign_in, supply, monkeypatch):
    monkeypatch.setattr("endcap.plans.current.SETTLED_AT_ONCE", 0)
    before = chain.orders(POSITIONS, supply)
    planner = sign_in(chain)
    first_answer = planner.post("effect", lines={"store": "s1", "item": "c"}, quantity="12").json()
    assert first_answer["settled"] == (supply != SHORT)
    planner.change("s1", "c", 12)
    regretted = planner.change("s2", "", 2, how="maximum")
    planner.change("", "b", 7, how="minimum")
    planner.change(takes_back=regretted["number"])
    sent = planner.approve()

    shutil.rmtree(chain.workspace / "review")
    minimums = "".join(f"s{n},b,7,\n" for n in range(1, 6))
    chain.ingest(overrides=f"store,item,minimum,fixed\ns1,c,,12\n{minimums}")
    full = chain.orders(POSITIONS, supply, out="full.csv")
    pd.testing.assert_frame_equal(sent.drop(columns="order_number"), full)
    assert sent["target"]["s1", "c"] == 12 and (sent["target"] != before["target"]).sum() > 3


def test_effect_is_what_the_change_then_does_and_taking_it_back_restores_the_plan(chain, sign_in):
    chain.run(POSITIONS, SHORT)
    planner = sign_in(chain)
    before = planner.lines()
    shown = planner.post("effect", lines={"store": "s1", "item": "a"}, quantity="15").json()["html"]
    assert "Makes way" in shown and "Expected profit" in shown
    assert planner.lines().equals(before)

    entry = planner.change("s1", "a", 15)
    after = planner.lines()
    lost = after["expected_sales"].sum() - before["expected_sales"].sum()
    assert entry["figures"]["expected_sales"] == pytest.approx(lost, abs=0.01) and f"{-lost:.1f}" in shown
    assert after.loc["s1", "target"].sum() == 20 and after["own_target"].equals(before["target"])
    assert planner.page(view="is_edited")["rows"][0]["item"] == "a"
    planner.change(takes_back=entry["number"])
    assert planner.lines().equals(before)


def test_impossible_change_is_refused_beside_its_field(chain, sign_in):
    chain.run(POSITIONS, SHORT)
    planner = sign_in(chain)
    planner.change("s1", "b", 10)
    refusals = [
        (("s1", "a", -1), {}, "quantity", "negative"),
        (("s1", "a", "2.5"), {}, "quantity", "whole number"),
        (("s1", "a", "9" * 5000), {}, "quantity", "at most"),
        (("s1", "a", 101), {"how": "lower"}, "quantity", "100 at most"),
        (("s1", "a", 11), {}, "quantity", "21 places in s1, which has 20"),
        (("s2", "c", 22), {}, "quantity", "needs 22 of c from the warehouse, which has 20"),
        (("s3", "a", 5), {"how": "minimum"}, "quantity", "lower maximum"),
        (("s1", "a", 1), {"until": chain.day(-1)}, "until", "in a later one"),
        (("s1", "a", 1), {"until": "soon"}, "until", "Give a date"),
        (("s1", "a", 1), {"reason": " "}, "reason", "Give a reason"),
        (("s9", "a", 1), {}, "", "nothing to change"),
    ]
    for line, more, field, words in refusals:
        assert words in planner.attempt(*line, **more).json()["faults"][field]
    assert planner.seen()["entry"] == 1


def test_target_below_the_stock_is_refused_where_nothing_may_go_back(shop, sign_in):
    shop.run("store,item,on_hand\ns1,a,6\n", no_pull=True)
    assert "nothing may be taken back" in sign_in(shop).attempt("s1", "a", 2).json()["faults"]["quantity"]


def test_planners_never_overwrite_each_other_unawares(shop, sign_in):
    shop.run()
    ada, ben = sign_in(shop), sign_in(shop, "Ben")
    stale = ben.seen()
    ada.change("s1", "a", 8)
    refused = ben.attempt("s1", "a", 3, seen=stale)
    assert refused.status_code == 409 and "Ada: a in s1" in refused.text
    assert ben.post("approve", seen=stale).status_code == 409
    ben.change("s2", "a", 3, seen=stale)
    shown = ben.post("effect", lines={"store": "s1", "item": "a"}, quantity="3").json()
    assert "replaces a change by Ada" in shown["html"]
    shop.run("store,item,on_hand\ns1,a,1\n")
    assert "planned again" in ben.attempt("s1", "a", 3, seen=shown["seen"]).text
    assert ben.lines()["target"][:, "a"].tolist() == [8, 3]


def test_changes_outlive_new_data_until_their_date_and_are_judged_by_the_sales(shop, sign_in):
    own = shop.orders()["target"]
    planner = sign_in(shop)
    lasting = planner.change("s1", "a", 9, until=shop.day(1))
    planner.change("s2", "b", 50, how="raise")
    again = shop.orders("store,item,on_hand,fixed\ns1,a,1,2\n")
    assert again["target"]["s1", "a"] == 9 and again["target"]["s2", "b"] == int(1.5 * own["s2", "b"] + 0.5)
    shop.run()
    sent = planner.approve()

    sales = sent.assign(sales=0, stock=sent["target"])
    sales.loc[("s1", "a"), "sales"] = 8
    shop.ingest(sales=sales.reset_index()[["week", "store", "item", "sales", "stock"]])
    following = shop.orders()
    assert following["reason"].str.contains("Fixed at").sum() == 1 and following["target"]["s1", "a"] == 9
    judged = shop.summary["review"]["changes"]
    assert (judged["sold"], judged["own"], judged["estimated"]) == (8, own["s1", "a"], 0)
    assert judged["each"][0]["why"] == "Ada: A display"
    planner = sign_in(shop, week=1)
    assert f"{8 - own['s1', 'a']:.1f} more than" in planner.client.get("/").text
    planner.change(takes_back=lasting["number"])
    assert "Fixed at" not in planner.lines()["reason"]["s1", "a"]
    assert sign_in(shop).lines()["target"]["s1", "a"] == 9
    assert "Fixed at" not in "".join(shop.orders(week=shop.day(2))["reason"])


@pytest.mark.parametrize(("target", "own"), [(3, 8), (0, 4), (8, 3)])
def test_estimate_of_what_the_own_target_would_have_sold_is_unbiased(target, own):
    demand = np.random.default_rng(0).poisson(5, 20_000)
    lines = pd.DataFrame({"sales": np.minimum(demand, target), "target": target, "own_target": own}).assign(
        expected_sales=np.minimum(demand, target).mean(),
        own_expected=np.minimum(demand, own).mean(),
        sell_out_chance=(demand >= max(target, 1)).mean(),
    )
    assert sold_at_own_target(lines)["own"].mean() == pytest.approx(np.minimum(demand, own).mean())


def test_record_is_exported_with_text_as_text(shop, sign_in):
    before = shop.orders()["target"]
    planner = sign_in(shop, "<i>Zoë</i>")
    planner.change("", "a", 4, reason="=1+1")
    planner.approve()
    record = pd.read_csv(io.BytesIO(planner.client.get("/record.csv").content))
    assert record["action"].tolist() == ["change", "change", "approve", "approve"]
    assert set(record["who"]) == {"<i>Zoë</i>"} and record["reason"][0] == "'=1+1"
    assert record.set_index("store")[:2]["before"].to_dict() == before[:, "a"].to_dict()
    book = pd.read_excel(io.BytesIO(planner.client.get("/record.xlsx").content), engine="calamine")
    assert book["reason"][0] == "=1+1"
    assert "&lt;i&gt;Zoë" in planner.client.get("/record").text


def test_damaged_record_stops_the_run_and_does_not_drop_the_change(shop, sign_in):
    shop.run()
    sign_in(shop).change("s1", "a", 4)
    (shop.workspace / "review" / "record" / "00000001.json").write_text("{")
    with pytest.raises(ValueError, match=r"00000001\.json is damaged"):
        shop.run()


def test_percentage_follows_each_weeks_own_targets_in_whole_packs(make_shop, sign_in):
    shop = make_shop([np.nan] * 8, sales=[20, 1, 9], pack=[6, 1, 1])
    stock = "store,item,on_hand\n" + "".join(f"s{n},a,{n % 5}\n" for n in range(1, 9))
    own = shop.orders(stock, service_level=0.9)["target"]
    planner = sign_in(shop)
    for item in "ab":
        planner.change("", item, 20, how="raise", until=shop.day(1))
    shown = planner.lines()
    for item, pack in {"a": 6, "b": 1}.items():
        assert shown["target"][:, item].sum() == pytest.approx(1.2 * own[:, item].sum(), abs=pack / 2)
    assert shown["pull"].sum() == 0
    assert shop.orders(stock, service_level=0.9)["target"].equals(shown["target"])

    sales = own.reset_index().assign(week=shop.day(0), sales=lambda rows: rows["item"].map({"a": 5, "c": 9}))
    shop.ingest(sales=sales.drop(columns="target").fillna(0))
    following = shop.orders(stock.replace("a,1", "a,0"), service_level=0.9)
    lines = sign_in(shop, week=1).lines()
    assert lines["target"].equals(following["target"]) and following["pull"].sum() == 0
    assert lines["own_target"][:, "a"].sum() != own[:, "a"].sum()
    for item, pack in {"a": 6, "b": 1}.items():
        target, own_target = (lines[name][:, item].sum() for name in ("target", "own_target"))
        assert target == pytest.approx(1.2 * own_target, abs=pack / 2)


def test_replaced_change_is_marked_and_its_author_told_and_two_limits_both_hold(shop, sign_in):
    shop.run()
    ada, ben = sign_in(shop), sign_in(shop, "Ben")
    ada.change("s1", "a", 8)
    replacing = ben.change("s1", "a", 3, reason="Too many")
    told = "Ben replaced your change “a in s1: target fixed at 8”"
    assert told in ada.client.get("/").text and told not in ben.client.get("/").text
    assert "Replaced by Ben" in (page := ben.client.get("/").text) and ">1 change<" in page
    ben.change(takes_back=replacing["number"])
    assert ada.lines()["target"]["s1", "a"] == 8 and "Replaced by" not in ada.client.get("/").text

    ada.change("s2", "a", 9, how="minimum")
    ben.change("s2", "a", 12, how="maximum")
    assert ada.lines()["target"]["s2", "a"] == 9 and "Replaced by" not in ada.client.get("/").text
    assert shop.orders()["target"]["s2", "a"] == 9


def test_whole_title_changes_that_item_alone_and_a_word_names_all_that_it_finds(make_shop, sign_in):
    shop = make_shop(title=["Rocky", "Rocky II", "Alien"])
    shop.run()
    planner = sign_in(shop)
    assert planner.change("s1", "rocky", 4)["what"] == "Rocky in s1: target fixed at 4"
    assert planner.lines().query("change > 0").index.tolist() == [("s1", "a")]
    assert planner.change("s2", "rock", 4)["what"] == "Rocky and Rocky II in s2: target fixed at 4"


def test_suspect_sales_are_left_out_of_whether_the_changes_paid(shop, sign_in):
    lines = shop.orders().reset_index()[["week", "store", "item"]]
    planner = sign_in(shop)
    planner.change("", "a", 9)
    planner.approve()
    shop.ingest(sales=lines.assign(sales=[1700, 5, 9, 3, 5, 9]))
    shop.run()
    assert shop.summary["review"]["changes"]["each"][0]["sold"] == 3

    suspect = {"kind": "wild_cell", "week": shop.day(0), "store": "s1", "item": "a", "reason": "A school"}
    assert planner.client.post("/api/data/vouch", json=suspect).status_code == 200
    for path in ("/data", "/record"):
        page = planner.client.get(path).text
        assert f"Sales far from the usual (a in s1, week of {shop.day(0)})" in page and "wild" not in page


def test_item_is_added_to_a_stores_list_with_a_forecast(shop, sign_in, monkeypatch):
    started = []
    monkeypatch.setattr("endcap.web.rerun.Rerun.start", lambda _, week, who: started.append(week))
    weeks = [shop.day(week) for week in range(-20, 0)]
    shop.ingest(
        sales={"week": weeks, "store": "s2", "item": "d", "sales": 8, "stock": 40},
        items=f"item,title,delisted\nd,Delta,\ne,Epsilon,{shop.day(-1)}\n",
        range=f"store,item,listed,start\ns1,b,no,{shop.day(0)}\n",
    )
    assert shop.orders("store,item,on_hand\ns1,b,2\n")["target"]["s1"].to_dict().keys() == set("abc")
    planner = sign_in(shop)
    offered = planner.client.get(f"/api/weeks/{planner.week}/additions", params={"store": "s1"}).json()
    assert offered == {"stores": ["s1"], "items": [["b", ""], ["d", "Delta"]]}
    for store, item, reason, field, words in [
        ("s9", "d", "x", "store", 'is called "s9"'),
        ("s1", "zeta", "x", "item", "items table"),
        ("s1", "a", "x", "item", "already"),
        ("s1", "e", "x", "item", "was delisted"),
        ("s1", "d", "", "reason", "Give a reason"),
    ]:
        assert (
            words in planner.post("additions", store=store, item=item, reason=reason).json()["faults"][field]
        )
    assert sign_in(shop, role="viewer").post("additions", store="s1", item="d", reason="x").status_code == 403
    for item in ("delta", "b"):
        entry = planner.post("additions", store="S1", item=item, reason="Shoppers ask").json()
    assert entry["what"] == "Added b to the list of s1" and started == [planner.week] * 2
    orders = shop.orders("store,item,on_hand\ns1,b,2\n").loc["s1"]
    assert (orders["order"][["b", "d"]] > 0).all() and orders["expected_sales"]["d"] > 1


def test_percentage_does_not_release_an_unexplained_order(make_shop, sign_in):
    shop = make_shop((None,), pack=[1000, 1, 1])
    shop.run()
    planner = sign_in(shop)
    planner.change("s1", "", 50, how="raise")
    sent = planner.approve().loc["s1"]
    assert sent["order"]["a"] == 0 and sent["reason"]["a"].startswith("Held for review")
    assert sent["order"]["c"] > 0 and "asked for +50% on endcap's target" in sent["reason"]["c"]


def test_only_what_is_new_is_read_and_planned_again(shop, sign_in):
    shop.run()
    planner = sign_in(shop)
    planner.change("s1", "a", 4)
    assert planner.seen()["entry"] == 1
    with mock.patch("endcap.plans.audit._read_entry", wraps=audit._read_entry) as reading:
        planner.change("s2", "a", 4)
        with mock.patch("endcap.plans.current.replan_stores", side_effect=AssertionError):
            assert planner.seen()["entry"] == 2 and planner.lines()["target"][:, "a"].tolist() == [4, 4]
    assert [call.args[0].name for call in reading.call_args_list] == ["00000002.json"]
    (shop.workspace / "review" / "record" / "00000001.json").unlink()
    assert planner.lines().query("change > 0").index.tolist() == [("s2", "a")]
