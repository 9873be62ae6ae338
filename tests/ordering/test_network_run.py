"""Costs, dates, fixtures and warehouses, from the user's files to the orders' rows."""

import pandas as pd
import pytest

from endcap.data.errors import InputError


def test_holding_cost_stops_the_order_and_the_row_says_so(make_shop):
    shop = make_shop((None, 6), margin=2)
    orders = shop.orders("store,item,on_hand\ns1,a,60\n", holding_cost=0.4, no_pull=True)
    open_shelf, tight, overstocked = (orders.loc[key] for key in [("s1", "c"), ("s2", "c"), ("s1", "a")])
    assert open_shelf["demand"] < open_shelf["target"] < 2 * open_shelf["demand"]
    assert "would not pay for holding it" in open_shelf["reason"] and "the shelf is full" in tight["reason"]
    gain = 2 * open_shelf["expected_sales"] - 0.4 * (open_shelf["target"] - open_shelf["expected_sales"])
    assert open_shelf["value"] == pytest.approx(gain, abs=0.1)
    assert overstocked[["order", "pull", "value"]].tolist() == [0, 0, 0]
    assert "Overstocked by about" in overstocked["reason"]


def test_each_store_has_its_own_delivery_week_and_cycle(make_shop):
    shop = make_shop((None, None, None))
    shop.ingest(
        stores=f"store,lead_weeks,order_every,next_order\ns1,3,2,{shop.day(2)}\ns2,,2,{shop.day(1)}\n"
    )
    due = f"store,item,arrives,units\ns3,c,{shop.day(1)},100\ns3,b,{shop.day(5)},7\n"
    orders = shop.orders(deliveries=due, lead_weeks=1, service_level=0.9)
    own = orders.xs("c", level="item")
    assert own["arrives"].tolist() == [shop.day(3), "", shop.day(1)]
    assert own["order"].tolist()[1:] == [0, 0] and own["on_order"].tolist() == [0, 0, 100]
    assert "over 2 weeks" in own["reason"]["s1"] and "the service level of 90%" in own["reason"]["s1"]
    assert f"next orders in the week of {shop.day(1)}" in own["reason"]["s2"]
    assert "7 will come later" in orders["reason"]["s3", "b"]


def test_each_warehouse_supplies_its_own_stores(make_shop):
    shop = make_shop((20, 20, 20))
    shop.ingest(stores="store,warehouse\ns1,north\ns2,south\n")
    orders = shop.orders(supply="item,warehouse,available\nc,north,2\nc,south,5\nb,suoth,1\n")
    assert orders["order"].xs("c", level="item").tolist()[:2] == [2, 5]
    warnings = " ".join(shop.summary["warnings"])
    assert "supply.csv, row 4: no store draws on a warehouse called suoth" in warnings
    assert "stores that have no warehouse: s3" in warnings
    assert pd.read_csv(shop.folder / "orders-by-item.csv").set_index("item")["available"]["c"] == 7


def test_supply_that_would_limit_nothing_under_its_names_is_refused(shop):
    with pytest.raises(InputError, match=r"supply.csv, rows 2, 3: .* item called sku-a, sku-b"):
        shop.run(supply="item,available\nsku-a,2\nsku-b,5\n")
    shop.ingest(stores="store,warehouse\ns1,north\ns2,south\n")
    with pytest.raises(InputError, match=r"row 3: .* called suoth, and south has no row"):
        shop.run(supply="item,warehouse,available\nc,north,2\nc,suoth,5\n")


def test_supplies_add_up_where_no_store_names_a_warehouse(shop):
    orders = shop.orders(supply="item,warehouse,available\nc,north,2\nc,south,5\n")
    assert orders["order"].xs("c", level="item").sum() == 7


