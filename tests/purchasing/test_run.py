"""From tables to purchases, and from week to week."""

import pandas as pd
import pytest

from endcap.data.errors import InputError
from endcap.data.ingest import ingest_files
from endcap.data.workspace.access import open_workspace
from endcap.plans.purchases.stored import COLUMNS, PurchasePlan
from tests.purchasing.conftest import EMPTY, ITEMS, Business

STOCKED = EMPTY | {"available": 45}


def warnings(business, week=0):
    return "\n".join(PurchasePlan.of(business.workspace, business.day(week)).warnings)


def open_order(business, units, week=-1, **more):
    return {"supplier": ["Acme"], "item": "a", "ordered": business.day(week), "units": units} | more


def test_purchase_tops_up_to_the_demand_until_the_next_one_arrives(business):
    assert business.buy(supply=STOCKED) == {"a": 15, "b": 18, "c": 15}
    line = business.rows.iloc[0]
    assert list(business.rows) == COLUMNS
    assert (line["cost"], line["sell_out_chance"], f"{line['expected']:%Y-%m-%d}") == (30, 0, business.day(2))
    assert "Demand is about 60 in the 21 days" in line["reason"]
    assert "45 in stock + 15 bought now leaves 0 to spare" in line["reason"]
    assert "Acme" in (business.folder / "purchases.html").read_text()


def test_stores_stock_and_the_rest_of_a_partly_received_order_count(business):
    positions = {"store": ["s1", "s2"], "item": "a", "on_hand": [3, 2]}
    purchases = open_order(business, 30, arrived=business.day(-1), received=24)
    assert business.buy(supply=STOCKED, positions=positions, purchases=purchases)["a"] == 15 - 5 - 6


def test_order_that_is_long_overdue_is_named_and_not_relied_on(business):
    assert business.buy(supply=STOCKED, purchases=open_order(business, 500, week=-18))["a"] == 15
    assert "500 units on order are too long overdue" in warnings(business)


@pytest.mark.parametrize("tables", [["supply"], ["positions"], ["supply", "positions"]])
def test_one_location_gives_its_stock_either_way(tmp_path, tables):
    business = Business(tmp_path, ["s1"])
    stock = {
        "supply": EMPTY | {"available": 24},
        "positions": {"store": "s1", "item": ITEMS["item"], "on_hand": 24},
    }
    given = {"supply": None} | {name: stock[name] for name in tables}
    assert business.buy(empty_shelves=False, **given) == {"a": 6, "b": 6, "c": 6}


def test_each_warehouse_buys_for_its_own_stores(business):
    business.ingest(stores={"store": ["s1", "s2"], "warehouse": ["East", "West"]})
    business.buy(supply={"item": "a", "warehouse": ["East", "West"], "available": [22, 500]})
    assert business.rows.query("item == 'a'")[["warehouse", "units"]].to_numpy().tolist() == [["East", 8]]


def test_adjustment_of_demand_reaches_the_purchases(business):
    business.ingest(adjustments={"start": [business.day(2)], "item": "a", "factor": 2, "reason": "A fair"})
    assert business.buy(supply=STOCKED)["a"] == pytest.approx(35, abs=1)


def test_unknown_warehouse_stock_buys_nothing(business):
    with pytest.raises(InputError, match="The warehouse's stock is unknown"):
        business.buy(supply=None, empty_shelves=False)


def test_budget_below_a_minimum_is_named_and_the_other_supplier_is_served(tmp_path):
    business = Business(tmp_path, minimum_value=[500, 0])
    assert business.buy(supply=STOCKED, budget=100) == {"c": 15}
    assert 'The budget of 100.00 cannot meet the minimum of "Acme": 500.00' in warnings(business)


