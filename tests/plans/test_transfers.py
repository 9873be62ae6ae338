"""Transfers, from the command through the app to the next week's stock."""

import pandas as pd
import pytest

from endcap.plans.holds import HeldLine, Holds
from tests.plans.test_sending import sell

STOCK, NONE_LEFT = "store,item,on_hand\ns1,c,60\ns2,c,0\n", "item,available\nc,0\n"


@pytest.fixture
def shop(make_shop):
    return make_shop((None, None), margin=2)


@pytest.mark.slow
def test_transfers_have_their_own_file_which_goes_when_they_do(shop):
    orders, path = shop.orders(STOCK, NONE_LEFT, transfer_cost=0.5), shop.folder / "orders-transfers.csv"
    (row,) = pd.read_csv(path).to_dict("records")
    units, value = row.pop("units"), row.pop("value")
    assert row == {"week": shop.day(0), "item": "c", "from_store": "s1", "to_store": "s2"}
    assert value == pytest.approx(2 * orders["expected_sales"]["s2", "c"] - 0.5 * units, abs=0.02)
    own = orders.xs("c", level="item")
    assert own["target"].tolist() == [60 - units, units] and units > 7 and not own["order"].any()
    assert f"Sends {units} to" in own["reason"]["s1"] and f"Gets {units} from" in own["reason"]["s2"]
    assert f"{units} units</b> to move" in (shop.folder / "orders.html").read_text()
    shop.run(STOCK, NONE_LEFT, transfer_cost=2)
    assert pd.read_csv(path).empty
    shop.run(STOCK, NONE_LEFT)
    assert not path.exists()


def test_transfer_waits_while_either_store_or_the_receiving_line_is_held():
    pairs = pd.DataFrame({"from_store": list("abcd"), "to_store": list("badc"), "item": "x"})
    line = HeldLine(store="c", item="x", order=9, reason="")
    assert Holds(held={"a": "?"}, lines=[line]).stops(pairs).tolist() == [True, True, False, True]


@pytest.mark.slow
def test_changed_transfer_is_approved_counted_once_and_withdrawn(shop, sign_in):
    (shop.workspace / "endcap.toml").write_text("[model]\nlead_weeks = 1\n[serve]\napprove = true\n")
    shop.run(STOCK, NONE_LEFT, transfer_cost=0.5)
    planner, path = sign_in(shop, week=1), shop.workspace / "orders" / shop.day(1) / "orders-transfers.csv"
    planner.change("s2", "c", 5, how="maximum")
    assert "5 units</b> to move" in planner.client.get(f"/weeks/{planner.week}").text
    planner.approve()
    assert pd.read_csv(path)["units"].tolist() == [5]

    sell(shop, 0)

    def next_week(positions):
        orders = shop.orders(positions, NONE_LEFT, trial=True, out="trial.csv").xs("c", level="item")
        return int(orders["on_hand"]["s1"]), orders["on_order"]["s2"]

    assert next_week("store,item,on_hand\ns1,c,46\ns2,c,0\n") == (46, 5)
    assert next_week("store,item,on_hand,on_order\ns1,c,46,0\ns2,c,0,5\n") == (46, 5)
    counted_before = f"store,item,on_hand,as_of\ns1,c,60,{shop.day(0)}\ns2,c,9,{shop.day(0)}\n"
    assert next_week(counted_before) == (60 - 5 - 9, 5)
    planner.post("reopen", seen=planner.seen(), reason="No van").raise_for_status()
    assert not path.exists() and next_week(counted_before) == (60 - 9, 0)
