import numpy as np
import pandas as pd
import pytest

from endcap.data.workspace import access as workspace


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_no_plan_breaks_a_constraint(make_shop, monkeypatch, seed):
    monkeypatch.setattr(workspace, "STORES_PER_PARTITION", 8)
    rng, names = np.random.default_rng(seed), list("abcde")
    items = {
        "margin": rng.uniform(0.5, 3, 5),
        "space": rng.choice([0.01, 0.4, 1, 2], 5),
        "pack": rng.choice([1, 2, 6], 5),
    }
    capacity = rng.integers(0, 50, 12)
    shop = make_shop(capacity, item=names, **items)
    index = pd.MultiIndex.from_product([[f"s{n + 1}" for n in range(12)], names], names=["store", "item"])
    given = pd.DataFrame({"on_hand": rng.integers(-1, 7, 60), "on_order": rng.choice([0, 0, 3], 60)}, index)
    for name, top, share in [("minimum", 5, 0.3), ("maximum", 12, 0.3), ("fixed", 9, 0.1)]:
        given[name] = np.where(rng.random(60) < share, rng.integers(0, top, 60), np.nan)
    supply = pd.Series(rng.integers(0, 40, 4), pd.Index(names[:4], name="item"), name="available")

    shop.ingest(overrides=given["maximum"].dropna().reset_index())
    positions = given.drop(columns="maximum").reset_index()

    orders = shop.orders(positions, supply.reset_index(), policy=["saa", "recent"][seed % 2])

    lines = orders.join(given.drop(columns=["on_hand", "on_order"])).join(
        pd.DataFrame(items, supply.index.append(pd.Index(["e"], name="item")))
    )
    assert len(lines) == 60 and (lines[["target", "order", "pull"]] >= 0).all(axis=None)
    assert lines["on_hand"].eq(given["on_hand"].clip(lower=0)).all()
    assert (lines.eval("on_hand + on_order + order - pull") == lines["target"]).all()
    assert (lines["order"] % lines["pack"] == 0).all()
    assert (
        lines.eval("target * space").groupby("store").sum()[index.unique("store")] <= capacity + 1e-6
    ).all()
    assert (lines["order"].groupby("item").sum()[supply.index] <= supply).all()
    assert not (lines["target"] > lines["fixed"].fillna(lines["maximum"])).any()
    least = lines["fixed"].fillna(lines["minimum"].clip(upper=lines["maximum"]))
    assert lines["reason"][lines["target"] < least].str.contains("this one is cut").all()
    assert lines["reason"][lines.eval("order * pull") > 0].str.contains("last pack goes back").all()
    assert shop.summary["exceptions"]["conflict"] < 20


def test_limits_that_fit_are_all_met(make_shop):
    shop = make_shop(pack=[4, 1, 1])
    orders = shop.orders(
        "store,item,on_hand,minimum,maximum,fixed\ns1,a,1,6,,\ns1,b,9,,,2\ns1,c,0,,7,\n", policy="saa"
    )
    assert orders.loc["s1", "target"].tolist()[1:] == [2, 7]
    assert orders.loc[("s1", "a"), "target"] == 9
    assert "Fixed at 2" in orders.loc[("s1", "b"), "reason"]
    assert shop.summary["conflicts"] == []


def test_minimums_above_capacity_are_named_and_other_stores_are_untouched(shop):
    plain = shop.orders()
    orders = shop.orders("store,item,minimum,fixed\ns2,a,,\ns1,a,,15\ns1,c,10,\n")
    assert orders.loc["s1", "target"].tolist() == [15, 0, 5]
    assert orders.loc["s2"].equals(plain.loc["s2"])
    (conflict,) = shop.summary["conflicts"]
    assert (
        "s1 (positions.csv, rows 3, 4)" in conflict and "need 25 places, but the capacity is 20" in conflict
    )


def test_minimums_above_supply_are_named_and_fixed_targets_go_first(shop):
    orders = shop.orders("store,item,minimum,fixed\ns1,a,4,\ns2,a,,4\n", "item,available\nb,99\na,5\n")
    assert orders.xs("a", level="item")["target"].tolist() == [1, 4]
    (conflict,) = shop.summary["conflicts"]
    assert (
        "positions.csv, rows 2, 3" in conflict
        and "need 8 units, but 5 are available (supply.csv, row 3)" in conflict
    )


def test_fixed_target_between_packs_is_met_and_named(make_shop):
    shop = make_shop(pack=[6, 1, 1])
    line = shop.orders("store,item,fixed\ns1,a,4\n").loc[("s1", "a")]
    assert line[["target", "order", "pull"]].tolist() == [4, 6, 2]
    assert "positions.csv, row 2" in shop.summary["conflicts"][0]


