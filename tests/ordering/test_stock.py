"""The stock that orders start from. Every line sells 14 a week, so each figure can be checked on paper."""

import json

import pandas as pd
import pytest

from endcap.data.errors import InputError
from tests.shops import make_workspace, monday, ordered_lines

NOW = 12


def day(days):
    """Counted from the first day of the planned week."""
    return monday(NOW) + pd.Timedelta(days=days)


def weekly(stores=("a",), weeks=range(NOW), **columns):
    keys = pd.MultiIndex.from_product([monday(weeks), stores, ["x", "y"]], names=["week", "store", "item"])
    return keys.to_frame(index=False).assign(sales=14, **columns)


def plan(workspace, positions=None, deliveries=None, **options):
    """The orders, and the warnings as one text. The policy's target for 14 a week is 20."""
    given = {"positions": positions, "deliveries": deliveries}
    tables = {name: pd.DataFrame({"store": "a"} | rows) for name, rows in given.items() if rows}
    orders = ordered_lines(workspace, "recent", **{"empty_shelves": False, "trial": True} | tables | options)
    return orders, " ".join(json.loads((workspace.parent / "orders-run.json").read_text())["warnings"])


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    """Only the store `s` records its stock, and its y has sold more than that."""
    sales = weekly(("a", "b", "s"))
    sales["stock"] = sales["item"].map({"x": 20, "y": 9}).where(sales["store"] == "s")
    return make_workspace(tmp_path_factory.mktemp("stock"), sales=sales)


def test_unknown_stock_gets_a_target_and_no_order_and_takes_no_supply(shop):
    supply = pd.DataFrame({"item": ["x"], "available": 29})
    orders, warnings = plan(shop, {"item": ["x", "y"], "on_hand": [5, None]}, supply=supply)
    assert orders["order"].to_dict() == {
        **{("a", "x"): 15, ("a", "y"): 0},
        **{("b", "x"): 0, ("b", "y"): 0},
        **{("s", "x"): 14, ("s", "y"): 0},
    }
    assert orders["target"].drop(("s", "y")).eq(20).all() and not orders["pull"].any()
    assert orders["reason"]["b", "x"] == (
        "Usual demand 14 + safety stock 6 = target 20. Not ordered: the stock is unknown."
    )
    assert orders["on_hand"].dropna().to_dict() == {("a", "x"): 5, ("s", "x"): 6}
    assert "get targets and no orders: b." in warnings and "y in a, y in s" in warnings


def test_shelves_are_empty_only_when_the_user_says_so(shop):
    assert plan(shop)[0]["order"].groupby("store").sum().to_dict() == {"a": 0, "b": 0, "s": 14}
    orders, _ = plan(shop, {"item": ["x"], "on_hand": 5}, empty_shelves=True)
    assert orders["order"].xs("x", level="item").to_dict() == {"a": 15, "b": 20, "s": 20}


@pytest.mark.parametrize(("counted", "on_hand"), [(-21, [28, 8]), (-3, [44, 44]), (-1, [50, 50])])
def test_old_positions_are_rolled_forward_by_the_sales_and_deliveries_since(shop, counted, on_hand):
    positions = {"item": ["x", "y"], "on_hand": 50, "as_of": day(counted)}
    orders, _ = plan(shop, positions, {"item": ["x"], "arrives": day(-14), "units": 20})
    assert orders.loc["a", "on_hand"].tolist() == on_hand and not orders["on_order"].any()
    assert orders.loc["a", "order"].tolist() == [max(20 - units, 0) for units in on_hand]


def test_positions_that_the_records_cannot_bring_up_to_date_give_no_order(shop):
    orders, _ = plan(shop, {"item": ["x", "y"], "on_hand": [45, 30], "as_of": day(-21)})
    assert orders.loc["a", "order"].tolist() == [17, 0] and "too old" in orders["reason"]["a", "y"]
    with pytest.raises(InputError, match=r"rows .* are stale.* Export them again"):
        plan(shop, {"item": ["x", "y"], "on_hand": 30, "as_of": day(-21)})


@pytest.mark.parametrize(("counted", "week"), [(5, 0), (6, 7), (14, 14)])
def test_stock_counted_after_the_sales_end_is_ordered_for_in_its_own_week(shop, counted, week):
    orders, _ = plan(shop, {"item": ["x", "y"], "on_hand": 5, "as_of": day(counted)})
    assert set(pd.to_datetime(orders["week"])) == {day(week)} and orders.loc["a", "on_hand"].eq(5).all()