def test_fixtures_fill_apart_and_a_missing_one_is_named(make_shop):
    shop = make_shop((12, 12), shelf=["cold", "end", None])
    shop.ingest(shelves="store,shelf,capacity\ns1,cold,2\ns1,end,3\ns2,cold,1\n")
    orders = shop.orders("store,item,on_hand\ns2,b,4\n")
    assert orders["target"].tolist() == [2, 3, 7, 1, 4, 11]
    assert orders.loc[("s2", "b"), ["order", "pull"]].tolist() == [0, 0]
    (conflict,) = shop.summary["conflicts"]
    assert "Store s2 has no shelf end" in conflict and "ingest --shelves" in conflict

    shop.ingest(stores="store,capacity\ns1,4\n")
    assert shop.orders("store,item,on_hand\ns1,c,1\n").loc["s1", "target"].tolist() == [2, 3, 1]
    assert "store s1 take up its whole capacity" in shop.summary["conflicts"][0]
    assert any("hold more than the store's capacity" in text for text in shop.summary["warnings"])


def test_replaced_item_sells_through_before_its_successor_is_ordered(shop):
    shop.ingest(items=f"item,replaces,release\nc2,c,{shop.day(0)}\n")
    orders = shop.orders("store,item,on_hand\ns1,c,0\ns2,c,18\n", service_level=0.9)
    assert orders["order"]["s1", "c2"] > 5 and orders["order"]["s2", "c2"] == 0
    assert orders.loc[("s2", "c"), ["target", "pull"]].tolist() == [18, 0]
    assert "18 of the item that it replaces" in orders["reason"]["s2", "c2"]


def test_no_pull_leaves_even_barred_stock_and_names_the_limit_that_gives_way(shop):
    shop.ingest(items=f"item,delisted\nb,{shop.day(0)}\n")
    orders = shop.orders("store,item,on_hand,maximum\ns1,a,30,5\ns2,b,4,\n", no_pull=True)
    assert orders["pull"].sum() == 0 and orders.loc["s1", "order"].sum() == 0
    assert orders.loc["s2", "target"].sum() == 30
    (conflict,) = shop.summary["conflicts"]
    assert "(positions.csv, row 2): The store will hold 30" in conflict


def test_delivery_of_an_unknown_item_is_refused_and_an_overdue_one_is_named(shop):
    with pytest.raises(InputError, match=r"deliveries.csv, row 3: .* called x\. Check the spelling"):
        shop.run(deliveries=f"store,item,arrives,units\ns1,a,{shop.day(0)},2\ns1,x,{shop.day(0)},2\n")
    shop.run(deliveries=f"store,item,arrives,units\ns1,a,{shop.day(-1)},2\n")
    assert any("deliveries.csv, row 2: 2 units fell due" in text for text in shop.summary["warnings"])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"holding_cost": -1}, "--holding-cost is -1"),
        ({"service_level": 1}, "--service-level is 1.* such as 0.99"),
    ],
)
def test_impossible_terms_are_refused(shop, flags, message):
    with pytest.raises(InputError, match=message):
        shop.run(**flags)


def test_store_that_closes_before_its_delivery_gets_no_rows(shop):
    shop.ingest(stores=f"store,lead_weeks,closed\ns2,2,{shop.day(2)}\n")
    assert set(shop.orders("store,item,on_hand\ns2,a,3\n").index.unique("store")) == {"s1"}
    assert any("closed when an order would arrive get none: s2" in note for note in shop.summary["notes"])
    shop.ingest(stores=f"store,closed\ns1,{shop.day(0)}\n")
    assert shop.orders(holding_cost=0.1).empty


def test_look_alike_item_in_the_positions_raises_an_alarm(shop):
    assert ("s1", "A") not in shop.orders("store,item,on_hand\ns1,A,3\ns2,a,1\n").index
    (alarm,) = shop.summary["alarms"]
    assert (alarm["severity"], alarm["stores"]) == ("grave", ["s1"])
    assert alarm["text"] in shop.summary["warnings"]


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"holding_cost": 0.1, "lead_weeks": 1}])
def test_partitions_that_are_ordered_together_get_the_same_orders(make_shop, monkeypatch, options):
    monkeypatch.setattr("endcap.data.workspace.access.STORES_PER_PARTITION", 1)
    shop = make_shop([9, 30, 14])
    stock = "store,item,on_hand\ns1,a,4\ns3,b,2\n"
    apart = shop.orders(stock, **options)
    monkeypatch.setattr("endcap.tasks.order.FEWEST_STEPS", 1)
    assert apart["order"].sum() > 20 and shop.orders(stock, **options).equals(apart)
