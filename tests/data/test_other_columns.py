"""What a workspace does with the columns of the sales that are not ours."""

import pytest

HEADER = "week,store,item,sales,stock,{}\n"


def test_weekly_rows_of_two_channels_add_up_and_a_copy_does_not(desk):
    rows = "".join(f"2024-01-01,a,b,6,20,{channel}\n" for channel in ("web", "shop", "web"))
    assert "differs in another column: 1 row" in desk.ingest(HEADER.format("Channel") + rows)
    assert desk.rows() == ["2024-01-01,a,b,12,20"]


def test_weekly_rows_that_differ_only_in_money_are_no_copies(desk):
    text = HEADER.format("Revenue") + "2024-01-01,a,b,6,,60\n2024-01-01,a,b,6,,66\n"
    assert "is also in row 2" in desk.refusal(text)


def test_the_values_to_keep_are_remembered_and_a_slip_is_refused(desk):
    first, later = (
        HEADER.format("Size") + f"{w},a,b,6,,x\n{w},a,b,9,,y\n" for w in ("2024-01-01", "2024-01-08")
    )
    assert 'no file has a column headed "Siz"' in desk.refusal(first, keep={"Siz": "x"})
    assert desk.read(first) == ["2024-01-01,a,b,15"]
    desk.ingest(first, keep={"Size": "x"})
    assert desk.read(later) == ["2024-01-01,a,b,6", "2024-01-08,a,b,6"]


def test_a_measure_under_each_week_can_be_named(desk):
    text = "store,item,2024-01-01,\n,,Taken,Moved\na,b,100,5\n"
    assert "--column sales=HEADER" in desk.refusal(text)
    assert desk.read(text, columns={"sales": "Moved"}) == ["2024-01-01,a,b,5"]


def test_a_discontinued_item_ends_with_the_coming_week(desk):
    desk.ingest("week,store,item,sales\n2024-01-01,a,b,1\n", items=desk.file("item,discontinued\nb,yes\n"))
    assert str(desk.snapshot().table("items")["delisted"][0].date()) == "2024-01-08"


@pytest.mark.parametrize(
    ("header", "cell", "covariates"),
    [
        ("Unit Price (EUR)", "2.5", ("unit_price",)),
        ("On Promotion", "yes", ("on_promotion",)),
        ("Discount", "0.25", ("discount",)),
        ("Discount", "12.50", ()),
        ("Promotion", "Spring sale", ()),
        ("Cost price", "2.5", ()),
        ("Revenue", "15", ()),
    ],
)
def test_prices_and_promotions_are_covariates_without_being_named(desk, header, cell, covariates):
    notes = desk.ingest(HEADER.format(header) + f"2024-01-01,a,b,6,,{cell}\n")
    desk.ingest(HEADER.format(header) + f"2024-01-08,a,b,6,,{cell}\n")
    assert desk.snapshot().covariates == covariates and ("as covariates" in notes) == bool(covariates)
    assert [row.count(",") > 3 for row in desk.rows()] == [bool(covariates)] * 2


def test_a_covariate_that_nobody_named_refuses_no_file(desk):
    desk.ingest(HEADER.format("promo") + "2024-01-01,a,b,6,,1\n2024-01-01,a,b,2,,0\n")
    assert "counts as blank in 1 row" in desk.ingest(HEADER.format("promo") + "2024-01-08,a,b,6,,soon\n")
    assert [row.split(",")[3] for row in desk.rows()] == ["8", "6"]
    assert "soon" in desk.refusal(HEADER.format("promo") + "2024-01-15,a,b,6,,soon\n", covariates="promo")


@pytest.mark.parametrize(
    ("flags", "taken"), [({"covariates": "deal"}, "deal"), ({"columns": {"deal": ""}}, "price")]
)
def test_the_user_s_choice_of_covariates_stands(desk, flags, taken):
    desk.ingest(HEADER.format("price,deal") + "2024-01-01,a,b,6,,2,1\n", **flags)
    desk.ingest(HEADER.format("price,deal") + "2024-01-08,a,b,6,,2,1\n")
    assert desk.snapshot().covariates == (taken,)


@pytest.mark.parametrize(
    ("table", "headers", "cells", "counted"),
    [
        ("positions", "On Hand,Reserved,Available", "30,25,5", "5"),
        ("positions", "On Hand,Committed Qty,Damaged", "30,20,1", "9"),
        ("positions", "On Hand,On Order,Available to promise", "30,10,40", "30,10"),
        ("positions", "Available,Reserved", "5,25", "5"),
        ("positions", "On Hand,Available", "30,1", "30"),
        ("positions", "On Hand,On Order,Allocated", "3,10,7", "0,6"),
        ("positions", "On Hand,On Order,In Transit", "3,10,4", "3,14"),
        ("supply", "On Hand,Allocated", "30,25", "5"),
        ("deliveries", "ETA,Qty Ordered,Qty Received", "2024-01-08,30,12", "2024-01-08,18"),
        ("deliveries", "ETA,Ordered,Confirmed,Cancelled", "2024-01-08,30,24,4", "2024-01-08,20"),
        ("deliveries", "ETA,Open Qty,Received,Received on", "2024-01-08,18,12,2024-01-02", "2024-01-08,18"),
        ("deliveries", "ETA,Qty,Received on", "2024-01-08,18,2024-01-02", None),
    ],
)
def test_only_what_can_be_sold_or_is_still_to_come_counts(desk, table, headers, cells, counted):
    desk.ingest(f"store,item,{headers}\na,b,{cells}\n", table)
    assert desk.rows(table) == ([f"{'a,' * (table != 'supply')}b,{counted}"] if counted else [])


def test_a_column_of_reserved_stock_can_be_ignored(desk):
    text = "store,item,on_hand,Reserved\na,b,30,25\n"
    assert '--keep "positions.Reserved=*"' in desk.ingest(text, "positions")
    desk.ingest(text, "positions", keep={"positions.Reserved": "*"})
    assert desk.rows("positions") == ["a,b,30"]


def test_a_bad_cell_of_reserved_stock_is_refused_and_does_not_hide_the_column(desk):
    text = "store,item,on_hand,Reserved\na,b,30,25\na,c,9,2\na,d,4,some\n"
    assert 'row 4: "some" in "Reserved"' in desk.refusal(text, "positions")