def test_sales_that_end_half_a_year_before_the_count_are_refused(shop):
    with pytest.raises(InputError, match="the sales end 30 weeks earlier"):
        plan(shop, {"item": ["x"], "on_hand": 5, "as_of": day(210)})


@pytest.mark.slow
def test_a_cycle_with_no_date_counts_from_the_store_s_last_order(tmp_path):
    workspace, ordered = (
        make_workspace(tmp_path, sales=weekly(), stores={"store": ["a"], "order_every": 2}),
        [],
    )
    for week in range(3):
        positions = {"item": ["x"], "on_hand": 0, "as_of": day(7 * week)}
        ordered.append(plan(workspace, positions, trial=False)[0]["order"].any())
        make_workspace(tmp_path, sales=weekly(weeks=[NOW + week]))
    assert ordered == [True, False, True]


@pytest.mark.slow
def test_positions_of_an_earlier_plan_date_from_that_plan(tmp_path):
    workspace, positions = make_workspace(tmp_path, sales=weekly()), {"item": ["x", "y"], "on_hand": 45}
    for week, on_hand in enumerate([45, 31, 17]):
        assert plan(workspace, positions, trial=False)[0]["on_hand"].tolist() == [on_hand] * 2
        make_workspace(tmp_path, sales=weekly(weeks=[NOW + week]))


def test_a_delivery_that_is_long_overdue_is_listed_and_not_relied_on(shop):
    positions = {"item": ["x", "y"], "on_hand": 0, "on_order": 30}
    orders, warnings = plan(
        shop, positions, {"item": ["x", "y"], "arrives": [day(-90), day(-3)], "units": 30}
    )
    assert orders.loc["a", ["on_order", "order"]].to_numpy().tolist() == [[0, 20], [30, 0]]
    assert "An overdue delivery of 30 is not counted" in orders["reason"]["a", "x"]
    assert "(x in a), and are not counted" in warnings and "(y in a), and count as arriving now" in warnings


@pytest.mark.parametrize("as_of", [day(3), day(2), None])
def test_a_run_in_the_week_orders_for_the_days_that_are_left(tmp_path, as_of):
    """Saturday sells 8 of the 14, and the sales reach to Wednesday."""
    days = pd.date_range(monday(0), day(2))
    sales = pd.DataFrame({"day": days, "store": "a", "item": "x", "sales": 1 + 7 * (days.day_of_week == 5)})
    line = plan(make_workspace(tmp_path, sales=sales), {"item": ["x"], "on_hand": 10, "as_of": as_of})[
        0
    ].iloc[0]
    assert line["demand"] == pytest.approx(11, abs=0.01) and line["order"] == 7
    assert line["reason"].startswith("Usual demand 11 for the rest of the week + safety stock 6 - stock 10")


def test_a_store_that_has_only_ever_reported_zeros_is_new_only_with_an_opening_date(tmp_path):
    sales = weekly(("a", "idle", "dated"))
    sales["sales"] = sales["sales"].where(sales["store"] == "a", 0)
    stores = {"store": ["dated", "listed"], "opened": [day(0), None]}
    orders, _ = plan(make_workspace(tmp_path, sales=sales, stores=stores), empty_shelves=True)
    assert set(orders.query("order > 0").index.unique("store")) == {"a", "dated", "listed"}


def test_a_store_that_opens_when_its_order_arrives_is_stocked(tmp_path):
    stores = {"store": ["new", "later"], "opened": [day(21), day(28)], "lead_weeks": 3}
    orders, _ = plan(make_workspace(tmp_path, sales=weekly(), stores=stores))
    assert orders.loc["new", "order"].tolist() == [20, 20] and "later" not in orders.index


@pytest.mark.parametrize("week", [0, 5, NOW - 1])
@pytest.mark.parametrize(("column", "slip"), [("store", "NORTH"), ("item", "X")])
def test_one_row_under_another_spelling_stops_no_order(tmp_path, week, column, slip):
    sales = weekly(["North"])
    sales.loc[2 * week, column] = slip
    orders, _ = plan(make_workspace(tmp_path, sales=sales), empty_shelves=True)
    assert orders.index.tolist() == [("North", "x"), ("North", "y")] and (orders["order"] > 10).all()
    if column == "store":
        alarms = json.loads((tmp_path / "orders-run.json").read_text())["alarms"]
        assert {alarm["kind"]: alarm["severity"] for alarm in alarms}["lookalike"] == "warning"
