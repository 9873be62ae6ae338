"""Columns that are not ours, and yet change what a row means."""

import pytest

from endcap.data.errors import InputError
from endcap.data.reading import delimited, read_table


def receipts(header, *rows):
    """A Monday's sale and a Tuesday's rows of one item, each given as its quantity and further cells."""
    cells = "," * (header.count(",") + 1)
    return f"Date,Store,SKU,Qty,{header}\n2024-01-01,a,b,1{cells}\n" + "".join(
        f"2024-01-02,a,b,{r}\n" for r in rows
    )


@pytest.mark.parametrize(
    ("header", "rows", "units", "note"),
    [
        (
            "Order Status",
            ["6,completed", "40,failed", "9,wc-cancelled"],
            7,
            '"Order Status" is "failed": 1 row',
        ),
        ("Financial Status", ["6,partially_refunded", "9,refunded"], 7, '"refunded": 1 row'),
        ("Cancelled at", ["6,0000-00-00", "9,2024-01-02 12:00"], 7, '"Cancelled at" is set: 1 row'),
        ("Is Void", ["6,False", "9,True"], 7, '"Is Void" is set'),
        ("Status", ["6,paid", "9,paid", "-9,void"], 7, '"void" (1)'),
        ("Transaction Type", ["8,Sale", "2,Return", "50,Transfer in"], 7, "counted as negative: 1 row"),
        ("Type", ["8,Sale", "2,Return"], 7, "counted as negative: 1 row"),
        ("Event Type", ["8,Payment", "-2,Refund"], 7, '"Refund" (1)'),
        ("Channel", ["2,web", "4,shop"], 7, '"web" (1), "shop" (1), and all of them count'),
        ("UOM,Pack size", ["2,CS,12", "3,EA,12"], 28, "multiplied by their size in 1 row"),
        ("Unit", ["1,dozen", "1,Case of 6"], 19, "multiplied by their size in 2 rows"),
        ("Category", ["6,Draft"], 7, 'Not used: "Category"'),
    ],
    ids=lambda value: value if isinstance(value, str) and '"' not in value else "",
)
def test_what_a_column_says_of_a_sale_is_used_and_named(desk, header, rows, units, note):
    assert note in desk.ingest(receipts(header, *rows))
    assert desk.rows() == [f"2024-01-01,a,b,{units}"]


@pytest.mark.parametrize(
    ("header", "rows"),
    [("Status", ["6,C", "9,X"]), ("Remark", ["6,C", "9,Cancelled"]), ("Measure", ["6,C", "9,Revenue"])],
)
def test_values_that_may_not_count_are_refused_until_they_are_chosen(desk, header, rows):
    assert f'--keep "{header}=' in desk.refusal(receipts(header, *rows))
    assert desk.read(receipts(header, *rows), keep={header.lower(): "c,"}) == ["2024-01-01,a,b,7"]


def test_keep_takes_all_with_a_star_and_refuses_to_take_none(desk):
    text = receipts("Status", "6,paid", "9,cancelled")
    assert "no row is left" in desk.refusal(text, keep={"Status": "payed"})
    assert desk.read(text, keep={"Status": "*"}) == ["2024-01-01,a,b,16"]


def test_keep_can_choose_among_our_columns_and_for_one_table(desk):
    items = desk.file("item,status\nb,active\nc,draft\n")
    text = "week,store,item,sales,status\n2024-01-01,a,b,1,paid\n2024-01-01,web,b,2,paid\n"
    desk.ingest(text, items=items, keep={"store": ["a"], "items.Status": ["active"]})
    assert (desk.rows(), len(desk.rows("items"))) == (["2024-01-01,a,b,1"], 1)


def test_an_item_in_two_units_is_refused_and_one_unit_is_named(desk):
    assert 'row 3: by "UoM", item "b" is counted in "cs" and in single' in desk.refusal(
        receipts("UoM", "2,CS")
    )
    assert '"UoM" has "kg"' in desk.ingest(
        "week,store,item,qty,UoM\n2024-01-01,a,b,2,KG\n2024-01-01,a,c,1,EA\n"
    )


@pytest.mark.parametrize("block", [150, 10_000])
def test_later_lines_of_an_order_take_its_store_and_status(desk, monkeypatch, block):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", block)
    text = "Name,Financial Status,Created at,Lineitem quantity,Lineitem name,Lineitem sku,Location\n"
    for number, status in enumerate(["paid", "voided", "paid"] * 2, 1):
        when = f"2024-01-0{number} 11:05:00 -0500"
        text += f"#{number},{status},{when},1,Cup,CUP,Main\n" + "\n" * (block > 150)
        text += f"#{number},,{when},2,Tea,TEA,\n#{number},,{when},1,Tip,,\n"
    assert "products that have no SKU: 4 rows" in desk.ingest(text)
    assert desk.rows() == ["2024-01-01,Main,CUP,4", "2024-01-01,Main,TEA,8"]


