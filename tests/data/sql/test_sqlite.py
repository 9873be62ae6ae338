"""Addresses, and tables of SQLite in and out."""

import sqlite3
import sys
import threading
from contextlib import closing

import pandas as pd
import pytest
from adbc_driver_sqlite import dbapi

from endcap.data.errors import InputError
from endcap.data.ingest import ingest_files
from endcap.data.sql import reading
from endcap.data.sql.address import parse_address
from endcap.data.sql.fetching import fetch_tables
from endcap.data.sql.writing import staged_removal
from endcap.data.writing import staged_table, write_table


class Shop:
    def __init__(self, path):
        self.path, self.at = path, f"sqlite:///{path}?"

    def run(self, *statements):
        with closing(sqlite3.connect(self.path)) as connection, connection:
            return [connection.execute(statement).fetchall() for statement in statements][-1]


@pytest.fixture
def shop(tmp_path):
    shop = Shop(tmp_path / "my shop.db")
    weeks = ", ".join(f"('2024-01-{day:02}', 'a', '007', {day})" for day in (1, 8, 15, 22))
    shop.run("CREATE TABLE sales (Date, Branch, SKU, Qty)", f"INSERT INTO sales VALUES {weeks}")
    return shop


def test_cells_of_any_type_are_read_like_a_files(desk, shop, monkeypatch):
    monkeypatch.setattr(reading, "_BATCH_ROWS", 2)
    shop.run("INSERT INTO sales VALUES ('2024-01-29', 'a', 7.0, 1.125), ('2024-01-29', 'a', 8, NULL)")
    ingest_files(desk.root, sales=shop.at + "table=sales")
    assert desk.rows()[3:] == ["2024-01-22,a,007,22", "2024-01-29,a,7,1.125", "2024-01-29,a,8"]
    shop.run("UPDATE sales SET Qty = 'many' WHERE Qty = 8")
    with pytest.raises(InputError, match='table=sales, row 2: "many" in "Qty"'):
        ingest_files(desk.root, sales=shop.at + "table=sales")


def test_a_query_is_named_in_the_settings(desk, shop):
    query = "SELECT SKU, sum(Qty) AS available FROM sales GROUP BY SKU -- all weeks"
    ingest_files(desk.root, supply=shop.at + "query=left", queries={"left": query})
    assert desk.rows("supply") == ["007,46"]


def test_names_are_never_run_as_sql(desk, shop):
    name = 'x"; DROP TABLE sales; --'
    write_table(pd.DataFrame({"item": ["'); DROP TABLE sales; --"], name: [1]}), f"{shop.at}table={name}")
    ingest_files(desk.root, items=f"{shop.at}table={name}")
    assert desk.snapshot().table("items")["item"].tolist() == ["'); DROP TABLE sales; --"]
    assert shop.run("SELECT count(*) FROM sales") == [(4,)]


@pytest.mark.parametrize(
    ("address", "advice"),
    [
        ("{at}table=nothing", "no such table"),
        ("{at}query=nothing", r"\[ingest.queries\]"),
        ("{at}", "table=NAME"),
        ("{path}", "is an SQLite database"),
        ("sqlite:///absent.db?table=sales", "does not exist"),
        ("mysql://host/db?table=sales", "mysql:// cannot be opened"),
    ],
)
def test_a_slip_in_an_address_is_explained(desk, shop, address, advice):
    with pytest.raises(InputError, match=advice):
        ingest_files(desk.root, sales=address.format(**vars(shop)))


@pytest.mark.parametrize(
    "address",
    ["postgresql://u:hunter2@h/db?table=t", "postgres://u:a/hunter2@h", "postgresql://h/db?password=hunter2"],
)
def test_a_password_in_an_address_is_refused_and_not_repeated(address):
    with pytest.raises(InputError, match="PGPASSWORD") as caught:
        parse_address(address)
    assert "hunter2" not in str(caught.value)


