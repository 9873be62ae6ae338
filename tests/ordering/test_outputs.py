import pandas as pd
import pytest

from endcap.data.errors import InputError

COLUMNS = (
    "week,store,item,title,target,on_hand,on_order,order,pull,expected_sales,sell_out_chance,reason,"
    "arrives,demand,value"
)
POSITIONS = "store,item,on_hand\ns1,a,3\ns2,a,1\n"


@pytest.mark.slow
def test_every_format_holds_the_same_orders_and_totals(make_shop):
    shop = make_shop(item=["007", "7", "NA"])
    orders = shop.orders().reset_index()
    assert (shop.folder / "orders.csv").read_text().splitlines()[0] == COLUMNS
    totals = orders.groupby("item")["order"].sum().to_dict()
    assert list(totals) == ["007", "7", "NA"]

    assert pd.read_parquet(shop.run(out="plan.parquet"))["order"].tolist() == orders["order"].tolist()
    assert (
        pd.read_parquet(shop.folder / "plan-by-item.parquet").set_index("item")["order"].to_dict() == totals
    )
    book = pd.read_excel(
        shop.run(out="plan.xlsx"),
        sheet_name=None,
        engine="calamine",
        dtype={"item": str},
        keep_default_na=False,
    )
    assert book["Orders"]["order"].tolist() == orders["order"].tolist()
    assert book["By item"].set_index("item")["order"].to_dict() == totals


@pytest.mark.slow
def test_repeated_run_changes_nothing_and_other_inputs_get_their_own_record(shop):
    def written():
        paths = [
            *shop.folder.glob("orders*"),
            *shop.workspace.glob("runs/*"),
            *shop.workspace.glob("plans/*"),
        ]
        return {path.name: path.read_bytes() for path in paths}

    shop.run(POSITIONS)
    first = written()
    shop.run(POSITIONS)
    assert written() == first
    assert {"digest", "positions", "supply", "settings", "seed", "version"} <= set(shop.summary["record"])
    shop.run(POSITIONS.replace("3", "4"))
    assert len(written()) == len(first) + 1


def test_next_run_compares_with_the_last_plan_and_its_sales(shop):
    first = shop.orders()
    rows = (
        first.loc[["s1"]]
        .reset_index()
        .assign(stock=lambda f: f["target"], sales=[0, 1, first["target"]["s1", "c"]])
    )
    shop.ingest(sales=rows[["week", "store", "item", "sales", "stock"]])
    shop.run()
    review, previous = shop.summary["review"], shop.summary["previous"]
    assert previous["week"] == review["week"] == shop.day(0) and previous["order"] == 50
    assert review["sold"] == rows["sales"].sum() and review["sell_outs"] == 1 and review["followed"] == 3
    assert review["expected"] == pytest.approx(rows["expected_sales"].sum(), abs=0.06)


def test_damaged_plan_does_not_stop_the_orders(shop):
    (shop.workspace / "plans").mkdir()
    (shop.workspace / "plans" / f"{shop.day(-1)}.parquet").write_text("damaged")
    assert shop.orders()["order"].sum() == 50
    assert "is damaged" in shop.summary["notes"][-1]


def test_odd_positions_get_warnings_with_their_rows(shop):
    shop.run(
        f"store,item,on_hand,as_of\ns1,a,-2,{shop.day(0)}\ns1,b,2,{shop.day(-1)}\ns9,a,1,{shop.day(0)}\n"
    )
    stale, negative, unknown, outsold = shop.summary["warnings"]
    assert "row 3" in stale and "stale" in stale
    assert "row 2" in negative and "counts as zero" in negative
    assert "b in s1" in outsold
    assert "row 4" in unknown and "s9" in unknown