@pytest.mark.parametrize(
    ("table", "text", "expected"),
    [
        (
            "positions",
            "Location,Item,Batch,Qty\na,b,L1,6\na,b,L2,6\na,b,L2,6\na,c,L3,4\n",
            ["a,b,12", "a,c,4"],
        ),
        ("positions", "Location,Item,Lot,Qty,On order,Min\na,b,1,6,9,2\na,b,2,5,9,\n", ["a,b,11,9,2"]),
        ("positions", "store,item,on_hand,on_order,PO\na,b,4,6,1\na,b,4,6,2\n", ["a,b,4,12"]),
        ("positions", "store,item,on_hand,Stock status\na,b,4,Free\na,b,6,Damaged\n", ["a,b,4"]),
        ("positions", "store,item,on_hand,Exported at\na,b,4,09:00\na,b,4,10:00\n", ["a,b,4"]),
        ("supply", "item,available,Site\nb,6,North\nb,6,South\n", ["b,12"]),
        (
            "deliveries",
            "store,item,eta,qty,Status\na,b,2024-01-08,6,Open\na,b,2024-01-08,9,Received\n",
            ["a,b,2024-01-08,6"],
        ),
    ],
)
def test_batches_open_orders_and_warehouses_add_up(desk, table, text, expected):
    assert desk.read(text, table) == expected


def test_stock_that_merely_disagrees_is_refused(desk):
    assert "also in row 2" in desk.refusal("store,item,qty,Batch\na,b,4,L1\na,b,5,L1\n", "positions")
    assert "also in row 2" in desk.refusal("store,item,qty,max,Bin\na,b,4,8,1\na,b,4,9,2\n", "positions")
    text = "store,item,qty,Counted at\na,b,4,09:00\na,b,4,10:00\n"
    assert '--keep "positions.Counted at=*"' in desk.refusal(text, "positions")
    assert desk.read(text, "positions", keep={"positions.Counted at": "*"}) == ["a,b,8"]


def test_a_shop_systems_inventory_is_read_as_it_comes(desk):
    header = "Title,SKU,Location,Incoming (not editable),Available,On hand (current),On hand (new)\n"
    rows = "Cup,X,a,12,3,4,\nTea,Q,a,not stocked,not stocked,not stocked,\nCard,,a,0,3,3,\n"
    assert desk.read(header + rows, "positions") == ["a,Q", "a,X,3,12"]


def test_advice_for_the_weekly_run_names_a_setting_that_works(desk):
    desk.ingest("week,store,item,sales\n2024-01-01,a,b,1\n")
    positions = desk.file("store,item,Stock,Inventory\na,b,1,2\n")
    with pytest.raises(InputError, match=r"under \[ingest\] in .*endcap.toml") as caught:
        read_table(positions, "positions", desk.root)
    setting = 'columns = { "positions.on_hand" = "Inventory" }'
    assert setting in str(caught.value)
    (desk.root / "endcap.toml").write_text(f"[ingest]\n{setting}\n")
    assert read_table(positions, "positions", desk.root)[0]["on_hand"].tolist() == [2]


def test_positions_without_a_figure_are_refused(desk):
    assert "No column is on_hand" in desk.refusal("store,item,Left\na,b,4\n", "positions")


@pytest.mark.parametrize(
    ("header", "cells"), [("Discontinued", "Y N"), ("Active", "0 1"), ("Item Status", "Archived active")]
)
def test_a_discontinued_item_is_delisted(desk, header, cells):
    text = (
        "item,{},delisted\na,{},\nb,{},\n".format(header, *cells.split())
        + f"c,{cells.split()[0]},2020-01-06\n"
    )
    assert 'for 1 item: "a"' in desk.ingest(text, "items")
    delisted = desk.snapshot().table("items")["delisted"]
    assert delisted.notna().tolist() == [True, False, True]
    assert delisted[2].year == 2020


def test_an_end_may_be_a_date_or_a_flag(desk):
    assert desk.read("item,Discontinued\na,2024-01-08\n", "items") == ["a,,,,,2024-01-08"]
    assert "closed is set to" in desk.ingest("store,closed\na,yes\nb,no\n", "stores")
    assert desk.snapshot().table("stores")["closed"].notna().tolist() == [True, False]


@pytest.mark.parametrize(
    "rows", ["Data\n5,Sum of Qty\n50,Sum of Amount", "Series\n5,Actual\n9,Budget", "Source\n5,a.csv\n5,b.csv"]
)
def test_weekly_rows_under_labels_that_are_no_parts_are_not_added_up(desk, rows):
    text = "week,store,item,sales," + rows.replace("\n", "\n2024-01-01,a,b,")
    header, kept = rows.split("\n")[0], rows.split("\n")[1][2:]
    assert f'--keep "{header}=' in desk.refusal(text)
    assert desk.read(text, keep={header: kept}) == ["2024-01-01,a,b,5"]


def test_sales_with_a_ledgers_signs_get_a_warning(desk):
    assert "Most of its sales are negative" in desk.ingest(receipts("Entry Type", "-2,Sale", "-3,Sale"))


def test_an_export_of_purchase_orders_keeps_only_what_may_still_come(desk):
    desk.ingest(
        "PO Number,Vendor,SKU,Order Date,Qty Ordered,Qty Cancelled,Qty Received,Received,Status\n"
        "1,Acme,a,2024-01-15,10,0,6,2024-01-29,Closed\n2,Acme,a,2024-01-22,10,4,0,,Open\n"
        "3,Acme,a,2024-01-22,10,0,0,,Cancelled\n",
        "purchases",
    )
    rows = desk.snapshot().table("purchases")
    assert rows[["order_number", "units", "received"]].to_numpy().tolist() == [["1", 10, 10], ["2", 6, 0]]
    assert rows["arrived"].dt.day.fillna(0).tolist() == [29, 0]


def test_a_row_of_units_with_no_keys_is_part_of_the_header(desk):
    assert desk.read("week,store,item,sales,price\n,,,-,$\n2024-01-15,a,b,3,2\n") == ["2024-01-15,a,b,3,,,2"]