def test_bad_rows_are_named_and_the_others_kept(business):
    rows = {"supplier": ["Acme", "Acme", "Acne"], "item": "a", "ordered": business.day(-9), "units": 5}
    rows |= {"arrived": [business.day(n) for n in (-7, -10, -7)], "order_number": ["1", "2", "3"]}
    items = business.write("items", ITEMS | {"supplier": ["Acme", "Acme", "Bset"]})
    notes = "\n".join(ingest_files(business.workspace, purchases=business.write("past", rows), items=items))
    assert '"arrived" is before "ordered", so no lead time is learned from 1 row.' in notes
    assert "Correct one of the dates (row 3)" in notes
    assert (
        'no supplier called "Acne". Add it with ingest --suppliers, or correct it in 1 row (row 4)' in notes
    )
    with open_workspace(business.workspace) as snapshot:
        assert len(snapshot.table("purchases")) == 3
    assert "c" not in business.buy()
    assert '"Bset" is in neither the suppliers nor the purchases' in warnings(business)


@pytest.mark.slow
def test_forecast_far_above_all_sales_is_held(business):
    (business.workspace / "endcap.toml").unlink()
    forecast = business.each_line(range(20)).assign(mean=lambda rows: rows["item"].map({"c": 900}).fillna(10))
    assert set(business.buy(forecast=forecast)) == {"a", "b"}
    assert "The order to Best is held for review" in warnings(business)


def test_table_of_past_purchases_is_not_overwritten(business):
    business.write("purchases", open_order(business, 5))
    with pytest.raises(InputError, match="endcap did not write it"):
        business.buy()


@pytest.mark.slow
@pytest.mark.parametrize("shown", ["nowhere", "by its number", "under another number"])
def test_what_was_sent_is_on_order_once(business, shown):
    """Every week 20 sell, so 20 are bought, however last week's 15 show."""
    business.buy(supply=STOCKED)
    sent = business.rows.drop(columns=["expected", "cost"])
    business.sell(0)
    tables = {"by its number": sent, "under another number": sent.assign(order_number="4711")}
    assert business.buy(supply=EMPTY | {"available": 25}, purchases=tables.get(shown))["a"] == 20


@pytest.mark.slow
def test_repeated_run_and_a_trial_add_nothing(business):
    assert business.buy(supply=STOCKED) == business.buy(supply=STOCKED)
    assert business.buy("trial.csv", trial=True)["a"] == 20
    assert pd.read_csv(business.folder / "purchases.csv")["units"][0] == 15
    business.sell(0)
    assert business.buy(supply=EMPTY | {"available": 30})["a"] == 15


def test_cycle_counts_from_the_last_order_sent(tmp_path):
    business = Business(tmp_path, order_every=[3, 1])
    assert business.buy(supply=STOCKED)["a"] == 55
    business.sell(0)
    assert set(business.buy(supply=EMPTY | {"available": 25})) == {"c"}


@pytest.mark.slow
def test_stores_get_bought_stock_earlier_unless_the_warehouse_holds_it_for_less(business):
    (settings := business.workspace / "endcap.toml").write_text("")
    options = {"supply": EMPTY | {"available": 900}, "holding_cost": 0.2}
    bought = business.orders(**options)["order"].sum()
    settings.write_text("purchase.holding_cost = 0")
    assert (
        bought > business.orders(**options)["order"].sum() == business.orders(holding_cost=0.2)["order"].sum()
    )


@pytest.mark.slow
@pytest.mark.parametrize("arrived", [0, 15])
def test_stock_tells_whether_an_order_that_no_table_lists_has_come(business, arrived):
    business.buy(supply=STOCKED)
    business.ingest(sales=business.each_line([0, 1]).assign(sales=5))
    assert business.buy(supply=EMPTY | {"available": 25 + arrived})["a"] == 20
    line = business.rows["reason"][0]
    assert ("40 in stock + 20" if arrived else "25 in stock + 15 on order") in line


def test_same_stock_a_week_later_does_not_buy_the_order_again(business):
    business.buy(supply=STOCKED)
    business.sell(0)
    assert "a" not in business.buy(supply=STOCKED)
    assert "The supply is the very same" in warnings(business, 1)


def test_one_locations_units_on_order_count_once(tmp_path):
    business = Business(tmp_path, ["s1"])
    positions = {"store": "s1", "item": ITEMS["item"], "on_hand": 20, "on_order": 6}
    assert business.buy(supply=None, positions=positions, purchases=open_order(business, 6)) == {
        "a": 4,
        "b": 6,
        "c": 4,
    }