@pytest.mark.slow
def test_stored_positions_serve_the_coming_week_but_not_a_past_one(shop):
    shop.ingest(positions=POSITIONS)
    assert shop.orders(week=shop.day(-2))["on_hand"].sum() == 0
    assert shop.orders()["on_hand"].sum() == 4 and shop.summary["warnings"] == []
    shop.run(week=shop.day(1))
    stale_sales, same_positions = shop.summary["warnings"]
    assert "sales are stale" in stale_sales and "positions look stale" in same_positions


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"positions": "store,item,on_order\ns1,a,-1\n"}, "positions.csv.*row 2"),
        ({"supply": "item,available\na,4\nb,-1\n"}, "supply.csv.*row 3"),
        ({"positions": POSITIONS, "out": "positions.csv"}, "is an input"),
        ({"out": "orders.csv/new.csv"}, "cannot be written"),
        ({"out": "orders.doc"}, "end the name"),
        ({"week": "soon"}, "not a date"),
        ({"policy": "perfect"}, "not a policy"),
        ({"pull_cost": -1}, "--pull-cost"),
    ],
)
def test_bad_input_is_refused_and_earlier_orders_stay(shop, options, message):
    (shop.folder / "orders.csv").write_text("earlier")
    with pytest.raises(InputError, match=message):
        shop.run(**options)
    assert (shop.folder / "orders.csv").read_text() == "earlier"
    assert not (shop.folder / "orders.html").exists()


def test_store_with_nothing_to_stock_leaves_empty_outputs(shop):
    shop.ingest(items=f"item,delisted\na,{shop.day(0)}\nb,{shop.day(0)}\nc,{shop.day(0)}\n")
    assert shop.orders(supply="item,available\na,1\n").empty
    assert shop.summary["totals"]["order"] == 0


@pytest.mark.parametrize("bare", ["s1", "s2"])
def test_a_partition_with_no_lines_joins_the_others(make_shop, monkeypatch, bare):
    monkeypatch.setattr("endcap.data.workspace.access.STORES_PER_PARTITION", 1)
    shop = make_shop()
    shop.ingest(range={"store": bare, "item": ["a", "b", "c"], "listed": "no"})
    orders = shop.orders().reset_index()
    assert orders["item"].tolist() == ["a", "b", "c"]
    assert bare not in orders["store"].tolist()
    assert shop.summary["totals"]["order"] == orders["order"].sum() > 0


@pytest.mark.parametrize("failing", ["render_planner", "Orders.rows"])
def test_no_output_is_replaced_if_the_page_or_the_orders_fail(shop, monkeypatch, failing):
    def fail(*args):
        raise OSError("the disk is full")

    shop.run()
    before = {path: path.read_bytes() for path in shop.folder.glob("*orders*")}
    monkeypatch.setattr(f"endcap.plans.order_files.{failing}", fail)
    with pytest.raises(OSError, match="the disk is full"):
        shop.run(POSITIONS, threads=2)
    assert {path: path.read_bytes() for path in shop.folder.glob("*orders*")} == before


def test_orders_in_another_format_stay_only_while_they_are_the_same(shop):
    def tables():
        return {path.name for path in shop.folder.glob("orders*")} - {"orders.html", "orders-run.json"}

    shop.run()
    shop.run(out="orders.xlsx")
    assert tables() == {"orders.csv", "orders-by-item.csv", "orders.xlsx"}
    shop.run(POSITIONS, out="orders.xlsx")
    assert tables() == {"orders.csv.superseded", "orders-by-item.csv.superseded", "orders.xlsx"}
    assert "orders.csv, orders-by-item.csv" in shop.summary["notes"][-1]


def test_suspect_sales_are_left_out_of_how_the_last_plan_did(shop):
    shop.run()
    sold = {"a": 2, "b": 5, "c": 9}
    rows = [
        (shop.day(0), s, item, n * unit) for s, unit in (("s1", 1), ("s2", 100)) for item, n in sold.items()
    ]
    shop.ingest(sales=pd.DataFrame(rows, columns=["week", "store", "item", "sales"]))
    shop.run()
    assert shop.summary["review"]["sold"] == 16
