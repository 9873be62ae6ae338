"""A line's reason adds up, and is true of its order."""

import re
from dataclasses import replace

import numpy as np
import pytest

from endcap.data.errors import InputError
from endcap.distributions.demand import PARTS
from endcap.ordering import lines as lines_module


def add_up(reason):
    """The terms of the reason's sum, and what it says that they come to."""
    terms, total = re.search(r"demand ([-\d].*?) = (?:order |target )?([\d.]*\d)", reason).groups()
    signed = re.findall(r"([+-]) [a-z ]+ ([\d.]+)", terms)
    return [float(terms.split()[0]), *(float(sign + units) for sign, units in signed)], float(total)


@pytest.mark.parametrize("options", [{}, {"holding_cost": 0.3, "lead_weeks": 2}])
def test_every_order_is_the_sum_in_its_reason(make_shop, options):
    shop = make_shop((None, 9, None), item=list("abcde"), pack=[1, 6, 1, 1, 2], sales=[0.3, 5, 25, 1, 12])
    shop.ingest(stores=f"store,order_every,next_order\ns3,3,{shop.day(0)}\n")
    due = f"store,item,arrives,units\ns3,c,{shop.day(4)},30\n"
    orders = shop.orders("store,item,on_hand,fixed\ns1,c,7,\ns1,b,0,4\ns3,e,90,\n", deliveries=due, **options)
    assert (orders["order"] > 0).sum() > 7
    for order, reason in orders.loc[orders["order"] > 0, ["order", "reason"]].to_numpy():
        terms, total = add_up(reason)
        assert sum(terms) == pytest.approx(total) == order, reason
    assert (orders["expected_sales"] <= orders["demand"]).all()


def test_a_promotion_stands_apart_from_the_usual_demand(make_shop, monkeypatch):
    build = lines_module.build_problem

    def promoted(*given):
        shares = np.array([{"level": 0.2, "promotions": 0.8}.get(part, 0) for part in PARTS])
        return build(*given[:-1], replace(given[-1], parts=np.outer(given[-1].curves.mean(), shares)))

    monkeypatch.setattr(lines_module, "build_problem", promoted)
    line = make_shop((None,), sales=[30]).orders("store,item,on_hand\ns1,a,4\n").loc["s1", "a"]
    usual, lift, safety, stock = add_up(line["reason"])[0]
    assert (usual, lift) == pytest.approx(line["demand"] * np.array([0.2, 0.8]), abs=1)
    assert (usual + lift + safety, stock) == (line["target"], -4) and "+ promotion" in line["reason"]


def test_a_first_promotion_says_that_its_lift_is_unknown_and_is_listed(shop):
    shop.ingest(events=f"name,start,item,promo\nhalf price,{shop.day(0)},a,1\n")
    said = shop.orders()["reason"].str.contains("its lift is unknown")
    assert said.groupby("item").sum().to_dict() == {"a": 2, "b": 0, "c": 0}
    assert shop.summary["exceptions"]["unknown_lift"] == 2


def test_an_order_far_above_its_line_s_sales_is_marked_unless_a_limit_asks_for_it(make_shop):
    shop = make_shop((None, None), pack=[1000, 24, 1])
    orders = shop.orders("store,item,on_hand,minimum\ns2,a,0,500\ns2,c,0,500\n", trial=True)
    marked = orders["reason"].str.contains("No event or release explains")
    assert marked[marked].index.tolist() == [("s1", "a")] and shop.summary["exceptions"]["unexplained"] == 1


def test_terms_that_no_order_can_meet_are_named(make_shop):
    shop = make_shop((None, 10), pack=[12, 1, 1], shelf_life=[None, 1, None], margin=1, cost=2)
    shop.ingest(stores=f"store,order_every,next_order\ns1,2,{shop.day(0)}\n")
    orders = shop.orders("store,item,on_hand,maximum\ns1,a,0,8\n", service_level=0.95)
    assert "Packs of 12 do not fit the maximum of 8" in orders["reason"]["s1", "a"]
    assert "A pack of 12 does not fit the shelf's capacity of 10" in orders["reason"]["s2", "a"]
    assert "95% cannot be met" in orders["reason"]["s1", "b"] and orders["sell_out_chance"]["s1", "b"] > 0.9
    assert len(shop.summary["conflicts"]) == 3


def test_the_reason_names_a_delisting_and_a_pack_that_stop_the_order(make_shop):
    shop = make_shop((None,), margin=2, cost=8, pack=[96, 1, 1])
    shop.ingest(stores=f"store,order_every,next_order\ns1,4,{shop.day(0)}\n")
    shop.ingest(items=f"item,delisted\nc,{shop.day(1)}\n")
    reasons = shop.orders(holding_cost=0.4).loc["s1", "reason"]
    assert f"until its delisting on {shop.day(1)}" in reasons["c"] and "over 4 weeks" not in reasons["c"]
    assert "pay for what is left at its delisting" in reasons["c"]
    assert "a pack of 96 would not pay" in reasons["a"]


def test_with_no_margins_a_holding_cost_is_a_share_and_money_is_refused(shop):
    shop.run(holding_cost=0.2)
    assert any("costs 20% of what a sale earns" in note for note in shop.summary["notes"])
    with pytest.raises(InputError, match="would be 150% of the margin each week"):
        shop.run(holding_cost=1.5)
    shop.ingest(items="item,cost,shelf_life\nb,8,2\n")
    with pytest.raises(InputError, match="gives a cost for b, but no item has a margin"):
        shop.run()