def test_short_supply_is_used_up_and_its_space_goes_to_other_items(shop):
    orders = shop.orders(supply="item,available\nc,7\ntypo,1\n", policy="saa")
    assert orders["order"].groupby("item").sum()["c"] == 7
    assert orders["target"].groupby("store").sum().tolist() == [20, 30]
    assert orders["reason"].str.contains("Supply is short").any()
    assert "supply.csv, row 3: no store has an item called typo" in shop.summary["warnings"][-1]


def test_override_counts_until_its_end_and_positions_beat_it(shop):
    shop.ingest(overrides=f"store,item,fixed,end\ns1,a,11,{shop.day(0)}\ns1,b,1,\ns2,a,13,{shop.day(-1)}\n")
    targets = shop.orders("store,item,fixed\ns1,b,2\n")["target"]
    assert (targets["s1", "a"], targets["s1", "b"]) == (11, 2) and targets["s2", "a"] < 13


def test_stock_out_of_range_is_taken_back_only_if_barred_or_in_the_way(make_shop):
    shop = make_shop((500, 3), sales=[2, 5], item=list("abcde"), countries=["", "", "", "FR", ""])
    shop.ingest(items=f"item,delisted\nb,{shop.day(0)}\n", range="store,item,listed\ns1,e,no\n")
    orders = shop.orders("store,item,on_hand\ns1,b,4\ns1,c,4\ns1,d,4\ns1,e,4\ns2,c,9\n", policy="saa")
    assert orders.loc["s1", "pull"].tolist() == [0, 4, 0, 4, 4]
    assert orders.loc[("s2", "c"), "pull"] == 9
    assert "delisted" in orders.loc[("s1", "b"), "reason"]


@pytest.mark.slow
def test_a_unit_goes_back_only_for_more_than_its_cost_and_a_trifle(shop):
    def pulled(a, b, c, pull_cost):
        positions = f"store,item,on_hand\ns1,a,{a}\ns1,b,{b}\ns1,c,{c}\n"
        return shop.orders(positions, policy="saa", pull_cost=pull_cost)["pull"].sum()

    assert pulled(8, 6, 6, pull_cost=0) == 0
    assert (
        pulled(12, 4, 4, pull_cost=0) > pulled(12, 4, 4, pull_cost=0.2) > pulled(12, 4, 4, pull_cost=1) == 0
    )


def test_lead_time_runs_the_shelf_down_until_delivery(make_shop):
    shop = make_shop((90, 90))
    positions = "store,item,on_hand,on_order\ns1,c,3,2\ns2,c,40,0\n"

    def left(orders):
        return orders.eval("target - order + pull").xs("c", level="item").tolist()

    orders = shop.orders(positions, lead_weeks=2)
    assert set(orders["week"]) == {shop.day(2)}
    assert left(orders)[0] == 0 and 15 <= left(orders)[1] <= 28


def test_minimum_above_maximum_is_named_and_stops_nothing(shop):
    orders = shop.orders("store,item,minimum,maximum\ns1,c,5,2\n")
    assert orders.loc[("s1", "c"), "target"] == 2 and orders["order"].sum() == 50
    assert (
        "(positions.csv, row 2): The minimum of 5 is above the maximum of 2" in shop.summary["conflicts"][0]
    )


@pytest.mark.parametrize("limit", ["fixed", "minimum"])
@pytest.mark.parametrize("margin", [1, 0])
def test_limits_one_unit_above_capacity_lose_one_unit_however_little_sells(make_shop, limit, margin):
    shop = make_shop((60, 60), margin=[margin, 1, 1])
    targets = shop.orders(f"store,item,{limit}\ns1,a,50\ns1,b,11\n", policy="saa").loc["s1", "target"]
    assert targets.tolist() == [49, 11, 0]


def test_stock_under_a_lookalike_is_not_ordered_twice_and_its_limit_is_dropped(shop):
    meant = shop.orders("store,item,on_hand\ns1,a,2\ns1,b,1\n")
    found = shop.orders("store,item,on_hand,fixed\ns1,A,2,15\ns1,b,1,\ns1,B,7,\n", out="t.csv", trial=True)
    pd.testing.assert_frame_equal(found, meant)
    assert '"A" (probably "a")' in (shop.folder / "t-run.json").read_text().replace("\\", "")


def test_a_release_later_in_a_store_s_order_cycle_gets_a_line_and_an_order(shop):
    shop.ingest(items=f"item,release\nlate,{shop.day(1)}\n")
    shop.ingest(stores=f"store,capacity,order_every,next_order\ns1,200,2,{shop.day(0)}\n")
    orders = shop.orders(holding_cost=0.05)
    assert orders.loc[("s1", "late"), "order"] > 0 and ("s2", "late") not in orders.index