def test_an_address_keeps_its_options():
    address = "postgresql://u@h:5433/db?sslmode=require&table=a.b"
    assert str(parse_address(address)) == address
    assert parse_address("C://exports/sales.csv") is None


def test_the_missing_extra_is_named(desk, shop, monkeypatch):
    monkeypatch.setitem(sys.modules, "adbc_driver_sqlite.dbapi", None)
    with pytest.raises(InputError, match=r"endcap\[sql\]"):
        ingest_files(desk.root, sales=shop.at + "table=sales")


def test_a_fetch_takes_recent_corrections_and_deletions_only(desk, shop):
    ingest_files(desk.root, sales=shop.at + "table=sales")
    shop.run(
        "UPDATE sales SET Qty = 'never fetched' WHERE Qty = 1",
        "UPDATE sales SET Qty = 9 WHERE Qty = 8",
        "DELETE FROM sales WHERE Qty = 15",
        "INSERT INTO sales VALUES ('2024-01-29', 'a', '007', 29)",
    )
    for _ in range(2):
        fetch_tables(desk.root, {"sales": "sqlite:///../my shop.db?table=sales"}, overlap_weeks=3)
        assert [row.rpartition(",")[2] for row in desk.rows()] == ["1", "9", "22", "29"]


def orders(week, units):
    return pd.DataFrame({"week": pd.Timestamp(week), "store": "a", "item": ["007", "8"], "order": units})


def test_a_week_replaces_its_own_rows_or_none(shop):
    out, listed = shop.at + "table=orders", 'SELECT week, item, "order" FROM orders ORDER BY 1, 2'
    write_table(orders("2024-01-01", [1, 2]), out)
    write_table(orders("2024-01-08", [3, 4]), out)
    write_table(orders("2024-01-08", [5, 6])[:1], out)
    expected = [("2024-01-01", "007", 1), ("2024-01-01", "8", 2), ("2024-01-08", "007", 5)]
    assert shop.run(listed) == expected
    with pytest.raises(KeyError), staged_table(orders("2024-01-08", [7, 8]), out):
        raise KeyError
    assert shop.run(listed) == expected
    with staged_removal(parse_address(out), "2024-01-08"):
        pass
    assert shop.run(listed) == expected[:2]


def test_a_table_that_cannot_hold_orders_is_left_alone(shop):
    with pytest.raises(InputError, match="has no column week, store, item, order"):
        write_table(orders("2024-01-01", [1, 2]), shop.at + "table=sales")
    assert shop.run("SELECT count(*) FROM sales") == [(4,)]


@pytest.mark.parametrize("form", ["20240129", "'20240129'", "'01/29/2024'"])
def test_a_fetch_takes_later_rows_whose_dates_are_in_another_form(desk, shop, form):
    shop.run(*[f"INSERT INTO sales VALUES ('2024-01-01', 'b', {item}, 1)" for item in range(100)])
    ingest_files(desk.root, sales=shop.at + "table=sales")
    shop.run(f"INSERT INTO sales VALUES ({form}, 'a', '007', 29)")
    fetch_tables(desk.root, {"sales": shop.at + "table=sales"}, overlap_weeks=1)
    assert desk.rows()[-2:] == ["2024-01-22,a,007,22", "2024-01-29,a,007,29"]


def test_a_table_may_be_named_with_its_schema(shop):
    for units in ([1, 2], [3, 4]):
        write_table(orders("2024-01-01", units), shop.at + "table=main.orders")
    assert shop.run('SELECT "order" FROM orders') == [(3,), (4,)]


def test_a_writer_waits_for_another(shop):
    # The locks of Python's own copy of SQLite would not bind the driver's in one process.
    with dbapi.connect(str(shop.path)) as other:
        with other.cursor() as cursor:
            cursor.execute("DELETE FROM sales")
        threading.Timer(0.3, other.commit).start()
        write_table(orders("2024-01-01", [1, 2]), shop.at + "table=orders")
    assert shop.run("SELECT (SELECT count(*) FROM sales), count(*) FROM orders") == [(0, 2)]
